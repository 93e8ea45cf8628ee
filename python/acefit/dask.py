"""Fits and predictions on Dask arrays and data frames (the extra "dask")."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._ace.options import Request
from ._ace.result import AceFit
from ._base import extras as _extras
from ._base.progress import reporting
from ._base.warnings import InputWarning, warn
from ._curves.partitions import in_rows as _in_rows
from ._curves.partitions import is_array as _is_array
from ._curves.partitions import shared_node as _shared_node
from ._input import by_name as _by_name
from ._input import frames as _frames
from ._stream import passes
from ._stream.survey import merged, survey

__all__ = ["ace_fit", "predict", "transform"]

_dask = _extras.require("dask", "dask")
_FAN_IN = 8
#: How the names of the tasks start that end a shuffle: on disk, by tasks, or between workers.
_SHUFFLE = r"(disk|task|simple|p2p)shuffle-"


def ace_fit(X: Any, y: Any, *, weights: Any = None, **options: Any) -> AceFit:
    """``acefit.ace_fit`` on the binned engine, in three passes on the current scheduler.

    Each partition's tables are merged in a tree. Only cell edges, levels, curves and sums reach
    the client.

    Parameters
    ----------
    X
        A Dask array or data frame.
    y, weights
        Names of columns of the frame ``X``, which are then not predictors; or Dask collections cut
        into the same partitions. Only with names does Dask optimise the graph, and so skip the
        columns of a file that are not used. ``y`` may also be a formula, as for ``acefit.ace_fit``.
    **options
        Keywords of ``acefit.ace_fit``, but not ``robust``, ``init`` or ``n_solutions``.
        ``progress`` counts the passes. ``n_jobs`` is for each task, and 1 by default.

    Returns
    -------
    AceFit
        It predicts, plots and saves, but has no ``theta``, ``phi`` or ``residuals``.

    Examples
    --------
    >>> import dask.array as da
    >>> X = da.random.default_rng(0).uniform(size=(2000, 2), chunks=(1000, 2))
    >>> fit = acefit.dask.ace_fit(X, da.exp(X.sum(axis=1)))
    >>> fit.n, round(fit.r2, 2)
    (2000, 1.0)
    """
    request = passes.request("acefit.dask.ace_fit", options)
    sent = dataclasses.replace(request, progress=False, n_jobs=request.n_jobs or 1)
    pieces, task = _pieces(X, y, weights), _dask.delayed
    shared = _shared_node(sent)

    def one_pass(plan: Any, solved: Any) -> Any:
        parts = [task(_summed)(piece, k, plan, solved, shared) for k, piece in enumerate(pieces)]
        return _tree(passes.added, parts)

    # One graph for all three passes would keep every partition in memory from first to last.
    with reporting(request.progress, 3, "passes") as report:
        report = report or bool
        surveys = [task(survey)(p, k, f"partition {k}", shared) for k, p in enumerate(pieces)]
        whole = _tree(merged, surveys).persist()
        plan = task(passes.plan)(whole, shared).compute()
        report(1)
        planned = _shared_node(plan)
        solved = task(passes.solve)(whole, planned, one_pass(planned, None), shared).compute()
        report(2)
        tally = one_pass(planned, _shared_node(solved)).compute()
        report(3)
    return passes.finish(plan, solved, tally, request, None)


def transform(fit: AceFit, X: Any) -> Any:
    """``fit.transform``, lazily: a Dask array for an array, and a frame for a frame.

    Parameters
    ----------
    fit
        From ``ace_fit`` or any function like it.
    X
        A Dask array or data frame with the fit's columns.

    Returns
    -------
    Dask array or data frame
        One phi a column, in the partitions of ``X``.

    Examples
    --------
    >>> import dask.array as da
    >>> fit = acefit.ace_fit(range(50), range(0, 100, 2))
    >>> X = da.from_array(np.array([[10.0], [20.0]]), chunks=1)
    >>> acefit.dask.transform(fit, X).compute().round(1).tolist()
    [[-1.0], [-0.3]]
    """
    return fit.transform(_in_rows(X, "X"))


def predict(fit: AceFit, X: Any) -> Any:
    """``fit.predict``, lazily: a Dask array for an array, and a series or a frame for a frame.

    Parameters
    ----------
    fit
        From ``ace_fit`` or any function like it.
    X
        A Dask array or data frame with the fit's columns.

    Returns
    -------
    Dask array, series or data frame
        The predictions, in the partitions of ``X``.

    Examples
    --------
    >>> import dask.array as da
    >>> fit = acefit.ace_fit(range(50), range(0, 100, 2))
    >>> X = da.from_array(np.array([[10.0], [20.0]]), chunks=1)
    >>> acefit.dask.predict(fit, X).compute().round()
    array([20., 40.])
    """
    return fit.predict(_in_rows(X, "X"))


def _tree(merge: Callable[[Any], Any], parts: list[Any]) -> Any:
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [_dask.delayed(merge)(parts[start : start + _FAN_IN]) for start in starts]
    return parts[0]


def _summed(
    piece: Any, index: int, plan: passes.Plan, solved: passes.Solved | None, request: Request
) -> passes.Sums | None:
    table = passes.read(piece, f"partition {index}", plan, request)
    return passes.summed(table, plan, solved, request)


def _pieces(X: Any, y: Any, weights: Any) -> list[Any]:
    """A delayed ``(X, y, weights)`` for each partition, all from one graph."""
    X, given = _in_rows(X, "X"), {"y": y} | ({} if weights is None else {"weights": weights})
    texts = {role: value for role, value in given.items() if isinstance(value, str)}
    named = _keys(list(X.columns), texts) if texts and not _is_array(X) and X.ndim == 2 else {}
    apart = {role: _in_rows(value, role) for role, value in given.items() if role not in named}
    if named and not apart:
        X = X[list(dict.fromkeys(key for keys in named.values() for key in keys))]
    collections = {"X": X} | {role: _rechunked(data, X, role) for role, data in apart.items()}
    # Optimised one by one, each collection would get a copy of the work that they share. That
    # costs twice, and the copies of a shuffle or a read need not order or cut their rows alike.
    parts = {role: _partitions(data, optimised=not apart) for role, data in collections.items()}
    for role, data in apart.items():
        if len(parts[role]) != len(parts["X"]):
            raise ValueError(
                f"X has {len(parts['X'])} partitions but {role} has {len(parts[role])}; "
                "cut them alike"
            )
        _warn_of_separate_shuffles(X, data, role)
    split = partial(_split, list(apart), named)
    return [_dask.delayed(split)(*part) for part in zip(*parts.values(), strict=True)]


def _keys(keys: list[Any], texts: dict[str, str]) -> dict[str, list[Any]]:
    """The columns of X, and of whichever of y and the weights are given as text."""
    names = list(map(str, keys))
    taken = [_frames.find(names, texts["weights"])] if "weights" in texts else []
    chosen = _by_name.choose(names, texts.get("y"), taken)
    places = {"X": chosen.predictors, "y": chosen.responses, "weights": tuple(taken)}
    return {role: [keys[j] for j in columns] for role, columns in places.items() if columns}


def _partitions(data: Any, *, optimised: bool) -> list[Any]:
    delayed = data.to_delayed(optimize_graph=optimised)
    return list(delayed.ravel() if _is_array(data) else delayed)


def _split(roles: list[str], named: dict[str, Any], X: Any, *apart: Any) -> tuple[Any, Any, Any]:
    given = {"X": X} | dict(zip(roles, apart, strict=True))
    for role, keys in named.items():
        given[role] = X[keys if role == "X" or len(keys) > 1 else keys[0]]
    return given["X"], given["y"], given.get("weights")


def _rechunked(data: Any, X: Any, role: str) -> Any:
    if not (_is_array(data) and _is_array(X)) or np.isnan(data.shape[0] + X.shape[0]):
        return data
    if data.shape[0] != X.shape[0]:
        raise ValueError(
            f"X has {X.shape[0]} rows but {role} has {data.shape[0]}; they must be equal"
        )
    return data.rechunk({0: X.chunks[0]})


def _warn_of_separate_shuffles(X: Any, data: Any, role: str) -> None:
    """Arrays made from a shuffled frame were optimised then, and so no longer share its shuffle."""

    def shuffles(collection: Any) -> set[str]:
        names = {key[0] if isinstance(key, tuple) else key for key in collection.__dask_graph__()}
        return {name for name in names if re.match(_SHUFFLE, str(name))}

    if (own := shuffles(data)) and (of_X := shuffles(X)) and own != of_X:
        warn(
            f"X and {role} come from separate shuffles, which need not order their rows alike; "
            f"pass one frame with the name of {role}, or persist the frame before splitting it",
            InputWarning,
        )
