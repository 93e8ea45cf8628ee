"""What gam_fit estimates: against R's glm, known curves, and its twin."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import acefit
import models
from r_peer import run_r

pytestmark = pytest.mark.filterwarnings("error::acefit.AceWarning")
FAMILIES = ["gaussian", "binomial", "poisson", "gamma"]


def logistic(eta):
    return 1 / (1 + np.exp(-eta))


def draw(rng, family, eta):
    if family == "gaussian":
        return eta + rng.normal(size=len(eta))
    if family == "binomial":
        return 1.0 * (rng.random(len(eta)) < logistic(eta))
    return 1.0 * rng.poisson(np.exp(eta)) if family == "poisson" else rng.gamma(2, np.exp(eta) / 2)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("family", FAMILIES)
def test_lines_and_levels_equal_rs_glm(family):
    rng, n = np.random.default_rng(0), 3000
    a, b, level = rng.lognormal(size=n), 2000 + 10 * rng.normal(size=n), rng.integers(6, size=n)
    offset, weights = rng.normal(size=n) / 3, 1.0 * rng.integers(1, 5, size=n)
    eta = 0.1 * a + 0.04 * (b - 2000) + level / 6 - 1 + offset
    y = rng.binomial(weights.astype(int), logistic(eta)) / weights
    y = y if family == "binomial" else draw(rng, family, eta)
    X = {"a": a, "b": b, "level": level, "copy": 2 * b}
    kinds = ["linear", "linear", "categorical", "linear"]
    with pytest.warns(acefit.ConcurvityWarning, match="copy"):
        fit = acefit.gam_fit(
            X, y, family=family, kinds=kinds, shrink=False, weights=weights, offset=offset
        )
    named = {"gamma": 'Gamma("log")'}.get(family, family)
    script = f"""{{m <- glm(V1 ~ V2 + V3 + factor(V4), {named}, as.data.frame(d), weights = V5,
        offset = V6, control = list(epsilon = 1e-14, maxit = 99)); s <- summary(m)
        c(m$deviance, m$null.deviance, s$dispersion, s$coefficients[2, 2], m$rank, fitted(m))}}"""
    expected = run_r([y, a, b, level, weights, offset], script)
    np.testing.assert_allclose(fit.predict(X, offset), expected[5:], rtol=1e-6, atol=1e-8)
    band = fit.band("a")
    error = (
        (band.upper - band.estimate)[-1] / 1.959964 / (band.grid[-1] - np.average(a, None, weights))
    )
    found = [fit.deviance, fit.null_deviance, fit.dispersion, error, 1 + fit.edf.sum()]
    np.testing.assert_allclose(found, expected[:5], rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_curves_converge_and_bands_cover(family):
    errors, covered = [], []
    for seed, n in enumerate([1000] * 8 + [50_000]):
        rng = np.random.default_rng(seed)
        X = rng.uniform(-1, 1, (n, 3))
        eta = np.sin(3 * X[:, 0]) + X[:, 1] ** 2
        y = draw(rng, family, eta)
        fit = acefit.gam_fit(X, y, family=family)
        errors.append(rms(fit.linear_predictor(X) - eta))
        band = fit.band(0)
        truth = np.sin(3 * band.grid) - np.sin(3 * X[:, 0]).mean()
        covered.append(np.mean((band.lower <= truth) & (truth <= band.upper)))
    assert errors[-1] < np.mean(errors[:-1]) / 4 < 0.06
    assert 0.9 < np.mean(covered) < 0.995
    assert fit.edf[2] < 2 < 4 < fit.edf[0]
    np.testing.assert_allclose(fit.transform(X).mean(axis=0), 0, atol=1e-10)
    np.testing.assert_allclose(fit.transform(X).std(axis=0), fit.importance, atol=1e-8)
    if family != "gamma":
        assert fit.predict(X).sum() == pytest.approx(y.sum(), rel=1e-8)


def every_kind(family, n=1500):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.uniform(size=(n, 5)), columns=["free", "up", "line", "hour", "spent"])
    X["spent"] *= rng.random(n) < 0.6
    shop = rng.integers(150, size=n)
    eta = np.sin(6 * X["free"]) + (X["up"] > 0.5) + X["line"] + np.cos(2 * np.pi * X["hour"]) / 2
    eta += (X["spent"] == 0) + rng.normal(size=150)[shop] / 2 - 1.5
    X["shop"] = shop.astype(str)
    X.loc[::15, "line"] = np.nan
    kinds = {"up": "increasing", "line": "linear", "hour": acefit.Periodic(1)}
    return X, draw(rng, family, eta.to_numpy()), eta, kinds | {"spent": acefit.Mixed([0])}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shrink", [True, False])
def test_every_kind_and_the_twin(family, shrink):
    X, y, eta, kinds = every_kind(family)
    rng = np.random.default_rng(2)
    options = {"family": family, "kinds": kinds, "shrink": shrink}
    options |= {"weights": rng.uniform(1, 2, len(y)), "offset": rng.normal(size=len(y)) / 20}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", acefit.SeparationWarning)
        fit, twin = (module.gam_fit(X, y, **options) for module in (acefit, acefit.reference))
    assert rms(fit.linear_predictor(X) - eta) < 0.55
    assert (np.diff(fit.curve("up").values) >= 0).all()
    assert fit.curve("hour")(0.25) == pytest.approx(fit.curve("hour")(3.25))
    np.testing.assert_allclose(twin.linear_predictor(X), fit.linear_predictor(X), atol=1e-4)
    np.testing.assert_allclose(twin.edf, fit.edf, atol=1e-2)
    np.testing.assert_allclose(twin.band("free").upper, fit.band("free").upper, atol=1e-4)
    assert (twin.deviance, twin.dispersion) == pytest.approx((fit.deviance, fit.dispersion), 1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_twin_of_maximum_likelihood(family):
    X, y, _, _ = every_kind(family)
    X["shop"] = X["shop"].str[-1]
    options = {"family": family, "shrink": False, "kinds": ["linear"] * 5 + ["auto"]}
    fit, twin = (module.gam_fit(X, y, **options) for module in (acefit, acefit.reference))
    np.testing.assert_allclose(twin.linear_predictor(X), fit.linear_predictor(X), atol=1e-5)
    np.testing.assert_allclose(fit.edf, [1, 1, 2, 1, 1, 9])
    np.testing.assert_allclose(twin.concurvity, fit.concurvity, atol=1e-4)
    assert twin.band("shop").scores["3"] == pytest.approx(fit.band("shop").scores["3"], abs=1e-5)


def test_labels_shares_and_counts_say_the_same():
    rng = np.random.default_rng(0)
    x = rng.integers(40, size=4000)
    y = draw(rng, "binomial", np.sin(x / 6))
    grid, plain = np.arange(40), acefit.gam_fit(x, y, family="binomial")
    ordered = pd.Categorical.from_codes(y.astype(int), ["low", "high", "unused"], ordered=True)
    for labels, second in ((y == 1, True), (np.where(y, "yes", "no"), "yes"), (ordered, "high")):
        fit = acefit.gam_fit(x, pd.Series(labels), family="binomial")
        assert fit.classes[1] == second
        np.testing.assert_array_equal(fit.predict_proba(grid)[:, 1], plain.predict(grid))
    trials, wins = np.bincount(x), np.bincount(x, y)
    shares = acefit.gam_fit(grid, wins / trials, family="binomial", weights=trials)
    # Forty shares are fewer rows, so they get fewer bends and an estimated dispersion.
    assert rms(shares.predict(grid) - plain.predict(grid)) < 0.005
    counts = np.r_[wins, trials - wins]
    tallied = acefit.gam_fit(
        np.tile(grid, 2), np.repeat([1, 0], 40), family="binomial", weights=counts
    )
    np.testing.assert_allclose(tallied.predict(grid), plain.predict(grid), atol=1e-9)
    assert tallied.deviance == pytest.approx(plain.deviance)


@pytest.mark.parametrize("family", FAMILIES)
def test_only_the_ratios_of_weights_matter(family):
    X, y, _, _ = every_kind(family)
    weights = np.random.default_rng(0).uniform(0.5, 1, len(y))
    fits = [acefit.gam_fit(X, y, family=family, weights=k * weights) for k in (1, 1e-4)]
    np.testing.assert_allclose(fits[0].predict(X), fits[1].predict(X), rtol=1e-6)


def test_an_exposure_by_name_and_overdispersion():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(size=5000), "years": rng.normal(0, 1, 5000)})
    rate = np.exp(1 + np.sin(5 * table["x"]))
    table["claims"] = 5 * rng.poisson(rate * np.exp(table["years"]) / 5)
    fit = acefit.gam_fit(table, "claims", family="poisson", offset="years")
    assert fit.feature_names == ["x"] and fit.dispersion == pytest.approx(5, rel=0.2)
    assert rms(np.log(fit.predict(table) / rate)) < 0.06
    np.testing.assert_allclose(
        fit.predict(table, "years"), fit.predict(table) * np.exp(table["years"])
    )


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_means_that_span_orders_of_magnitude(family):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=3000)
    eta = 1 + 12 * x**6
    fit = acefit.gam_fit(x, draw(rng, family, eta), family=family)
    assert rms(fit.linear_predictor(x) - eta) < 0.1


@pytest.mark.parametrize("shrink", [True, False])
@pytest.mark.parametrize("kind", ["smooth", "linear"])
def test_separation_gives_finite_curves_and_a_warning(shrink, kind):
    X = np.random.default_rng(0).normal(size=(400, 2))
    with pytest.warns(acefit.SeparationWarning, match="x0"):
        fit = acefit.gam_fit(X, X[:, 0] > 0.3, family="binomial", shrink=shrink, kinds=kind)
    assert np.isfinite(fit.band(0).upper).all()
    assert ((fit.predict(X) > 0.5) == (X[:, 0] > 0.3)).mean() > 0.98


@pytest.mark.parametrize("shrink", [True, False])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_level_with_no_events(shrink, family):
    rng = np.random.default_rng(0)
    level = rng.choice(list("abcd"), 400)
    y = draw(rng, family, np.zeros(400)) * (level != "c")
    with pytest.warns(acefit.SeparationWarning, match="'c' of column 'g' has no events"):
        fit = acefit.gam_fit({"g": level}, y, family=family, shrink=shrink)
    low, usual = fit.predict({"g": ["c", "a"]})
    assert 0 < low < 0.03 and usual == pytest.approx(y[level == "a"].mean(), abs=0.02)


def test_separation_by_an_indicator_or_by_a_sum():
    X = np.random.default_rng(0).normal(size=(400, 3))
    with pytest.warns(acefit.SeparationWarning, match="'x1' above 0 have no events"):
        flags = np.column_stack([X[:, 0], X[:, 1] > 0.5])
        acefit.gam_fit(flags, (X[:, 2] > 0) & (X[:, 1] <= 0.5), family="binomial")
    with pytest.warns(acefit.SeparationWarning, match="separated"):
        acefit.gam_fit(X, X[:, 0] + X[:, 1] > 0, family="binomial")


@pytest.mark.parametrize("kind", ["smooth", acefit.Periodic(2)])
def test_a_smooth_curve_on_many_rows_stays_cheap(kind):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (4000, 2))
    eta = np.exp(np.sin(np.pi * X[:, 0])) + X[:, 1] ** 2
    y, kinds = eta + 0.05 * rng.normal(size=4000), [kind, "smooth"]
    fit, twin = (module.gam_fit(X, y, kinds=kinds) for module in (acefit, acefit.reference))
    assert rms(fit.predict(X) - eta) < 0.005
    np.testing.assert_allclose(twin.predict(X), fit.predict(X), atol=1e-5)


def test_one_event_in_a_thousand():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60_000, 4))
    eta = X[:, 0] - 7.4
    fit = acefit.gam_fit(X, draw(rng, "binomial", eta), family="binomial")
    assert rms(fit.linear_predictor(X) - eta) < 0.35 and fit.edf.sum() < 6
    with pytest.warns(acefit.OverfitWarning, match="only 2 event"):
        fit = acefit.gam_fit(X[:2000], np.arange(2000) < 2, family="binomial")
    assert 1e-5 < fit.predict(X).min() < fit.predict(X).max() < 0.1


@pytest.mark.parametrize("seed", [504, 521, 531])
def test_log_odds_that_are_still_falling_are_not_taken_for_a_shape(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1500, 3))
    y = draw(rng, "binomial", 2.5 * X[:, 0] + np.sin(2 * X[:, 1]) / 2 - 6)
    for module in (acefit, acefit.reference):
        assert module.gam_fit(X, y, family="binomial").edf[0] < 3


@pytest.mark.parametrize("slope", [1.5, 3])
def test_a_gamma_mean_with_a_lognormal_tail_is_found_in_a_few_steps(slope):
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(2000, 3)), rng.normal(size=2000)
    eta = slope * X[:, 0] + np.sin(2 * X[:, 1]) / 2
    y = draw(rng, "gamma", eta + offset)
    for module in (acefit, acefit.reference):
        fit = module.gam_fit(X, y, family="gamma", offset=offset)
        assert rms(fit.linear_predictor(X) - eta) < 0.08 and fit.edf[0] < 3 and fit.n_iter < 7


def test_a_gamma_fit_does_not_swing_about_a_large_value_in_a_tail():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(2000, 3))
    y = rng.gamma(0.3, np.exp(0.3 * X[:, 0] + np.sin(2 * X[:, 1]) / 2) / 0.3)
    fit, twin = (module.gam_fit(X, y, family="gamma") for module in (acefit, acefit.reference))
    assert fit.converged and fit.n_iter < 20
    np.testing.assert_allclose(twin.linear_predictor(X), fit.linear_predictor(X), atol=1e-4)


def test_a_real_table_beats_its_logistic_regression():
    table = models.real("modeldata", "mlc_churn").drop(columns="rownames")
    table = table.drop(columns=[name for name in table if name.endswith("charge")])
    train, test = table[:3500], table[3500:]
    lines = dict.fromkeys(table.select_dtypes("number"), "linear")

    def loss(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", acefit.AceWarning)
            mean = acefit.gam_fit(train, "churn", family="binomial", **options).predict(test)
        return -np.log(np.where(test["churn"] == "yes", mean, 1 - mean)).mean()

    assert loss() < 0.9 * loss(kinds=lines, shrink=False)


def test_threads_change_no_bit():
    X, y, _, kinds = every_kind("binomial", 40_000)
    for options in ({"kinds": kinds}, {"kinds": ["linear"] * 5 + ["auto"], "shrink": False}):
        one, three = (acefit.gam_fit(X, y, family="binomial", n_jobs=k, **options) for k in (1, 3))
        assert one._document() == three._document()
