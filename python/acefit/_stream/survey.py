"""The first pass: each column's kind and levels, and a sample that stands for all the rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._ace.options import Request
from .._backend import native
from .._backend.protocol import Table
from .._backend.threads import job
from .._base.checks import Floats, floats
from .._input import column_spec, dataset
from .._input.column_spec import Spec
from .._input.dataset import Count
from .._input.raw_column import Ranks
from .._input.schema import Schema
from . import piece as _piece


class Survey(NamedTuple):
    """What is known of some pieces. Its size does not depend on how many rows they have."""

    schema: Schema
    #: By column, whether any value was present. Until one is, its kind and unit are guesses.
    settled: list[bool]
    weighted: bool
    total: Count
    total_weight: float
    fingerprint: int
    #: The sampled rows: one row of this array a column; then their weights and uniform draws.
    values: Floats
    weights: Floats
    draws: Floats
    #: Whether the weights came as ``Counts``.
    counts: bool

    def chances(self) -> Floats:
        """Each sampled row's chance of being so, by the rule of the engine's own sample."""
        if not self.total.rows:
            return np.empty(0)
        share = np.maximum(self.weights / self.total_weight, 1 / self.total.rows)
        chances: Floats = np.minimum(native.core.SAMPLE_ROWS * share, 1)
        return chances

    def sample(self) -> Table:
        """The sample, weighted so as to stand for all the rows."""
        columns = map(Spec.column, self.schema.specs, floats(self.values, "the sample"))
        return Table(list(columns), self.schema.responses, self.weights / self.chances())


def survey(piece: Any, index: int, place: str, request: Request) -> Survey | None:
    """Of the piece with this index; None if it has no rows."""
    with _piece.errors_with_place(place):
        predictors, responses, weights = _piece.opened(piece)
        if not predictors.rows:
            return None
        schema, table = dataset.prepare(
            predictors, responses, None, request.kinds, request.y_kind, request.missing, whole=False
        )
        table = table._replace(weights=weights)
        hashes = list(map(_piece.label_hashes, schema.specs))
        fingerprint = _piece.fingerprint(schema.specs, table, hashes, request.n_jobs)
    rows, draws, total_weight = native.core.stream_sample(table, index, job(request.n_jobs))
    return Survey(
        schema,
        [_has_values(spec, c.values) for spec, c in zip(schema.specs, table.columns, strict=True)],
        weights is not None,
        dataset.count(table),
        total_weight,
        fingerprint,
        np.array([column.values[rows] for column in table.columns]),
        np.ones(len(rows)) if weights is None else weights[rows],
        draws,
        _piece.is_counted(piece),
    )


def _has_values(spec: Spec, values: Floats) -> bool:
    return bool(spec.levels) or not (np.isnan(values[0]) and np.isnan(values).all())


def merged(surveys: Iterable[Survey | None]) -> Survey | None:
    """The survey of all their pieces together."""
    parts = [part for part in surveys if part is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    first = parts[0]
    for part in parts[1:]:
        _piece.require_layout(
            _piece.layout(part.schema, part.weighted), _piece.layout(first.schema, first.weighted)
        )
        if part.counts != first.counts:
            raise ValueError("some batches' weights are Counts and some are not; make them alike")
    specs, settled, columns = [], [], []
    for j, fallback in enumerate(first.schema.specs):
        known = [part.schema.specs[j] for part in parts if part.settled[j]]
        specs.append(_common(known or [fallback]))
        settled.append(bool(known))
        index = {level: code for code, level in enumerate(specs[j].levels)}
        columns.append(
            np.concatenate([_recoded(p.values[j], p.schema.specs[j], index) for p in parts])
        )
    whole = Survey(
        first.schema._replace(specs=specs),
        settled,
        first.weighted,
        Count(sum(p.total.rows for p in parts), sum(p.total.observations for p in parts)),
        sum(part.total_weight for part in parts),
        sum(part.fingerprint for part in parts) % _piece.WORD,
        np.array(columns),
        np.concatenate([part.weights for part in parts]),
        np.concatenate([part.draws for part in parts]),
        first.counts,
    )
    kept = whole.draws < whole.chances()
    return whole._replace(
        values=np.ascontiguousarray(whole.values[:, kept]),
        weights=whole.weights[kept],
        draws=whole.draws[kept],
    )


def _common(specs: Sequence[Spec]) -> Spec:
    """One column's spec, from what each piece made of it."""
    first = specs[0]
    for other in specs:
        if (other.kind, other.unit) != (first.kind, first.unit):
            a, b = ("labels" if s.kind == "categorical" else f"{s.unit}s" for s in (first, other))
            raise ValueError(
                f"column {first.name!r} holds {a} in one batch and {b} in another; "
                "give it one type in all, or the kind 'categorical'"
            )
        if isinstance(first.unit, Ranks) and first.unit.labels != cast(Ranks, other.unit).labels:
            raise ValueError(
                f"the ordered categories of column {first.name!r} differ between batches; "
                "declare the same ones in all"
            )
    labels = list(dict.fromkeys(level for spec in specs for level in spec.levels))
    return first._replace(levels=column_spec.checked_levels(labels, first.name))


def _recoded(values: Floats, spec: Spec, index: dict[Any, int]) -> Floats:
    if spec.kind != "categorical":
        return values
    return _piece.looked_up(values, np.array([*(index[level] for level in spec.levels), np.nan]))
