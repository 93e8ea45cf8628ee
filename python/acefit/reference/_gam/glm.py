"""Lines and levels by iteratively reweighted least squares (Nelder and Wedderburn 1972)."""

from __future__ import annotations

import numpy as np

from ..._backend.protocol import Inference
from ..._base.checks import Floats
from ..._gam.protocol import Options
from .._engines import Binned, Variable
from .._penalised.basis import with_end_knots
from .likelihood import Found, Likelihood


def _functions(engine: Binned, variable: Variable) -> tuple[Floats, Floats]:
    """The line and the indicators, centred: at the points, and at the rows' own values."""
    count = len(variable.numbers.x)
    at_points = np.eye(len(variable.weights))[:, max(count, 1) :]
    at_rows = at_points[variable.place]
    if variable.numbers_vary():
        origin, width = variable.numbers.x[count // 2], np.ptp(variable.numbers.x)
        line = np.pad((variable.numbers.x - origin) / width, (0, len(variable.levels)))
        own = (variable.column.values[engine.live] - origin) / width
        at_points = np.column_stack([line, at_points])
        at_rows = np.column_stack([np.where(variable.place < count, own, 0), at_rows])
    means = engine.weights @ at_rows / engine.weights.sum()
    return at_points - means, at_rows - means


def solve(engine: Binned, rows: Likelihood, intercept: float, options: Options) -> Found:
    """Maximum likelihood."""
    parts = [_functions(engine, variable) for variable in engine.variables]
    design = np.column_stack([np.ones(len(rows.y)), *(at_rows for _, at_rows in parts)])
    owner = np.repeat(np.arange(-1, len(parts)), [1, *(part.shape[1] for part, _ in parts)])
    coefficients, deviances = np.where(owner < 0, intercept, 0.0), []
    null = deviance = rows.deviance(design @ coefficients)
    for _ in range(options.max_iter):
        # 1. Regress the working residuals on the design.
        residuals, weights = rows.linearised(design @ coefficients)
        weighted = np.sqrt(weights)[:, None] * design
        inverse = np.linalg.pinv(weighted, 1e-10)
        step = inverse @ (np.sqrt(weights) * residuals)
        converged = bool(np.sum((weighted @ step) ** 2) <= 1e-13 * null)
        # 2. Halve the step until the deviance falls.
        while rows.deviance(design @ (coefficients + step)) > deviance + 1e-10 * null:
            step /= 2
        coefficients += step
        deviances.append(deviance := rows.deviance(design @ coefficients))
        if converged:
            break

    # 3. The covariance is the dispersion over the information.
    edf = np.einsum("ij,ji->i", inverse, weighted)
    pearson = weights @ residuals**2 / max(rows.rows - round(edf.sum()), 1)
    dispersion = options.dispersion or max(float(pearson), options.min_dispersion)
    functions, inference = [], []
    for j, (variable, (at_points, at_rows)) in enumerate(zip(engine.variables, parts, strict=True)):
        own = owner == j
        functions.append(at_points @ coefficients[own])
        errors = np.sqrt(dispersion) * np.linalg.norm(at_points @ inverse[own], axis=1)
        curve = with_end_knots(variable, variable.curve(errors, 4096, straight=False))
        effect = np.sqrt(weights) * (at_rows @ coefficients[own])
        total, left = (
            np.sum((effect - known @ np.linalg.lstsq(known, effect, rcond=None)[0]) ** 2)
            for known in (weighted[:, :1], weighted[:, ~own])
        )
        concurvity = float(np.clip(1 - left / total, 0, 1)) if total else 0.0
        curves = [curve._replace(values=abs(curve.values))]
        inference.append(Inference(max(float(edf[own].sum()), 0), concurvity, None, curves))
    diverging = converged and options.family in ("binomial", "poisson") and abs(step).max() > 0.05
    return Found(functions, inference, dispersion, deviances, converged, bool(diverging))
