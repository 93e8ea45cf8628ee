"""The kernel estimate of a series' spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._backend.native import core
from .._backend.threads import job
from .._base import checks
from .._base.checks import Floats, Seed
from .._plots import surface
from .._smoothing import units
from . import _arguments
from ._bands import Bands, resampling, shade

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MIN_VALUES = 16


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The result of :func:`spectrum`.

    Attributes
    ----------
    frequencies : ndarray
        k / n for k = 1, ..., n // 2, in cycles a step.
    values : ndarray
        The estimate there. White noise has its variance at every frequency.
    periodogram : ndarray
        What was smoothed.
    weights : ndarray
        The kernel's weights on neighbouring frequencies, which add up to 1.
    bandwidth : float
        The kernel's half-width, in cycles a step.
    """

    frequencies: Floats
    values: Floats
    periodogram: Floats
    weights: Floats
    bandwidth: float
    _length: int
    _taper: float
    _n_jobs: int | None

    def bands(
        self,
        level: float = 0.95,
        *,
        simultaneous: bool = False,
        n_resamples: int = 1000,
        rng: Seed = None,
    ) -> Bands:
        """Bootstrap confidence bands, for a linear process whose spectrum is positive.

        They allow for the estimate's bias, so they are not centred on it.

        Parameters
        ----------
        level, simultaneous, n_resamples, rng
            As for :meth:`Regression.bands`.

        Returns
        -------
        Bands
            Its ``grid`` is the frequencies.
        """
        settings, top = resampling(level, simultaneous, n_resamples, 1, rng), self.periodogram.max()
        limits = core.spectrum_bands(
            self.periodogram / top,
            self._length,
            self.weights,
            self._taper,
            settings,
            job(self._n_jobs),
        )
        return Bands(self.frequencies, top * limits[::2], top * limits[1::2], *settings[:2])

    def plot(self, ax: Axes | None = None, *, bands: Bands | bool = False) -> Figure:
        """Draw the estimate over the periodogram, on a logarithmic scale.

        Parameters
        ----------
        ax, bands
            As for :meth:`Regression.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if bands and not isinstance(bands, Bands):
            bands = self.bands(rng=0)
        band = shade(bands) if isinstance(bands, Bands) else None
        return surface.spectrum(ax, self.frequencies, self.values, self.periodogram, band)

    def __repr__(self) -> str:
        peak = self.frequencies[self.values.argmax()]
        return (
            f"<Spectrum of {self._length:,} values: bandwidth {self.bandwidth:.3g}, "
            f"highest at {peak:.4g} cycles a step>"
        )


def spectrum(
    series: ArrayLike,
    *,
    bandwidth: str | float = "aic",
    kernel: str | ArrayLike = "quartic",
    taper: float = 0.0,
    detrend: bool = False,
    n_jobs: int | None = None,
) -> Spectrum:
    """Estimate the spectral density of a series, by smoothing its periodogram.

    With the same weights it equals R's ``spec.pgram(demean=TRUE, fast=FALSE)``.

    Parameters
    ----------
    series : array_like of shape (n,)
        At least 16 values at even steps of time, with no gaps. Their mean is removed.
    bandwidth : "aic" or float
        The kernel's half-width in cycles a step, up to 0.5; or the one that is best by Whittle's
        likelihood with Akaike's penalty. "cv" is taken to mean the same.
    kernel : str or array_like
        A name, as for :func:`density`. Or an odd number of symmetric weights on neighbouring
        frequencies, which take the place of a bandwidth.
    taper : float
        The share of each end, up to 0.5, that a cosine bell fades out. It keeps a strong peak from
        leaking into weak frequencies.
    detrend : bool
        Remove the least-squares line too.
    n_jobs : int, optional
        The number of threads; all cores by default.

    Returns
    -------
    Spectrum
        Has ``frequencies``, ``values``, ``bands()`` and ``plot()``.

    References
    ----------
    Franke and Härdle (1992), *On bootstrapping kernel spectral estimates*.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> found = acefit.warp.spectrum(np.sin(np.arange(600) * 2 * np.pi / 12) + noise)
    >>> round(1 / found.frequencies[found.values.argmax()])
    12
    """
    values, work = _unbroken(series), job(n_jobs)
    n, taper = len(values), checks.number(taper, "taper", 0, 0.5)
    values, _, scale = _arguments.standardised(values, "series")
    values -= values.mean()
    if not isinstance(detrend, bool | np.bool_):
        raise TypeError(f"detrend must be True or False, not {detrend!r}")
    if detrend:
        time = np.arange(n) - (n - 1) / 2
        values -= time * ((time * values).sum() / (time * time).sum())
    if np.abs(values).max() < 1e-13:
        raise ValueError(
            f"series is {'a straight line' if detrend else 'constant'}, so it has no spectrum"
        )
    if not 1e-140 < scale < 1e140:
        raise ValueError("the spectrum is beyond the range of floating point; rescale the series")
    ordinates = core.spectrum_periodogram(values, taper, work)

    if not isinstance(kernel, str):
        if not isinstance(bandwidth, str):
            raise ValueError("give either a bandwidth or the kernel's weights, not both")
        taps = _weights(kernel, n)
        span = len(taps) // 2 + 1.0
    else:
        checks.choice(kernel, "kernel", _arguments.KERNELS)
        if isinstance(bandwidth, str):
            checks.choice(bandwidth, "bandwidth", ("aic", "cv"))
            span = core.spectrum_choose(ordinates, n, kernel, work)
        else:
            span = n * checks.number(bandwidth, "bandwidth", 0, 0.5, above=True)
        taps = core.spectrum_taps(kernel, span)
    smooth, frequencies = (
        core.spectrum_smooth(ordinates, n, taps, work),
        np.arange(1, n // 2 + 1) / n,
    )
    return Spectrum(
        frequencies, smooth * scale**2, ordinates * scale**2, taps, span / n, n, taper, n_jobs
    )


def _unbroken(series: Any) -> Floats:
    """The values, if there are enough and neither they nor a pandas index of times has a gap."""
    values = units.vector(series, "series")[0]
    if len(values) < MIN_VALUES:
        raise ValueError(
            f"series has {len(values)} values, too few for a spectrum; it needs {MIN_VALUES}"
        )
    if np.isnan(values).any():
        raise ValueError(
            f"series has a gap: it is missing in row {np.isnan(values).argmax()}; fill the gap, "
            "or take an unbroken stretch"
        )
    checks.require_finite(values, "series")
    index = getattr(series, "index", None)
    if hasattr(index, "asi8") and getattr(index, "freq", None) is None:
        steps = np.diff(units.read(index, "the index")[0])
        uneven = ~(np.abs(steps - np.median(steps)) < 0.25 * np.abs(np.median(steps)))
        if uneven.any():
            raise ValueError(
                f"series has a gap or an uneven step of time before row {uneven.argmax() + 1}; "
                "resample it, or pass its values alone to treat the steps as even"
            )
    return values


def _weights(kernel: ArrayLike, n: int) -> Floats:
    taps = checks.vector(kernel, "kernel")
    checks.require_finite(taps, "kernel")
    if not (len(taps) % 2 and len(taps) <= n and taps.min() >= 0 and taps.max() > 0):
        raise ValueError(
            f"kernel must be an odd number of weights, at most {n}, with none negative"
        )
    taps = taps / taps.max()
    if not np.allclose(taps, taps[::-1]):
        raise ValueError("kernel's weights must be symmetric; give both sides of the centre")
    return np.asarray(taps / taps.sum(), np.float64)
