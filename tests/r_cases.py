"""The inputs on which R's answers are recorded in data/r_expected.json."""

import functools
import json
from pathlib import Path

import numpy as np

import models

LARGE = {
    "wang_murphy": lambda: models.wang_murphy(200_000),
    "exp_cube": lambda: models.exp_cube(200_000),
    "cubed_sum": lambda: models.cubed_sum(200_000),
    "product": lambda: models.product(200_000),
    "lognormal_product": lambda: models.lognormal_product(200_000),
    "diamonds": models.diamonds,
    "flights": models.flights,
}


@functools.cache
def expected():
    return json.loads((Path(__file__).parent / "data" / "r_expected.json").read_text())


def kept(n):
    """The rows whose values are recorded."""
    return slice(0, n, max(1, n // 24))


def smooths():
    """By name: x, y, weights and options."""
    settings = {
        "plain": {},
        "bass": {"bass": 5},
        "fractional bass": {"bass": 8.5},
        "span": {"span": 0.3},
        "periodic": {"period": 1},
        "periodic span": {"period": 1, "span": 0.1},
    }
    cases = {}
    for n in (12, 37, 500, 20_000):
        rng = models.stream(n)
        x, weights = rng.uniform(size=n), rng.uniform(0.2, 3, n)
        y = np.sin(2 * np.pi * (1 - x) ** 2) + x * rng.normal(size=n)
        for name, options in settings.items():
            cases[f"{name}, {n}"] = x, y, None, options
            cases[f"{name}, {n}, weighted"] = x, y, weights, options
    return cases


def fits():
    """By name: X, y, weights, R's further arguments and ours."""
    cases = {}
    for n in (37, 200, 5000, 30_000):
        for make in (models.wang_murphy, models.exp_cube, models.product):
            cases[f"{make.__name__}, {n}"] = *make(n, seed=n), None, "", {}
    # In a long tail the smoothed errors turn negative, and there acepack's bass is not supsmu's.
    X, y = models.exp_cube(200, seed=3)
    cases["long right tail"], cases["long left tail"] = (X, y, None, "", {}), (X, -y, None, "", {})
    X, y = models.wang_murphy(300, seed=1)
    cases["weighted"] = X, y, models.stream(2).uniform(0.2, 3, 300), "", {}
    cases["linear"] = X, y, None, ", lin=5", {"kinds": {4: "linear"}}
    cases["linear response"] = X, y, None, ", lin=0", {"y_kind": "linear"}
    return cases


def multiplicative(n):
    """Thirty data sets in which log y is additive with constant noise."""
    for seed in range(30):
        rng = models.stream(seed)
        X = rng.uniform(-1, 1, (n, 2))
        yield X, np.exp(np.sin(3 * X[:, 0]) + X[:, 1] + 0.4 * rng.normal(size=n))
