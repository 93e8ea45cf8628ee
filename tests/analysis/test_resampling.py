"""Selection, cross-validation and the bootstrap."""

import numpy as np
import pytest

import acefit
import models

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


def test_forward_selection_on_ozone_picks_the_papers_four():
    table = models.outside("la_ozone")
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
