"""From checked data to a result, through either backend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _cautions, _data, _init, _native, _robust
from ._checks import Floats
from ._data import Data
from ._progress import reporting
from ._protocol import Model, Options, Table
from ._request import Request
from ._result import AceFit
from ._sampling import GLIMPSE_ROWS, spread_over
from ._threads import Job, job


class Backend(NamedTuple):
    """The numerics that a fit needs."""

    #: Gives each solution's model, and its values at the rows, one column after another.
    fit: Callable[
        [Table, str, Options, list[tuple[int, Floats]], Job], Sequence[tuple[Sequence[Any], Floats]]
    ]
    flag_outliers: Callable[..., NDArray[np.bool_]]


def native() -> Backend:
    """The extension."""
    from ._resistant import flag_outliers

    return Backend(_native.core.fit, flag_outliers)


def run(backend: Backend, data: Data, request: Request) -> AceFit:
    """Fit, and warn of whatever the user should know about the result."""
    count = _data.enough_rows(_data.count(data.table))
    method, options = request.engine(count.rows), request.options()
    starts, outliers = _init.starts(request.init, data), None
    total = options.max_iter * options.solutions
    with _data.naming(data.schema.specs), reporting(request.progress, total, "steps") as report:
        if request.robust:
            outliers = _robust.outliers(backend, data, method, options, request.n_jobs)
            data = _robust.without(data, outliers)
            count = _data.count(data.table)
        solutions = backend.fit(data.table, method, options, starts, job(request.n_jobs, report))
    settings = request.settings(weighted=request.weights is not None)
    glimpse, fits = _glimpse(data, count.rows), []
    for fields, values in solutions:
        model, values = Model.of(fields), values.reshape(len(data.table.columns), -1)
        fits.append(
            AceFit(data.schema, model, method, count.rows, settings, values, glimpse, outliers)
        )
    fits[0]._further = tuple(fits[1:])
    _cautions.review(fits[0], count.observations)
    return fits[0]


def _glimpse(data: Data, live: int) -> Floats:
    """Some of the live rows, spread over the table."""
    if live == data.rows <= GLIMPSE_ROWS:
        return np.array([column.values for column in data.table.columns])
    picks = spread_over(live)
    if live < data.rows:
        picks = np.flatnonzero(data.live())[picks]
    return np.array([column.values[picks] for column in data.table.columns])
