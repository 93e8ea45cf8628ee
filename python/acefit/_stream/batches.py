"""A fit of rows that come from an iterator."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

import numpy as np

from .._ace.options import Request
from .._ace.result import AceFit
from .._backend.protocol import Table
from .._base.progress import reporting
from .._base.sampling import spread_over
from . import passes
from .piece import split
from .survey import Survey, merged, survey

#: Smaller batches are joined first, for a set of tables costs as much to add as this many rows.
_MIN_ROWS = 1 << 16
_MAX_WAITING = 256


def ace_fit_batches(
    batches: Callable[[], Iterable[Any]], y: str | None = None, **options: Any
) -> AceFit:
    """``ace_fit`` on the binned engine, in three passes, with memory that does not grow with n.

    Parameters
    ----------
    batches
        A function that returns a fresh iterator of ``(X, y)`` or ``(X, y, weights)``. Each pass
        must give the same rows and columns, though the rows may come in any order and any batches.
        The weights may be ``Counts``.
    y
        The name of the response, or a formula, as for ``ace_fit``. Each batch is then one table.
    **options
        Keywords of ``ace_fit``, but not ``robust``, ``init`` or ``n_solutions``. ``weights`` can
        only be a name, beside ``y``. ``progress`` counts the batches read, over all passes.

    Returns
    -------
    AceFit
        It predicts, plots and saves, but has no ``theta``, ``phi`` or ``residuals``.

    Examples
    --------
    >>> def batches():
    ...     for seed in range(3):
    ...         X = np.random.default_rng(seed).uniform(size=(1000, 2))
    ...         yield X, np.exp(X.sum(axis=1))
    >>> fit = acefit.ace_fit_batches(batches)
    >>> fit.n, round(fit.r2, 2)
    (3000, 1.0)
    """
    if not callable(batches):
        raise TypeError(
            "batches must be a function that returns a fresh iterator, since it is read three "
            f"times, not {type(batches).__name__}; for a list, pass lambda: the_list"
        )
    if not isinstance(y, str | None):
        raise TypeError(f"y must be the name of a column or a formula, not {type(y).__name__}")
    weights = options.pop("weights") if y and isinstance(options.get("weights"), str) else None
    request, read = passes.request("ace_fit_batches", options), itertools.count(1)
    with reporting(request.progress, None, "batches") as report:

        def pieces() -> Iterator[tuple[int, Any]]:
            for index, piece in enumerate(batches()):
                yield index, piece if y is None else split(piece, y, weights, f"batch {index}")
                if report:
                    report(next(read))

        def one_pass(solved: passes.Solved | None) -> passes.Sums | None:
            tables = (passes.read(piece, f"batch {k}", plan, request) for k, piece in pieces())
            return passes.added(passes.summed(t, plan, solved, request) for t in _joined(tables))

        found = _surveyed(pieces(), request)
        plan, whole = passes.plan(found, request), cast(Survey, found)
        solved = passes.solve(whole, plan, one_pass(None), request)
        tally = one_pass(solved)
    plot_rows = whole.values[:, spread_over(len(whole.draws))]
    return passes.finish(plan, solved, tally, request, plot_rows)


def _surveyed(pieces: Iterable[tuple[int, Any]], request: Request) -> Survey | None:
    waiting: list[Survey | None] = []
    sampled = 0
    for index, piece in pieces:
        waiting.append(part := survey(piece, index, f"batch {index}", request))
        sampled += 0 if part is None else len(part.draws)
        if sampled >= _MIN_ROWS // 8 or len(waiting) >= _MAX_WAITING:
            waiting, sampled = [merged(waiting)], 0
    return merged(waiting)


def _joined(tables: Iterable[Table | None]) -> Iterator[Table]:
    """The same rows, with short tables joined. Those are copied: a source may reuse its arrays."""
    waiting: list[Any] = []
    rows = 0

    def release(like: Table) -> Table:
        values = np.concatenate(waiting, axis=1)
        waiting.clear()
        columns = [c._replace(values=v) for c, v in zip(like.columns, values, strict=False)]
        return Table(columns, like.responses, None if like.weights is None else values[-1])

    last = None
    for table in tables:
        if table is None:
            continue
        if len(table.columns[0].values) >= _MIN_ROWS:
            yield table
            continue
        weights = [] if table.weights is None else [table.weights]
        waiting.append(np.array([*(column.values for column in table.columns), *weights]))
        last, rows = table, rows + waiting[-1].shape[1]
        if rows >= _MIN_ROWS:
            yield release(table)
            rows = 0
    if waiting and last is not None:
        yield release(last)
