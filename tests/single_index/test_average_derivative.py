"""Average derivatives against known answers, least squares and their twin."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import acefit
import awkward
import projection_tables


def test_the_sine_has_its_known_mean_slope_standard_error_and_link():
    rng = np.random.default_rng(0)
    x = rng.normal(size=20_000)
    fit = acefit.average_derivative(x, np.sin(x) + 0.5 * rng.normal(size=len(x)))
    # The least possible: from the variance of cos x, and the noise times that of the score, x.
    stderr = np.sqrt(((1 + np.exp(-2)) / 2 - np.exp(-1) + 0.25) / len(x))
    assert 0.98 * stderr < fit.stderr[0] < 1.06 * stderr
    assert fit.estimate[0] == pytest.approx(np.exp(-0.5), abs=3 * stderr)
    grid = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(fit.link(fit.estimate[0] * grid), np.sin(grid), atol=0.06)
    np.testing.assert_allclose(fit.predict(grid), fit.link(fit.estimate[0] * grid))


def test_the_binary_example_of_haerdle_and_turlach():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50_000, 2))
    t = X.sum(axis=1)
    y = rng.random(len(t)) < stats.logistic.cdf(t) - 0.6 * t * stats.norm.pdf(t)
    np.testing.assert_allclose(acefit.average_derivative(X, y).estimate, 0.1355, atol=0.006)


def test_intervals_cover_with_hard_edges_an_interaction_and_uneven_spread():
    rng, covered = np.random.default_rng(0), []
    truth = [(np.e**2 - 1) / 2, (np.e**2 - 1) / 2]
    for _ in range(200):
        X = rng.uniform(size=(500, 2))
        y = np.exp(2 * X[:, 0]) * X[:, 1] + X[:, 0] * rng.normal(size=500)
        low, high = acefit.average_derivative(X, y).interval().T
        covered.append((low < truth) & (truth < high))
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("shape", awkward.ORDINARY)
def test_it_is_exact_for_a_linear_mean_of_ordinary_columns(shape):
    X, mean, y = projection_tables.ordinary(shape)
    slopes = np.array([1, 0, 0.5, 1]) / X.std(axis=0)
    np.testing.assert_allclose(acefit.average_derivative(X, mean).estimate, slopes, atol=1e-3)
    assert acefit.average_derivative(X, y).wald(np.eye(4), slopes).pvalue > 0.001


def test_with_no_rows_for_curves_it_is_least_squares_with_hc2_errors():
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(60, 3)), rng.normal(size=60), rng.uniform(1, 2, 60)
    ours = acefit.average_derivative(X, y, weights=weights)
    root = np.sqrt(weights)
    theirs = sm.OLS(root * y, root[:, None] * sm.add_constant(X)).fit(cov_type="HC2")
    np.testing.assert_allclose(ours.estimate, theirs.params[1:])
    np.testing.assert_allclose(ours.covariance, theirs.cov_params()[1:, 1:])
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues[1:])
    np.testing.assert_allclose(ours.interval(0.9), theirs.conf_int(0.1)[1:])
    for Q, q in ((np.eye(3), [0, 0, 0]), ([[1, -1, 0], [0, 2, 1]], [0.1, 0.3]), ([[0, 1, 0]], [0])):
        test = theirs.wald_test((np.c_[np.zeros(len(q)), Q], np.array(q)), scalar=True)
        assert ours.wald(Q, q) == pytest.approx((test.statistic, len(q), test.pvalue))
    assert ours.wald([[0, 1, 0], [0, 2, 0]]) == pytest.approx(ours.wald("x1"))
    for bad in ([1, 0], [0, 0, 0], [np.nan, 0, 1]):
        with pytest.raises(ValueError, match="Q"):
            ours.wald(bad)


def test_a_level_is_compared_at_equal_numbers_and_gaps_are_left_out_of_a_slope():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 20_000))
    treated = rng.random(len(x)) < stats.logistic.cdf(x**2 - 1)
    X = {"x": x, "treated": treated, "z": np.where(rng.random(len(x)) < 0.4, np.nan, z)}
    fit = acefit.average_derivative(X, x**2 + 2 * treated + np.sin(z) + 0.3 * noise)
    np.testing.assert_allclose(fit.estimate[:3], [0, 2, np.exp(-0.5)], atol=0.04)


@pytest.mark.parametrize("side", [1, -1])
def test_the_slope_at_a_heap_of_zeros_does_not_hang_on_its_few_neighbours(side):
    rng = np.random.default_rng(0)
    x = side * rng.uniform(20, 100, 1000) * (rng.random(1000) < 0.4)
    y = 0.1 * x + rng.normal(size=1000)
    fit, twin = acefit.average_derivative(x, y), acefit.reference.average_derivative(x, y)
    assert fit.estimate[0] == pytest.approx(0.1, abs=0.005) and fit.stderr[0] < 0.003
    assert fit.estimate == pytest.approx(twin.estimate)


def test_a_copied_column_is_left_out_with_a_warning():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    with pytest.warns(acefit.ConcurvityWarning, match="'inches'"):
        fit = acefit.average_derivative({"cm": x, "inches": x / 2.54}, x**2 + x + noise)
    assert fit.estimate == pytest.approx([1, 0], abs=0.3) and fit.wald().df == 1


def test_counts_equal_repeated_rows():
    X, y, kinds = projection_tables.mixed()
    counts = np.arange(len(y)) % 4
    rows = np.repeat(np.arange(len(y)), counts)
    counted = acefit.average_derivative(X, y, weights=acefit.Counts(counts), kinds=kinds)
    repeated = acefit.average_derivative(X.iloc[rows], y[rows], kinds=kinds)
    np.testing.assert_allclose(counted.estimate, repeated.estimate, rtol=1e-6)
    np.testing.assert_allclose(counted.covariance, repeated.covariance, rtol=1e-5)


def test_the_twin_agrees():
    X, y, kinds = projection_tables.mixed(2000)
    options = {"kinds": kinds, "weights": 1.0 + np.arange(len(y)) % 3}
    ours, twin = (own.average_derivative(X, y, **options) for own in (acefit, acefit.reference))
    np.testing.assert_allclose(ours.estimate, twin.estimate, rtol=1e-6)
    np.testing.assert_allclose(ours.covariance, twin.covariance, rtol=1e-5)
    np.testing.assert_allclose(ours.predict(X), twin.predict(X), atol=1e-5)
