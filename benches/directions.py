"""Coverage of average_derivative's intervals, and sliced inverse regression beside statsmodels."""

from __future__ import annotations

import numpy as np
from statsmodels.regression.dimred import SlicedInverseReg

import acefit
from timing import header, median_seconds, ratio_header, ratio_row, row, show


def _skewed(rng, n):
    z = rng.normal(size=(2, n))
    return np.exp(0.5 * np.array([z[0], 0.6 * z[0] + 0.8 * z[1]]))


def _paper(x):
    t = x[0] + x[1]
    return 1 / (1 + np.exp(-t)) - 0.6 * t * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


def _normal(p):
    return lambda rng, n: rng.normal(size=(p, n))


def _noisy(rng, x, mean):
    return mean + 0.5 * rng.normal(size=len(mean))


#: How x is drawn, the mean of y, and how y is drawn.
CASES = {
    "normal x, sin x0 + x1": (_normal(2), lambda x: np.sin(x[0]) + x[1], _noisy),
    "normal x, the paper's yes or no": (_normal(2), _paper, lambda r, x, m: r.random(len(m)) < m),
    "uniform x, exp(2 x0) x1 + x2², uneven spread": (
        lambda rng, n: rng.uniform(size=(3, n)),
        lambda x: np.exp(2 * x[0]) * x[1] + x[2] ** 2,
        lambda rng, x, mean: mean + x[0] * rng.normal(size=len(mean)),
    ),
    "correlated lognormal x, x1 log x0": (_skewed, lambda x: x[1] * np.log(x[0]), _noisy),
    "8 normal columns, tanh(x0 + x1) + x2 x3": (
        _normal(8),
        lambda x: np.tanh(x[0] + x[1]) + x[2] * x[3],
        _noisy,
    ),
}


def coverage(sizes=(200, 2000), repeats: int = 150) -> None:
    header("model", *(f"n = {n:,}" for n in sizes))
    for name, (draw, mean, respond) in CASES.items():
        rng, shares = np.random.default_rng(0), []
        x = draw(rng, 2_000_000)
        steps = 1e-5 * np.eye(len(x))[:, :, None]
        truth = np.array([(mean(x + step) - mean(x - step)).mean() / 2e-5 for step in steps])
        for n in sizes:
            covered = []
            for _ in range(repeats):
                x = draw(rng, n)
                low, high = acefit.average_derivative(x.T, respond(rng, x, mean(x))).interval().T
                covered.append((low <= truth) & (truth <= high))
            shares.append(f"{np.mean(covered):.3f}")
        row(name, *shares)


def speed() -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1_000_000, 10))
    y = np.tanh(X[:, 0] + X[:, 1]) + 0.5 * rng.normal(size=len(X))
    theirs = median_seconds(lambda: SlicedInverseReg(y, X).fit(slice_n=len(y) // 10), 3)
    ours = median_seconds(lambda: acefit.sliced_inverse_regression(X, y), 3)
    ratio_header()
    ratio_row("sliced inverse regression, n = 1e6, p = 10", "statsmodels", theirs, ours)
    header("average_derivative, n = 1e6", "time")
    for p in (1, 2, 4):
        row(f"p = {p}", show(median_seconds(lambda p=p: acefit.average_derivative(X[:, :p], y), 3)))


def main() -> None:
    coverage()
    speed()


if __name__ == "__main__":
    main()
