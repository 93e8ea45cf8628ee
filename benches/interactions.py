"""False alarms, power and time of acefit.interactions."""

from __future__ import annotations

import warnings

import numpy as np

import acefit
from timing import header, median_seconds, ratio_header, ratio_row, row


def _mean(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + X[:, 2]


def _noise(rng, X):
    return rng.normal(size=len(X))


def _uneven(rng, X):
    return (0.1 + abs(X[:, 0] * X[:, 1]) + 0.5 * (X[:, 3] > 0)) * _noise(rng, X)


#: The correlation of the columns, and a response that is additive on some scale.
ADDITIVE = {
    "even spread": (0, lambda rng, X: _mean(X) + 0.5 * _noise(rng, X)),
    "little noise": (0, lambda rng, X: _mean(X) + 0.02 * _noise(rng, X)),
    "uneven spread": (0, lambda rng, X: _mean(X) + _uneven(rng, X)),
    "spread exp(1.5 x2)": (0, lambda rng, X: _mean(X) + np.exp(1.5 * X[:, 2]) * _noise(rng, X)),
    "uneven spread, correlation 0.8": (0.8, lambda rng, X: _mean(X) + _uneven(rng, X)),
    "lognormal noise": (0, lambda rng, X: _mean(X) + np.exp(_noise(rng, X))),
    "uneven spread of log y": (0, lambda rng, X: np.exp(_mean(X) + 0.5 * _uneven(rng, X))),
    "Poisson counts": (0, lambda rng, X: rng.poisson(np.exp(_mean(X)))),
    "yes or no": (0, lambda rng, X: _mean(X) + rng.logistic(size=len(X)) > 2),
}


def columns(rng, n, p, correlation=0.0):
    z = rng.normal(size=(n, p + 1))
    return np.tanh(np.sqrt(1 - correlation) * z[:, 1:] + np.sqrt(correlation) * z[:, :1])


def false_alarms(repeats=((500, 60), (5000, 60), (100_000, 10))) -> None:
    header("additive data, 5 columns", *(f"n = {n:,}" for n, _ in repeats))
    for name, (correlation, respond) in ADDITIVE.items():
        rng, shares = np.random.default_rng(0), []
        for n, count in repeats:
            alarms = 0
            for _ in range(count):
                X = columns(rng, n, 5, correlation)
                y = respond(rng, X)
                pairs = acefit.interactions(acefit.ace_fit(X, y), X, y)
                alarms += min(pair.pvalue for pair in pairs) < 0.05
            shares.append(f"{alarms / count:.3f}")
        row(name, *shares)


def power(repeats: int = 10) -> None:
    header("c, of c x7 x19 among 30 columns; n = 2,000", "ranked first", "and p < 0.05")
    for size in (0.2, 0.3, 0.5):
        rng, first, found = np.random.default_rng(0), 0, 0
        for _ in range(repeats):
            X = columns(rng, 2000, 30)
            y = _mean(X) + size * X[:, 7] * X[:, 19] + 0.5 * _noise(rng, X)
            top = acefit.interactions(acefit.ace_fit(X, y), X, y)[0]
            first += top.columns == ("x7", "x19")
            found += top.columns == ("x7", "x19") and top.pvalue < 0.05
        row(size, first / repeats, found / repeats)


def speed() -> None:
    rng = np.random.default_rng(0)
    X = columns(rng, 1_000_000, 5)
    y = _mean(X) + 0.3 * X[:, 3] * X[:, 4] + 0.5 * _noise(rng, X)
    fit, fitting = acefit.ace_fit(X, y), median_seconds(lambda: acefit.ace_fit(X, y))
    ours = median_seconds(lambda: acefit.interactions(fit, X, y))
    ratio_header()
    ratio_row("interactions, n = 1e6, p = 5", "five fits", 5 * fitting, ours)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", acefit.AceWarning)
        false_alarms()
        power()
    speed()


if __name__ == "__main__":
    main()
