"""Fits and predictions on Dask arrays and data frames (the extra "dask")."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _extras, _frames, _prediction
from ._progress import reporting
from ._request import Request
from ._result import AceFit
from ._stream import passes
from ._stream.survey import merged, survey

__all__ = ["ace_fit", "predict", "transform"]

_dask = _extras.require("dask", "dask")
_FAN_IN = 8


def ace_fit(X: Any, y: Any, *, weights: Any = None, **options: Any) -> AceFit:
    """``acefit.ace_fit`` on the binned engine, in three passes on the current scheduler.

    Each partition's tables are merged in a tree. Only cell edges, levels, curves and sums reach
    the client.

    Parameters
    ----------
    X
        A Dask array or data frame.
    y, weights
        Dask collections cut into the same partitions; or names of columns of the frame ``X``,
        which are then not predictors.
    **options
        Keywords of ``acefit.ace_fit``, but not ``robust``, ``init`` or ``n_solutions``.
        ``progress`` counts the passes. ``n_jobs`` is for each task, and 1 by default.
    """
    request = passes.request("acefit.dask.ace_fit", options)
    sent = dataclasses.replace(request, progress=False, n_jobs=request.n_jobs or 1)
    pieces, task = _pieces(X, y, weights), _dask.delayed
    shared = _whole(sent)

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
        planned = _whole(plan)
        solved = task(passes.solve)(whole, planned, one_pass(planned, None), shared).compute()
        report(2)
        tally = one_pass(planned, _whole(solved)).compute()
        report(3)
    return passes.finish(plan, solved, tally, request, None)


def transform(fit: AceFit, X: Any) -> Any:
    """``fit.transform``, lazily: a Dask array for an array, and a frame for a frame."""
    return _mapped("transform", fit, X, fit.feature_names, np.dtype(np.float64), flat=False)


def predict(fit: AceFit, X: Any) -> Any:
    """``fit.predict``, lazily: a Dask array for an array, and a series or a frame for a frame."""
    specs = [curve._spec for curve in fit.response_curves]
    types = {_prediction.decoded(spec, np.empty(0)).dtype for spec in specs}
    dtype = types.pop() if len(types) == 1 else np.dtype(object)
    return _mapped("predict", fit, X, [spec.name for spec in specs], dtype, flat=len(specs) == 1)


def _whole(value: object) -> Any:
    """One node of the graph, which every task shares and Dask does not take apart."""
    return _dask.delayed(_dask.core.literal(value))()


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


def _is_array(data: Any) -> bool:
    return hasattr(type(data), "numblocks")


def _in_rows(data: Any, role: str) -> Any:
    """The collection, cut only between rows."""
    if not (_dask.is_dask_collection(data) and hasattr(type(data), "to_delayed")):
        raise TypeError(
            f"{role} must be a Dask array or data frame, not {type(data).__name__}; "
            "for rows in memory use acefit.ace_fit"
        )
    if data.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, but it has {data.ndim}")
    return data.rechunk({1: -1}) if _is_array(data) and data.ndim == 2 else data


def _pieces(X: Any, y: Any, weights: Any) -> list[Any]:
    """A delayed ``(X, y, weights)`` for each partition."""
    X, given = _in_rows(X, "X"), {"y": y, "weights": weights}
    if not _is_array(X) and X.ndim == 2:
        keys = list(X.columns)
        named = {
            role: keys[_frames.find(list(map(str, keys)), value)]
            for role, value in given.items()
            if isinstance(value, str)
        }
        given |= {role: X[key] for role, key in named.items()}
        X = X.drop(columns=list(named.values())) if named else X
    parts = [X]
    for role, value in given.items():
        if role == "y" or value is not None:
            parts.append(_aligned(_in_rows(value, role), X, role))
    delayed = [p.to_delayed().ravel().tolist() if _is_array(p) else p.to_delayed() for p in parts]
    return list(zip(*delayed, strict=True))


def _aligned(data: Any, X: Any, role: str) -> Any:
    if _is_array(data) and _is_array(X) and not np.isnan(data.shape[0] + X.shape[0]):
        if data.shape[0] != X.shape[0]:
            raise ValueError(
                f"X has {X.shape[0]} rows but {role} has {data.shape[0]}; they must be equal"
            )
        return data.rechunk({0: X.chunks[0]})
    if data.npartitions != X.npartitions:
        raise ValueError(
            f"X has {X.npartitions} partitions but {role} has {data.npartitions}; cut them alike"
        )
    return data


def _mapped(method: str, fit: AceFit, X: Any, names: list[str], dtype: Any, *, flat: bool) -> Any:
    X, small = _in_rows(X, "X"), _whole(fit._without_rows("it was sent to a worker"))
    if _is_array(X):
        X = X[:, None] if X.ndim == 1 else X
        getattr(fit, method)(np.empty((0, X.shape[1])))
        shape = {"drop_axis": 1} if flat else {"chunks": (X.chunks[0], (len(names),))}
        meta = np.empty((0,) * (2 - flat), dtype)
        return X.map_blocks(_on_block, small, method, meta=meta, **shape)
    # The empty frame gives the result's columns, and any complaint about X's comes at once.
    meta = _on_partition(X._meta, fit, method, names)
    return X.map_partitions(_on_partition, small, method, names, meta=meta)


def _on_block(block: Any, fit: AceFit, method: str) -> Any:
    return getattr(fit, method)(block, n_jobs=1)


def _on_partition(partition: Any, fit: AceFit, method: str, names: list[str]) -> Any:
    pandas, values = _extras.require("pandas", "dask"), _on_block(partition, fit, method)
    # Without its dtype, pandas would infer another for labels than for the empty frame.
    if values.ndim == 1:
        return pandas.Series(values, partition.index, values.dtype, names[0])
    return pandas.DataFrame(values, partition.index, names, values.dtype)
