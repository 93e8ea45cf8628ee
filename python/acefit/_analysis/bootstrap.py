"""Bootstrap bands for the curves, and an interval for R2."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._ace import driver
from .._ace.options import SINGLE_FIT_ONLY, Request
from .._ace.result import AceFit
from .._backend import native
from .._backend.threads import job
from .._base import checks
from .._base.checks import Floats, Seed
from .._base.progress import reporting
from .._curves.band import Band
from .._curves.curve import Curve, evaluate
from .._input import frames
from .._input.kinds import Periodic
from .._input.schema import errors_with_column_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GRID_POINTS = 101
#: Of the resamples times the points and levels of all curves.
MAX_VALUES = 1 << 27


@dataclass(frozen=True)
class Bootstrap:
    """The result of ``bootstrap``.

    Attributes
    ----------
    fit
        The fit of the data themselves.
    level
        The nominal coverage.
    bands
        One for each response, then one for each predictor.
    r2_interval
        For the R2 of the best transformations in the population.
    r2_samples
        Each resample's R2. A resample whose response is constant is left out.
    """

    fit: AceFit
    level: float
    bands: list[Band]
    r2_interval: tuple[float, float]
    r2_samples: Floats

    @property
    def theta(self) -> Band:
        """The band of the (first) response."""
        return self.bands[0]

    @property
    def phi(self) -> list[Band]:
        """The band of each predictor."""
        return self.bands[len(self.fit.response_curves) :]

    def band(self, column: str | int) -> Band:
        """The band of a predictor, given by name or by position."""
        return self.phi[frames.find(self.fit.feature_names, column)]

    def plot(self, axes: Any = None, **options: Any) -> Figure:
        """``fit.plot`` with these bands."""
        return self.fit.plot(axes, bands=self, **options)

    def __repr__(self) -> str:
        low, high = self.r2_interval
        return (
            f"<Bootstrap of {len(self.r2_samples):,} resamples: R2 {self.fit.r2:.4f}, "
            f"{100 * self.level:g}% interval {low:.4f} to {high:.4f}>"
        )


def bootstrap(
    X: Any, y: Any, *, n_resamples: int = 200, rng: Seed = None, level: float = 0.95, **options: Any
) -> Bootstrap:
    """Refit on rows drawn with replacement, to see how far each curve could be from the truth.

    A band is the fit plus and minus the ``level`` quantile of the resamples' distance from it,
    after their signs are aligned with the fit's.

    Parameters
    ----------
    X, y
        As for ``ace_fit``. Rows are drawn evenly and keep their weights; given ``Counts``, the
        observations that they stand for are drawn.
    n_resamples
        How many fits.
    rng
        A seed or a NumPy generator.
    level
        The nominal coverage at each point.
    **options
        Keywords of ``ace_fit``, but not ``robust``, ``init`` or ``n_solutions``. ``progress``
        counts the fits.

    Returns
    -------
    Bootstrap
        The fit, a band for each of its curves, and an interval for R2.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> low, high = acefit.bootstrap(x, x + noise, n_resamples=50, rng=0).r2_interval
    >>> print(low < 0.5 < high)
    True
    """
    count = checks.integer(n_resamples, "n_resamples", 2, 1_000_000)
    level = checks.number(level, "level", 0, 1, above=True)
    request, seed = Request.of("bootstrap", options, SINGLE_FIT_ONLY), checks.seed(rng)
    data, _ = request.observations(X, y)
    fit = driver.run(driver.extension(), data, replace(request, progress=False))
    seen = cast(Floats, fit._plot_rows)
    places = [_places(*pair) for pair in zip(fit._curves, seen, strict=True)]
    ends = np.cumsum([len(part) for part in places])
    if count * int(ends[-1]) > MAX_VALUES:
        raise ValueError(
            f"{count:,} resamples of {ends[-1]:,} points and levels exceed the limit of "
            f"{MAX_VALUES:,} values; lower n_resamples, or merge rare levels"
        )
    with (
        errors_with_column_names(data.schema.specs),
        reporting(request.progress, count + 1, "fits") as report,
    ):
        work = job(request.n_jobs, report)
        found = native.core.bootstrap(
            data.table, request.engine(fit.n), request.options(), places, count, seed, work
        )
    fitted = [replicate for replicate in found if replicate is not None]
    if len(fitted) < 3:
        raise ValueError("the response is constant in nearly every resample; raise n_resamples")
    r2, values = (np.array(part) for part in zip(*fitted, strict=True))

    # A level that a resample lacks scores 0 there, as any unseen level does.
    own, others = values[0], np.nan_to_num(values[1:])
    theta = slice(ends[data.schema.responses - 1])
    others *= np.where(others[:, theta] @ own[theta] < 0, -1, 1)[:, None]
    reach = np.split(np.quantile(abs(others - own), level, axis=0), ends[:-1])
    bands = [_band(*parts) for parts in zip(fit._curves, places, reach, strict=True)]

    # R2 is inflated in a sample as it is again in a resample, so the interval reaches further down.
    shifts = r2[1:] - r2[0]
    bias = max(float(shifts.mean()), 0.0)
    half = float(np.quantile(abs(shifts - shifts.mean()), level))
    interval = max(fit.r2 - bias - half, 0.0), min(max(fit.r2 + half, 0.0), 1.0)
    return Bootstrap(fit, level, bands, interval, fit.r2 + shifts)


def _places(curve: Curve, values: Floats) -> Floats:
    """Where a curve is compared: a grid of numbers, then the levels seen, then NaN if it was."""
    spec, knots, seen = curve._spec, curve._nodes.knots, curve._nodes.shares > 0
    if spec.kind == "categorical":
        return np.append(np.arange(len(spec.levels)), np.nan)[seen]
    levels = np.array([*spec.labels, np.nan], dtype=np.float64)
    numbers = values[~np.isnan(values) & ~np.isin(values, levels)]
    if isinstance(spec.kind, Periodic):
        numbers = numbers % spec.kind.period
    numbers = np.sort(np.concatenate([numbers, knots[:1], knots[-1:]]))
    picks = np.linspace(0, len(numbers) - 1, min(GRID_POINTS, len(numbers))).round().astype(int)
    return np.concatenate([np.setdiff1d(numbers[picks], levels), levels[seen]])


def _band(curve: Curve, places: Floats, reach: Floats) -> Band:
    estimate = evaluate([curve._spec.column(places)], [curve._nodes])[0]
    lower, upper = estimate - reach, estimate + reach
    count = len(places) - int(np.count_nonzero(curve._nodes.shares))
    limits = list(zip(lower[count:].tolist(), upper[count:].tolist(), strict=True))
    return Band(
        curve.name,
        places[:count],
        estimate[:count],
        lower[:count],
        upper[:count],
        scores=dict(zip(curve.scores, limits, strict=False)),
        missing=None if curve.missing is None else limits[-1],
    )
