"""How time and memory grow with n, and how far a fit is from the floor. Memory needs Linux."""

from __future__ import annotations

import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import acefit
import models
from acefit._base.checks import Floats
from speed import AS_R
from timing import header, median_seconds, resident, row, show

ENGINES: dict[str, dict[str, Any]] = {"binned": {}, "exact": AS_R}


def _table(n: int) -> tuple[Floats, Floats]:
    X, y = np.empty((n, 5)), np.empty(n)
    for start in range(0, n, 10_000):
        X[start : start + 10_000], y[start : start + 10_000] = models.wang_murphy(10_000, start)
    return X, y


def _measured(n: int, engine: str) -> tuple[float, float, float]:
    """Seconds, R2, and the peak memory beyond input and output over the input's size."""
    X, y = _table(n)
    acefit.ace_fit(X[:5000], y[:5000], **ENGINES[engine])
    before, start = resident("VmRSS"), time.perf_counter()
    fit = acefit.ace_fit(X, y, **ENGINES[engine])
    seconds, size = time.perf_counter() - start, X.nbytes + y.nbytes
    return seconds, fit.r2, (resident("VmHWM") - before - size) / size


def _floor(X: Floats, y: Floats) -> object:
    """Read the input once and write as much to fresh memory, on two threads."""
    half = len(y) // 2
    with ThreadPoolExecutor(2) as pool:
        return list(
            pool.map(
                lambda rows: (X[rows].copy(), y[rows].copy()), (slice(half), slice(half, None))
            )
        )


def main() -> None:
    small, large = _table(10**6), _table(10**7)
    header("engine", "n = 1e6", "n = 1e7", "growth")
    for engine, options in ENGINES.items():
        a, b = (
            median_seconds(partial(acefit.ace_fit, *data, **options), 5) for data in (small, large)
        )
        row(engine, show(a), show(b), f"{b / a:.1f}x")
    del large

    X, y = small
    fit = acefit.ace_fit(X, y)
    labelled = pd.DataFrame(X[:, :4]).assign(text=pd.Series((10 * X[:, 4]).round()).astype(str))
    header("work, n = 1e6", "time", "share of the default fit")
    whole = median_seconds(partial(acefit.ace_fit, X, y), 15)
    for name, work in {
        "the floor: read the input once, write the output once": partial(_floor, X, y),
        "predict": partial(fit.predict, X),
        "a fit of a pandas frame with a text column": partial(acefit.ace_fit, labelled, y),
        "a weighted fit": partial(acefit.ace_fit, X, y, weights=1.5 + X[:, 0]),
    }.items():
        seconds = median_seconds(work, 15)
        row(name, show(seconds), f"{seconds / whole:.2f}")

    header("engine", "n", "first call", "R2", "peak memory beyond input and output, over the input")
    for engine, power in (("binned", 6), ("binned", 7), ("binned", 8), ("exact", 6), ("exact", 7)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, r2, share = pool.apply(_measured, (10**power, engine))
        row(engine, f"1e{power}", show(seconds), f"{r2:.4f}", f"{share:.2f}")
