"""The shift and scale between two curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from acefit import CloseSolutionsWarning, warp

X = np.arange(1, 101) / 100


def waves(seed, n=400, shift=0.1, cycles=1, extra=0.0):
    rng = np.random.default_rng(seed)
    x1, x2 = rng.random((2, n))
    y1 = 3 + 2 * np.sin(2 * np.pi * cycles * (x1 + shift)) + extra * np.sin(6 * np.pi * x1)
    y2 = np.sin(2 * np.pi * cycles * x2)
    return x1, y1 + rng.normal(0, 0.2, n), x2, y2 + rng.normal(0, 0.2, n)


def test_the_papers_parabolas_give_its_shifts_and_the_corrected_covariance():
    found = []
    for seed in range(60):
        noise = np.random.default_rng(seed).normal(0, 0.02, (2, 100))
        y1, y2 = (X - 0.4) ** 2 + noise[0], (X - 0.5) ** 2 - 0.2 + noise[1]
        found.append(warp.compare(X, y1, X, y2, scale=1, n_resamples=99, rng=seed))
    estimates = np.array([[each.shift, each.offset] for each in found])
    assert_allclose(estimates.mean(axis=0), [0.1, 0.2], atol=0.004)
    reported = np.mean([each.covariance.diagonal()[[0, 2]] for each in found], axis=0)
    assert_allclose(reported, estimates.var(axis=0), rtol=0.4)
    # (2 noise²) H⁻¹ / n over the rows that both curves share; the paper prints four times it.
    nodes = np.linspace(0.05, 0.8, 76)
    gradient = np.array([2 * (nodes - 0.4), np.ones(76)])
    assert_allclose(
        reported, 2 * 0.02**2 * np.linalg.inv(gradient @ gradient.T).diagonal(), rtol=0.4
    )


@pytest.mark.parametrize(("shift", "cycles"), [(0.1, 1), (-0.35, 1), (0.05, 3)])
def test_the_estimates_are_right_and_the_nearest_wave_is_matched(shift, cycles):
    found = warp.compare(*waves(0, 2000, shift, cycles), n_resamples=99, rng=0)
    errors = np.abs([found.shift - shift, found.scale - 2, found.offset - 3])
    assert (errors < 3.5 * found.stderr).all() and (found.stderr < [0.005, 0.05, 0.05]).all()


def test_a_common_shape_is_kept_and_another_rejected():
    pvalues = [warp.compare(*waves(seed), n_resamples=39, rng=seed).pvalue for seed in range(60)]
    assert 0.4 < np.mean(pvalues) < 0.65
    assert warp.compare(*waves(0, extra=0.4), n_resamples=99, rng=0).pvalue == 0.01


def test_held_values_are_kept_and_tested():
    options = {"n_resamples": 99, "rng": 0}
    right = warp.compare(*waves(1), shift=0.1, scale=2, offset=3, **options)
    assert right.pvalue > 0.05 and not right.stderr.any()
    assert warp.compare(*waves(1), offset=3, **options).scale == pytest.approx(2, abs=0.1)
    assert warp.compare(*waves(1), shift=0, **options).pvalue == 0.01


def test_the_result_follows_units_and_origins_and_not_threads():
    x1, y1, x2, y2 = waves(2)
    plain = warp.compare(x1, y1, x2, y2, n_resamples=299, rng=0, n_jobs=1)
    other = warp.compare(10 * x1, 1e50 * y1, 10 * x2, y2 - 7, n_resamples=299, rng=0, n_jobs=3)
    assert_allclose([other.shift / 10, other.scale / 1e50], [plain.shift, plain.scale])
    assert other.offset / 1e50 == pytest.approx(plain.offset + 7 * plain.scale)
    assert other.pvalue == plain.pvalue
    assert warp.compare(x1, y1, x2 + 50, y2, n_resamples=39).shift == pytest.approx(50.1, abs=0.01)


def test_straight_lines_do_not_determine_a_shift():
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 100))
    with pytest.warns(CloseSolutionsWarning, match="hardly determine the shift"):
        warp.compare(X, X + noise[0], X, X + noise[1], n_resamples=99, rng=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x2": X[:9], "y2": X[:9]}, "x2 has 9 rows, too few"),
        ({"y1": np.ones(100)}, "y1 is constant"),
        ({"y2": np.r_[X[1:], np.nan]}, "y2 is missing .* row 99"),
        ({"x1": np.c_[X, X]}, "x1 must be one column"),
        ({"shift": 5}, "overlap too little"),
        ({"x1": X > 0.5}, "overlap too little"),
        ({"bandwidth": 1e-9}, "bandwidth must be at least"),
        ({"bandwidth": 1e30}, "overlap too little"),
    ],
)
def test_wrong_arguments_are_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        warp.compare(**{"x1": X, "y1": X**2, "x2": X, "y2": X**2, **changes})
