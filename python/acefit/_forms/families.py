"""The candidate shapes for one curve, with their inner constants found by search."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Floats
from .terms import Points, Term, rounded

MAX_KNOTS = 3
MAX_CYCLES = 8


class Shape(NamedTuple):
    """A sum of terms with free coefficients."""

    name: str
    terms: tuple[Term, ...]
    #: How many constants inside the terms were searched for.
    searched: int = 0


def _least(errors: Callable[[Any], Floats], grid: Floats) -> float:
    """The value of least error: on ``grid``, then twice on a finer one around the winner.

    ``errors`` takes the values as a column.
    """
    best = grid[0]
    for _ in range(3):
        at = int(np.argmin(errors(grid[:, None])))
        best, grid = (
            grid[at],
            np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 9),
        )
    return float(best)


def _best(
    points: Points, term: Callable[[float], Term], grid: Floats, beside: Sequence[Term] = ()
) -> float:
    """The constant inside one term that fits best."""
    return _least(lambda values: points.errors([term(values)], beside), grid)


def _power(exponent: float, origin: float = 0.0) -> Term:
    return Term("power", origin, exponent=exponent)


def shapes(points: Points, spread: Floats, low: float, high: float) -> Iterator[Shape]:
    """For a column that runs from ``low`` to ``high``; the plainer come first, and win ties.

    Corners and knots are sought between the quantiles of ``spread``, a sample of the column.
    """
    width = high - low
    # Far from zero, as dates are, only a distance from the data's middle is well conditioned.
    origin = rounded(low + width / 2, width, 1) if min(abs(low), abs(high)) > 10 * width else 0.0
    inner = np.unique(np.quantile(spread, np.linspace(0.04, 0.96, 24)))

    yield Shape("linear", (_power(1, origin),))
    if not origin:
        yield from _plain(points, low, high)
    yield Shape("quadratic", (_power(1, origin), _power(2, origin)))
    yield Shape("cubic", (_power(1, origin), _power(2, origin), _power(3, origin)))

    rate = _best(points, lambda r: Term("exp", origin, r / width), np.linspace(-12, 12, 24))
    yield Shape("exp", (Term("exp", origin, rounded(rate / width, rate / width)),), 1)
    gap = _best(points, lambda g: Term("log", low - width * 10**g), np.linspace(-5, 0.5, 12))
    yield Shape("log", (Term("log", rounded(low - width * 10**gap, width * 10**gap, 2)),), 1)
    corner = _best(points, lambda c: Term("abs", c), inner)
    yield Shape("abs", (Term("abs", rounded(corner, width)),), 1)
    yield from _sines(points, origin, width)
    yield from _splines(points, origin, width, inner)


def _plain(points: Points, low: float, high: float) -> Iterator[Shape]:
    """The shapes in which zero is a special value of x."""
    if low > 0:
        yield Shape("log", (Term("log"),))
    if low >= 0:
        yield Shape("root", (Term("sqrt"),))
        exponent = _best(points, _power, np.linspace(-3 if low else 0.05, 5, 24))
        yield Shape("power", (_power(rounded(exponent, exponent)),), 1)
    if low > 0 or high < 0:
        yield Shape("reciprocal", (_power(-1),))
    elif low < 0 < high:
        yield Shape("abs", (Term("abs"),))
    yield Shape("square", (_power(2),))
    yield Shape("cube", (_power(3),))
    if max(-low, high) < 50:
        yield Shape("exp", (Term("exp"),))
        yield Shape("exp", (Term("exp", rate=-1),))
        # Less than half a turn is a bend, not a wave.
        if high - low > np.pi:
            yield Shape("sine", (Term("sin"),))


def _wave(points: Points, origin: float, rate: float) -> Term:
    """The sine of this rate with the best phase."""
    _, sine, cosine = points.fit(_both_phases(origin, rate))[1]
    phase = (np.arctan2(cosine, sine) + np.pi / 2) % np.pi - np.pi / 2
    return Term("sin", origin, rate, rounded(phase, 1))


def _both_phases(origin: float, rate: float) -> list[Term]:
    return [Term("sin", origin, rate), Term("sin", origin, rate, np.pi / 2)]


def _sines(points: Points, origin: float, width: float) -> Iterator[Shape]:
    rates = 2 * np.pi / width * np.arange(0.5, MAX_CYCLES, 0.125)
    if not origin:
        rate = _best(points, lambda r: Term("sin", 0.0, r), rates)
        yield Shape("sine", (Term("sin", 0.0, rounded(rate, rate)),), 1)
    rate = _least(lambda grid: points.pair_errors(*_both_phases(origin, grid)), rates)
    yield Shape("sine", (_wave(points, origin, rounded(rate, rate, 4)),), 2)


def _splines(points: Points, origin: float, width: float, inner: Floats) -> Iterator[Shape]:
    """Wang and Murphy's broken lines: add the best knot, then move each to its best place."""

    def terms(*knots: float) -> list[Term]:
        return [_power(1, origin), *(Term("hinge", knot) for knot in sorted(knots))]

    @cache
    def another(*knots: float) -> float:
        return rounded(_best(points, lambda knot: Term("hinge", knot), inner, terms(*knots)), width)

    knots: list[float] = []
    for count in range(1, MAX_KNOTS + 1):
        knots.append(another(*knots))
        for _ in range(2 * count if count > 1 else 0):
            knots = [*knots[1:], another(*sorted(knots[1:]))]
        yield Shape("spline", tuple(terms(*knots)), count)


def periodic_shapes(points: Points, period: float) -> Iterator[Shape]:
    """One sine of the period, and sums of its first two and three harmonics."""
    waves = tuple(_wave(points, 0.0, 2 * np.pi * k / period) for k in (1, 2, 3))
    for count in (1, 2, 3):
        yield Shape("sine" if count == 1 else "harmonics", waves[:count], count)
