"""Wild-bootstrap bands. benches/band_coverage.py measures their coverage at length."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from acefit import warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")


def sine(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, np.sin(2 * np.pi * x) + rng.normal(0, 0.1 + 0.4 * x)


def limits(fit, level=0.95, **options):
    bands = fit.bands(level, **{"n_resamples": 200, "rng": 0, **options})
    return np.array([bands.lower, bands.upper])


@pytest.mark.parametrize("simultaneous", [False, True])
def test_a_seed_fixes_the_bands_on_any_number_of_threads(simultaneous):
    fits = [warp.regression(*sine(20_000), n_jobs=jobs) for jobs in (1, 2, 3)]
    first, *others = (limits(fit, simultaneous=simultaneous) for fit in fits)
    for other in others:
        assert_array_equal(other, first)
    generator = np.random.default_rng(0)
    assert_array_equal(limits(fits[0], simultaneous=simultaneous, rng=generator), first)
    assert not np.array_equal(limits(fits[0], simultaneous=simultaneous, rng=1), first)


@pytest.mark.parametrize("degree", [0, 1])
def test_nominal_95_percent_bands_cover_the_true_curve(degree):
    nodes, curves = [], []
    for seed in range(100):
        fit = warp.regression(*sine(300, seed), degree=degree)
        truth, judged = np.sin(2 * np.pi * fit.grid), (fit.grid >= 0) & (fit.grid <= 1)
        lower, upper = limits(fit, rng=seed)
        nodes.append(((lower <= truth) & (truth <= upper))[judged].mean())
        lower, upper = limits(fit, rng=seed, simultaneous=True)
        curves.append(((lower <= truth) & (truth <= upper))[judged].all())
    assert 0.9 <= np.mean(nodes) <= 0.99
    assert np.mean(curves) >= 0.9


def test_width_follows_the_local_standard_error():
    x, y = sine(20_000)
    fit = warp.regression(x, y - np.sin(2 * np.pi * x), bandwidth=0.05)
    inner = (fit.grid > 0.1) & (fit.grid < 0.9)
    error = (0.1 + 0.4 * fit.grid[inner]) * np.sqrt(5 / 7 / (20_000 * 0.05))
    ratio = np.diff(limits(fit, n_resamples=500), axis=0)[0, inner] / (2 * 1.96 * error)
    assert ratio.min() > 0.9 and ratio.max() < 1.6


def test_bands_widen_with_the_level_and_when_simultaneous():
    fit = warp.regression(*sine(500))
    half, most, joint = limits(fit, 0.5), limits(fit), limits(fit, simultaneous=True)
    assert (np.diff([joint[0], most[0], half[0], half[1], most[1], joint[1]], axis=0) > 0).all()


def test_bands_follow_the_responses_unit_and_not_later_changes_to_the_data():
    x, y = sine(200)
    fit, scaled = warp.regression(x, y), warp.regression(x, 1e200 * (y + 3))
    x[:], y[:] = 0, 0
    assert_allclose(limits(scaled), 1e200 * (limits(fit) + 3), rtol=1e-6)


def test_bands_cover_a_straight_line():
    covered = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x = rng.random(200)
        fit = warp.regression(x, x + rng.normal(0, 0.3, 200), degree=1)
        lower, upper = limits(fit, rng=seed)
        covered.append(np.mean((lower <= fit.grid) & (fit.grid <= upper)))
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("dims", [2, 3, 4])
def test_bands_of_a_surface_hold_a_plane(dims):
    slopes, covered = np.arange(1, dims + 1), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        # Rows on the nodes: the bands do not allow for the rounding of x to coarse bins.
        x = rng.integers(4, size=(500, dims))
        y = x @ slopes + rng.normal(0, 0.1, 500)
        fit = warp.regression(x, y, bandwidth=2, m=2, degree=1)
        truth = np.stack(np.meshgrid(*fit.grid, indexing="ij"), axis=-1) @ slopes
        inner = (slice(1, -1),) * dims
        lower, upper = (side[inner] for side in limits(fit, n_resamples=39, rng=seed))
        covered.append(np.mean((lower <= truth[inner]) & (truth[inner] <= upper)))
        assert np.median(upper - lower) < 0.3
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0}, "level must be above 0"),
        ({"level": 95}, "at most 1"),
        ({"level": 1}, "cannot reach a level"),
        ({"level": 0.99, "n_resamples": 50}, "cannot reach a level"),
        ({"n_resamples": 1}, "n_resamples"),
        ({"n_resamples": 10**6}, "over the limit"),
        ({"pilot": 0.5}, "pilot"),
        ({"simultaneous": "yes"}, "simultaneous"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        warp.regression(*sine(200), bandwidth=0.02).bands(**options)


def test_a_fit_through_every_row_has_no_bands():
    with pytest.raises(ValueError, match="no residuals"):
        warp.regression([0, 1, 2], [3, 1, 2], bandwidth=0.1).bands()
