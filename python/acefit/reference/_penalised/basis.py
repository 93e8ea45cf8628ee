"""The functions that one column's curve is made of, and the knots at its ends."""

from __future__ import annotations

import numpy as np

from ..._backend.protocol import Nodes
from ..._base.checks import Floats
from .._engines import Variable

MAX_LEVELS = 128
MAX_BENDS = 128
MAX_SCALE_CORRELATION = 0.998


class Basis:
    """Groups of centred functions, each with a penalty of its own; one column a function."""

    def __init__(self, variable: Variable, weights: Floats, bends: int) -> None:
        count = len(variable.numbers.x)
        self.bends: int | None = None
        #: How many lines come first: that in x, and perhaps that on its symmetric scale.
        self.lines = 0
        groups: list[Floats] = []
        if variable.numbers_vary():
            groups = self._of_numbers(variable, weights[:count], min(bends, MAX_BENDS))
        if variable.column.shape != "linear":
            groups += [np.eye(count)[:, [point]] for point in heaps(variable)]
        groups = [np.pad(group, ((0, len(weights) - count), (0, 0))) for group in groups]
        at_levels = np.arange(len(weights)) >= count
        if 0 < len(weights) - count <= MAX_LEVELS:
            groups.append(np.eye(len(weights))[:, count:])
        elif count and at_levels.any():
            groups.append(at_levels[:, None].astype(np.float64))
        matrix = np.hstack([np.empty((len(weights), 0)), *groups])
        self.matrix: Floats = matrix - np.average(matrix, axis=0, weights=weights)
        #: The group of each function.
        self.group = np.repeat(np.arange(len(groups)), [group.shape[1] for group in groups])
        self.bend_count = int(np.sum(self.group == self.bends))

    def _of_numbers(self, variable: Variable, weights: Floats, bends: int) -> list[Floats]:
        x, period = variable.numbers.x, variable.numbers.period

        def centred(values: Floats) -> Floats:
            result: Floats = values - np.average(values, axis=0, weights=weights)
            return result

        def standardised(values: Floats) -> Floats:
            line = centred((values - values[len(values) // 2]) / np.ptp(values))[:, None]
            result: Floats = line / np.sqrt(np.average(line[:, 0] ** 2, weights=weights))
            return result

        if period is not None:
            orders = np.arange(1, 2 + min(bends, len(x) - 1) // 2)
            angles = 2 * np.pi * np.outer(x / period, orders)
            waves = np.stack([np.sin(angles), np.cos(angles)], axis=2) / orders[:, None] ** 2
            waves = centred(waves.reshape(len(x), -1))
            self.bends = 1 if len(orders) > 1 else None
            return [waves[:, :2], waves[:, 2:]][: min(len(orders), 2)]
        groups, self.lines = [standardised(x)], 1
        if variable.column.shape == "linear" or len(x) == 2:
            return groups
        scale, shares = symmetrised(x, weights), weights / weights.sum()
        line = standardised(scale)
        if shares @ (line * groups[0])[:, 0] < MAX_SCALE_CORRELATION:
            groups.append(line)
        orders = np.arange(1, min(bends, len(x) - 2) + 1)
        sines = centred(np.sin(np.pi * np.outer(scale, orders)))
        self.bends = self.lines = len(groups)
        return [*groups, (sines - line * (shares @ (line * sines))) / orders**2]


def initial_bends(variable: Variable, observations: float) -> int:
    """A smoothing spline's degrees of freedom grow as n^(1/5)."""
    return max(min(int(2.5 * observations**0.2), max(len(variable.numbers.x) // 2, 10)), 2)


def symmetrised(x: Floats, weights: Floats) -> Floats:
    """``asinh`` of the shifted logarithm that evens three quantiles out, from 0 to 1."""
    capped = np.minimum(weights, 0.1 * weights.sum())
    shares = (capped / capped.sum() + 1 / len(x)) / 2
    low, median, high = np.interp([0.05, 0.5, 0.95], np.cumsum(shares) - shares / 2, x)
    scale: Floats = (x - median) / np.ptp(x)
    below, above = (median - low) / np.ptp(x), (high - median) / np.ptp(x)
    if min(below, above) > 1e-100:
        rate = np.clip(1 / below - 1 / above, -0.98 / scale[-1], 0.98 / -scale[0])
        points = np.append(scale, [above, -below])
        logs = points if abs(rate * (below + above)) < 1e-6 else np.log1p(rate * points) / rate
        scale = np.arcsinh(logs[:-2] / (logs[-2] - logs[-1]))
    result: Floats = (scale - scale[0]) / np.ptp(scale)
    return result


def heaps(variable: Variable) -> dict[int, list[bool]]:
    """The points whose one value is far more common than its neighbours'; and for each, whether
    the cell below and the cell above stand for a range of values."""
    weights, squares, single = variable.numbers.weights, variable.numbers.squares, variable.single
    found: dict[int, list[bool]] = {}
    if squares is None or single is None or len(weights) < 6:
        return found
    rows, padded = weights**2 / squares, np.pad(weights, 1)
    common = (weights >= (0.05 - 1e-9) * weights.sum()) & (rows >= 5 - 1e-9)
    alone = weights > (3 + 1e-9) * np.maximum(padded[:-2], padded[2:])
    ranges = np.pad(~single | (rows < 5), 1)
    for point in np.flatnonzero(single & common & alone):
        found[int(point)] = [bool(ranges[point]), bool(ranges[point + 2])]
    return found


def with_end_knots(variable: Variable, curve: Nodes) -> Nodes:
    """The curve carried on to the sample's extremes and up to each heap, by at most three steps."""
    x, values, found = curve.knots, curve.values, heaps(variable)
    if variable.extremes is None or variable.numbers.period is not None or curve.extended:
        return curve
    knots = dict(zip(x, values, strict=True))
    ordinary = set(range(len(x))) - set(found)
    for at, way in ((at, way) for at in ordinary for way in (-1, 1)):
        if not 0 <= at + way < len(x):
            to = variable.extremes[way > 0]
        elif at + way in found and found[at + way][way < 0]:
            to = np.nextafter(x[at + way], x[at])
        else:
            continue
        value = values[at]
        if at - way in ordinary:
            value += min((to - x[at]) / (x[at] - x[at - way]), 3) * (value - values[at - way])
        if at + way in found and variable.column.shape in ("monotone", "increasing", "decreasing"):
            value = np.median([value, values[at], values[at + way]])
        if way * (to - x[at]) > 0:
            knots[to] = value
    ordered = np.array(sorted(knots))
    return curve._replace(knots=ordered, values=np.array([knots[knot] for knot in ordered]))


def with_chord(curve: Nodes) -> Nodes:
    """The curve continued on the line through its ends, for a quarter of its width on each side."""
    if len(curve.knots) < 2 or curve.extended:
        return curve
    knots, values = (
        np.concatenate([[v[0] - (v[-1] - v[0]) / 4], v, [v[-1] + (v[-1] - v[0]) / 4]])
        for v in (curve.knots, curve.values)
    )
    return curve._replace(knots=knots, values=values)
