"""The error of the curves against the truth as n grows. It redraws docs/images/accuracy.png."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import acefit
import models
import r_cases
from acefit._base.checks import Floats
from r_peer import run_r
from timing import header, row

#: Each size with its number of data sets.
SIZES = {100: 40, 300: 20, 1000: 10, 3000: 10, 10_000: 6, 30_000: 5, 10**5: 3, 10**6: 3, 10**7: 1}
FITTERS = ("acepack::ace", "exact", "binned", "default")


def _values(fitter: str, X: Floats, y: Floats) -> Floats:
    if fitter == "acepack::ace":
        call = "with(acepack::ace(d[,-1,drop=FALSE], d[,1]), c(ty, tx))"
        return run_r([y, X], call).reshape(-1, len(y)).T
    fit = acefit.ace_fit(X, y, method="auto" if fitter == "default" else fitter)
    return np.column_stack([fit.theta, fit.phi])


def _errors(model: str, n: int, seed: int) -> list[float]:
    """The root mean square error at the rows over all curves, on theta's scale."""
    if model == "Wang and Murphy's model":
        X, y = models.wang_murphy(n, seed)
        truth = np.column_stack([np.exp(y), models.wang_murphy_terms(X)])
    else:
        X, y = models.exp_cube(n, seed)
        truth = np.column_stack([np.log(y), X**3])
    truth = (truth - truth.mean(axis=0)) / truth[:, 0].std()
    return [float(np.sqrt(np.mean((_values(fitter, X, y) - truth) ** 2))) for fitter in FITTERS]


def main() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, model in zip(
        figure.subplots(1, 2), ("Wang and Murphy's model", "y = exp(x³ + e)"), strict=True
    ):
        header(f"n, {model}", *FITTERS)
        medians = []
        for n, count in SIZES.items():
            medians.append(np.median([_errors(model, n, seed) for seed in range(count)], axis=0))
            row(f"{n:,}", *(f"{error:.4f}" for error in medians[-1]))
        for errors, name, marker in zip(np.transpose(medians), FITTERS, "so^D", strict=True):
            ax.loglog(list(SIZES), errors, marker=marker, label=name)
        ax.set(title=model, xlabel="rows", ylabel="error of the curves")
    ax.legend()
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "accuracy.png", dpi=100)

    header("data", "R2 of acepack::ace", "R2 of the default", "the same, cross-validated")
    for name, make in r_cases.LARGE.items():
        X, y = make()
        by_r = run_r([y, X], "acepack::ace(d[,-1,drop=FALSE], d[,1])$rsq")[0]
        ours = acefit.ace_fit(X, y).r2, acefit.cross_validate(X, y, rng=0).r2
        row(name, *(f"{r2:.4f}" for r2 in (by_r, *ours)))
