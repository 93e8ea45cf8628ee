"""A fitted model applied to the partitions of a Dask collection."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.extras import require


def is_dask(data: Any) -> bool:
    """Whether ``data`` is a Dask array, frame or series. This does not import Dask."""
    # An xarray object has the first of these whatever it holds.
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "to_delayed")


def shared_node(value: object) -> Any:
    """One node of the graph, which every task shares and Dask does not take apart."""
    dask = require("dask", "dask")
    return dask.delayed(dask.core.literal(value))()


def is_array(data: Any) -> bool:
    """Whether a Dask collection is an array, rather than a frame or a series."""
    return hasattr(type(data), "numblocks")


def in_rows(data: Any, role: str) -> Any:
    """The collection, cut only between rows."""
    if not (is_dask(data) and hasattr(data, "ndim")):
        raise TypeError(
            f"{role} must be a Dask array or data frame, not {type(data).__name__}; "
            "for rows in memory use acefit.ace_fit"
        )
    if data.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, but it has {data.ndim}")
    return data.rechunk({1: -1}) if is_array(data) and data.ndim == 2 else data


def mapped(method: str, fit: Any, X: Any, names: list[str], dtype: Any, *, flat: bool) -> Any:
    """A method of ``fit`` on each partition, lazily. The fit should hold no rows.

    The result has columns of these ``names`` and this ``dtype``; or is one vector, if ``flat``.
    """
    X, small = in_rows(X, "X"), shared_node(fit)
    if is_array(X):
        X = X[:, None] if X.ndim == 1 else X
        getattr(fit, method)(np.empty((0, X.shape[1])))
        shape = {"drop_axis": 1} if flat else {"chunks": (X.chunks[0], (len(names),))}
        meta = np.empty((0,) * (2 - flat), dtype)
        return X.map_blocks(_on_block, small, method, meta=meta, **shape)
    # The empty frame gives the result's columns, and any complaint about X's comes at once.
    meta = _on_partition(X._meta, fit, method, names)
    return X.map_partitions(_on_partition, small, method, names, meta=meta)


def _on_block(block: Any, fit: Any, method: str) -> Any:
    return getattr(fit, method)(block, n_jobs=1)


def _on_partition(partition: Any, fit: Any, method: str, names: list[str]) -> Any:
    pandas, values = require("pandas", "dask"), _on_block(partition, fit, method)
    # Without its dtype, pandas would infer another for labels than for the empty frame.
    if values.ndim == 1:
        return pandas.Series(values, partition.index, values.dtype, names[0])
    return pandas.DataFrame(values, partition.index, names, values.dtype)
