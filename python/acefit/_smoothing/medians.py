"""Running medians and the rejection rule of Friedman and Stuetzle (1982)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._backend.native import core
from .._backend.threads import job
from .._base import checks, indexes
from .._base.checks import Floats
from .._base.warnings import EmptyWindowWarning, warn
from . import units


def running_median(
    y: ArrayLike, window: int, *, missing: str = "raise", n_jobs: int | None = None
) -> NDArray[Any]:
    """The median of the ``window`` values centred on each value of ``y``.

    Parameters
    ----------
    y : array_like of shape (n,)
        The sequence: numbers, dates or durations. Infinities count as extreme values.
    window : int
        An odd number, at most n.
    missing : {"raise", "skip"}
        Refuse NaN and masked values, or take the median of the other values in each window. A
        window with none gives NaN and an ``EmptyWindowWarning``.
    n_jobs : int, optional
        The number of threads; all cores by default.

    Returns
    -------
    ndarray of shape (n,)
        The first and last ``window // 2`` entries repeat the outermost full median.

    References
    ----------
    Friedman and Stuetzle (1982), *Smoothing of scatterplots*, sections 6 and 8.

    Examples
    --------
    >>> acefit.running_median([1, 2, float("nan"), 4, 90], 3, missing="skip").tolist()
    [1.5, 1.5, 3.0, 47.0, 47.0]
    """
    work = job(n_jobs)
    return medians_by(lambda y, k, skip: core.running_median(y, k, skip, work), y, window, missing)


def flag_outliers(x: ArrayLike, y: ArrayLike, *, n_jobs: int | None = None) -> NDArray[np.bool_]:
    """Mark the points of a scatterplot whose ``y`` lies far from a running median.

    Parameters
    ----------
    x, y : array_like of shape (n,)
        Finite numbers, dates or durations, in any order and with any ties.
    n_jobs : int, optional
        The number of threads; all cores by default.

    Returns
    -------
    ndarray of bool, shape (n,)
        True for rows more than 4.5 local spreads from the smooth, in the order of the input.
        Reordering the rows only reorders the flags.

    References
    ----------
    Friedman and Stuetzle (1982), *Smoothing of scatterplots*, section 6 and Table II.

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.cos(x) + np.random.default_rng(0).uniform(-0.1, 0.1, 200)
    >>> y[70] += 3
    >>> np.flatnonzero(acefit.flag_outliers(x, y)).tolist()
    [70]
    """
    return core.flag_outliers(*checked_points(x, y), job(n_jobs))


def median_window(n: int, outlier_rate: float = 0.1, breakdown: float = 0.05) -> int:
    """The narrowest running median that is unlikely to break down anywhere in ``n`` values.

    Parameters
    ----------
    n : int
        The length of the sequence.
    outlier_rate : float
        The chance that a value is an outlier, independently of the others; below 0.5.
    breakdown : float
        The acceptable chance that outliers hold the majority of some window.

    Returns
    -------
    int
        The smallest odd k with ``(n - k + 1) P(Binomial(k, outlier_rate) > k / 2) <= breakdown``.

    Raises
    ------
    ValueError
        If no window of at most ``n`` values is wide enough.

    References
    ----------
    Friedman and Stuetzle (1982), *Smoothing of scatterplots*, section 7 and Table I.

    Examples
    --------
    >>> acefit.median_window(1000, outlier_rate=0.05, breakdown=0.05)
    9
    """
    return core.median_window(*checked_risk(n, outlier_rate, breakdown), job(1))


def medians_by(
    backend: Callable[[Floats, int, bool], Floats], y: ArrayLike, window: int, missing: str
) -> NDArray[Any]:
    """The body of ``running_median``. NaN is left to the pass that reads the values."""
    values, unit = units.vector(y, "y")
    skip = checks.choice(missing, "missing", ("raise", "skip")) == "skip"
    window = checks.integer(window, "window", 1)
    if window % 2 == 0:
        raise ValueError(f"window must be odd, not {window}; use {window - 1} or {window + 1}")
    if window > len(values):
        raise ValueError(f"window is {window}, but y has only {len(values)} values; narrow it")
    medians = backend(values, window, skip)
    if skip and (empty := np.isnan(medians)).any():
        warn(
            f"{empty.sum()} windows have no median, the first at row {empty.argmax()}, so the "
            "result is missing there; a wider window would reach across the gaps",
            EmptyWindowWarning,
        )
    return units.restored(medians, unit)


def checked_points(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """The arguments of ``flag_outliers``."""
    indexes.warn_if_unequal({"x": x, "y": y})
    x = units.vector(x, "x")[0]
    y = units.vector(y, "y", len(x))[0]
    checks.require_finite(x, "x")
    checks.require_finite(y, "y")
    return x, y


def checked_risk(n: int, outlier_rate: float, breakdown: float) -> tuple[int, float, float]:
    """The arguments of ``median_window``."""
    rate = checks.number(outlier_rate, "outlier_rate", 0)
    if rate >= 0.5:
        raise ValueError(f"outlier_rate must be below 0.5 for a median to resist it, not {rate}")
    risk = checks.number(breakdown, "breakdown", 0, 1, above=True)
    return checks.integer(n, "n", 1, 10**12), rate, risk
