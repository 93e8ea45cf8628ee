"""A fit of 1e9 generated rows in batches, with its peak memory. It needs Linux."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Iterator

import numpy as np

import acefit
from acefit._base.checks import Floats
from timing import header, resident, row, show

BATCH = 1_000_000


def _measured(count: int) -> tuple[int, float, float, float, int]:
    generating = 0.0

    def batches() -> Iterator[tuple[Floats, Floats]]:
        nonlocal generating
        rng = np.random.default_rng(0)
        for _ in range(count):
            start = time.perf_counter()
            x = rng.uniform(-1, 1, (5, BATCH))
            total = np.sin(4 * x[0]) + abs(x[1]) + x[2] * x[2] + x[3] * x[3] * x[3] + x[4]
            y = np.log(4 + total + 0.1 * rng.standard_normal(BATCH))
            generating += time.perf_counter() - start
            yield x.T, y

    start = time.perf_counter()
    fit = acefit.ace_fit_batches(batches, shrink=False)
    seconds = time.perf_counter() - start - generating
    return fit.n, fit.r2, seconds, generating, resident("VmHWM")


def main() -> None:
    header("rows", "R2", "fitting", "generating them three times", "the process's peak memory")
    for count in (10, 1000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            n, r2, seconds, generating, peak = pool.apply(_measured, (count,))
        row(f"{n:,}", f"{r2:.4f}", show(seconds), show(generating), f"{peak / 1e6:.0f} MB")
