"""The public calls, on the compiled engine."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._engine import Native
from ._fit import fit_density, fit_regression
from ._regression import Regression
from ._surface import Density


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
    n_jobs: int | None = None,
) -> Regression:
    """Estimate the mean of ``y`` given one to four predictors.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        Finite predictors, one observation in each row.
    y : array_like of shape (n,)
        The finite response.
    bandwidth : "cv", float or sequence of float
        The kernel's half-width in the units of ``x``: one for all columns, one for each, or chosen
        by leave-one-out cross-validation.
    m, kernel, weights, n_jobs
        As for :func:`density`.
    degree : {0, 1}
        0 fits local means (Nadaraya-Watson). 1 fits local lines, which have less bias at the edges
        and where the rows are unevenly spread.

    Returns
    -------
    Regression
        Has ``grid``, ``values``, ``bandwidth`` and ``bands()``, and can be called at any points.

    References
    ----------
    Härdle and Scott (1992), *Smoothing by weighted averaging of rounded points*.
    """
    return fit_regression(Native(n_jobs), x, y, bandwidth, m, kernel, weights, degree)
