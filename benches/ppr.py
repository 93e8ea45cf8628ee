"""Held-out error and time of ppr_fit beside R's stats::ppr."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import acefit
import models
from r_peer import run_r
from timing import header, median_seconds, ratio_header, ratio_row, row

#: The mean of y, its number of terms, the rows, the columns and the noise's standard deviation.
SIMULATIONS = {
    "(x0 + x1)³": (lambda x: (x[0] + x[1]) ** 3, 1, 100, 2, 1.0),
    "x0 x1": (lambda x: x[0] * x[1], 2, 400, 2, 0.2),
    "x0 x1, 10 columns": (lambda x: x[0] * x[1], 2, 1000, 10, 0.5),
    "sin 2(x0 + x1) + (x2 - x3)² / 2": (
        lambda x: np.sin(2 * (x[0] + x[1])) + (x[2] - x[3]) ** 2 / 2,
        *(2, 2000, 10, 0.5),
    ),
    "x0 x1 + tanh(x2 + x3 + x4)": (
        lambda x: x[0] * x[1] + np.tanh(x[2] + x[3] + x[4]),
        *(3, 1000, 6, 0.3),
    ),
}
#: Package, name, response, and the columns that are not predictors.
TABLES = [
    ("MASS", "Boston", "medv", ["black"]),
    ("modeldata", "concrete", "compressive_strength", []),
    ("ISLR", "Auto", "mpg", ["name"]),
    ("ISLR", "Wage", "wage", ["logwage", "region"]),
    ("ISLR", "College", "Outstate", []),
    ("datasets", "quakes", "stations", []),
    ("ISLR", "Hitters", "Salary", []),
]
R_TERMS = range(1, 6)


def r_errors(X, y, folds, tested, terms):
    """R's mean squared error over the tested folds, for each number of terms."""
    errors = run_r(
        [folds, y, *X.T],
        f"""sapply(c({",".join(map(str, terms))}), function(k)
            mean(unlist(lapply(c({",".join(map(str, tested))}), function(fold) {{
                out <- d[, 1] == fold
                fit <- ppr(d[!out, -(1:2)], d[!out, 2], nterms = k, max.terms = k + 1)
                (d[out, 2] - predict(fit, d[out, -(1:2)]))^2
            }}))))""",
    )
    return errors


def our_error(X, y, folds, tested, n_terms):
    errors = []
    for out in (folds == fold for fold in tested):
        fit = acefit.ppr_fit(X[~out], y[~out], n_terms=n_terms, rng=0)
        errors.append((y[out] - fit.predict(X[out])) ** 2)
    return np.concatenate(errors).mean()


def simulations(repeats: int = 3) -> None:
    header("mean of y", "rows", "K", "R, given K", "acefit, given K", 'acefit, "cv"')
    for name, (mean, terms, n, p, noise) in SIMULATIONS.items():
        errors = []
        for seed in range(repeats):
            rng = np.random.default_rng(seed)
            X, folds = rng.normal(size=(n + 2000, p)), 1.0 * (np.arange(n + 2000) >= n)
            y = mean(X.T) + noise * rng.normal(size=len(X))
            ours = [our_error(X, y, folds, [1], n_terms) for n_terms in (terms, "cv")]
            errors.append([*r_errors(X, y, folds, [1], [terms]), *ours])
        row(name, n, terms, *(f"{x:.3f}" for x in np.sqrt(np.mean(errors, axis=0))))


def real_tables(tables=TABLES) -> None:
    header("table", "rows", "R, 2 terms", "acefit, 2 terms", "R, best K", 'acefit, "cv"')
    for package, name, response, unused in tables:
        table = models.real(package, name).dropna()
        X = table.drop(columns=["rownames", response, *unused])
        X = pd.get_dummies(X, drop_first=True).to_numpy(float)
        y = table[response].to_numpy(float)
        folds = 1.0 * (np.random.default_rng(0).permutation(len(y)) % 5)
        theirs = r_errors(X, y, folds, range(5), R_TERMS)
        two, chosen = (our_error(X, y, folds, range(5), n_terms) for n_terms in (2, "cv"))
        row(name, len(y), *(f"{x**0.5:.4g}" for x in (theirs[1], two, theirs.min(), chosen)))


def speed() -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100_000, 10))
    y = np.sin(X[:, 0] + X[:, 1]) + (X[:, 2] - X[:, 3]) ** 2 / 2 + 0.5 * rng.normal(size=len(X))
    timed = "median(replicate(3, system.time(ppr(d[, -1], d[, 1], nterms = 2))[[3]]))"
    theirs = run_r([y, *X.T], timed)[0]
    ratio_header()
    for n_terms in (2, "cv"):
        ours = median_seconds(lambda k=n_terms: acefit.ppr_fit(X, y, n_terms=k, rng=0))
        ratio_row(f"ppr_fit, n = 1e5, p = 10, n_terms={n_terms}", "ppr, 2 terms", theirs, ours)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", acefit.AceWarning)
        simulations()
        real_tables()
    speed()


if __name__ == "__main__":
    main()
