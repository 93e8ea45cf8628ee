"""The smoothing toolbox beside its peers and its plain-Python twins."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import bottleneck
import numpy as np
from KDEpy import FFTKDE

import acefit
from acefit import reference, smoothers, warp
from acefit._base.checks import Floats
from timing import median_seconds, ratio_header, ratio_row

_TWIN_ROWS = 10_000
_SMOOTHERS = (
    smoothers.SuperSmoother(),
    smoothers.SuperSmoother1982(),
    smoothers.RunningLine(),
    smoothers.RunningMean(),
    smoothers.Histogram(),
    smoothers.Kernel(),
)


def _running_medians(rng: np.random.Generator) -> None:
    y = rng.normal(size=1_000_000)
    for window in (15, 1001):
        ours = partial(acefit.running_median, y, window)
        theirs = partial(bottleneck.move_median, y, window)
        # Their window trails each value, and ours is centred on it.
        half = window // 2
        np.testing.assert_array_equal(ours()[half:-half], theirs()[window - 1 :])
        ratio_row(
            f"running median, n = 1e6, window {window}",
            "bottleneck.move_median",
            median_seconds(theirs),
            median_seconds(ours),
        )


def _density(rng: np.random.Generator) -> None:
    x, bandwidth = rng.normal(size=10_000_000), 0.1
    estimate = warp.density(x, bandwidth=bandwidth, m=10)
    nodes = len(estimate.grid)

    def theirs() -> tuple[Floats, Floats]:
        # Their bandwidth is the kernel's standard deviation.
        return FFTKDE(kernel="biweight", bw=bandwidth / 7**0.5).fit(x).evaluate(nodes)

    grid, values = theirs()
    np.testing.assert_allclose(estimate(grid), values, atol=1e-3)
    their_seconds = median_seconds(theirs, 5)
    for work, ours in {
        f"{nodes:,} nodes": lambda: warp.density(x, bandwidth=bandwidth, m=10).values,
        "cross-validated (the peer's bandwidth is given)": lambda: warp.density(x, m=10).values,
    }.items():
        ratio_row(f"density, n = 1e7, {work}", "KDEpy.FFTKDE", their_seconds, median_seconds(ours))


def _twins(rng: np.random.Generator) -> None:
    x = rng.uniform(0, 2 * np.pi, _TWIN_ROWS)
    y = np.sin(x) + rng.normal(0, 0.3, _TWIN_ROWS)

    def compare(work: str, ours: Callable[..., object], twin: Callable[..., object]) -> None:
        theirs = median_seconds(partial(twin, x, y), 3)
        seconds = median_seconds(partial(ours, x, y))
        ratio_row(f"{work}, n = {_TWIN_ROWS:,}", "acefit.reference", theirs, seconds)

    for work, options in {
        "given bandwidth": {"bandwidth": 0.3},
        "cross-validated": {},
        "cross-validated, local linear": {"degree": 1},
    }.items():
        ours, twin = (partial(module.regression, **options) for module in (warp, reference.warp))
        compare(f"WARP regression, {work}", ours, twin)
    compare("flag_outliers", acefit.flag_outliers, reference.flag_outliers)
    for smoother in _SMOOTHERS:
        compare(type(smoother).__name__, smoother.fit, partial(reference.smooth, smoother))


def main() -> None:
    ratio_header()
    for part in (_running_medians, _density, _twins):
        part(np.random.default_rng(0))
