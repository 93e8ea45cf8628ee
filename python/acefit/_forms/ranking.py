"""Which shapes fit one curve, best first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._backend.protocol import Column, is_number
from .._base.checks import Floats
from .._base.sampling import spread_over
from .._curves.curve import Curve
from .._curves.summary import moves
from .._input.kinds import Periodic
from . import families
from .families import Shape
from .form import Form
from .terms import Points

SEARCH_ROWS = 2000
RANKING_ROWS = 50_000
#: A smaller difference in BIC is weak evidence (Kass and Raftery 1995).
WEAK_EVIDENCE = 6.0


def ranked(
    curve: Curve,
    column: Column,
    own: Floats,
    target: Floats,
    weights: Floats,
    r2_tolerance: float,
    prefer_simple: bool,
) -> list[Form]:
    """The best of each family. ``own`` is the curve at the rows, and ``target`` what it smooths.

    With ``prefer_simple``, the simplest within a tenth of the least error comes first.
    """
    rows = np.flatnonzero(is_number(column))
    if not len(rows):
        return [Form("levels", 0.0, 1.0, curve, (), np.zeros(1))]
    low, high = float(column.values[rows].min()), float(column.values[rows].max())

    def sample(size: int) -> tuple[Points, Floats]:
        picks = rows[spread_over(len(rows), size)]
        shares = weights[picks] / weights[picks].sum()
        return Points(column.values[picks], target[picks], shares), own[picks]

    (search, _), (points, own) = sample(SEARCH_ROWS), sample(RANKING_ROWS)
    shapes = [] if curve._is_response and low < high else [Shape("constant", ())]
    if isinstance(curve.kind, Periodic):
        shapes += families.periodic_shapes(search, curve.kind.period)
    elif high - low > 1e-280:
        proposed = families.shapes(search, low, high)
        shapes += [next(proposed)] if curve.kind == "linear" else proposed

    count = 1 / (points.weights @ points.weights)
    variance = max(points._replace(target=own).fit([])[0], 1e-30)
    scored = []
    for shape in shapes or [Shape("constant", ())]:
        error, coefficients = points.fit(shape.terms)
        ends = np.array([term(np.array([low, high])) for term in shape.terms])
        if error < np.inf and np.isfinite(ends).all():
            size = len(shape.terms) + shape.searched
            # Rounding makes shapes that fit equally, as on a two-valued column, keep their order.
            bic = round(count * np.log(max(error, 1e-20)) + size * np.log(count), 5)
            form = Form(shape.name, float(bic), 0.0, curve, shape.terms, coefficients)
            miss = points.weights @ (own - form._of_numbers(points.x)) ** 2
            scored.append((replace(form, r2=max(float(1 - miss / variance), 0.0)), size, error))
    scored.sort(key=lambda entry: entry[0].bic)

    # A curve that keeps one direction deserves a form that does: theta's must be solvable for y.
    order, lowest_bic = np.argsort(search.x), scored[0][0].bic
    steady = not all(moves(curve.values, 0.05))
    turning = {
        form
        for form, _, _ in scored
        if steady and all(moves(form._of_numbers(search.x[order]), 1e-9))
    }
    eligible = [e for e in scored if not (curve._is_response and e[0] in turning)] or scored
    best, _, least = eligible[0]
    slack = max(r2_tolerance * variance, 0.1 * prefer_simple * min(least, variance))
    near = [
        entry
        for entry in eligible
        if entry[0].bic - best.bic <= WEAK_EVIDENCE or entry[2] - least <= slack
    ]
    by_name: dict[str, Form] = {}
    for form, _, _ in [min(near, key=lambda entry: (entry[1], entry[0] in turning)), *scored]:
        by_name.setdefault(form.name, replace(form, bic=form.bic - lowest_bic))
    return list(by_name.values())
