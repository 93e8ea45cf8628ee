"""How often nominal 95% bands cover the true curve. Run: python benches/band_coverage.py [runs]"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acefit import EmptyWindowWarning, warp
from acefit._base.checks import Floats
from timing import header, row


class Case(NamedTuple):
    name: str
    n: int
    truth: Callable[..., Floats]
    noise: Callable[[np.random.Generator, Floats], Floats]
    dims: int = 1
    normal_x: bool = False


def sine(x: Floats) -> Floats:
    return np.sin(2 * np.pi * x)


def normal(rng: np.random.Generator, x: Floats) -> Floats:
    return rng.normal(0, 0.3, len(x))


CASES = [
    Case("sin 2πx, noise 0.3", 50, sine, normal),
    Case("sin 2πx, noise 0.3", 200, sine, normal),
    Case("sin 2πx, noise 0.3", 2000, sine, normal),
    Case("x sin 2πx, noise 0.5", 100, lambda x: x * sine(x), lambda r, x: r.normal(0, 0.5, len(x))),
    Case(
        "sin 2π(1 - x)², noise 0.1 + x",
        500,
        lambda x: sine((1 - x) ** 2),
        lambda r, x: r.normal(0, 0.1 + x),
    ),
    Case(
        "sin 2πx, exponential noise 0.3", 500, sine, lambda r, x: r.exponential(0.3, len(x)) - 0.3
    ),
    Case("sin 2x, normal x, noise 0.3", 500, lambda x: np.sin(2 * x), normal, normal_x=True),
    Case("sin 2πx, t₃ noise 0.3", 500, sine, lambda r, x: 0.3 * r.standard_t(3, len(x))),
    Case("straight line, noise 0.3", 200, lambda x: x, normal),
    Case("narrow peak, noise 0.3", 500, lambda x: x + 2 * np.exp(-200 * (x - 0.5) ** 2), normal),
    Case("sin 2πx₁ + x₂², noise 0.3", 1000, lambda a, b: sine(a) + b**2, normal, dims=2),
]


def coverage(case: Case, degree: int, runs: int) -> tuple[float, float]:
    """The share of nodes inside the pointwise band, and of curves wholly inside the other."""
    pointwise, whole = [], []
    for run in range(runs):
        rng = np.random.default_rng([case.n, run])
        shape = (case.dims, case.n)
        x = rng.normal(size=shape) if case.normal_x else rng.random(shape)
        fit = warp.regression(x.T, case.truth(*x) + case.noise(rng, x[0]), degree=degree)
        nodes = np.array(np.meshgrid(*([fit.grid] if case.dims == 1 else fit.grid), indexing="ij"))
        low, high = (-2, 2) if case.normal_x else (0, 1)
        judged = ((low <= nodes) & (nodes <= high)).all(axis=0) & ~fit.empty
        truth = case.truth(*nodes)
        each, joint = (
            ((bands.lower <= truth) & (truth <= bands.upper))[judged]
            for bands in (fit.bands(simultaneous=both, rng=rng) for both in (False, True))
        )
        pointwise.append(each.mean())
        whole.append(joint.all())
    return float(np.mean(pointwise)), float(np.mean(whole))


def main(runs: int = 200) -> None:
    header("model", "n", "pointwise, degree 0", "degree 1", "simultaneous, degree 0", "degree 1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmptyWindowWarning)
        for case in CASES:
            shares = np.array([coverage(case, degree, runs) for degree in (0, 1)])
            row(case.name, case.n, *(f"{share:.1%}" for share in shares.T.ravel()))
