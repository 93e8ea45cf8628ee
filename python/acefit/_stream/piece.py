"""Reading one batch or partition."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._backend import native
from .._backend.protocol import Column, Table
from .._backend.threads import job
from .._base import checks
from .._base.checks import Floats
from .._base.counts import Counts
from .._input import by_name, dataset
from .._input.column_spec import Spec
from .._input.frames import Frame
from .._input.schema import Schema, errors_with_column_names

WORD = 2**64
#: A stream cannot rescale its weights, and their squares must neither overflow nor vanish.
HEAVIEST, LIGHTEST = 1e60, 1e-90


@contextmanager
def errors_with_place(place: str) -> Iterator[None]:
    """Start a complaint with the piece that it is about; its rows count from that piece's first."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{place}: {error}") from None


def split(table: Any, y: str, weights: str | None, place: str) -> tuple[Any, ...]:
    """The piece that a whole table makes, given the names of its response and weights."""
    with errors_with_place(place):
        if isinstance(table, tuple | list):
            raise TypeError(f"y is {y!r}, so each batch must be one table that holds it")
        return by_name.resolve(table, y, weights)[:3]


def is_counted(piece: Any) -> bool:
    """Whether the weights of a piece that ``opened`` accepts are numbers of observations."""
    return len(piece) == 3 and isinstance(piece[2], Counts)


def opened(piece: Any) -> tuple[Frame, Frame, Floats | None]:
    """The predictors, the responses and the checked weights."""
    if not isinstance(piece, tuple | list) or len(piece) not in (2, 3):
        raise TypeError(
            f"expected (X, y) or (X, y, weights), not {type(piece).__name__}; for whole tables, "
            "pass the name of the response too"
        )
    given = piece[2] if len(piece) == 3 else None
    predictors, responses = dataset.paired(piece[0], piece[1], given)
    weights = checks.row_weights(given, predictors.rows, allow_all_zero=True)
    if weights is not None and len(weights):
        if weights.max() > HEAVIEST:
            raise ValueError(f"the weight in row {weights.argmax()} exceeds 1e60; rescale them all")
        if weights.min() < LIGHTEST:
            weights = np.where(weights < LIGHTEST, 0.0, weights)
    return predictors, responses, weights


def layout(schema: Schema, weighted: bool) -> tuple[list[str], list[str], bool]:
    """What every piece must share: the names of X and of y, and whether there are weights."""
    names = [spec.name for spec in schema.specs]
    return names[schema.responses :], names[: schema.responses], weighted


def require_layout(
    found: tuple[list[str], list[str], bool], expected: tuple[list[str], list[str], bool]
) -> None:
    """Refuse a piece whose columns are not those of the others."""
    for role, names, wanted in zip("Xy", found[:2], expected[:2], strict=True):
        if names != wanted:
            raise ValueError(
                f"the columns of {role} changed from {_listed(wanted)} to {_listed(names)}; "
                "every batch must have the same ones, in the same order"
            )
    if found[2] != expected[2]:
        raise ValueError("some batches have weights and some have none; give them to all or none")


def _listed(names: list[str]) -> str:
    return str(names) if len(names) <= 12 else f"{len(names):,} columns, from {names[:12]}"


def label_hashes(spec: Spec) -> Floats:
    """A number for each level that is the same in any process; then for unseen, and for missing."""
    texts = (repr(level if isinstance(level, str) else level + 0) for level in spec.levels)
    digests = (hashlib.blake2b(text.encode(), digest_size=6).digest() for text in texts)
    return np.array([*(int.from_bytes(digest, "big") for digest in digests), -1, np.nan])


def looked_up(codes: Floats, values: Floats) -> Floats:
    """``values`` at the codes, and the last of them where a code is missing."""
    result: Floats = values[np.nan_to_num(codes, nan=-1).astype(np.intp)]
    return result


def fingerprint(specs: list[Spec], table: Table, hashes: list[Floats], n_jobs: int | None) -> int:
    """Modulo ``WORD``, the same rows add to the same total however they are cut or ordered."""
    columns = [
        Column(looked_up(c.values, known) if c.shape == "categorical" else c.values, "smooth")
        for c, known in zip(table.columns, hashes, strict=True)
    ]
    with errors_with_column_names(specs):
        return native.core.stream_fingerprint(table._replace(columns=columns), job(n_jobs))
