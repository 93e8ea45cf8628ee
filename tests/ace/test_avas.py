"""AVAS."""

import numpy as np
import pytest

import acefit
import models
from models import correlation

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


@BOTH
def test_avas_increases_strictly_and_evens_the_spread(method):
    X, y = models.exp_sine(5000)
    fit = acefit.avas_fit(X, y, method=method)
    assert (np.diff(fit.theta[np.argsort(y)]) > 0).all()
    assert correlation(fit.theta, np.log(y)) > 0.995
    low = fit.phi[:, 0] < 0
    logs = np.log(abs(fit.residuals))
    assert logs[low].mean() == pytest.approx(logs[~low].mean(), abs=0.06)
    with pytest.raises(ValueError, match="AVAS"):
        acefit.avas_fit(X, y > 1)


@pytest.mark.parametrize("shrink", [True, False])
def test_avas_does_not_drift_away_from_an_even_spread(shrink):
    X, y = models.wang_murphy(50_000)
    fit = acefit.avas_fit(X, y, shrink=shrink, tol=1e-8, max_iter=60)
    assert fit.converged
    assert correlation(fit.theta, np.exp(y)) > 0.9995


def anscombe(counts):
    return np.sqrt(counts + 3 / 8)


def arcsine(shares):
    return np.arcsin(np.sqrt((10 * shares + 3 / 8) / 10.75))


#: How y comes from a uniform x, its textbook stabiliser, and the least correlation with that.
DISCRETE = {
    "counts": (lambda rng, x: rng.poisson(20 * x), anscombe, 0.99),
    "low counts": (lambda rng, x: rng.poisson(np.exp(4 * x - 2)), anscombe, 0.985),
    "shares": (lambda rng, x: rng.binomial(10, x) / 10, arcsine, 0.99),
    "ratings": (lambda rng, x: np.round(rng.normal(1 + 4 * x, 0.8)).clip(1, 5), np.positive, 0.99),
    "overdispersed": (
        lambda rng, x: rng.poisson(rng.gamma(2, np.exp(4 * x - 1) / 2)),
        lambda y: np.arcsinh(anscombe(y) / 1.25**0.5),
        0.98,
    ),
}


@BOTH
@pytest.mark.parametrize("kind", DISCRETE)
@pytest.mark.parametrize(("n", "seeds"), [(200, 6), (2000, 3), (20_000, 1)])
def test_a_discrete_response_gets_its_textbook_stabiliser(method, kind, n, seeds):
    draw, stabiliser, least = DISCRETE[kind]
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        y = draw(rng, x := rng.random(n))
        fit = acefit.avas_fit(x, y, method=method, max_iter=500)
        assert fit.converged
        assert correlation(fit.theta, stabiliser(y)) > least
        assert fit.r2 > 0.9 * correlation(x, stabiliser(y)) ** 2


@BOTH
@pytest.mark.parametrize("n", [1000, 20_000])
def test_a_mostly_zero_predictor_leaves_an_even_spread_alone(method, n):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(n) < 0.9, 0, rng.uniform(1, 10, n))
    y = np.log1p(x) + 0.5 * rng.normal(size=n)
    assert correlation(acefit.avas_fit(x, y, method=method).theta, y) > 0.98


@BOTH
def test_a_spread_that_no_theta_can_even_does_not_collapse_it(method):
    rng = np.random.default_rng(0)
    X = rng.random((5000, 2))
    y = X[:, 0] + (0.1 + 2 * abs(X[:, 0] - 0.5)) * rng.normal(size=5000)
    fit = acefit.avas_fit(X, y, method=method, tol=1e-9, max_iter=300)
    # Squeezing both tails evens the spread a little, and costs a little R2.
    assert correlation(fit.theta, y) > 0.8
    assert fit.r2 > 0.5 * correlation(X[:, 0], y) ** 2


@BOTH
@pytest.mark.filterwarnings("ignore::acefit.ConvergenceWarning")
@pytest.mark.parametrize("far", [1e3, 1e9])
def test_a_theta_that_is_one_jump_is_never_called_converged(method, far):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 4, 2000)
    y = x + 0.5 * rng.normal(size=2000)
    y[[np.argmax(x == level) for level in range(4)]] = far
    fit = acefit.avas_fit(x, y, method=method)
    assert fit.r2 > 0.2 or not fit.converged
