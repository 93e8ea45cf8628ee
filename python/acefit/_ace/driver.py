"""From checked data to a result, through either backend."""

from __future__ import annotations

import numpy as np

from .._backend.native import core
from .._backend.numerics import Backend
from .._backend.protocol import Model
from .._backend.threads import job
from .._base.progress import reporting
from .._base.sampling import MAX_PLOT_ROWS
from .._curves.classifier import has_classes
from .._input import dataset
from .._input.dataset import Data
from .._input.schema import errors_with_column_names
from . import classes, diagnostics, starting_values
from .options import Request
from .result import AceFit

#: A result holds on to a table of at most this many values, for its report.
MAX_KEPT_VALUES = 5_000_000


def extension() -> Backend:
    """The compiled backend."""
    return Backend(core.fit, core.outliers, core.discriminants, core.multinomial)


def run(backend: Backend, data: Data, request: Request) -> AceFit:
    """Fit, and warn of whatever the user should know about the result."""
    count = dataset.enough_rows(request.count(data.table))
    method, options = request.engine(count.rows), request.options()
    starts, outliers = starting_values.starts(request.init, data), None
    total = options.max_iter * options.solutions
    with (
        errors_with_column_names(data.schema.specs),
        reporting(request.progress, total, "steps") as report,
    ):
        if request.robust:
            outliers = backend.outliers(data.table, method, options, job(request.n_jobs))
            weights = 1.0 if data.table.weights is None else data.table.weights
            data = data.weighted(np.where(outliers, 0.0, weights))
            count = request.count(data.table)
        solutions = backend.fit(data.table, method, options, starts, job(request.n_jobs, report))
    engine = "warp" if method == "fine" else method
    settings = request.settings(weighted=request.weights is not None)
    plot_rows, fits = data.plot_rows(count.rows), []
    for fields, values in solutions:
        model, values = Model.of(fields), values.reshape(len(data.table.columns), -1)
        fits.append(
            AceFit(data.schema, model, engine, count.rows, settings, values, plot_rows, outliers)
        )
    if data.table.weights is not None and count.rows <= MAX_PLOT_ROWS and not request.shrink:
        for fit in fits:
            fit._plot_weights = data.table.weights[data.live()]
    if data.rows * len(data.table.columns) <= MAX_KEPT_VALUES:
        fits[0]._source = data.table, request.smoother
    fits[0]._further = tuple(fits[1:])
    if has_classes(data.schema.specs[: data.schema.responses]):
        curves = fits[0]._model.curves
        classifier = classes.fitted(backend, data.table, method, options, curves, request.n_jobs)
        for fit in fits:
            fit._classifier = classifier
    diagnostics.review(fits[0], count.observations, request.needs_screening)
    return fits[0]
