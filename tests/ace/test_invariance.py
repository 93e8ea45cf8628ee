"""What must not change a fit, and what must always hold of one."""

import numpy as np
import pytest

import acefit
import models

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


def tied_table(n=1500):
    X, y = models.wang_murphy(n)
    X[:, 1], X[:, 3] = X[:, 1].round(1), X[:, 3].round(2)
    X[::17, 2] = np.nan
    return X, y.round(2), models.stream(1).uniform(0.5, 2, n)


def assert_close(a, b, tolerance=1e-8):
    np.testing.assert_allclose(a, b, rtol=0, atol=tolerance)


def test_row_order_changes_nothing_on_the_exact_engine():
    X, y, weights = tied_table()
    rows = models.stream(2).permutation(len(y))
    fit = acefit.ace_fit(X, y, weights=weights, method="exact")
    shuffled = acefit.ace_fit(X[rows], y[rows], weights=weights[rows], method="exact")
    assert_close(shuffled.phi, fit.phi[rows])
    assert_close(shuffled.theta, fit.theta[rows])


def test_row_order_barely_moves_the_binned_engine():
    X, y = models.diamonds()
    rows = models.stream(2).permutation(len(y))
    assert acefit.ace_fit(X[rows], y[rows]).r2 == pytest.approx(acefit.ace_fit(X, y).r2, abs=1e-3)


@BOTH
def test_column_order_changes_nothing(method):
    X, y, _ = tied_table()
    columns = [3, 0, 4, 2, 1]
    fit, moved = (acefit.ace_fit(table, y, method=method) for table in (X, X[:, columns]))
    assert_close(moved.phi, fit.phi[:, columns])


@BOTH
def test_units_and_origins_change_nothing(method):
    X, y, weights = tied_table()
    fit = acefit.ace_fit(X, y, weights=weights, method=method)
    other = X * [1e-9, 3, 1e200, 1e-200, 7] + [0, -40, 0, 0, 1000]
    moved = acefit.ace_fit(other, 5 * y - 3, weights=1e8 * weights, method=method)
    assert_close(moved.phi, fit.phi)
    assert_close(moved.theta, fit.theta)


@BOTH
def test_a_timestamp_costs_no_accuracy(method):
    X, y = models.wang_murphy(30_000)
    X = (X * 4096).round() / 4
    fit, late = (acefit.ace_fit(X + origin, y, method=method) for origin in (0, 1.7e9))
    assert_close(late.phi, fit.phi, 1e-8 if method == "exact" else 1e-6)


def test_running_sums_do_not_drift_over_ten_million_rows():
    x = 1.7e9 + np.arange(10_000_000.0)
    y = np.random.default_rng(0).random(len(x)) + np.arange(len(x)) / 1e6
    fitted, half = acefit.running_line(x, y, span=0.001).fitted, 5000
    for row in (half, 4_321_987, len(x) - half - 1):
        # With even spacing, the line at a window's middle is its mean.
        assert fitted[row] == pytest.approx(y[row - half : row + half + 1].mean(), abs=1e-11)


@BOTH
def test_threads_and_runs_change_no_bit(method):
    X, y, weights = tied_table(70_000)
    first, *others = (
        acefit.ace_fit(X, y, weights=weights, method=method, n_jobs=n) for n in (1, 2, 3, 2)
    )
    for fit in others:
        np.testing.assert_array_equal(fit.phi, first.phi)
        np.testing.assert_array_equal(fit.predict(X[:99]), first.predict(X[:99]))


@BOTH
def test_the_members_are_what_they_say(method):
    X, y, weights = tied_table()
    fit = acefit.ace_fit(X, y, weights=weights, method=method)

    def mean(values):
        return np.average(values, axis=0, weights=weights)

    total = fit.phi.sum(axis=1)
    assert_close([mean(fit.theta), mean(fit.theta**2) - 1, *mean(fit.phi)], 0, 1e-12)
    assert_close(fit.residuals, fit.theta - total, 1e-12)
    assert_close(fit.r2, 1 - mean(fit.residuals**2), 1e-12)
    assert_close(fit.rho, mean(fit.theta * total) / mean(total**2) ** 0.5, 1e-12)
    assert_close(fit.importance, mean(fit.phi**2) ** 0.5, 1e-12)
    assert_close(fit.transform(X), fit.phi, 1e-10)
    assert_close(fit.transform_y(y), fit.theta, 1e-10)
    assert_close(fit.curve("x3")(X[:, 3]), fit.phi[:, 3], 1e-10)
    assert (fit.n_iter, fit.converged, fit.method) == (len(fit.history), True, method)


@BOTH
def test_weightless_rows_and_missing_responses_stay_out(method):
    X, y = models.wang_murphy(600)
    alone = acefit.ace_fit(X[100:], y[100:], method=method)
    weightless = acefit.ace_fit(X, y, weights=np.arange(600) >= 100, method=method)
    gapped = acefit.ace_fit(X, np.where(np.arange(600) < 100, np.nan, y), method=method)
    for fit in (weightless, gapped):
        assert fit.n == 500
        assert_close(fit.phi, alone.transform(X))
    assert np.isfinite(weightless.theta).all()
    for member in (gapped.theta, gapped.residuals):
        np.testing.assert_array_equal(np.isnan(member), np.arange(600) < 100)


@BOTH
def test_inputs_are_never_modified(method):
    inputs = tied_table()
    copies = [values.copy() for values in inputs]
    for options in ({"missing": "drop"}, {"robust": True}, {"kinds": acefit.Periodic(0.9)}):
        acefit.ace_fit(inputs[0], inputs[1], weights=inputs[2], method=method, **options)
    for values, copy in zip(inputs, copies, strict=True):
        np.testing.assert_array_equal(values, copy)


@pytest.mark.parametrize("unit", [1.0, 1e-310, 1e300])
def test_the_binned_engine_writes_its_own_curves_at_the_rows(unit):
    z, noise = models.stream(3).normal(size=(2, 50_000))
    X, y = unit * z[:, None], unit * (z + noise)
    fit = acefit.ace_fit(X, y, method="warp")
    np.testing.assert_allclose(fit.phi, fit.transform(X), atol=1e-12)
    np.testing.assert_allclose(fit.theta, fit.transform_y(y), atol=1e-12)
