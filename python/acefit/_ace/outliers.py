"""Which rows a robust fit sets aside.

Friedman and Stuetzle's rejection rule is applied to the response against the sum of phi. A free
theta would bend to absorb gross errors before the rule saw them. So the first fit holds theta to
the normal scores of y's ranks, which no outlier can stretch, and the rule looks at y itself.

On y's own scale the rule also catches honest rows in a long tail. So the fit is repeated on the
rows kept, with theta free, and a row stays out only if it is an outlier on both scales.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._backend.numerics import Backend
from .._backend.protocol import Column, Model, Nodes, Options, Table
from .._backend.threads import job
from .._base.blocks import BLOCK
from .._base.checks import Floats
from .._base.sampling import spread_over
from .._curves.curve import evaluate
from .._input.dataset import MIN_ROWS, Data, refuse_infinities

_MAX_ROUNDS = 4


def without_rows(data: Data, rows: NDArray[np.bool_]) -> Data:
    """The data with no weight on ``rows``."""
    weights = data.table.weights
    return data.weighted(np.where(rows, 0.0, 1.0 if weights is None else weights))


def find_outliers(
    backend: Backend, data: Data, method: str, options: Options, n_jobs: int | None
) -> NDArray[np.bool_]:
    """A flag for every row."""
    live, columns = data.live(), data.table.columns
    y, options = columns[0].values[live], options._replace(solutions=1)

    def fit(table: Table, options: Options) -> tuple[Nodes, Floats]:
        fields, values = backend.fit(table, method, options, [], job(n_jobs))[0]
        return Model.of(fields).curves[0], values.reshape(len(columns), -1)[1:].sum(axis=0)[live]

    def flagged(total: Floats, *scales: Floats) -> NDArray[np.bool_]:
        flags = live.copy()
        for scale in scales:
            flags[live] &= backend.flag_outliers(total, scale, n_jobs=n_jobs)
        kept = y[~flags[live]]
        # Where nearly all rows share one value, the few others are the signal.
        return flags if len(kept) >= MIN_ROWS and kept.min() < kept.max() else flags & False

    refuse_infinities(data.schema.specs[0], columns[0])
    ranked = np.full(len(live), np.nan)
    ranked[live] = _normal_scores(y)
    held = data.table._replace(columns=[Column(ranked, "linear"), *columns[1:]])
    flags = flagged(fit(held, options._replace(stabilise=False))[1], y)
    for _ in range(_MAX_ROUNDS):
        theta, total = fit(without_rows(data, flags).table, options)
        before, flags = flags, flagged(total, y, _extended(theta, y))
        if np.count_nonzero(before != flags) <= len(y) // 2000:
            break
    return flags


def _normal_scores(y: Floats) -> Floats:
    """Tukey's approximation, at the mid-ranks of a sample and straight between them."""
    sample = y if len(y) <= BLOCK else np.append(y[spread_over(len(y), BLOCK)], [y.min(), y.max()])
    knots, counts = np.unique(sample, return_counts=True)
    share = (np.cumsum(counts) - counts / 2) / len(sample)
    curve = Nodes.plain(knots, share**0.135 - (1 - share) ** 0.135)
    scores: Floats = evaluate([Column(y, "smooth")], [curve])[0]
    return scores


def _extended(theta: Nodes, y: Floats) -> Floats:
    """Theta at ``y``. Past its knots it goes on as steeply as over their outer tenth."""
    knots, values = theta.knots, theta.values
    result: Floats = evaluate([Column(y, "smooth")], [Nodes.plain(knots, values)])[0]
    reach = max(1, len(knots) // 10)
    for end, inner, beyond in ((0, reach, y < knots[0]), (-1, -1 - reach, y > knots[-1])):
        rise = values[end] - values[inner]
        with np.errstate(over="ignore"):
            steps = np.minimum((y[beyond] - knots[end]) / (knots[end] - knots[inner]), 1e6)
        result[beyond] += steps * np.copysign(max(abs(rise), 0.1), rise)
    return result
