"""From the caller's arguments to a density or a regression, on either engine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._backend.native import core
from .._backend.threads import job
from .._base import checks
from .._base.checks import Floats
from .._plots.surface import Label
from . import _arguments, _lattice
from ._arguments import Response
from ._columns import Columns, name_of
from ._density import Density
from ._engine import Engine, Model, Options, Rows
from ._regression import Observed, Regression
from ._varying import VaryingRegression

MAX_BLOCK = 10_000


def fit_density(
    engine: Engine, x: ArrayLike, bandwidth: Any, m: int, kernel: str, weights: ArrayLike | None
) -> Density:
    """The body of ``density``."""
    rows, columns = _arguments.rows(x, weights)
    m, kernel = _arguments.window(m, kernel)
    if isinstance(bandwidth, str):
        rule = checks.choice(bandwidth, "bandwidth", ("cv", "bcv"))
        bandwidth = engine.choose(rows, kernel, rule, None)
    bandwidths = _arguments.bandwidths(bandwidth, columns)
    widths = (bandwidths / m).tolist()
    keys, sums, totals = engine.round(rows, widths)
    volume = math.prod(widths)
    if not 1e-305 < volume < 1e305:
        raise ValueError("the density's height is beyond the range of floating point; rescale x")
    model = Model(keys, sums / sums.sum(), totals, widths, kernel, m, None)
    return Density(engine, model, bandwidths, columns, scale=1 / volume, rows=rows.effective)


def fit_regression(
    engine: Engine, x: ArrayLike, y: ArrayLike, bandwidth: Any, weights: Any, options: Options
) -> Regression:
    """The body of ``regression``."""
    rows, columns, response = _arguments.scatter(x, y, weights)
    options = Options(
        *_arguments.window(options.m, options.kernel),
        checks.integer(options.degree, "degree", 0, 1),
        checks.choice(options.loss, "loss", ("squared", "huber", "median")),
        checks.integer(options.block, "block", 0, MAX_BLOCK),
    )
    if options.block and rows.counts:
        raise ValueError("block needs the rows in the order of time, so they cannot be Counts")
    if options.block and len(rows.x) < 4 * options.block + 2:
        raise ValueError(
            f"{len(rows.x)} rows are too few for block={options.block}; it needs "
            f"{4 * options.block + 2}, or a shorter block"
        )
    return regress(engine, rows, columns, response, name_of(y, "y"), bandwidth, options)


def regress(
    engine: Engine,
    rows: Rows,
    columns: Columns,
    response: Response,
    name: str,
    bandwidth: Any,
    options: Options,
) -> Regression:
    """The same from checked arguments, but for the bandwidth."""
    rule = bandwidth if isinstance(bandwidth, str) else None
    if rule is not None:
        bandwidth = _chosen(engine, rows, rule, options)
    bandwidths = _arguments.bandwidths(bandwidth, columns)
    # A varying bandwidth also narrows, and needs bins to match.
    bins = options.m * (2 if rule == "local" else 1)
    layout = _lattice.layout(rows, bandwidths, bins, chosen=rule is not None)
    # The bands need the rows later, by when the caller may have changed theirs.
    rows = rows._replace(x=rows.x - layout.origins if any(layout.origins) else rows.x.copy())
    model, observed = _rounded(engine, rows, bandwidths, layout.widths, options), None
    if options.loss != "squared":
        assert rows.y is not None
        observed = Observed(rows.y, response)
        rows, model, response = _resistant(engine, rows, model, response, options.loss)
    return (VaryingRegression if rule == "local" else Regression)(
        engine,
        model,
        bandwidths,
        columns,
        response=Label(name, response.unit),
        layout=layout,
        scale=response.scale,
        offset=response.offset,
        rows=rows,
        options=options,
        observed=observed,
    )


def _rounded(
    engine: Engine, rows: Rows, bandwidths: Floats, widths: Any, options: Options
) -> Model:
    widths, spans = list(widths), np.round(bandwidths / widths, 5).tolist()
    m, kernel, degree, *_ = options
    return Model(*engine.round(rows, widths), widths, kernel, m, degree, spans)


def _resistant(
    engine: Engine, rows: Rows, model: Model, response: Response, loss: str
) -> tuple[Rows, Model, Response]:
    """The same three for the pseudo-values, whose ordinary smooth is the resistant fit."""
    work = job(engine.n_jobs)
    if loss == "median":
        model = model._replace(samples=core.warp_samples(rows, model, work))
    values, offset, scale = _arguments.standardised(core.warp_pseudo_values(rows, model, work), "y")
    rows = rows._replace(y=values)
    model = model._replace(totals=engine.round(rows, model.widths)[2])
    if model.samples is not None:
        starts, values, weights = model.samples
        with np.errstate(over="ignore"):
            values = np.clip((values - offset) / scale, -1e300, 1e300)
        model = model._replace(samples=(starts, values, weights))
    offset, scale = response.offset + response.scale * offset, response.scale * scale
    return rows, model, Response(offset, scale, response.unit)


def _chosen(engine: Engine, rows: Rows, rule: str, options: Options) -> list[float]:
    checks.choice(rule, "bandwidth", ("cv", "ds", "local"))
    if rule != "cv" and rows.x.shape[1] > 1:
        raise ValueError(f"bandwidth={rule!r} is for one predictor; use 'cv', or give numbers")
    if rule == "ds" and options.block:
        raise ValueError("bandwidth='ds' needs independent rows; with a block, use 'cv'")
    _, kernel, degree, loss, block = options
    work = job(engine.n_jobs)

    def choose(rows: Rows) -> list[float]:
        if rule == "ds":
            return [core.warp_double_smoothing(rows, kernel, degree, False, work)]
        if block:
            return core.warp_choose(rows, kernel, "cv", degree, block, work)
        return engine.choose(rows, kernel, "cv", degree)

    if loss == "squared":
        return choose(rows)
    # Wild responses would decide the score, so the rule sees Huber's pseudo-values: first those of
    # a narrow pilot, which mistakes no peak for outliers, and then those of its own choice.
    bandwidths = _pilot(rows)
    for _ in range(2):
        model = _rounded(engine, rows, np.array(bandwidths), [h / 4 for h in bandwidths], options)
        values = _arguments.standardised(core.warp_pseudo_values(rows, model, work), "y")[0]
        bandwidths = choose(rows._replace(y=values))
    return bandwidths


def _pilot(rows: Rows) -> list[float]:
    """Bandwidths narrower than most curves call for, whose windows hold about 30 rows or more."""
    dims, sample = rows.x.shape[1], rows.x[_lattice.sampled(rows)]
    multiple = max(
        0.2 * rows.effective ** (-1 / (dims + 4)), 0.6 * (30 / rows.effective) ** (1 / dims)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = np.ptp(np.quantile(sample, [0.1, 0.9], axis=0), axis=0)
        spreads = np.where(spreads > 0, spreads, np.ptp(rows.x, axis=0) / 4)
    return [multiple * spread if 1e-290 < spread < 1e303 else 1.0 for spread in spreads.tolist()]
