"""Huber's M-smoother and the local median."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from acefit import Counts, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")
each_loss = pytest.mark.parametrize("loss", ["huber", "median"])
AT = np.linspace(0.05, 0.95, 50)


def sine(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    y = np.sin(2 * np.pi * x) + rng.normal(0, 0.3, n)
    return x, y, y + rng.normal(0, 20, n) * (rng.random(n) < 0.1)


def error(fit):
    return np.mean((fit(AT) - np.sin(2 * np.pi * AT)) ** 2)


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_the_median_minimises_each_windows_absolute_error(dims):
    rng = np.random.default_rng(dims)
    x, y, weights = rng.random((300, dims)), rng.standard_cauchy(300), rng.exponential(size=300)
    fit = warp.regression(x, y, bandwidth=0.4, m=4, weights=weights, loss="median")
    apart = (np.round(x / 0.1) - np.round(x[:20, None] / 0.1)) / 4
    kernel = weights * (np.maximum(1 - apart**2, 0) ** 2).prod(axis=-1)
    expected = y[(kernel @ np.abs(y[:, None] - y)).argmin(axis=1)]
    assert_allclose(fit(x[:20], interpolation="step"), expected, atol=1e-9)


def test_groups_get_their_own_medians_even_between_two_values():
    x, y = np.repeat([0, 1, 2], 4), [1, 2, 4, 90, 5, 5, 5, 0, 7, 8, 9, 10]
    assert_allclose(warp.regression(x, y, bandwidth=1, loss="median")([0, 1, 2]), [3, 5, 8.5])


def test_huber_solves_its_equation_on_skewed_noise():
    rng = np.random.default_rng(0)
    x, y = rng.random(60_000), rng.triangular(0, 0, 1, 60_000)

    def pull(centre):
        scale = brentq(lambda s: np.minimum(((y - centre) / s) ** 2, 2.25).mean() - 0.7785, 0.01, 9)
        return np.clip((y - centre) / scale, -1.345, 1.345).mean()

    expected = brentq(pull, 0, 1)
    assert y.mean() - expected > 0.01
    fit = warp.regression(x, y, bandwidth=0.2, loss="huber")
    assert fit(AT).mean() == pytest.approx(expected, abs=0.001)


def test_huber_is_least_squares_where_nothing_is_clipped():
    x, y = np.linspace(0, 1, 2000), np.resize([-1.0, 1.0], 2000)
    plain, huber = (warp.regression(x, y + x, bandwidth=0.1, loss=k) for k in ("squared", "huber"))
    assert_allclose(huber.values, plain.values, atol=1e-12)


@each_loss
@pytest.mark.parametrize(("n", "degree"), [(200, 0), (200, 1), (20_000, 1)])
def test_a_tenth_of_wild_responses_costs_little(loss, n, degree):
    errors = np.zeros(2)
    for seed in range(10 if n < 1000 else 2):
        x, *ys = sine(n, seed)
        errors += [error(warp.regression(x, y, loss=loss, degree=degree)) for y in ys]
    assert errors[1] < 1.5**2 * errors[0]


@pytest.mark.parametrize("wild", [5, 1e6, 1e300])
def test_huber_ignores_wild_responses_on_one_side(wild):
    x, y, _ = sine(5000)
    spoilt = np.where(np.arange(5000) % 10, y, wild)
    assert error(warp.regression(x, spoilt, loss="huber")) < 1.5**2 * error(warp.regression(x, y))


@each_loss
def test_a_peak_is_not_taken_for_outliers(loss):
    rng = np.random.default_rng(0)
    day = rng.integers(7, size=700)
    fit = warp.regression(day, 30 * (day == 5) + rng.standard_t(2, 700), loss=loss)
    assert_allclose(fit(np.arange(7)), 30 * (np.arange(7) == 5), atol=0.5)


@each_loss
def test_bands_cover_the_curve_and_stay_narrow(loss):
    covered = []
    for seed in range(15):
        x, _, spoilt = sine(500, seed)
        bands = warp.regression(x, spoilt, loss=loss).bands(n_resamples=99, rng=seed)
        truth = np.sin(2 * np.pi * bands.grid)
        covered.append(np.mean((bands.lower <= truth) & (truth <= bands.upper)))
        assert np.nanmedian(bands.upper - bands.lower) < 0.5
    assert np.mean(covered) > 0.9


@each_loss
def test_a_local_bandwidth_beats_every_fixed_one_on_a_spike_in_cauchy_noise(loss):
    rng = np.random.default_rng(0)
    x, at = rng.random(4000), np.linspace(0, 1, 500)
    truth = lambda x: 3 * np.exp(-2000 * (x - 0.5) ** 2)  # noqa: E731
    y = truth(x) + 0.2 * rng.standard_cauchy(4000)
    fits = [
        warp.regression(x, y, loss=loss, bandwidth=h) for h in ("local", 0.005, 0.01, 0.02, 0.04)
    ]
    local, *fixed = (np.mean((fit(at) - truth(at)) ** 2) for fit in fits)
    assert local < min(fixed)
    narrow, wide = np.interp([0.5, 0.2], fits[0].grid, fits[0].local_bandwidth)
    assert narrow < wide / 2


@each_loss
def test_counts_stand_for_their_rows(loss):
    x, _, y = sine(150)
    counts = np.random.default_rng(0).integers(4, size=150)
    table = warp.regression(x, y, weights=Counts(counts), loss=loss)
    rows = warp.regression(x.repeat(counts), y.repeat(counts), loss=loss)
    assert_allclose(table.values, rows.values, atol=1e-8)


@each_loss
def test_results_do_not_depend_on_the_threads_and_can_be_pickled(loss):
    x, _, y = sine(40_000)
    one, three = (warp.regression(x, y, loss=loss, bandwidth="local", n_jobs=j) for j in (1, 3))
    assert_array_equal(pickle.loads(pickle.dumps(one))(AT), three(AT))
