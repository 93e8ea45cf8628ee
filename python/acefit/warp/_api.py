"""The public calls, on the compiled engine."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._density import Density
from ._engine import Native, Options
from ._fit import fit_density, fit_regression
from ._regression import Regression


def density(
    x: ArrayLike,
    *,
    bandwidth: str | ArrayLike = "cv",
    m: int = 5,
    kernel: str = "quartic",
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Density:
    """Estimate a probability density in one to four dimensions.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        Finite numbers, dates or durations, one observation in each row.
    bandwidth : {"cv", "bcv"}, float or sequence of float
        The kernel's half-width in the units of ``x``: one for all columns, one for each, or chosen
        by least-squares ("cv") or biased ("bcv") cross-validation. For dates, give a duration or
        a number of seconds.
    m : int
        Bins in one bandwidth, from 1 (a histogram) to 1000.
    kernel : {"quartic", "triangle", "epanechnikov", "triweight", "uniform"}
        "triangle" gives the averaged shifted histogram.
    weights : array_like of shape (n,) or Counts, optional
        Non-negative weights, of which only the ratios matter; or how often each row occurred.
    n_jobs : int, optional
        The number of threads, here and in the result's methods; all cores by default.

    Returns
    -------
    Density
        Has ``grid``, ``values`` and ``bandwidth``, and can be called at any points.

    References
    ----------
    Härdle and Scott (1992), *Smoothing by weighted averaging of rounded points*.

    Examples
    --------
    >>> acefit.warp.density([0, 0, 1, 1], bandwidth=1, m=1)([0, 1, 2]).tolist()
    [0.5, 0.5, 0.0]
    """
    return fit_density(Native(n_jobs), x, bandwidth, m, kernel, weights)


def regression(
    x: ArrayLike,
    y: ArrayLike,
    *,
    bandwidth: str | ArrayLike = "cv",
    m: int = 5,
    kernel: str = "quartic",
    weights: ArrayLike | None = None,
    degree: int = 0,
    loss: str = "squared",
    block: int = 0,
    n_jobs: int | None = None,
) -> Regression:
    """Estimate the mean, or a resistant centre, of ``y`` given one to four predictors.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        Finite predictors, one observation in each row.
    y : array_like of shape (n,)
        The finite response.
    bandwidth : {"cv", "ds", "local"}, float or sequence of float
        The kernel's half-width in the units of ``x``: one for all columns, one for each, or chosen
        by cross-validation ("cv"). For one predictor it may also be chosen by double smoothing
        ("ds"), or vary along ``x`` around the cross-validated one ("local").
    m, kernel, weights, n_jobs
        As for :func:`density`.
    degree : {0, 1}
        0 fits local means (Nadaraya-Watson). 1 fits local lines, which have less bias at the edges
        and where the rows are unevenly spread.
    loss : {"squared", "huber", "median"}
        "huber" bounds the pull of residuals beyond 1.345 local scales, and ignores those beyond 8.
        "median" takes the weighted median of each window. Either makes the bandwidth rule and the
        bands resistant too.
    block : int
        For rows in the order of time: cross-validation leaves out this many rows on each side of
        the one that it predicts.

    Returns
    -------
    Regression
        Has ``grid``, ``values``, ``bands()`` and ``variance()``, and can be called at any points.

    References
    ----------
    Härdle and Scott (1992), *Smoothing by weighted averaging of rounded points*.
    Härdle (1989), *Asymptotic maximal deviation of M-smoothers*.
    Härdle and Vieu (1992), *Kernel regression smoothing of time series*.

    Examples
    --------
    >>> x, y = range(9), [0, 1, 2, 3, 400, 5, 6, 7, 8]
    >>> round(acefit.warp.regression(x, y, bandwidth=4, degree=1, loss="median")(4))
    4
    """
    return fit_regression(
        Native(n_jobs), x, y, bandwidth, weights, Options(m, kernel, degree, loss, block)
    )
