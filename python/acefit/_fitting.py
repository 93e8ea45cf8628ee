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
from ._result import AceFit, Rows
from ._threads import Job, job

GLIMPSE_ROWS = 2000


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


def run(backend: Backend, data: Data, request: Request, *, quiet: bool = False) -> AceFit:
    """Fit, and unless ``quiet`` warn of whatever the user should know about the result."""
    count = data.count()
    _data.require_rows(count)
    method, options = request.engine(count.rows), request.options()
    starts, outliers = _init.starts(request.init, data), None
    total = options.max_iter * options.solutions
    with _data.naming(data.schema.specs), reporting(request.progress, total, "steps") as report:
        if request.robust:
            outliers = _robust.outliers(backend, data, method, options, request.n_jobs)
            data = _robust.without(data, outliers)
            count = data.count()
        solutions = backend.fit(data.table, method, options, starts, job(request.n_jobs, report))
    glimpse, settings, fits = _glimpse(data, count.rows), request.settings(), []
    for fields, values in solutions:
        rows = Rows(values.reshape(len(data.table.columns), -1), outliers)
        fits.append(
            AceFit(data.schema, Model.of(fields), method, count.rows, settings, rows, glimpse)
        )
    fits[0]._further = tuple(fits[1:])
    if not quiet:
        _cautions.review(fits[0], count.observations)
    return fits[0]


def _glimpse(data: Data, live: int) -> Floats:
    """Some of the live rows, spread over the table."""
    rows = len(data.table.columns[0].values)
    picks: slice | NDArray[np.intp] = slice(None)
    if live > GLIMPSE_ROWS:
        # Steps of the golden ratio fall into step with no cycle in the data.
        picks = (np.arange(GLIMPSE_ROWS) * ((5**0.5 - 1) / 2) % 1 * live).astype(np.intp)
    if live < rows:
        picks = np.flatnonzero(data.live())[picks]
    return np.array([column.values[picks] for column in data.table.columns])
