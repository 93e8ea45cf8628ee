"""Cross-validated bandwidths, against the same criteria on the unbinned rows."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from acefit import warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

FACTORS = 2 ** np.linspace(-1, 1, 17)
LAGS = np.linspace(-2, 2, 2001)
TRIWEIGHT = 35 / 32 * Polynomial([1, 0, -1]) ** 3


def quartic(u):
    return 15 / 16 * np.maximum(1 - u * u, 0) ** 2


def self_convolution(kernel):
    heights = kernel(LAGS[500:1501])
    table = np.convolve(heights, heights) * (LAGS[1] - LAGS[0])
    return lambda u: np.interp(u, LAGS, table, left=0, right=0)


def two_clusters(seed, n, dims=1):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, dims)) + 5 * rng.integers(2, size=(n, 1))


def least_squares(x, weights, h):
    apart, pairs = (x - x[:, None]) / h, np.outer(weights, weights)
    square = np.average(self_convolution(quartic)(apart).prod(axis=-1), weights=pairs)
    np.fill_diagonal(pairs, 0)
    return (square - 2 * np.average(quartic(apart).prod(axis=-1), weights=pairs)) / np.prod(h)


def biased(x, h):
    """Scott and Terrell's criterion for the triweight kernel."""
    n, apart = len(x), (x - x.T)[~np.eye(len(x), dtype=bool)] / h
    curvature = self_convolution(TRIWEIGHT.deriv(2))(apart).mean() / h**5
    return 350 / 429 / (n * h) + (h**2 / 9) ** 2 / 4 * curvature


def leave_one_out(x, y, weights, h, degree):
    apart = x - x[:, None]
    kernel = quartic(apart / h).prod(axis=-1) * weights
    np.fill_diagonal(kernel, 0)
    design = np.dstack([np.ones(kernel.shape), apart])[..., : 1 + degree * x.shape[1]]
    weighted = (design * kernel[..., None]).transpose(0, 2, 1)
    fits = (np.linalg.pinv(weighted @ design) @ weighted @ y)[:, 0]
    low, high = np.quantile(x, [0.025, 0.975], axis=0)
    return np.average((y - fits) ** 2, weights=weights * ((low <= x) & (x <= high)).all(axis=1))


def assert_near_the_least(score, chosen):
    """The choice gets nine tenths of the way from the worst score within an octave to the best."""
    scores = np.array([score(chosen * factor) for factor in FACTORS])
    assert scores[len(scores) // 2] - scores.min() <= 0.1 * np.ptp(scores)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dims", [1, 2, 3])
def test_least_squares_minimises_the_unbinned_criterion(dims, weighted):
    x = two_clusters(dims, 200, dims)
    weights = np.random.default_rng(0).uniform(0.2, 1, 200) if weighted else np.ones(200)
    chosen = warp.density(x, weights=weights).bandwidth
    assert_near_the_least(lambda h: least_squares(x, weights, h), chosen)


@pytest.mark.parametrize("seed", range(3))
def test_biased_cross_validation_minimises_the_unbinned_criterion(seed):
    x = two_clusters(seed, 300)
    chosen = warp.density(x, bandwidth="bcv", kernel="triweight").bandwidth
    assert_near_the_least(lambda h: biased(x, h), chosen)
    # Marron and Nolan's canonical bandwidths of the two kernels.
    equivalent = chosen * (35 / (9450 / 143)) ** 0.2
    assert warp.density(x, bandwidth="bcv").bandwidth == pytest.approx(equivalent, rel=0.1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("dims", [1, 2])
def test_leave_one_out_minimises_the_unbinned_error(dims, degree, weighted):
    rng = np.random.default_rng(dims)
    x = rng.random((200, dims))
    y = np.sin(6 * x).sum(axis=1) + rng.normal(0, 0.4, 200)
    weights = rng.uniform(0.2, 1, 200) if weighted else np.ones(200)
    chosen = warp.regression(x, y, degree=degree, weights=weights).bandwidth
    assert_near_the_least(lambda h: leave_one_out(x, y, weights, h, degree), chosen)


@pytest.mark.parametrize("rule", ["cv", "bcv"])
@pytest.mark.parametrize("dims", [1, 2, 3, 4])
def test_normal_data_get_about_the_optimal_bandwidth(rule, dims):
    scales = np.array([1, 1e3, 1e-3, 7])[:dims]
    x = np.random.default_rng(0).normal(size=(800, dims)) * scales
    # Scott's rule, in half-widths of the quartic kernel.
    optimal = 2.62 * (4 / (dims + 2) / 800) ** (1 / (dims + 4)) * scales
    assert_allclose(warp.density(x, bandwidth=rule, m=2).bandwidth / optimal, 1, atol=0.35)


TIES = {
    "to 0.01": lambda x: x.round(2),
    "to 0.1": lambda x: x.round(1),
    "to 0.5": lambda x: (2 * x).round() / 2,
    "to 1": np.round,
    "to 0.1, in float32": lambda x: x.round(1).astype(np.float32),
    "a third to 1": lambda x: np.where(np.arange(len(x)) % 3, x, x.round()),
    "floored at 0": lambda x: np.maximum(x, 0),
    "copied rows": lambda x: np.resize(x[: len(x) // 5], len(x)),
}


@pytest.mark.parametrize("n", [300, 20_000])
@pytest.mark.parametrize("ties", TIES)
def test_ties_do_not_collapse_the_bandwidth(ties, n):
    rng = np.random.default_rng(n)
    x, noise = rng.normal(size=n), rng.normal(0, 0.5, n)
    tied = TIES[ties](x)
    optimal = 2.78 * tied.std() * n**-0.2
    for rule in ("cv", "bcv"):
        assert warp.density(tied, bandwidth=rule).bandwidth > optimal / 3
    untied = warp.regression(x, np.sin(x) + noise).bandwidth
    noise = TIES[ties](noise) if ties == "copied rows" else noise
    assert warp.regression(tied, np.sin(tied) + noise).bandwidth > untied / 3


def test_rounded_data_give_one_mode_and_not_a_comb():
    x = np.random.default_rng(0).normal(0, 3, 100_000).round()
    estimate = warp.density(x)
    assert (np.diff(estimate(np.linspace(0.5, 8, 100))) < 0).all()
    assert (np.diff(estimate(np.linspace(-8, -0.5, 100))) > 0).all()


@pytest.mark.parametrize("rule", ["cv", "bcv", "regression"])
def test_the_choice_follows_the_unit_and_ignores_origin_and_one_outlier(rule):
    x = two_clusters(0, 1000)[:, 0]
    y = np.sin(2 * x) + np.random.default_rng(1).normal(0, 0.5, 1000)

    def choose(x):
        fit = warp.regression(x, y) if rule == "regression" else warp.density(x, bandwidth=rule)
        return fit.bandwidth

    assert choose(1e-100 * x) * 1e100 == pytest.approx(choose(x))
    assert choose(x + 1.7e9) == pytest.approx(choose(x), rel=1e-6)
    assert choose(np.r_[1e12, x[1:]]) == pytest.approx(choose(x), rel=0.15)


@pytest.mark.parametrize("n", [2000, 100_000])
def test_a_straight_line_does_not_get_bins_too_coarse_to_follow_it(n):
    rng = np.random.default_rng(n)
    errors = []
    for start in rng.random(5):
        x = start + rng.random(n)
        fit = warp.regression(x, x + rng.normal(0, 0.3, n), degree=1)
        errors.append(np.mean((fit(x) - x) ** 2))
    # The rate of a kernel smoother is n^(-2/5).
    assert np.sqrt(np.mean(errors)) < 1.5 * 0.3 * n**-0.4
