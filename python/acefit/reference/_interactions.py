"""The ranking of pairs of columns by their tables of residuals."""

from __future__ import annotations

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._backend import fallback
from .._backend.protocol import Column, Table
from .._backend.threads import Job
from .._base.checks import Floats
from .._single_index.derivative import chi_squared_tail
from . import _features


class Cells(NamedTuple):
    """Each row's fine and coarse cell, and what the coarse ones are."""

    fine: Any
    coarse: Any
    layout: tuple[list[float], int, list[int]]


def rank(
    table: Table, counts: bool, index: Floats | None, response: Floats | None, job: Job
) -> tuple[Any, ...]:
    """As the extension's ``rank_pairs``."""
    (residuals, *columns), weights = _features.live_columns(table)
    live = slice(None) if table.weights is None else table.weights > 0
    copies, width = weights if counts else np.ones(len(weights)), len(columns)
    # 1. Cut the columns, and the sum of the curves.
    columns += [] if index is None else [Column(index[live], "smooth")]
    ranges = int(np.clip(round(0.75 * copies.sum() ** 0.25), 3, 8))
    each = int(np.clip(copies.sum() // (20 * ranges * len(columns)), 1, 16))
    cells = [_cut(column, copies, ranges, each) for column in columns]
    # 2. Take out what is additive. 3. Test every pair.
    left = _without_main_effects(residuals.values, weights, copies, cells)
    names = list(combinations(range(width), 2))
    tests = [_test(cells[j], cells[k], left, weights, copies) for j, k in names]
    tested = max(sum(test[2] > 0 for test in tests), 1)
    # 4. Believe only what the response's own scale shows too.
    if index is not None and response is not None:
        left, weights = _linearised(response[live], index[live], weights, cells[-1])
        left = _without_main_effects(left, weights, copies, cells)
    pairs = []
    for (j, k), (gain, statistic, df, tables) in zip(names, tests, strict=True):
        pvalue = min(tested * chi_squared_tail(statistic, df), 1)
        if response is not None and pvalue < 1:
            second = _test(cells[j], cells[k], left, weights, copies)[1]
            own = min(tested * chi_squared_tail(second, df), 1)
            if pvalue < 0.05 <= own:
                gain *= min(max(second - df, 1e-9) / max(statistic - df, 1e-9), 1)
            statistic, pvalue = min(statistic, second), max(pvalue, own)
        pairs.append(((j, k), gain, statistic, df, pvalue, tables))
    pairs.sort(key=lambda pair: (-pair[1], pair[4]))
    return pairs, [own.layout for own in cells[:width]]


def _split(masses: Floats, most: int) -> list[int]:
    """Where each of at most so many runs of about equal mass starts."""
    starts: list[int] = []
    at = 0
    while at < len(masses):
        runs = most - len(starts)
        starts.append(at)
        share, filled, at = masses[at:].sum() / runs, masses[at], at + 1
        while at + runs <= len(masses) and (runs == 1 or filled + masses[at] / 2 < share):
            filled, at = filled + masses[at], at + 1
    return starts


def _cut(column: Column, copies: Floats, ranges: int, each: int) -> Cells:
    x, levels = (
        fallback.wrapped(column.values, fallback.period_of(column)),
        fallback.levels_of(column),
    )
    distinct, places = np.unique(x[levels < 0], return_inverse=True)
    masses = np.bincount(places, copies[levels < 0]).astype(np.float64)
    starts = _split(masses, ranges)
    parts = zip(starts, np.split(masses, starts[1:]), strict=False)
    fine_starts = [start + k for start, part in parts for k in _split(part, each)]
    fine, coarse = (np.searchsorted(distinct[own[1:]], x, "right") for own in (fine_starts, starts))
    shares = np.bincount(levels + 1, copies)[1:]
    common = [int(level) for level in np.argsort(-shares, kind="stable") if shares[level]][:120]
    single = sorted(common[: 15 - len(starts)])
    fine[levels >= 0], coarse[levels >= 0] = 255, len(starts) + len(single)
    for k, level in enumerate(common):
        fine[levels == level] = 128 + k
    for k, level in enumerate(single):
        coarse[levels == level] = len(starts) + k
    return Cells(fine, coarse, (distinct[starts[1:]].tolist(), len(starts), single))


def _means(codes: Any, values: Floats, weights: Floats) -> Floats:
    """At each row, the mean of its cell."""
    return np.asarray(
        np.bincount(codes, weights * values)[codes] / np.bincount(codes, weights)[codes]
    )


def _without_main_effects(
    left: Floats, weights: Floats, copies: Floats, cells: list[Cells]
) -> Floats:
    for _ in range(30):
        before = rss = weights @ left**2
        for own in cells:
            rss, left = weights @ left**2, left - _means(own.fine, left, weights)
        if before - weights @ left**2 <= rss * max(1e-4, 1 / copies.sum()):
            break
    return left


def _linearised(y: Floats, index: Floats, weights: Floats, cells: Cells) -> tuple[Floats, Floats]:
    """The working residuals and weights of the model ``E y = h(index)``."""
    first = np.unique(cells.coarse, return_index=True)[1]
    t, h, tt, th, hh = (
        _means(cells.coarse, values, weights)[first]
        for values in (index, y, index**2, index * y, y**2)
    )
    variances = np.maximum(hh - h**2 - (th - t * h) ** 2 / np.maximum(tt - t**2, 1e-12), 0)
    below, above = (np.clip(np.arange(len(t)) + step, 0, len(t) - 1) for step in (-1, 1))
    slopes = abs(h[above] - h[below]) / np.maximum(t[above] - t[below], 1e-12)
    overall = (h[-1] - h[0]) / max(t[-1] - t[0], 1e-12)
    centres = _means(cells.fine, index, weights)
    slope = np.maximum(np.interp(centres, t, slopes), max(0.05 * abs(overall), 1e-12))
    variance = np.maximum(np.interp(centres, t, variances), max(1e-3 * variances.mean(), 1e-30))
    left = (y - _means(cells.fine, y, weights)) / np.copysign(slope, overall) - (index - centres)
    return left, weights * slope**2 / variance


def _test(first: Cells, second: Cells, left: Floats, weights: Floats, copies: Floats) -> Any:
    """The gain, the chi-squared statistic, its degrees of freedom, and the tables for a plot."""
    rows, columns = (own.layout[1] + len(own.layout[2]) + 1 for own in (first, second))
    count, weight, total, squares = (
        np.bincount(first.coarse * columns + second.coarse, own, rows * columns).reshape(rows, -1)
        for own in (copies, weights, weights * left, (weights * left) ** 2 / copies)
    )
    a, b = full = np.nonzero(weight)
    across, down = (squares.sum(axis) / np.maximum(count.sum(axis), 1) for axis in (1, 0))
    overall = max(squares.sum() / count.sum(), 1e-300)
    expected = np.minimum(across[a] * down[b] / overall, np.maximum(across[a], down[b]))
    least = count[full] * np.maximum(expected, 1e-6 * overall)
    means, variances = (
        total[full] / weight[full],
        np.maximum(squares[full], least) / weight[full] ** 2,
    )
    additive = np.hstack([np.eye(rows)[a], np.eye(columns)[b]])
    additive = additive[:, _features.independent(additive.T @ additive)]
    df = len(a) - additive.shape[1]

    def residual_maker(precision: Any) -> Floats:
        fitted = np.linalg.solve(additive.T * precision @ additive, additive.T * precision)
        return np.asarray(np.eye(len(a)) - additive @ fitted)

    precision = 1 / (variances * (1 + 3e-4 * count[full]) + 2e-6)
    statistic = precision @ (residual_maker(precision) @ means) ** 2
    maker, effects = residual_maker(weight[full]), np.zeros(weight.shape)
    effects[full] = maker @ means
    gain = np.average(effects[full] ** 2 - maker.diagonal() * variances, weights=weight[full])
    return max(float(gain), 0) * (df > 0), float(statistic) * (df > 0), df, (effects, count)
