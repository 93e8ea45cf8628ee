"""Bandwidths for derivatives and by double smoothing, against the asymptotically best ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from acefit import warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")


def sine(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, np.sin(2 * np.pi * x) + rng.normal(0, 0.3, n)


def test_a_densitys_derivative_gets_the_papers_bandwidth():
    samples = np.log(np.random.default_rng(0).exponential(size=(15, 750)))
    chosen = [warp.density(x).derivative_bandwidth() for x in samples]
    # The best Gaussian kernel has a standard deviation of 0.34; the quartic is 2.57 times as wide.
    assert np.median(chosen) == pytest.approx(0.34 * 2.57, rel=0.3)


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("step", [1e-9, 0.25])
def test_it_estimates_the_slope_better_than_the_densitys_own(dims, step):
    errors = np.zeros(2)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x, at = (rng.normal(size=(5000, dims)) / step).round() * step, rng.normal(size=(200, dims))
        truth = -at[:, 0] * np.exp(-(at**2).sum(axis=1) / 2) / (2 * np.pi) ** (dims / 2)
        fit = warp.density(x)
        errors += [np.mean((fit.derivative(at, bandwidth=h) - truth) ** 2) for h in (None, "cv")]
    assert errors[1] < 0.9 * errors[0]


@pytest.mark.parametrize("degree", [0, 1])
def test_double_smoothing_finds_the_best_bandwidth_more_steadily_than_cross_validation(degree):
    best = (5 / 7 * 0.3**2 * 49 / (2000 * (2 * np.pi) ** 4 / 2)) ** 0.2
    double, crossed = (
        np.log(
            [
                warp.regression(*sine(2000, seed), degree=degree, bandwidth=rule).bandwidth
                for seed in range(12)
            ]
        )
        for rule in ("ds", "cv")
    )
    assert np.exp(double.mean()) == pytest.approx(best, rel=0.15 if degree else 0.35)
    assert double.std() < crossed.std()


def test_a_regressions_slope_is_nearly_as_good_as_at_the_best_bandwidth():
    at, errors = np.linspace(0.03, 0.97, 100), 0
    for seed in range(8):
        fit = warp.regression(*sine(2000, seed))
        slopes = [fit.derivative(at, bandwidth=h) for h in ("cv", None, 0.08, 0.12, 0.16, 0.24)]
        errors += np.mean((slopes - 2 * np.pi * np.cos(2 * np.pi * at)) ** 2, axis=1)
    assert errors[0] < 1.3 * errors[2:].min() and errors[0] < errors[1] / 2


def test_a_given_bandwidth_gives_the_slope_of_a_fit_at_that_bandwidth():
    x, y = sine(500, 0)
    at = np.linspace(0, 1, 20)
    narrow, wide = (
        warp.regression(x, y, bandwidth=0.1),
        warp.regression(x, y, bandwidth=0.2, m=10, degree=1),
    )
    assert_allclose(narrow.derivative(at, bandwidth=0.2), wide.derivative(at))
    narrow, wide = warp.density(x, bandwidth=0.1), warp.density(x, bandwidth=0.2, m=10)
    assert_allclose(narrow.derivative(at, bandwidth=0.2), wide.derivative(at), atol=1e-12)


def test_rules_for_one_predictor_say_so():
    x = np.random.default_rng(0).random((100, 2))
    for call in (
        lambda: warp.regression(x, x[:, 0], bandwidth="ds"),
        lambda: warp.regression(x, x[:, 0], bandwidth="local"),
        lambda: warp.regression(x, x[:, 0]).derivative(bandwidth="cv"),
    ):
        with pytest.raises(ValueError, match="one predictor"):
            call()
