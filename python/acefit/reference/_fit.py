"""A whole fit: the engine, the double loop, and the curves measured on the rows."""

from __future__ import annotations

import numpy as np

from .._backend import fallback
from .._backend.protocol import Column, Model, Nodes, Options, Table
from .._backend.threads import Job
from .._base.checks import Floats
from ..smoothers import SuperSmoother
from . import _cells, _curves, _smoothers
from ._double_loop import Solution, solve
from ._engines import Binned, Exact, Variable
from ._lines import Points, sums
from ._penalised import basis, loop, reml

_NONE = np.empty(0, np.intp)


def fit(
    table: Table, method: str, options: Options, starts: list[tuple[int, Floats]], job: Job
) -> list[tuple[Model, Floats]]:
    """Each solution's model, with its values at the rows."""
    engine, solutions = solved(table, method, options, starts, job)
    return [_finish(table, engine, solution) for solution in solutions]


def solved(
    table: Table, method: str, options: Options, starts: list[tuple[int, Floats]], job: Job
) -> tuple[Exact, list[Solution]]:
    """The engine, and each solution on it."""
    fallback.refuse_infinities(table)
    responses = np.array([column.values for column in table.columns[: table.responses]])
    weights = np.where(
        np.isnan(responses).any(axis=0), 0.0, 1.0 if table.weights is None else table.weights
    )
    engine = (
        Exact(table, weights)
        if method == "exact"
        else Binned(table, weights, fine=method == "fine")
    )
    given = {j: engine.means(j, values[engine.live]) for j, values in starts}
    solutions: list[Solution] = []
    for _ in range(options.solutions):
        earlier = [solution.functions[0] for solution in solutions]
        problem = table.responses, options, {} if earlier else given, earlier
        if options.shrinkage and isinstance(engine, Binned):
            solutions.append(loop.solve(engine, *problem))
        else:
            solutions.append(solve(engine, *problem))
        if job.progress:
            job.progress(sum(len(solution.history) for solution in solutions))
    return engine, solutions


def _finish(table: Table, engine: Exact, solution: Solution) -> tuple[Model, Floats]:
    count, live, weights = table.responses, engine.live, engine.weights
    most = min(max(18_000 // (len(table.columns) + 1), 256), 4096)
    curves = [v.curve(f, most) for v, f in zip(engine.variables, solution.functions, strict=True)]
    if solution.observations:
        curves = _extended(engine, solution, curves, count)
    values = np.array(
        [fallback.evaluate(curves[j], c, response=j < count) for j, c in enumerate(table.columns)]
    )
    if not isinstance(engine, Binned):
        values[:, live] = [engine.at_rows({j: f}) for j, f in enumerate(solution.functions)]
    total = values[count:, live].sum(axis=0)
    predictions = [
        curve
        for j in range(count)
        for curve in _predictions(engine, j, curves[:count], total, most, solution.observations)
    ]

    # Interpolating between cells moves the means and the variance a little; put them back.
    means = np.average(values[:, live], axis=1, weights=weights)
    values -= means[:, None]
    factors = np.ones(len(values))
    factors[:count] = np.average(values[:count, live].sum(axis=0) ** 2, weights=weights) ** -0.5
    values *= factors[:, None]
    for j, (curve, mean, factor) in enumerate(zip(curves, means, factors, strict=True)):
        scores = np.where(curve.shares > 0, (curve.scores - mean) * factor, 0.0)
        curves[j] = curve._replace(values=(curve.values - mean) * factor, scores=scores)

    theta, total = values[:count, live].sum(axis=0), values[count:, live].sum(axis=0)
    r2 = 1 - np.average((theta - total) ** 2, weights=weights)
    spread = np.sqrt(np.average(total**2, weights=weights))
    rho = np.clip(np.average(theta * total, weights=weights) / spread, 0, 1) if spread else 0.0
    # A smooth of y on a shrunk sum would undo the shrinkage, so it is stretched back.
    stretch = np.clip(rho / spread, 1, 1e6) if solution.observations and spread else 1.0
    predictions = [c._replace(knots=stretch * (c.knots - means[count:].sum())) for c in predictions]
    deviations = np.sqrt(np.average(values[:, live] ** 2, axis=1, weights=weights)).tolist()
    model = Model(curves, predictions, deviations, float(r2), float(rho), *solution[1:])
    return model, values.ravel()


def _extended(engine: Exact, solution: Solution, curves: list[Nodes], count: int) -> list[Nodes]:
    """A penalised fit's curves, carried to the ends of the data; and beyond, if they cancel."""
    variables = engine.variables
    curves = list(map(basis.with_end_knots, variables, curves))
    if sum(v.mean(f**2) for v, f in zip(variables, solution.functions, strict=True)) > 5:
        for j in range(count, len(curves)):
            if variables[j].numbers.period is None:
                curves[j] = basis.with_chord(curves[j])
    return curves


def _predictions(
    engine: Exact, j: int, thetas: list[Nodes], total: Floats, most: int, observations: float | None
) -> list[Nodes]:
    """The smooth of response ``j`` on the sum of phi; on a circle, of its cosine and its sine."""
    column: Column = engine.variables[j].column
    theta = thetas[j]
    if not len(theta.knots):
        return []
    kept = fallback.levels_of(column)[engine.live] < 0
    y, x, weights = column.values[engine.live][kept], total[kept], engine.weights[kept]
    centre, linear = theta.knots[len(theta.knots) // 2], column.shape == "linear"
    outcomes = [(y - centre, centre, theta.knots[0], theta.knots[-1])]
    if column.shape == "periodic":
        outcomes = [(part(2 * np.pi * y / column.size), 0.0, -1, 1) for part in (np.cos, np.sin)]
    curves = []
    for outcome, origin, low, high in outcomes:
        if isinstance(engine, Binned):
            drawn = engine.sampled > 0
            cuts = _cells.edges(total[drawn], engine.sampled[drawn], len(total), fine=engine.fine)
            points, means, noise = _cell_means(x, outcome, weights, cuts)
        else:
            order = np.argsort(x)
            points, means, noise = (
                Points(x[order], weights[order] / weights.mean()),
                outcome[order],
                0 * x,
            )
        mean = np.average(means, weights=points.weights)
        if linear:
            fitted = origin + _smoothers.line(points, means)
        else:
            if observations:
                variable = Variable(Column(x, "smooth"), points, _NONE, points.weights, _NONE)
                variance = np.average((outcome - mean) ** 2, weights=weights)
                fitted = reml.regress(variable, means - mean, variance, observations)
            else:
                fitted = _smoothers.smooth(SuperSmoother(bass=5), points, means - mean, noise)[0]
            if column.shape in ("monotone", "increasing", "decreasing"):
                way = "increasing" if theta.values[0] <= theta.values[-1] else "decreasing"
                # One of several responses can run against their sum.
                way = way if len(thetas) == 1 else "monotone"
                fitted = _smoothers.isotonic(fitted, points.weights, way)
            fitted = np.clip(origin + mean + fitted, low, high)
        curves.append(_curves.through(points.x, fitted, most, linear=linear))
    return curves


def _cell_means(
    x: Floats, y: Floats, weights: Floats, cuts: Floats
) -> tuple[Points, Floats, Floats]:
    """The cells of x, y's mean in each, and its variance within them, pooled over five."""
    points, place = _cells.rounded(x, weights, cuts)
    total, squares = points.weights, np.bincount(place, weights**2)
    means = np.bincount(place, weights * y) / total
    within = sums(place, weights * ((y - means[place]) ** 2 + 1e-12 * y**2))
    freedom = total - squares / total + 1e-3 * total
    within, freedom = (np.convolve(part, np.ones(5))[2:-2] for part in (within, freedom))
    return points, means, within / freedom
