"""The test of a parametric regression against a smooth alternative."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._backend.native import core
from .._backend.threads import job
from .._base import checks, indexes
from .._base.checks import Floats, Seed
from .._base.sampling import spread_over
from .._plots.surface import Label
from .._smoothing import units
from . import _arguments, _columns
from ._engine import MAX_DIMS, Model, Native, Rows
from ._verdict import ModelCheck

MIN_ROWS = 10
MAX_TERMS = 200
MAX_RESAMPLED_VALUES = 1 << 27
# By dimension: how many bandwidths are tried, and the bins in each; or in one that is given.
_BANDWIDTHS, _BINS, _GIVEN_BINS = (4, 3, 2, 2), (3, 2, 2, 2), (8, 4, 3, 2)
# Up to this many rows, where a departure may rest on two or three, a narrower one is tried too.
_FEW_ROWS = 500


class CheckSettings(NamedTuple):
    """What the extension needs beside the data."""

    family: str
    bandwidths: int
    resamples: int
    seed: int


def model_check(
    x: ArrayLike,
    y: ArrayLike,
    model: int | ArrayLike | Callable[[Any, Floats], ArrayLike],
    *,
    family: str = "gaussian",
    trials: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    bandwidth: ArrayLike | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> ModelCheck:
    """Test whether a formula for the mean of ``y`` is enough, and show where it fails.

    The model's residuals are smoothed on ``x``, and their size is ranked among those of resamples
    from the model, each refitted. The rows must be independent.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        One to four columns along which to look for a departure.
    y : array_like of shape (n,)
        The response; for the binomial and Poisson families, counts.
    model : int, array_like of shape (n, p) or callable
        The degree of a polynomial in ``x``; a design matrix, with its own constant column; or a
        function ``(x, y)`` that fits the model and returns the rows' means. The first two are on
        the scale of the logit for "binomial" and of the logarithm for "poisson". A function is
        called once for each resample, with ``x`` as given.
    family : {"gaussian", "binomial", "poisson"}
        "gaussian" uses the wild bootstrap, so the noise may have any distribution and vary with
        ``x``. The others simulate from the model, so overdispersion counts against it.
    trials : array_like of shape (n,), optional
        For "binomial", each row's number of trials; 1 by default. A mean is then a count.
    exposure : array_like of shape (n,), optional
        For "poisson", a positive factor of each row's mean.
    bandwidth : float or sequence of float, optional
        The quartic kernel's half-width. By default several are tried; the p-value allows for it.
    n_resamples : int
        At least 39.
    rng : int or numpy.random.Generator, optional
        The seed.
    n_jobs : int, optional
        The number of threads; all cores by default.

    Returns
    -------
    ModelCheck
        Has ``statistic``, ``pvalue`` and ``plot()``.

    References
    ----------
    Härdle and Mammen (1991), *Bootstrap methods in nonparametric regression*.
    Azzalini, Bowman and Härdle (1989), *On the use of nonparametric regression for model checking*.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = x**2 + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> line, parabola = (acefit.warp.model_check(x, y, degree, rng=0) for degree in (1, 2))
    >>> line.pvalue, parabola.pvalue > 0.05
    (0.001, True)
    """
    family = checks.choice(family, "family", ("gaussian", "binomial", "poisson"))
    points, columns = _columns.read(x)
    (n, dims), work = points.shape, job(n_jobs)
    values, unit = units.vector(y, "y", n)
    checks.require_finite(values, "y")
    indexes.warn_if_unequal(
        {"x": x, "y": y, "model": model, "trials": trials, "exposure": exposure}
    )
    if n < MIN_ROWS:
        raise ValueError(f"{n} rows are too few to check a model; it needs {MIN_ROWS}")
    rows = Rows(points, None, _sizes(values, family, trials, exposure))
    given = bandwidth is not None
    narrowest = _arguments.bandwidths(
        bandwidth if given else core.check_bandwidths(rows, work), columns
    )
    span, tried = (_GIVEN_BINS[dims - 1], 1) if given else (_BINS[dims - 1], _BANDWIDTHS[dims - 1])
    if not given and n <= _FEW_ROWS:
        narrowest, tried = narrowest / 2, tried + 1
    widths = (narrowest / span).tolist()
    bins = Model(*Native(n_jobs).round(rows, widths), widths, "quartic", span, 0)
    resamples = checks.integer(n_resamples, "n_resamples", 39, 10**6)
    settings = CheckSettings(family, tried, resamples, checks.seed(rng))

    if callable(model):
        observed, expected, fitted, size = _refits(model, x, values, rows, bins, settings)
        verdict = core.check_totals(bins, observed, expected, settings, work)
    else:
        degree, design = _linear(model, n, dims)
        response, offset, scale = values, 0.0, 1.0
        if family == "gaussian" and design is None:
            response, offset, scale = _arguments.standardised(values, "y")
        elif family == "gaussian":
            response = values / (scale := max(values.max(), -values.min()) or 1.0)
        verdict, fitted, size = core.check_linear(
            rows._replace(y=response), bins, degree, design, settings, work
        )
        fitted *= scale
        fitted += offset
        size *= scale

    statistic, pvalue, doublings, keys, misfit, envelope = verdict
    merged, shown = 2**doublings, spread_over(n)
    centres = (keys.reshape(-1, MAX_DIMS)[:, :dims] * merged + (merged - 1) / 2) * widths
    per = 1.0 if rows.weights is None else rows.weights[shown]
    name = _columns.name_of(y, "y") + " / trials" * (trials is not None)
    return ModelCheck(
        statistic,
        pvalue,
        float(narrowest[0] * merged) if dims == 1 else narrowest * merged,
        family,
        fitted=units.restored(fitted, unit),
        grid=units.restored(centres[:, 0], columns.units[0]) if dims == 1 else centres,
        misfit=size * misfit,
        lower=size * envelope[1::2],
        upper=size * envelope[::2],
        _centres=centres,
        _plot_rows=(points[shown, 0], values[shown] / per, fitted[shown] / per),
        _labels=[*columns.labels, Label(name + " / exposure" * (exposure is not None), unit)],
    )


def _sizes(y: Floats, family: str, trials: Any, exposure: Any) -> Floats | None:
    """The rows' trials or exposures, once ``y`` is known to suit the family."""
    for name, value, owner in (("trials", trials, "binomial"), ("exposure", exposure, "poisson")):
        if value is not None and family != owner:
            raise ValueError(f"{name} is for family={owner!r}, not {family!r}")
    if family == "gaussian":
        return None
    name, given = ("trials", trials) if family == "binomial" else ("exposure", exposure)
    sizes = None
    if given is not None:
        sizes = checks.vector(
            np.full(len(y), given) if np.ndim(given) == 0 else given, name, len(y)
        )
        usable = (sizes > 1e-100) & (sizes < 1e100)
        if family == "binomial":
            usable &= (np.floor(sizes) == sizes) & (sizes < 2**53)
        _require(usable, sizes, f"{name} must be positive{' whole numbers' * (name == 'trials')}")
    most = 2.0**53 if family == "poisson" else 1.0 if sizes is None else sizes
    what = "counts" if family == "poisson" else "0 or 1, or counts of at most the row's trials"
    _require(
        (y >= 0) & (y <= most) & (np.floor(y) == y), y, f"for family={family!r}, y must be {what}"
    )
    if not y.any() or (y == most).all():
        raise ValueError("y has no events, or nothing else, so no model can be fitted to it")
    return sizes


def _require(holds: Any, values: Floats, rule: str) -> None:
    if not holds.all():
        row = int(np.argmin(holds))
        raise ValueError(f"{rule}, but row {row} has {values[row]}")


def _linear(model: Any, n: int, dims: int) -> tuple[int, Floats | None]:
    """A polynomial's degree, or else a design matrix."""
    degree, design = 0, None
    if isinstance(model, Integral):
        degree = checks.integer(model, "the model's degree", 0, 30)
        terms = math.comb(degree + dims, dims)
    elif np.ndim(model) == 0:
        raise TypeError(
            f"model must be a polynomial's degree, a design matrix or a function, not {model!r}"
        )
    else:
        design = checks.floats(model, "the design matrix")
        design = np.ascontiguousarray(design[:, None] if design.ndim == 1 else design)
        if design.ndim != 2 or len(design) != n or not design.any():
            raise ValueError(
                f"the design matrix must have {n} rows and a column that is not zero, "
                f"but its shape is {design.shape}"
            )
        checks.require_finite(design, "the design matrix")
        terms = design.shape[1]
    if terms > MAX_TERMS:
        raise ValueError(
            f"the model has {terms} terms, over the limit of {MAX_TERMS}; pass a function"
        )
    if n < terms + 5:
        raise ValueError(f"{n} rows are too few to check a model of {terms} terms; give it fewer")
    return degree, design


def _refits(
    model: Callable[[Any, Floats], ArrayLike],
    x: Any,
    y: Floats,
    rows: Rows,
    bins: Model,
    settings: CheckSettings,
) -> tuple[Floats, Floats, Floats, float]:
    """The bins' observed and expected totals in each data set, the fit, and the misfit's unit."""
    family, count, random = settings.family, len(bins.keys), np.random.default_rng(settings.seed)
    if count * settings.resamples > MAX_RESAMPLED_VALUES:
        raise ValueError(
            "bins times n_resamples are over the limit; lower it, or widen the bandwidth"
        )
    trials = np.ones(len(y)) if rows.weights is None else rows.weights

    def means(response: Floats, where: str) -> Floats:
        try:
            returned = model(x, response.copy())
        except Exception as error:
            raise ValueError(f"the model function raised {error!r} on {where}") from error
        name = f"the model function's result on {where}"
        result = checks.vector(returned, name, len(y)).copy()
        checks.require_finite(result, name)
        if family != "gaussian":
            usable = (result >= 0) & (result <= (trials if family == "binomial" else 2**53))
            _require(usable, result, f"{name} must be possible means of y")
        return result

    bin_of, fitted = core.check_bins(rows, bins, job(1)).astype(np.intp), means(y, "the data")
    largest = float(np.abs(y - fitted).max()) or 1.0
    size = largest * math.sqrt(np.mean(((y - fitted) / largest) ** 2))
    # Residuals that are only rounding error count as zero.
    unit = size if size > 1e-12 * np.abs(y).max() else np.inf
    observed = np.zeros((settings.resamples + 1, count))
    expected = np.zeros((0 if family == "gaussian" else len(observed), count))
    response, refitted = y, fitted
    for index in range(len(observed)):
        if index:
            if family == "gaussian":
                response = fitted + (y - fitted) * (2 * random.integers(2, size=len(y)) - 1)
            elif family == "poisson":
                response = random.poisson(fitted).astype(np.float64)
            else:
                response = random.binomial(trials.astype(np.int64), fitted / trials).astype(
                    np.float64
                )
            refitted = means(response, f"resample {index}")
        if family == "gaussian":
            observed[index] = np.bincount(bin_of, (response - refitted) / unit)
        else:
            observed[index], expected[index] = (
                np.bincount(bin_of, response),
                np.bincount(bin_of, refitted),
            )
    return observed, expected, fitted, size if family == "gaussian" else 1.0
