"""Size, error and coverage of the tests and rules in acefit.warp. Each table can be run alone."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from acefit import AceWarning, warp
from acefit._base.checks import Floats
from timing import header, row

Random = np.random.Generator
AT = np.linspace(0.025, 0.975, 200)
AR5 = [0.5, -0.6, 0.3, -0.4, 0.2]


def sine(x: Floats) -> Floats:
    return np.sin(2 * np.pi * x)


def peak(x: Floats) -> Floats:
    return x + 2 * np.exp(-800 * (x - 0.5) ** 2)


def over_runs(runs: int, measure: Callable[..., object], *arguments: object) -> Floats:
    """The mean of ``measure(rng, *arguments)``, each run with a seed of its own."""
    return np.mean([measure(np.random.default_rng(run), *arguments) for run in range(runs)], axis=0)


def checks(runs: int = 1000, sizes: tuple[int, ...] = (100, 1000, 10_000)) -> None:
    """How often model_check rejects a true quadratic, logistic or log-linear model at 5%."""
    responses: dict[str, tuple[str, Callable[[Random, Floats], Floats]]] = {
        "even noise": ("gaussian", lambda r, x: 2 * x - x**2 + r.normal(0, 0.1, len(x))),
        "noise 0.02 + x²": ("gaussian", lambda r, x: 2 * x - x**2 + r.normal(0, 0.02 + x**2)),
        "skewed, uneven": ("gaussian", lambda r, x: x + (0.2 + x) * (r.exponential(1, len(x)) - 1)),
        "binomial": ("binomial", lambda r, x: r.random(len(x)) < 1 / (1 + np.exp(2 - 4 * x))),
        "Poisson": ("poisson", lambda r, x: r.poisson(np.exp(2 * x - 1))),
    }

    def rejects(rng: Random, n: int, family: str, response: Callable[..., Floats]) -> bool:
        x, degree = rng.random(n), 2 if family == "gaussian" else 1
        found = warp.model_check(
            x, response(rng, x), degree, family=family, n_resamples=99, rng=rng
        )
        return found.pvalue <= 0.05

    header("true model", *(f"n = {n:,}" for n in sizes))
    for name, case in responses.items():
        row(name, *(f"{over_runs(runs, rejects, n, *case):.1%}" for n in sizes))


def resistance(runs: int = 50) -> None:
    """The root mean square error with 10% of wild responses, over that without them."""
    wild: dict[str, Callable[[Random, int], Floats]] = {
        "normal, s.d. 3": lambda r, n: r.normal(0, 3, n),
        "all 10 too high": lambda r, n: np.full(n, 10.0),
    }

    def errors(rng: Random, n: int, spoil: Callable[..., Floats], degree: int) -> list[list[float]]:
        x = rng.random(n)
        y = sine(x) + rng.normal(0, 0.3, n)
        spoilt = y + spoil(rng, n) * (rng.random(n) < 0.1)
        return [
            [
                np.nanmean((warp.regression(x, v, loss=loss, degree=degree)(AT) - sine(AT)) ** 2)
                for v in (y, spoilt)
            ]
            for loss in ("squared", "huber", "median")
        ]

    header("wild responses", "n", "degree", "squared", "huber", "median", "clean: huber / squared")
    for name, spoil in wild.items():
        for n, degree in ((200, 0), (200, 1), (5000, 0)):
            clean, spoilt = np.sqrt(over_runs(runs, errors, n, spoil, degree)).T
            row(name, n, degree, *(f"{r:.2f}" for r in [*(spoilt / clean), clean[1] / clean[0]]))


def rules(runs: int = 50) -> None:
    """Each rule's mean squared error, over that of the best fixed bandwidth for each data set."""
    ladder = 0.008 * 2 ** (np.arange(19) / 3)

    def regression(rng: Random, n: int, truth: Callable[[Floats], Floats]) -> list[float]:
        x = rng.random(n)
        y, slope = truth(x) + rng.normal(0, 0.3, n), (truth(AT + 1e-6) - truth(AT)) / 1e-6
        fits = [
            warp.regression(x, y, degree=1, bandwidth=h) for h in ("cv", "ds", "local", *ladder)
        ]
        curves = [np.mean((fit(AT) - truth(AT)) ** 2) for fit in fits]
        slopes = [np.mean((fit.derivative(AT) - slope) ** 2) for fit in fits]
        own = np.mean((fits[0].derivative(AT, bandwidth="cv") - slope) ** 2)
        return [*curves[:3], np.nanmin(curves[3:]), slopes[0], own, np.nanmin(slopes[3:])]

    header("regression", "n", "cv", "ds", "local", "slope, curve's bandwidth", "slope, own")
    for name, truth in (("sin 2πx", sine), ("x + narrow peak", peak)):
        for n in (300, 5000):
            found = over_runs(runs, regression, n, truth)
            row(name, n, *(f"{r:.2f}" for r in [*found[:3] / found[3], *found[4:6] / found[6]]))

    def density(rng: Random, n: int) -> list[float]:
        x, at = np.log(rng.exponential(size=n)), np.linspace(-6, 3, 200)
        truth = np.exp(at - np.exp(at))
        fits = [warp.density(x, bandwidth=h) for h in ("cv", "bcv", *(20 * ladder[:12]))]
        curves = [np.mean((fit(at) - truth) ** 2) for fit in fits]
        slopes = [fit.derivative(at) for fit in fits] + [fits[0].derivative(at, bandwidth="cv")]
        errors = [np.mean((slope - truth * (1 - np.exp(at))) ** 2) for slope in slopes]
        return [*curves[:2], min(curves[2:]), errors[0], errors[-1], min(errors[2:-1])]

    header("density", "n", "cv", "bcv", "slope, curve's bandwidth", "slope, own")
    for n in (750, 20_000):
        found = over_runs(runs, density, n)
        row(
            "exp(x - eˣ)", n, *(f"{r:.2f}" for r in [*found[:2] / found[2], *found[3:5] / found[5]])
        )


def comparisons(runs: int = 400) -> None:
    """How often compare rejects a common shape at 5%, and covers the shift and scale at 95%."""

    def outcome(rng: Random, n: int, shape: Callable[[Floats], Floats], uneven: bool) -> list[bool]:
        x1, x2 = rng.random(n), rng.random(n) ** (1.3 if uneven else 1)
        y1 = 1 + 1.5 * shape(x1 + 0.1) + rng.normal(0, 0.1 + 0.3 * x1 if uneven else 0.2, n)
        found = warp.compare(x1, y1, x2, shape(x2) + rng.normal(0, 0.2, n), n_resamples=99, rng=rng)
        errors = np.abs([found.shift - 0.1, found.scale - 1.5])
        return [found.pvalue <= 0.05, *(errors <= 1.96 * found.stderr[:2])]

    header("shape", "n", "rejected", "shift covered", "scale covered")
    for name, shape, uneven in (
        ("sin 2πx", sine, False),
        ("a bump; uneven x and noise", lambda x: 2 * np.exp(-50 * (x - 0.5) ** 2), True),
    ):
        for n in (100, 2000):
            row(name, n, *(f"{share:.1%}" for share in over_runs(runs, outcome, n, shape, uneven)))


def spectra(runs: int = 100) -> None:
    """The coverage of 95% bands, and the chosen fit's error, for Franke and Härdle's AR(5)."""
    from scipy.signal import lfilter

    def outcome(rng: Random, n: int) -> list[float]:
        polynomial = np.r_[1, -np.array(AR5)]
        series = lfilter([1], polynomial, rng.normal(size=n + 200))[200:]
        found, truth = warp.spectrum(series), 1 / np.abs(np.fft.rfft(polynomial, n)[1:]) ** 2
        each, joint = (
            (bands.lower <= truth) & (truth <= bands.upper)
            for bands in (
                found.bands(simultaneous=s, n_resamples=199, rng=rng) for s in (False, True)
            )
        )
        fixed = [warp.spectrum(series, bandwidth=h) for h in 0.01 * 2 ** (np.arange(12) / 3)]
        errors = [np.mean(np.log(fit.values / truth) ** 2) for fit in (found, *fixed)]
        return [each.mean(), joint.all(), errors[0], min(errors[1:])]

    header("n", "pointwise", "simultaneous", "error of the logarithm, over the best bandwidth's")
    for n in (256, 4096):
        each, joint, chosen, best = over_runs(runs, outcome, n)
        row(n, f"{each:.1%}", f"{joint:.1%}", f"{chosen / best:.2f}")


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AceWarning)
        for table in (checks, resistance, rules, comparisons, spectra):
            table()
