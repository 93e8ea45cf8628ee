"""The papers' examples, and each kind on data whose truth is known."""

import numpy as np
import pytest

import acefit
import models
from acefit import smoothers
from models import correlation

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])
FOUR = ["temp", "ibh", "dpg", "vis"]


def test_exp_cube_has_the_papers_rho():
    rhos = [acefit.ace_fit(*models.exp_cube(200, seed)).rho for seed in range(300)]
    assert np.mean(rhos) == pytest.approx(0.716, abs=0.01)
    assert np.std(rhos) == pytest.approx(0.040, abs=0.01)


def test_wang_and_murphys_r2():
    assert acefit.ace_fit(*models.wang_murphy(200)).r2 >= 0.991 - 0.01


@pytest.mark.parametrize(("columns", "by_r"), [(FOUR, 0.764), ([*FOUR, "doy"], 0.810)])
def test_ozone(columns, by_r):
    table = models.outside("la_ozone")
    assert acefit.ace_fit(table[columns], table["O3"]).r2 >= by_r - 0.01


def test_boston():
    t = models.real("MASS", "Boston")
    X = np.column_stack([t["rm"] ** 2, np.log(t["lstat"]), t["ptratio"], t["tax"]])
    assert acefit.ace_fit(X, np.log(t["medv"])).r2 >= 0.810 - 0.01


def test_air_pollution():
    table = models.outside("us_air_pollution")
    with pytest.warns(acefit.OverfitWarning):
        fit = acefit.ace_fit(table.drop(columns=["city", "SO2"]), table["SO2"])
    assert fit.r2 >= 0.890 - 0.01
    with pytest.warns(acefit.IdentifierWarning, match="'city'"):
        acefit.ace_fit(table.drop(columns="SO2"), table["SO2"])


@BOTH
def test_caith(method):
    eye, hair, counts = models.caith()
    rows = np.repeat(np.arange(len(eye)), counts)
    for fit in (
        acefit.ace_fit(hair, eye, weights=counts, method=method, n_solutions=2, tol=1e-12),
        acefit.ace_fit(hair[rows], eye[rows], method=method, n_solutions=2, tol=1e-12),
    ):
        assert [s.rho for s in fit.solutions] == pytest.approx([0.4463684, 0.1734554], abs=1e-7)


@BOTH
def test_simulated_models_recover_their_curves(method):
    X, y = models.wang_murphy(3000)
    fit = acefit.ace_fit(X, y, method=method)
    assert correlation(fit.theta, np.exp(y)) > 0.998
    assert min(map(correlation, fit.phi.T, models.wang_murphy_terms(X).T)) > 0.995

    for make, truth in ((models.exp_cube, lambda x: x**3), (models.exp_sine, np.sin)):
        X, y = make(5000)
        fit = acefit.ace_fit(X, y, method=method)
        assert correlation(fit.theta, np.log(y)) > 0.97
        assert correlation(fit.phi[:, 0], truth(X[:, 0])) > 0.98

    X, y = models.product(5000)
    fit = acefit.ace_fit(X, y, method=method)
    assert abs(correlation(fit.theta, np.log(abs(y)))) > 0.9


def test_the_defaults_error_keeps_falling():
    def error(n):
        X, y = models.wang_murphy(n)
        truth = models.wang_murphy_terms(X) / np.exp(y).std()
        return np.sqrt(np.mean((acefit.ace_fit(X, y).phi - truth + truth.mean(axis=0)) ** 2))

    errors = [error(n) for n in (1000, 30_000, 1_000_000)]
    assert errors[2] < errors[1] / 2 < errors[0] / 4


@BOTH
@pytest.mark.parametrize(
    ("kind", "sign"), [("increasing", 1), ("decreasing", -1), ("monotone", -1)]
)
def test_a_monotone_kind_is_monotone(method, kind, sign):
    rng = models.stream(0)
    X = rng.normal(size=(800, 2))
    y = np.sin(3 * X[:, 0]) - X[:, 0] + X[:, 1] + 0.2 * rng.normal(size=800)
    fit = acefit.ace_fit(X, y, kinds={0: kind}, y_kind="increasing", method=method)
    assert (sign * np.diff(fit.phi[np.argsort(X[:, 0]), 0]) >= -1e-12).all()
    assert (np.diff(fit.theta[np.argsort(y)]) >= -1e-12).all()
    assert (fit.importance[0] > 0.3) == (sign < 0)


@BOTH
def test_all_linear_is_least_squares(method):
    X, y = models.cubed_sum(5000)
    fit = acefit.ace_fit(X, y, kinds="linear", y_kind="linear", method=method, tol=1e-12)
    slopes = np.linalg.lstsq(np.column_stack([X, np.ones(len(y))]), y, rcond=None)[0]
    far = np.array([[10.0, 5.0], [-8.0, 0.0]])
    tolerance = 1e-8 if method == "exact" else 0.03
    np.testing.assert_allclose(fit.predict(far), far @ slopes[:2] + slopes[2], rtol=tolerance)


@BOTH
def test_periodic_columns_wrap(method):
    rng = models.stream(0)
    hour = rng.uniform(-48, 48, 2000)
    y = np.cos(2 * np.pi * hour / 24) + 0.2 * rng.normal(size=2000)
    curve = acefit.ace_fit(hour, y, kinds=acefit.Periodic(24), method=method).curve(0)
    assert curve(3.0) == pytest.approx(curve(27.0))
    assert curve(23.999) == pytest.approx(curve(0.001), abs=0.01)
    assert correlation(curve(hour), np.cos(2 * np.pi * hour / 24)) > 0.99

    # These bearings form two clusters, on either side of north, and no cell may hold both.
    x = rng.uniform(-1, 1, 2000)
    bearing = (60 * x + rng.normal(size=2000)) % 360
    fit = acefit.ace_fit(x, bearing, y_kind=acefit.Periodic(360), method=method)
    np.testing.assert_allclose(fit.predict([-0.5, 0.5]), [330, 30], atol=3)


@BOTH
def test_special_codes_and_missing_values_get_scores(method):
    rng = models.stream(0)
    x = rng.uniform(0, 1, 3000)
    y = x + 0.05 * rng.normal(size=3000)
    x[:300], y[:300] = 999, y[:300] - x[:300] - 1
    x[300:600], y[300:600] = np.nan, y[300:600] - x[300:600] + 2
    fit = acefit.ace_fit(x, y, kinds=acefit.Mixed([999]), y_kind="linear", method=method)
    np.testing.assert_allclose(fit.predict([999, np.nan, 0.5, 500]), [-1, 2, 0.5, 1], atol=0.03)
    assert fit.curve(0).scores[999] < fit.curve(0).values.min() < fit.curve(0).missing


@BOTH
def test_labels_that_cut_a_sum_are_predicted(method):
    X, noise = models.stream(0).normal(size=(1000, 2)), models.stream(1).normal(size=1000)
    y = np.array(["low", "middle", "high"])[np.digitize(X.sum(axis=1) + 0.1 * noise, [-0.6, 0.6])]
    fit = acefit.ace_fit(X, y, method=method)
    assert np.mean(fit.predict(X) == y) > 0.94


@BOTH
def test_wide_data_and_many_levels(method):
    rng = models.stream(0)
    X, effects = rng.uniform(-1, 1, (30_000, 45)), rng.normal(size=1500)
    X[:, 44] = rng.randint(1500, size=len(X))
    y = X[:, 7] ** 2 + 0.3 * effects[X[:, 44].astype(int)] + 0.1 * rng.normal(size=len(X))
    fit = acefit.ace_fit(X, y, kinds={44: "categorical"}, method=method)
    assert correlation(fit.phi[:, 7], X[:, 7] ** 2) > 0.999
    assert correlation(list(fit.curve(44).scores.values()), effects) > 0.99
    assert np.delete(fit.importance, [7, 44]).max() < 0.02


@BOTH
@pytest.mark.parametrize(
    "name",
    ["SuperSmoother", "SuperSmoother1982", "RunningLine", "RunningMean", "Histogram", "Kernel"],
)
def test_every_smoother_serves_a_fit(method, name):
    X, y = models.wang_murphy(3000)
    fit = acefit.ace_fit(X, y, method=method, smoother=getattr(smoothers, name)())
    assert min(map(correlation, fit.phi.T, models.wang_murphy_terms(X).T)) > 0.97


@BOTH
@pytest.mark.parametrize("error", ["added", "either way", "multiplied", "replaced"])
@pytest.mark.parametrize("seed", range(3))
def test_a_robust_fit_survives_gross_errors(method, error, seed):
    (X, y), rng = models.wang_murphy(2000, seed), models.stream(seed + 50)
    wrong = rng.permutation(2000) < 100
    y[wrong] = {
        "added": y[wrong] + rng.uniform(3, 10, 100),
        "either way": y[wrong] + rng.choice([-5, 5], 100),
        "multiplied": y[wrong] * 1000,
        "replaced": rng.normal(0, 10, 100),
    }[error]
    fit = acefit.ace_fit(X, y, method=method, robust=True)
    assert min(map(correlation, fit.phi.T, models.wang_murphy_terms(X).T)) > 0.98
    assert fit.outliers[wrong].mean() > 0.9
    assert fit.outliers[~wrong].mean() < 0.02
    assert correlation(fit.theta[~wrong], np.exp(y[~wrong])) > 0.99


def test_small_binned_fits_do_not_spike_in_a_long_tail():
    samples = [models.exp_cube(300, seed) for seed in range(20)]
    fits = [correlation(acefit.ace_fit(X, y, method="warp").theta, np.log(y)) for X, y in samples]
    assert np.median(fits) > 0.9
