"""Generalized additive models: a fit of the cells or of the rows, then its curves."""

from __future__ import annotations

import numpy as np

from ..._backend import fallback
from ..._backend.protocol import Table
from ..._backend.threads import Job
from ..._base.checks import Floats
from ..._gam.protocol import Options, Solution
from .._engines import Binned
from .._penalised.basis import with_end_knots
from . import glm, scoring
from .likelihood import Likelihood


def fit(table: Table, offset: Floats | None, options: Options, job: Job) -> Solution:
    """The twin of the extension's ``gam_fit``."""
    fallback.refuse_infinities(table)
    y, columns = table.columns[0].values, table.columns[1:]
    weights = np.where(np.isnan(y), 0.0, 1.0 if table.weights is None else table.weights)
    engine = Binned(Table(columns, 0), weights, fine=True)
    live, weights = engine.live, weights[engine.live]
    rows = Likelihood(y[live], weights, 0 * weights if offset is None else offset[live], options)
    null = rows.best_intercept(0 * weights)
    if options.shrink or any(column.shape not in ("linear", "categorical") for column in columns):
        found = scoring.solve(engine, rows, null, options)
    else:
        found = glm.solve(engine, rows, null, options)

    # The curves are centred, and the intercept is fitted, at the rows' own values.
    pairs = zip(engine.variables, found.functions, strict=True)
    curves = [with_end_knots(v, v.curve(v.constrained(f), 4096)) for v, f in pairs]
    values = np.array(list(map(fallback.evaluate, curves, columns)))[:, live]
    means = np.average(values, axis=1, weights=weights)
    values -= means[:, None]
    intercept = rows.best_intercept(values.sum(axis=0))
    eta, unit = intercept + values.sum(axis=0), rows.unit
    for j, (curve, mean) in enumerate(zip(curves, means, strict=True)):
        scores = np.where(curve.shares > 0, unit * (curve.scores - mean), 0.0)
        curves[j] = curve._replace(values=unit * (curve.values - mean), scores=scores)
    for own in found.inference:
        errors = own.curves[0]
        own.curves[0] = errors._replace(values=unit * errors.values, scores=unit * errors.scores)
    if job.progress:
        job.progress(len(found.deviances))
    return Solution(
        curves,
        found.inference,
        (unit * np.sqrt(np.average(values**2, axis=1, weights=weights))).tolist(),
        unit * intercept,
        unit**2 * rows.deviance(eta),
        unit**2 * rows.deviance(null + 0 * eta),
        unit**2 * found.dispersion,
        rows.observations,
        [unit**2 * deviance for deviance in found.deviances],
        found.converged,
        found.diverging or rows.is_separated_by(eta),
    )
