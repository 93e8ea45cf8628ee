"""How often the bootstrap's nominal 95% bands and interval hold the truth."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import acefit
import models
from acefit._base.checks import Floats
from timing import header, row

RUNS = 100
CASES = (200, "exact"), (2000, "exact"), (2000, "warp"), (20_000, "warp"), (2000, "auto")


class Model(NamedTuple):
    make: Callable[[int, int], tuple[Floats, Floats]]
    theta: Callable[[Floats], Floats]
    #: Every phi at the rows of X.
    phis: Callable[[Floats], Floats]


MODELS = {
    "y = exp(x³ + e)": Model(models.exp_cube, np.log, lambda X: X**3),
    "Wang and Murphy's": Model(models.wang_murphy, np.exp, models.wang_murphy_terms),
}


def _covered(model: Model, n: int, method: str) -> Floats:
    X, y = model.make(2_000_000, 10**6)
    theta, phis = model.theta(y), model.phis(X)
    scale, r2, results = theta.std(), phis.sum(axis=1).var() / theta.var(), []
    for seed in range(RUNS):
        result = acefit.bootstrap(*model.make(n, seed), method=method, n_resamples=100, rng=seed)
        truths = [model.theta(result.theta.grid) - theta.mean()]
        for j, band in enumerate(result.phi):
            truths.append(
                model.phis(np.tile(band.grid[:, None], X.shape[1]))[:, j] - phis[:, j].mean()
            )
        shares = [
            np.mean((band.lower <= truth / scale) & (truth / scale <= band.upper))
            for band, truth in zip(result.bands, truths, strict=True)
        ]
        low, high = result.r2_interval
        results.append([shares[0], np.mean(shares[1:]), low <= r2 <= high])
    return np.mean(results, axis=0)


def main() -> None:
    header("model", "n", "method", "theta", "phi", "R2")
    for name, model in MODELS.items():
        for n, method in CASES:
            row(name, f"{n:,}", method, *(f"{share:.0%}" for share in _covered(model, n, method)))
