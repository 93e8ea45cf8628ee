"""Robust fits of tables so long that the outliers are looked for by a sample."""

import numpy as np
import pytest

import acefit
import models
from models import correlation

N = 200_000


@pytest.mark.parametrize("error", ["added", "multiplied"])
def test_gross_errors_are_set_aside(error):
    (X, y), rng = models.wang_murphy(N), models.stream(1)
    wrong, weights = rng.permutation(N) < N // 20, 1.0 * (np.arange(N) % 10 > 0)
    y[wrong] = y[wrong] + 5 if error == "added" else y[wrong] * 1000
    y[1] = np.nan
    fit, live = acefit.ace_fit(X, y, weights=weights, robust=True), (weights > 0) & (y == y)
    assert fit.outliers[wrong & live].mean() > 0.99
    assert fit.outliers[~wrong].mean() < 0.015
    assert not fit.outliers[~live].any()
    assert min(map(correlation, fit.phi.T, models.wang_murphy_terms(X).T)) > 0.995


def test_rare_levels_and_long_tails_are_not_taken_for_errors():
    rng = np.random.default_rng(0)
    x, level = rng.lognormal(size=N), np.where(np.arange(N) < 400, 1 + np.arange(N) % 40, 0)
    y = np.sqrt(x) + 2 * (level % 2) + 0.2 * rng.normal(size=N)
    fit = acefit.ace_fit({"x": x, "level": level}, y, kinds={"level": "categorical"}, robust=True)
    assert fit.outliers[level > 0].mean() < 0.05
    assert fit.outliers[x > np.quantile(x, 0.998)].mean() < 0.15


def test_the_flags_do_not_depend_on_the_threads():
    X, y = models.exp_sine(N)
    one, two = (acefit.ace_fit(X, y, robust=True, n_jobs=k).outliers for k in (1, 2))
    np.testing.assert_array_equal(one, two)
