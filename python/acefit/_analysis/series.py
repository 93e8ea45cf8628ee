"""A time series as a regression on its own past."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._input import frames

MAX_VALUES = 1 << 31


def lagged(series: Any, lags: int | Iterable[int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """``X, y`` for an autoregression: ``ace_fit(*lagged(series, 2))``.

    Parameters
    ----------
    series
        One value for each time step, in order. Missing values stay missing.
    lags
        A number k, for the lags 1 to k; or the lags themselves.

    Returns
    -------
    X, y
        ``y`` is the series from the longest lag on, and ``X[t, j]`` the value ``lags[j]`` steps
        before ``y[t]``. Both are copies.

    Examples
    --------
    >>> X, y = acefit.lagged([1, 2, 3, 4], 2)
    >>> X.tolist(), y.tolist()
    ([[2, 1], [3, 2]], [3, 4])
    """
    values = np.asanyarray(series, dtype=object if _holds_text(series) else None)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"series must be one-dimensional, but its shape is {values.shape}")
    if not isinstance(lags, Iterable):
        lags = range(1, checks.integer(lags, "lags", 1, frames.MAX_COLUMNS) + 1)
    chosen = [checks.integer(lag, "a lag", 1) for lag in lags]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError("lags must hold at least one lag, and none twice")
    start, end = max(chosen), len(values)
    if start >= end:
        raise ValueError(f"series has {end} values, too few for a lag of {start}")
    if (end - start) * len(chosen) > MAX_VALUES:
        raise ValueError(f"X would hold more than {MAX_VALUES:,} values; use fewer lags")
    stack: Any = np.ma.stack if np.ma.isMaskedArray(values) else np.stack
    return stack([values[start - lag : end - lag] for lag in chosen]).T, values[start:].copy()


def _holds_text(series: Any) -> bool:
    """NumPy would turn a NaN among a list's labels into the text "nan"."""
    return isinstance(series, list | tuple) and any(isinstance(item, str) for item in series)
