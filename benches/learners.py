"""Held-out R2 and time of ACERegressor beside other regressors, on real data."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import models
import peers
from acefit._base.checks import Floats
from acefit.sklearn import ACERegressor
from timing import header, row, show

TABLES = ["Boston", "concrete", "Wage", "CPS1988"]
LEARNERS = {
    "ACERegressor": lambda X, y: ACERegressor().fit(X, y),
    "ridge": peers.ridge,
    "mgcv": peers.Mgcv,
    "EBM": peers.ebm,
    "gradient boosting": lambda X, y: HistGradientBoostingRegressor(random_state=0).fit(X, y),
}


def _measure(learner: Callable[..., Any], X: pd.DataFrame, y: Floats) -> str:
    fits = []

    def timed(X: pd.DataFrame, y: Floats) -> Any:
        start = time.perf_counter()
        fit = learner(X, y)
        fits.append((fit, time.perf_counter() - start))
        return fit

    r2 = models.held_out_r2(X, y, timed)
    seconds = np.median([getattr(fit, "seconds", seconds) for fit, seconds in fits])
    return f"{r2:.3f} in {show(float(seconds))}"


def main() -> None:
    header("data", "rows", *LEARNERS)
    for name in TABLES:
        X, y = models.real_table(name)
        X = X.astype(dict.fromkeys(peers.labels(X), "category"))
        row(name, f"{len(y):,}", *(_measure(learner, X, y) for learner in LEARNERS.values()))
