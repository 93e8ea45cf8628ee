"""A fitted transformation, and the evaluation of several at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._backend import fallback, native
from .._backend.protocol import Column, Nodes, Table
from .._backend.threads import job
from .._base.checks import Floats
from .._base.warnings import UnseenLevelWarning, warn
from .._input import kinds
from .._input.column_spec import Spec
from .._input.kinds import Kind
from .._input.raw_column import Label, Ranks
from .._input.schema import errors_with_column_names, matched
from . import single_value


class Curve:
    """The transformation of one column. Call it on values of that column.

    Between knots it is straight. Beyond them it is flat, unless the kind is linear or periodic.
    A level that the fit never saw scores 0, with an ``UnseenLevelWarning``.
    """

    __slots__ = ("_is_response", "_nodes", "_spec")

    def __init__(self, spec: Spec, nodes: Nodes, is_response: bool) -> None:
        self._spec, self._nodes, self._is_response = spec, nodes, is_response

    @property
    def name(self) -> str:
        """The column's name."""
        return self._spec.name

    @property
    def kind(self) -> Kind:
        """The column's kind, never "auto"."""
        return self._spec.kind

    @property
    def knots(self) -> Floats:
        """Ascending; empty for a categorical column.

        Dates are seconds since 1970 in UTC, and ordered labels are their ranks from 0.
        """
        return self._nodes.knots.copy()

    @property
    def values(self) -> Floats:
        """The transformation at the knots."""
        return self._nodes.values.copy()

    @property
    def scores(self) -> dict[Label, float]:
        """The score of each level or special code that the fit saw.

        Ordered labels that were fitted as a curve all have one, and come in their order.
        """
        if isinstance(unit := self._spec.unit, Ranks):
            ranks = self._spec.column(np.arange(len(unit.labels), dtype=np.float64))
            return dict(zip(unit.labels, evaluate([ranks], [self._nodes])[0].tolist(), strict=True))
        items = zip(self._spec.labels, self._nodes.scores, self._nodes.shares, strict=False)
        return {label: float(score) for label, score, share in items if share > 0}

    @property
    def missing(self) -> float | None:
        """The score of a missing value, if the fit saw any."""
        return float(self._nodes.scores[-1]) if self._nodes.shares[-1] > 0 else None

    def __call__(self, values: Any) -> Floats:
        """The transformation at ``values``, in their shape. A missing response gives NaN."""
        column, shape = self._read(values)
        result: Floats = apply([self], [column])[0].reshape(shape)[()]
        return result

    def _read(self, values: Any) -> tuple[Column, tuple[int, ...]]:
        shape: tuple[int, ...] = (-1,)
        if isinstance(values, np.ndarray):
            shape, values = values.shape, values.reshape(-1)
        elif isinstance(values, str) or not hasattr(values, "__len__"):
            shape, values = (), [values]
        return matched([self._spec], False, values, "values")[0], shape

    def __repr__(self) -> str:
        parts = [f"{len(self._nodes.knots)} knots"] if len(self._nodes.knots) else []
        parts += [f"{count} levels"] if (count := np.count_nonzero(self._nodes.shares)) else []
        return f"<Curve of {self.name!r}: {', '.join([kinds.describe(self.kind), *parts])}>"

    def _warn_unseen(self, values: Floats) -> None:
        spec, seen = self._spec, self._nodes.shares > 0
        # The greatest value is NaN if any is, and finding it writes nothing.
        most = np.maximum.reduce(values, initial=-1.0)
        if most < (len(spec.levels) if spec.kind == "categorical" else np.inf) and seen[:-1].all():
            return
        unseen = np.zeros(0, bool)
        if spec.kind == "categorical":
            codes = np.where(np.isnan(values), len(seen), values).astype(np.intp)
            unseen = ~np.array([*seen[:-1], False, seen[-1] or self._is_response])[codes]
        elif not seen[:-1].all():
            unseen = np.isin(values, np.array(spec.labels)[~seen[:-1]])
        if not (unseen.any() or seen[-1] or self._is_response):
            unseen = np.isnan(values)
        if unseen.any():
            row = int(np.argmax(unseen))
            what = "a missing value" if np.isnan(values[row]) else "a level"
            warn(
                f"column {spec.name!r} has {what} that the fit never saw, first in row {row}; "
                "such an unseen level scores 0",
                UnseenLevelWarning,
            )


def evaluate(
    columns: list[Column],
    nodes: list[Nodes],
    *,
    responses: bool = False,
    summed: bool = False,
    n_jobs: int | None = None,
) -> Floats:
    """Each curve at its column, one row of the result a column; or their sum, as one row."""
    if (row := single_value.evaluate(columns, nodes, summed)) is not None:
        return row
    table = Table(columns, len(columns) if responses else 0)
    if native.available:
        flat = native.core.transform(table, nodes, summed, job(n_jobs))
    else:
        flat = fallback.transform(table, nodes, summed)
    return flat.reshape(1 if summed else len(columns), len(columns[0].values))


def apply(
    curves: Sequence[Curve],
    columns: list[Column],
    *,
    summed: bool = False,
    n_jobs: int | None = None,
) -> Floats:
    """``evaluate`` on a user's rows, with errors and warnings that name the columns."""
    nodes, responses = [curve._nodes for curve in curves], curves[0]._is_response
    if (row := single_value.evaluate(columns, nodes, summed)) is not None:
        return row
    with errors_with_column_names([curve._spec for curve in curves]):
        values = evaluate(columns, nodes, responses=responses, summed=summed, n_jobs=n_jobs)
    for curve, column in zip(curves, columns, strict=True):
        curve._warn_unseen(column.values)
    if any(part.extended for part in nodes) and not responses and not np.isfinite(values).all():
        raise ValueError("a value lies so far beyond the data that its linear term overflows")
    return values
