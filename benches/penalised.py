"""The penalised fit on correlated columns, and the coverage of its bands."""

from __future__ import annotations

import numpy as np

import models
from timing import header, row

#: Each size with its number of data sets.
ERROR_SIZES = {300: 5, 3000: 5, 30_000: 5, 300_000: 1}
COVERAGE_SIZES = {200: 100, 2000: 60, 20_000: 30, 200_000: 15}
MODELS = {"wang_murphy": "Wang and Murphy's", "correlated": "r = 0.9", "exp_cube": "exp(x³ + e)"}


def main() -> None:
    header("r", *(f"n = {n:,}" for n in ERROR_SIZES))
    for r in (0, 0.9, 0.98):

        def error(n: int, shrink: bool, r: float = r) -> float:
            seeds = range(ERROR_SIZES[n])
            return float(
                np.median([models.correlated_error(n, r, s, shrink=shrink) for s in seeds])
            )

        row(r, *(f"{error(n, True):.3f} ({error(n, False):.3f})" for n in ERROR_SIZES))

    header("model", *(f"n = {n:,}" for n in COVERAGE_SIZES))
    for model, title in MODELS.items():
        for shrink in (True, "auto"):
            sizes = COVERAGE_SIZES.items() if shrink is True else [(200, 100)]
            means = (
                np.mean(
                    [models.band_coverage(model, n, seed, shrink=shrink) for seed in range(count)]
                )
                for n, count in sizes
            )
            cells = [f"{mean:.0%}" for mean in means]
            row(f"{title}, shrink={shrink!r}", *cells, *[""] * (len(COVERAGE_SIZES) - len(cells)))
