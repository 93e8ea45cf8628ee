"""Held-out error and time of ACERegressor beside other regressors, on real data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pygam
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

import models
from acefit.sklearn import ACERegressor
from timing import header, median_seconds, row, show

#: Package, name, response, and the columns that are not predictors.
DATA = [
    ("MASS", "Boston", "medv", ["black"]),
    ("modeldata", "concrete", "compressive_strength", []),
    ("ISLR", "Wage", "wage", ["logwage", "region"]),
    ("AER", "CPS1988", "wage", []),
    ("ggplot2", "diamonds", "price", []),
]


def _learners(X: pd.DataFrame) -> dict[str, tuple[Any, Any]]:
    """Each learner's constructor, with the table in the form that suits it."""
    labels = [name for name in X if not pd.api.types.is_numeric_dtype(X[name])]
    X = X.astype(dict.fromkeys(labels, "category"))
    codes = X.assign(**{name: X[name].cat.codes for name in labels})
    terms = [(pygam.f if name in labels else pygam.s)(j) for j, name in enumerate(X)]
    return {
        "ACERegressor": (ACERegressor, X),
        "least squares": (LinearRegression, pd.get_dummies(X, drop_first=True, dtype=float)),
        "pyGAM": (lambda: pygam.LinearGAM(sum(terms[1:], terms[0])), codes),
        "gradient boosting": (lambda: HistGradientBoostingRegressor(random_state=0), X),
    }


def main() -> None:
    for number, (package, name, response, unused) in enumerate(DATA):
        table = models.real(package, name)
        y, cells = table[response].to_numpy(float), []
        learners = _learners(table.drop(columns=["rownames", response, *unused]))
        if not number:
            header("data", "rows", *learners)
        for make, X in learners.values():
            errors = np.empty(len(y))
            for train, test in KFold(5, shuffle=True, random_state=0).split(X):
                errors[test] = y[test] - make().fit(X.iloc[train], y[train]).predict(X.iloc[test])
            seconds = median_seconds(lambda make=make, X=X, y=y: make().fit(X, y), 3)
            cells.append(f"{np.sqrt(np.mean(errors**2)):.4g} in {show(seconds)}")
        row(name, f"{len(y):,}", *cells)
