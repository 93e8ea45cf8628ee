"""Degrees of freedom, concurvity and bands for a small backfitted table.

Backfitting yields none, so they are borrowed from the penalised fit of the same theta on the same
rows. Each standard error is widened by the distance between the two fits' curves.
"""

from __future__ import annotations

import numpy as np

from .._backend import native
from .._backend.protocol import Column, Inference, Model, Nodes, Shrinkage, Table
from .._backend.threads import job
from .._base.checks import Floats
from .._curves.curve import evaluate
from .._input.column_spec import Spec
from .._input.schema import Schema
from .options import Request

#: The most rows times columns for which this is done.
MAX_VALUES = 50_000


def borrow(
    schema: Schema, model: Model, rows: Floats, weights: Floats | None, counts: bool
) -> list[Inference]:
    """By column, or nothing if the fit is too large. ``rows`` must be all the live ones."""
    if rows.size > MAX_VALUES or not native.available:
        return []
    count, columns = schema.responses, list(map(Spec.column, schema.specs, rows))
    theta = evaluate(columns[:count], model.curves[:count], summed=True)[0]
    table = Table([Column(theta, "linear"), *columns[count:]], 1, weights)
    options = Request().options()._replace(shrinkage=Shrinkage(counts, False))
    penalised = Model.of(native.core.fit(table, "fine", options, [], job(1))[0][0])
    found = [Inference(0.0, 0.0, None, [])] * count
    for own, theirs, known in zip(
        model.curves[count:], penalised.curves[1:], penalised.inference[1:], strict=True
    ):
        partner = None if known.partner is None else known.partner + count - 1
        found.append(
            known._replace(partner=partner, curves=[_widened(known.curves[0], own, theirs)])
        )
    return found


def _widened(errors: Nodes, own: Nodes, theirs: Nodes) -> Nodes:
    at_knots = evaluate([Column(errors.knots, "smooth")] * 2, [own, theirs])
    return errors._replace(
        values=np.hypot(errors.values, at_knots[0] - at_knots[1]),
        scores=np.hypot(errors.scores, own.scores - theirs.scores),
    )
