"""The shortcuts that long tables take give what the plain ways give."""

import numpy as np
import pytest

import acefit
import models

ROWS = 140_000
SOLVERS = pytest.mark.parametrize("shrink", [True, False])


@SOLVERS
@pytest.mark.parametrize("weighted", [False, True])
def test_cross_validation_from_added_tables_equals_fits_by_hand(shrink, weighted):
    X, y = models.cubed_sum(ROWS)
    y[::1000] = np.nan
    weights = models.stream(1).uniform(0, 2, ROWS) if weighted else np.ones(ROWS)
    folds, parts = np.arange(ROWS) % 3, []
    for fold in range(3):
        held = (folds == fold) & ~np.isnan(y)
        fit = acefit.ace_fit(X, y, weights=weights * ~held, shrink=shrink)
        total = fit.phi[held].sum(axis=1)
        parts.append([fit.theta[held], total, y[held], fit.predict(X[held]), weights[held]])
    theta, total, actual, predicted, w = np.hstack(parts)
    scores = acefit.cross_validate(
        X, y, folds=folds, shrink=shrink, weights=weights if weighted else None
    )
    assert scores.r2 == pytest.approx(1 - w @ (theta - total) ** 2 / (w @ theta**2), abs=5e-4)
    spread = w @ (actual - np.average(actual, weights=w)) ** 2
    assert scores.r2_original == pytest.approx(1 - w @ (actual - predicted) ** 2 / spread, abs=5e-3)


def test_a_value_that_only_one_fold_holds_is_scored_on_the_curve():
    rng = np.random.default_rng(0)
    x = rng.integers(9, size=ROWS).astype(float)
    y, folds = x + 0.1 * rng.normal(size=ROWS), np.where(x == 2, 0, np.arange(ROWS) % 3)
    scores = acefit.cross_validate(x, y, folds=folds, y_kind="linear")
    assert scores.r2_original == pytest.approx(1 - 0.01 / y.var(), abs=1e-4)


@pytest.mark.filterwarnings("ignore::acefit.ConcurvityWarning")
@pytest.mark.parametrize("rows", [3000, ROWS])
def test_cancelling_curves_hold_at_the_rows_whether_or_not_the_sample_is_all_of_them(rows):
    x, other, noise = np.random.default_rng(0).normal(size=(3, rows))
    X = np.column_stack([x, x + 0.3 * other])
    fit = acefit.ace_fit(X, other + 0.1 * noise)
    assert fit.importance.min() > 2
    np.testing.assert_allclose(fit.phi, fit.transform(X), atol=1e-10)


@SOLVERS
def test_the_weighted_bootstrap_has_the_standard_errors_of_means(shrink):
    rng = np.random.default_rng(0)
    group = rng.integers(20, size=ROWS)
    y = group / 10 + (1 + group / 10) * rng.normal(size=ROWS)
    options = {"kinds": "categorical", "y_kind": "linear", "shrink": shrink, "rng": 0}
    result = acefit.bootstrap(group, y, n_resamples=150, **options)
    widths = np.diff(list(result.band(0).scores.values()))[:, 0]
    errors = (1 + np.arange(20) / 10) / np.sqrt(ROWS / 20) / y.std()
    assert np.mean(widths / (2 * 1.96 * errors)) == pytest.approx(1, abs=0.07)
    again = acefit.bootstrap(group, y, n_resamples=150, n_jobs=1, **options)
    np.testing.assert_array_equal(again.r2_samples, result.r2_samples)


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda X: X[::-1]])
@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"missing": "drop", "robust": True}])
def test_float32_is_read_in_place_with_the_same_result(layout, options):
    X, y = (layout(part.astype(np.float32)) for part in models.cubed_sum(33_003))
    X[::50, 0] = np.nan
    fit, plain = (
        acefit.ace_fit(X, y, **options),
        acefit.ace_fit(X.astype(float), y.astype(float), **options),
    )
    np.testing.assert_array_equal(fit.phi, plain.phi)
    np.testing.assert_array_equal(fit._plot_rows, plain._plot_rows)
