"""The penalised fit on the columns that defeat backfitting."""

import pickle
import warnings

import numpy as np
import pytest

import acefit
import models
from models import correlation

QUIET = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


@pytest.fixture(autouse=True)
def unexpected_warnings_fail(request):
    with warnings.catch_warnings():
        if not request.node.get_closest_marker("filterwarnings"):
            warnings.simplefilter("error", acefit.AceWarning)
        yield


def temperatures(n=5000):
    rng = np.random.default_rng(0)
    c = rng.normal(15, 8, n)
    X = {"celsius": c.round(2), "wind": rng.random(n), "fahrenheit": (1.8 * c + 32).round(2)}
    return X, ((c - 15) / 8) ** 2 + 0.5 * rng.normal(size=n)


def postcodes(effect, n=20_000, levels=5000):
    rng = np.random.default_rng(0)
    x, code, effects = rng.random(n), rng.integers(0, levels, n), effect * rng.normal(size=levels)
    return (
        {"x": x, "postcode": code.astype(str)},
        x + effects[code] + 0.6 * rng.normal(size=n),
        effects[code],
    )


def mostly_zero(n, share=0.9):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(n) < share, 0, rng.uniform(1, 10, n))
    return x, np.where(x > 0, 4 - 0.3 * x, 0) + 0.2 * rng.normal(size=n)


@pytest.mark.parametrize("n", [200, 5000])
def test_near_duplicates_share_their_effect_and_are_named(n):
    with pytest.warns(
        acefit.ConcurvityWarning, match="celsius.*fahrenheit|fahrenheit.*celsius"
    ) as seen:
        fit = acefit.ace_fit(*temperatures(n))
    assert "wind" not in str(seen[0].message)
    assert fit.importance[[0, 2]].sum() == pytest.approx(1, abs=0.1)
    assert fit.importance[[0, 2]].min() > 0.4
    assert fit.concurvity[[0, 2]].min() > 0.99
    assert fit.concurvity[1] < 0.3


@pytest.mark.parametrize("levels", [None, 12, 600])
def test_copies_get_equal_curves_in_any_order(levels):
    rng = np.random.default_rng(1)
    x, other = rng.integers(levels or 10**6, size=4000), rng.random(4000)
    y = np.sin(x * (1 if levels else 1e-5)) + other + 0.3 * rng.normal(size=4000)
    a, b = (x.astype(str), (5000 - x).astype(str)) if levels else (x, x.copy())
    with pytest.warns(acefit.ConcurvityWarning):
        fit, moved = (
            acefit.ace_fit(X, y)
            for X in ({"a": a, "o": other, "b": b}, {"b": b, "a": a, "o": other})
        )
    np.testing.assert_allclose(fit.phi[:, 0], fit.phi[:, 2], atol=1e-6)
    np.testing.assert_allclose(moved.phi[:, [1, 2, 0]], fit.phi, atol=1e-6)
    assert fit.importance[0] == pytest.approx(0.43, abs=0.04)


@pytest.mark.parametrize("levels", [100, 5000])
def test_a_label_of_noise_vanishes_and_a_real_one_stays(levels):
    X, y, _ = postcodes(0, levels=levels)
    fit = acefit.ace_fit(X, y)
    assert fit.importance[0] == pytest.approx(0.43, abs=0.02)
    assert fit.importance[1] < 0.05
    assert acefit.cross_validate(X, y, rng=0).r2 == pytest.approx(0.19, abs=0.02)
    X, y, effects = postcodes(0.6, levels=levels)
    assert correlation(acefit.ace_fit(X, y).phi[:, 1], effects) > 0.85


def test_level_scores_are_the_best_linear_unbiased_predictors():
    """In a balanced one-way layout, REML gives the estimates of the analysis of variance."""
    rng, levels, each = np.random.default_rng(0), 60, 100
    y = 0.15 * rng.normal(size=(levels, 1)) + rng.normal(size=(levels, each))
    kept = 1 - y.var(axis=1, ddof=1).mean() / (each * y.mean(axis=1).var(ddof=1))
    labels = np.repeat(np.arange(levels), each)
    fit = acefit.ace_fit(labels, y.ravel(), kinds="categorical", y_kind="linear", tol=1e-10)
    expected = kept * (y.mean(axis=1) - y.mean())
    # Rounding y to cells moves each mean by a fiftieth of its standard error.
    np.testing.assert_allclose(fit.predict(np.arange(levels)) - y.mean(), expected, atol=5e-3)
    assert fit.edf[0] == pytest.approx(kept * (levels - 1), rel=0.01)


@pytest.mark.parametrize(
    ("r", "n", "limit"),
    [
        (0, 3000, 0.054),
        (0.9, 300, 0.108),
        (0.9, 3000, 0.073),
        (0.98, 300, 0.141),
        (0.98, 3000, 0.079),
        (0.9, 30_000, 0.031),
    ],
)
@QUIET
def test_correlated_columns_keep_their_curves(r, n, limit):
    assert np.median([models.correlated_error(n, r, seed) for seed in range(5)]) < limit


@pytest.mark.parametrize("share", [0.7, 0.9, 0.97])
@pytest.mark.parametrize("n", [1500, 9999, 10_000])
def test_a_heap_leaves_the_rest_of_the_curve_alone(n, share):
    predicted = acefit.ace_fit(*mostly_zero(n, share)).predict([0, 2, 5, 9])
    np.testing.assert_allclose(predicted, [0, 3.4, 2.5, 1.3], atol=0.2 if n < 2000 else 0.15)


def test_a_jump_beside_a_heap_in_the_middle_is_kept_sharp():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(3000) < 0.6, 0.5, rng.random(3000))
    fit = acefit.ace_fit(x, x + 2 * (x == 0.5) + 0.1 * rng.normal(size=3000), y_kind="linear")
    np.testing.assert_allclose(fit.predict([0.4999, 0.5, 0.5001]), [0.5, 2.5, 0.5], atol=0.05)


@pytest.mark.parametrize("n", [300, 3000])
@QUIET
def test_renaming_levels_changes_nothing_and_a_rare_one_captures_nothing(n):
    rng = np.random.default_rng(0)
    income, region = rng.normal(size=n), rng.choice(list("NSE"), n).astype(object)
    bought = np.where(income + 0.5 * rng.normal(size=n) > 0, "yes", "no").astype(object)
    region[7], bought[7] = "unknown", "other"
    fit = acefit.ace_fit({"region": region, "income": income}, bought)
    assert fit.importance[0] < 0.1 < 0.7 < fit.importance[1]
    names = {"yes": "a", "no": "z", "other": "?", "N": "3", "S": "2", "E": "4", "unknown": "1"}
    X, y = {"region": [names[v] for v in region], "income": income}, [names[v] for v in bought]
    np.testing.assert_allclose(acefit.ace_fit(X, y).phi, fit.phi, atol=1e-8)
    assert acefit.stepwise(X, y).selected == ["income"]


def test_values_with_effects_of_their_own_get_a_trend():
    rng = np.random.default_rng(0)
    distances, effects = np.sort(rng.uniform(100, 3000, 80)), 0.3 * rng.normal(size=80)
    route = rng.integers(80, size=40_000)
    y = distances[route] / 1000 + effects[route] + rng.normal(size=40_000)
    fit = acefit.ace_fit(distances[route], y, y_kind="linear")
    assert correlation(fit.predict(distances) - distances / 1000, effects) > 0.97
    assert correlation(fit.trend(0)(distances), distances) > 0.99
    assert "with effects of single values" in fit.summary()
    np.testing.assert_array_equal(fit.plot().axes[1].lines[-1].get_ydata(), fit.trend(0).values)


def test_many_cycles_get_more_bends_and_useless_columns_none():
    rng = np.random.default_rng(0)
    X = rng.random((5000, 3))
    fit = acefit.ace_fit(X, np.sin(30 * np.pi * X[:, 0]) + X[:, 1] + 0.5 * rng.normal(size=5000))
    assert correlation(fit.phi[:, 0], np.sin(30 * np.pi * X[:, 0])) > 0.98
    assert fit.trend(0) is fit.curve(0)
    assert fit.edf[0] > 30 > 3 > fit.edf[1] > 0.9
    assert fit.importance[2] < 0.02


def test_a_wide_table_is_screened_without_losing_weak_or_bent_columns():
    X, y = models.wang_murphy(4000, p=300)
    fit = acefit.ace_fit(X, y)
    assert min(map(correlation, fit.phi.T, models.wang_murphy_terms(X).T)) > 0.998
    assert fit.importance[5:].max() < 0.01
    assert (fit.band(299).upper > fit.band(299).lower).all()


@pytest.mark.parametrize(
    ("kind", "sign"), [("increasing", 1), ("decreasing", -1), ("monotone", -1)]
)
def test_monotone_kinds_hold(kind, sign):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 2))
    X[:900, 0] = 0
    y = np.sin(3 * X[:, 0]) - X[:, 0] + X[:, 1] + 0.2 * rng.normal(size=2000)
    fit = acefit.ace_fit(X, y, kinds={0: kind}, y_kind="increasing")
    assert (sign * np.diff(fit.curve(0).values) >= -1e-12).all()
    assert (np.diff(fit.response_curve.values) >= -1e-12).all()
    assert (fit.importance[0] > 0.3) == (sign < 0)


def test_theta_need_not_be_monotone_and_does_not_collapse_to_a_step():
    X, y = models.product(1000)
    assert abs(correlation(acefit.ace_fit(X, y).theta, np.log(abs(y)))) > 0.9
    guns = models.real("AER", "Guns")
    X, y = guns[["year", "state", "income", "prisoners"]], guns["violent"]
    assert correlation(acefit.ace_fit(X, y).theta, np.log(y)) > 0.9


@pytest.mark.parametrize("n", [300, 1000])
def test_noise_grows_no_spike_at_a_row_that_is_extreme_twice(n):
    tables = np.random.default_rng(0).normal(size=(40, n, 4))
    assert max(acefit.ace_fit(d[:, 1:], d[:, 0], shrink=True).r2 for d in tables) < 50 / n


@pytest.mark.parametrize("n", [200, 2000, 20_000])
def test_bands_cover_the_truth(n):
    assert np.mean([models.band_coverage("wang_murphy", n, seed) for seed in range(6)]) > 0.9


@pytest.mark.parametrize("shrink", [True, "auto"])
def test_bands_of_levels_and_lines_are_saved_and_drawn(tmp_path, shrink):
    rng = np.random.default_rng(0)
    x, group = rng.random(400), rng.choice(["a", "b", None], 400)
    X, y = {"x": x, "group": group}, x + (group == "a") + 0.3 * rng.normal(size=400)
    fit = acefit.ace_fit(X, y, kinds={"x": "linear"}, y_kind="linear", shrink=shrink)
    band, wider = fit.band("x"), fit.band("x", level=0.99)
    error = 0.3 / y.std() * abs(band.grid - x.mean()) / (x.std() * 20)
    np.testing.assert_allclose(band.upper - band.estimate, 1.96 * error, rtol=0.12)
    assert (wider.lower < band.lower).all()
    fit.save(tmp_path / "model.json")
    for copy in (acefit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.band("group").scores == fit.band("group").scores
        assert copy.band("group").missing[0] < fit.curve("group").missing
        assert copy.summary() == fit.summary()
        assert len(copy.plot().axes[1].collections) == 1
    assert not fit.plot(bands=False).axes[1].collections
    with pytest.raises(ValueError, match="level"):
        fit.band("x", level=1)


@QUIET
def test_the_rule_of_auto():
    def shrinks(X, y, **options):
        return acefit.ace_fit(X, y, **options).settings["shrink"]

    X, y = models.wang_murphy(513, p=11)
    assert shrinks(X[:, :5], y)
    assert not shrinks(X[:, :5], y, method="exact")
    assert not shrinks(X[:, :5], y, smoother=acefit.smoothers.RunningLine())
    X, y = X[1:], y[1:]
    assert shrinks(X, y)
    assert not shrinks(X[:, :5], y)
    assert shrinks(X[:, :5], y, shrink=True)
    for odd in (
        X[:, 0] + 0.1 * X[:, 6],
        np.maximum(X[:, 6], 0),
        np.arange(512) < 3,
        X[:, :5].sum(1),
    ):
        assert shrinks({"odd": odd} | dict(enumerate(X.T[:5])), y)
    for options in (
        {"method": "exact"},
        {"smoother": acefit.smoothers.Kernel()},
        {"shrink": "yes"},
    ):
        with pytest.raises(ValueError, match="shrink"):
            acefit.ace_fit(X, y, **{"shrink": True} | options)


def test_there_is_no_cliff_where_auto_switches_and_resamples_keep_one_choice():
    X, y = models.wang_murphy(513)
    small, large = acefit.ace_fit(X[1:], y[1:]), acefit.ace_fit(X, y)
    assert np.std(small.phi - large.phi[1:]) < 0.02
    assert small.r2 == pytest.approx(large.r2, abs=0.002)
    assert (
        acefit.cross_validate(X, y, rng=0).r2 == acefit.cross_validate(X, y, rng=0, shrink=True).r2
    )


@pytest.mark.parametrize(
    ("warning", "make"),
    [
        (acefit.ConcurvityWarning, temperatures),
        (acefit.SparseLevelWarning, lambda: postcodes(0, 4000, 700)[:2]),
        (acefit.HeapWarning, lambda: mostly_zero(3000)),
    ],
)
def test_backfitting_warns_and_names_the_remedy(warning, make):
    with pytest.warns(warning, match="shrink=True"):
        fit = acefit.ace_fit(*make(), method="exact", tol=0.01)
    with pytest.raises(AttributeError, match="shrink=True"):
        fit.band(0)


def test_nothing_depends_on_units_order_or_threads():
    X, y = models.wang_murphy(9000)
    X[:, 1], X[::17, 2] = X[:, 1].round(1), np.nan
    weights, rows = models.stream(1).uniform(0.5, 2, 9000), models.stream(2).permutation(9000)
    fit = acefit.ace_fit(X, y, weights=weights, n_jobs=1)
    np.testing.assert_array_equal(acefit.ace_fit(X, y, weights=weights, n_jobs=3).phi, fit.phi)
    other = (X * [1e-9, 3, 1e200, 1e-200, 7] + [0, -40, 0, 0, 1000])[rows, ::-1]
    moved = acefit.ace_fit(other, 5 * y[rows] - 3, weights=1e8 * weights[rows])
    np.testing.assert_allclose(moved.phi[:, ::-1], fit.phi[rows], atol=1e-7)
    np.testing.assert_allclose(fit.transform(X), fit.phi, atol=1e-10)


def test_the_curves_have_settled_when_the_loop_stops():
    X, y, _ = models.correlated(30_000, 0.9, 0)
    fit, tight = (acefit.ace_fit(X, y, tol=tol, max_iter=500) for tol in (1e-4, 1e-9))
    assert tight.converged
    assert np.std(fit.phi - tight.phi, axis=0).max() < 0.01


@QUIET
def test_counts_stand_for_their_rows():
    rng = np.random.default_rng(0)
    x = rng.integers(30, size=50_000)
    y = np.round(4 * np.sin(x / 5) + 3 * rng.normal(size=50_000))
    cells, counts = np.unique(np.column_stack([x, y]), axis=0, return_counts=True)
    whole = acefit.ace_fit(x, y)
    # Plain whole numbers are known for counts only by the cross table that the rows make.
    for weights in (acefit.Counts(counts), counts):
        fit = acefit.ace_fit(*cells.T, weights=weights)
        np.testing.assert_allclose(fit.transform(x), whole.phi, atol=0.005)
        np.testing.assert_allclose(fit.edf, whole.edf, rtol=0.1)
    counted = {"weights": acefit.Counts(counts), "rng": 0}
    assert acefit.cross_validate(*cells.T, **counted).r2 == pytest.approx(whole.r2, abs=0.003)
    low, high = acefit.bootstrap(*cells.T, n_resamples=20, **counted).r2_interval
    assert whole.r2 - 0.015 < low < high < whole.r2 + 0.015


@QUIET
def test_streams_avas_and_the_analyses_shrink_too():
    X, y, _ = postcodes(0, 12_000, 2000)
    fit = acefit.ace_fit(X, y)
    halves = [
        ({name: part[rows] for name, part in X.items()}, y[rows])
        for rows in (slice(5000), slice(5000, None))
    ]
    streamed = acefit.ace_fit_batches(lambda: halves)
    np.testing.assert_allclose(streamed.predict(X), fit.predict(X), atol=1e-8)
    np.testing.assert_allclose(streamed.band("x").upper, fit.band("x").upper, atol=1e-8)
    assert acefit.stepwise(X, y).selected == ["x"]
    for other in (acefit.avas_fit(X, np.exp(y)), acefit.ace_fit(X, y, robust=True)):
        assert other.converged
        assert other.importance[1] < 0.05
        assert correlation(other.theta, y) > 0.98


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("Boston", 0.832),
        ("Hitters", 0.608),
        ("Cars93", 0.654),
        ("Gestation", 0.237),
        ("Guns", 0.962),
    ],
)
@QUIET
def test_held_out_r2_on_real_tables_is_near_the_best_peers(name, least):
    """The limits are 0.02 below the best of ridge regression, mgcv and EBM on the same folds."""
    assert models.held_out_r2(*models.real_table(name)) > least


@QUIET
def test_a_table_of_totals_beside_their_parts_converges():
    fit = acefit.ace_fit(*models.real_table("loans_full_schema"))
    assert fit.converged
    assert fit.r2 > 0.95
