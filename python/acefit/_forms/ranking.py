"""Which shapes fit one curve, best first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._backend.protocol import LARGEST
from .._base.checks import Floats
from .._curves.curve import Curve
from .._curves.summary import moves
from .._input.kinds import Periodic
from . import families
from .families import Shape
from .form import Form
from .sample import Evidence, Numbers, evidence
from .terms import Points, Term

#: A smaller difference in BIC is weak evidence (Kass and Raftery 1995).
WEAK_EVIDENCE = 6.0
#: On theta's scale, a smaller variance is rounding error.
MIN_VARIANCE = 1e-20

_CONSTANT = Shape("constant", ())


class _Scored(NamedTuple):
    form: Form
    #: How many constants it has, besides the intercept.
    size: int
    error: float


def ranked(
    curve: Curve,
    numbers: Numbers,
    points: Points,
    own: Floats,
    r2_tolerance: float,
    prefer_simple: bool,
) -> list[Form]:
    """The best of each family. ``own`` is the curve at the points, whose target it smooths.

    With ``prefer_simple``, the simplest within a tenth of the least error comes first.
    """
    variance = points.variance(own)
    if curve._is_response and points.variance(points.target) < MIN_VARIANCE:
        # The predictors say nothing about theta, so it has only itself to be compared with.
        points = points._replace(target=own)
    data = evidence(points, own)
    scored = _scored(curve, numbers, data, _shapes(curve, numbers, data))
    if not scored:
        raise ValueError(f"every formula for column {curve.name!r} would overflow; rescale it")

    # A curve that keeps one direction deserves a form that does: theta's must be solvable for y.
    steady = not all(moves(curve.values, 0.05))
    turning = {
        e.form for e in scored if steady and all(moves(e.form._of_numbers(data.spread), 1e-9))
    }
    eligible = [e for e in scored if not (curve._is_response and e.form in turning)] or scored
    best = eligible[0]
    slack = max(r2_tolerance * variance, 0.1 * prefer_simple * min(best.error, variance))
    near = [
        entry
        for entry in eligible
        if entry.form.bic - best.form.bic <= WEAK_EVIDENCE or entry.error - best.error <= slack
    ]
    # A fit that left a curve flat has dropped the column. One that left it straight has seen no
    # bend, so the line wins over any other single term that is about as good.
    if variance < MIN_VARIANCE and not curve._is_response:
        near = [entry for entry in scored if not entry.size] or near
    straight = data.points._replace(target=data.curve).fit([Term("power")])[0] <= 1e-16 * variance
    chosen = min(
        near, key=lambda e: (e.size, e.form in turning, straight and e.form.name != "linear")
    )
    by_name: dict[str, Form] = {}
    for form, _, _ in [chosen, *scored]:
        by_name.setdefault(form.name, replace(form, bic=form.bic - scored[0].form.bic))
    return list(by_name.values())


def _shapes(curve: Curve, numbers: Numbers, data: Evidence) -> list[Shape]:
    """The candidates that the curve's kind allows. A response that varies is never constant."""
    low, high = numbers.low, numbers.high
    shapes = [] if curve._is_response and low < high else [_CONSTANT]
    if isinstance(curve.kind, Periodic):
        shapes += families.periodic_shapes(data.search, curve.kind.period)
    elif low < high:
        proposed = families.shapes(data.search, data.spread, low, high)
        # The line comes first. The other families need multiples of the range and its reciprocal.
        only_line = curve.kind == "linear" or not 1e-280 < high - low < 1e305
        shapes += [next(proposed)] if only_line else proposed
    return shapes


def _scored(
    curve: Curve, numbers: Numbers, data: Evidence, shapes: Sequence[Shape]
) -> list[_Scored]:
    """By BIC, the shapes that are finite over the column's whole range."""
    points, own, count = data.points, data.curve, data.rows
    variance = points.variance(own)
    ends, own_residuals = np.array([numbers.low, numbers.high]), points.target - own
    scored = []
    for shape in shapes:
        if not all((abs(term(ends)) <= LARGEST).all() for term in shape.terms):
            continue
        error, coefficients, residuals = points.fit(shape.terms)
        if error == np.inf:
            continue
        error, size = error + data.within, len(shape.terms) + shape.searched
        # Rounding makes shapes that fit equally, as on a two-valued column, keep their order.
        bic = round(count * np.log(max(error, MIN_VARIANCE)) + size * np.log(count), 5)
        if variance < MIN_VARIANCE:
            r2 = float(not shape.terms)
        else:
            r2 = max(float(1 - points.weights @ (residuals - own_residuals) ** 2 / variance), 0.0)
        form = Form(shape.name, float(bic), r2, curve, shape.terms, coefficients)
        scored.append(_Scored(form, size, error))
    return sorted(scored, key=lambda entry: entry.form.bic)
