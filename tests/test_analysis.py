"""Selection, validation, the bootstrap, AVAS and the paper's extensions."""

import numpy as np
import pytest

import acefit
import models
from models import correlation

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


def test_forward_selection_on_ozone_picks_the_papers_four():
    table = models.shared("la_ozone.csv")
    search = acefit.stepwise(table.drop(columns=["O3", "doy"]), table["O3"])
    assert set(search.selected) == {"temp", "ibh", "dpg", "vis"}


@BOTH
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_stepwise_finds_the_true_columns(method, direction):
    X, y = models.wang_murphy(2000, p=8)
    search = acefit.stepwise(X, y, direction=direction, method=method)
    assert sorted(search.indices) == [0, 1, 2, 3, 4]
    assert search.fit.feature_names == search.selected
    assert search.path[-1].r2 == pytest.approx(search.fit.r2, abs=0.003)
    gains = np.diff([step.r2 for step in [*search.path, search.refused]])
    assert ((abs(gains) >= 0.01) == (direction == "forward")).tolist() == [True] * (
        len(gains) - 1
    ) + [False]
    np.testing.assert_allclose(search.fit.predict(X[:, search.indices]), y, atol=0.5)


@BOTH
def test_cross_validation_equals_fits_by_hand(method):
    X, y = models.wang_murphy(3000)
    folds, parts = np.arange(3000) % 3, []
    for fold in range(3):
        fit, held = acefit.ace_fit(X[folds != fold], y[folds != fold], method=method), folds == fold
        parts.append(
            [
                fit.transform_y(y[held]),
                fit.transform(X[held]).sum(1),
                y[held] - fit.predict(X[held]),
            ]
        )
    theta, total, errors = np.hstack(parts)
    scores = acefit.cross_validate(X, y, folds=folds, method=method)
    tolerance = 1e-9 if method == "exact" else 1e-3
    assert scores.r2 == pytest.approx(
        1 - np.mean((theta - total) ** 2) / np.mean(theta**2), abs=tolerance
    )
    assert scores.r2_original == pytest.approx(1 - np.mean(errors**2) / y.var(), abs=tolerance)


def test_noise_has_no_held_out_r2_and_too_few_rows_warn():
    noise = models.stream(0).normal(size=(20, 200, 4))
    scores = [acefit.cross_validate(d[:, 1:], d[:, 0], rng=0) for d in noise]
    assert max(np.mean([[s.r2, s.r2_original] for s in scores], axis=0)) < 0
    assert min(s.r2_train for s in scores) > 0.02
    with pytest.warns(acefit.OverfitWarning, match="inflated"):
        acefit.ace_fit(noise[0, :30, 1:], noise[0, :30, 0])


@BOTH
def test_bootstrap_bands_cover_the_truth(method):
    covered, r2_covered = [], []
    for seed in range(12):
        X, y = models.exp_sine(400, seed)
        result = acefit.bootstrap(X, y, n_resamples=60, rng=seed, method=method)
        band = result.band("x0")
        truth = (np.sin(band.grid) - np.sin(X).mean()) / np.log(y).std()
        covered.append(np.mean((band.lower <= truth) & (truth <= band.upper)))
        r2_covered.append(result.r2_interval[0] <= 2 / 3 <= result.r2_interval[1])
        assert np.median(band.upper - band.lower) < truth.std()
    assert np.mean(covered) > 0.85
    assert sum(r2_covered) >= 10


def test_repeated_rows_do_not_shorten_the_spans():
    """Refits on literal copies of the rows chase the noise much further than the bootstrap's do."""
    noise = models.stream(0).normal(size=(300, 2))
    draws = models.stream(1).randint(300, size=(60, 300))
    literal = [acefit.ace_fit(noise[rows, 0], noise[rows, 1]).r2 for rows in draws]
    assert acefit.bootstrap(*noise.T, n_resamples=60, rng=0).r2_samples.mean() < np.mean(literal)


def test_bootstrap_aligns_signs_and_covers_levels():
    rng = models.stream(0)
    x, group = rng.uniform(-1, 1, 600), rng.choice(["a", "b", None], 600)
    y = rng.choice([-1, 1], 600) * (abs(x) + (group == "a") + 0.05 * rng.normal(size=600))
    result = acefit.bootstrap({"x": x, "group": group}, y, n_resamples=40, rng=0)
    assert np.median(result.theta.upper - result.theta.lower) < 0.5
    low, high = result.band("group").scores["a"]
    assert low < result.fit.curve("group").scores["a"] < high < low + 0.6
    assert result.band("group").missing is not None


@BOTH
def test_repeated_fits_follow_the_seed_alone_and_report_progress(method):
    X, y = models.wang_murphy(1500)

    def results(n_jobs, rng):
        options = {"n_jobs": n_jobs, "method": method, "progress": lambda *a: calls.append(a)}
        return [
            acefit.bootstrap(X, y, n_resamples=8, rng=rng, **options).theta.upper.tolist(),
            acefit.cross_validate(X, y, rng=rng, **options).r2,
            acefit.independence_test(
                X[:, 0], y, n_permutations=19, rng=rng, **options
            ).null_distribution.tolist(),
            acefit.stepwise(X, y, **options).path,
        ]

    calls = []
    first = results(1, 5)
    assert {(9, 9), (5, 5), (20, 20), (15, 15)} <= set(calls)
    assert results(3, 5) == first
    assert [a == b for a, b in zip(results(2, 6), first, strict=True)] == [False] * 3 + [True]


@BOTH
def test_avas_increases_strictly_and_evens_the_spread(method):
    X, y = models.exp_sine(5000)
    fit = acefit.avas_fit(X, y, method=method)
    assert (np.diff(fit.theta[np.argsort(y)]) > 0).all()
    assert correlation(fit.theta, np.log(y)) > 0.995
    low = fit.phi[:, 0] < 0
    logs = np.log(abs(fit.residuals))
    assert logs[low].mean() == pytest.approx(logs[~low].mean(), abs=0.06)
    with pytest.raises(ValueError, match="AVAS"):
        acefit.avas_fit(X, y > 1)


@BOTH
def test_several_responses(method):
    rng = models.stream(0)
    x, first = rng.uniform(-1, 1, (2, 4000))
    second = np.exp(x**2 - first**3 + 0.03 * rng.normal(size=4000))
    fit = acefit.ace_fit(x, np.column_stack([first, second]), method=method, tol=1e-6, max_iter=500)
    assert fit.theta.sum(axis=1).var() == pytest.approx(1)
    assert fit.predict(x).shape == (4000, 2)
    pairs = zip([*fit.theta.T, fit.phi[:, 0]], [first**3, np.log(second), x**2], strict=True)
    assert min(abs(correlation(*pair)) for pair in pairs) > 0.98


@BOTH
def test_further_solutions_of_a_normal_are_hermites(method):
    x, noise = models.stream(0).normal(size=(2, 20_000))
    fit = acefit.ace_fit(x, 0.8 * x + 0.6 * noise, n_solutions=2, method=method)
    assert [s.rho for s in fit.solutions] == pytest.approx([0.8, 0.64], abs=0.025)
    assert abs(correlation(*(s.theta for s in fit.solutions))) < 0.01
    assert abs(correlation(fit.solutions[1].phi[:, 0], x**2)) > 0.95


def test_close_solutions_warn():
    rng = models.stream(0)
    x = rng.randint(3, size=900)
    y = np.where(rng.random(900) < 0.5, x, rng.randint(3, size=900))
    with pytest.warns(acefit.CloseSolutionsWarning):
        acefit.ace_fit(x, y, kinds="categorical", y_kind="categorical", n_solutions=2, max_iter=500)


@BOTH
def test_starts_and_variants(method):
    X, y = models.wang_murphy(2000)
    fit = acefit.ace_fit(X, y, method=method)
    for init in (np.exp, np.exp(y), fit, {"y": np.exp, "x2": np.square}):
        started = acefit.ace_fit(X, y, method=method, init=init)
        assert started.history[0] > fit.history[0]
    assert correlation(acefit.ace_fit(X, y, method=method, init=-y).theta, fit.theta) < -0.999
    for variant in ("fresh", "single"):
        other = acefit.ace_fit(X, y, method=method, variant=variant)
        assert other.r2 == pytest.approx(fit.r2, abs=1e-3)
        assert not np.array_equal(other.history, fit.history)


def test_lagged_reveals_a_nonlinear_series():
    X, y = acefit.lagged([1, 2, 3, 4, 5], [1, 3])
    assert (X.tolist(), y.tolist()) == ([[3, 1], [4, 2]], [4, 5])
    series = list(0.3 * models.stream(0).normal(size=3000))
    for t in range(2, 3000):
        series[t] += np.cos(2 * series[t - 1]) - 0.4 * series[t - 2]
    X, y = acefit.lagged(series, 3)
    fit = acefit.ace_fit(X, y, y_kind="linear")
    assert correlation(fit.phi[:, 0], np.cos(2 * X[:, 0])) > 0.99
    assert fit.importance[2] < fit.importance[1] / 3
    with pytest.raises(ValueError, match="too few for a lag of 3"):
        acefit.lagged([1, 2, 3], 3)
