"""Predictions and probabilities for a response of labels."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
from awkward import KINDS, seeded, vectors

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])
QUIET = pytest.mark.filterwarnings("ignore::acefit.AceWarning")
NAMES = np.array(["ash", "birch", "cedar", "elm"])


def chances(X):
    """Four classes that no one score can order."""
    a, b = X.T
    odds = np.exp(np.column_stack([2 * a, -2 * a, 2 * b - 1, 1 - b**2]))
    return odds / odds.sum(axis=1, keepdims=True)


def woods(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    return X, NAMES[(rng.random((n, 1)) > chances(X).cumsum(axis=1)).sum(axis=1)]


@BOTH
def test_probabilities_are_near_the_truth(method):
    fit, (X, _) = acefit.ace_fit(*woods(5000), method=method), woods(2000, 1)
    found = fit.predict_proba(X)
    assert fit.classes.tolist() == NAMES.tolist()
    np.testing.assert_allclose(found.sum(axis=1), 1)
    assert abs(found - chances(X)).mean() < 0.025
    assert (fit.predict(X) == fit.classes[found.argmax(axis=1)]).all()
    assert fit.predict_proba(X[:0]).shape == (0, 4)
    assert len(fit.solutions) == 1


@pytest.mark.parametrize("n", [2000, 9000, 60_000])
def test_a_rare_class_is_found(n):
    X, new = np.random.default_rng(0).normal(size=(2, n, 4))
    fit, truth = acefit.ace_fit(X, X.sum(axis=1) > 3.3), new.sum(axis=1) > 3.3
    assert np.count_nonzero(fit.predict(new) != truth) < 0.2 * truth.sum()


@QUIET
def test_digits_are_told_apart_as_well_as_by_linear_discriminants():
    X, y = pytest.importorskip("sklearn.datasets").load_digits(return_X_y=True)
    fit = acefit.ace_fit(X[::2], y[::2], y_kind="categorical")
    assert np.mean(fit.predict(X[1::2]) == y[1::2]) > 0.93


@QUIET
@pytest.mark.parametrize("classes", [40, 1500])
def test_many_classes(classes):
    rng = np.random.default_rng(0)
    y, centres = np.arange(6000) % classes, rng.normal(size=(classes, 6))
    X, new = centres[y] + 0.05 * rng.normal(size=(2, 6000, 6))
    fit = acefit.ace_fit(X, y, y_kind="categorical", kinds="linear")
    assert np.mean(fit.predict(new) == y) > 0.95


def test_a_table_of_counts_gives_its_own_proportions():
    counts = np.array([[500, 300, 200], [100, 100, 800], [50, 900, 50]])
    x, y = np.repeat(list("abc"), 3), np.tile(list("uvw"), 3)
    fit = acefit.ace_fit(x, y, weights=counts.ravel())
    np.testing.assert_allclose(fit.predict_proba(list("abc")), counts / 1000, atol=0.003)


def test_a_monotone_predictor_gives_monotone_probabilities():
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(-1, 2, 1000))
    fit = acefit.ace_fit(x, rng.random(1000) < 0.1 + x**2 / 5, kinds="increasing")
    assert np.diff(fit.predict_proba(x)[:, 1]).min() > -1e-12


def test_it_is_saved_and_pickled_and_older_files_keep_the_nearest_score(tmp_path):
    X, y = woods(500)
    fit, path = acefit.ace_fit(X, y), tmp_path / "model.json"
    fit.save(path)
    for same in (acefit.load(path), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(same.predict_proba(X), fit.predict_proba(X))
    document = json.loads(path.read_text())
    del document["checksum"]
    document["classifier"]["coefficients"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="coefficients and classes"):
        acefit.load(path)
    del document["classifier"]
    path.write_text(json.dumps(document))
    older, scores = acefit.load(path), np.array(list(fit.response_curve.scores.values()))
    assert (older.predict(X) == NAMES[abs(fit.phi.sum(axis=1)[:, None] - scores).argmin(1)]).all()
    with pytest.raises(ValueError, match="fit it again"):
        older.predict_proba(X)


def test_streams_and_dask():
    array = pytest.importorskip("dask.array")
    X, y = woods(40_000)
    y = np.searchsorted(NAMES, y)
    y[7] = 9
    batches = list(zip(np.split(X, 4), np.split(y, 4), strict=True))
    lazy = array.from_array(X, (10_000, 2))
    for fit in (
        acefit.ace_fit_batches(lambda: batches, y_kind="categorical"),
        pytest.importorskip("acefit.dask").ace_fit(
            lazy, array.from_array(y, 10_000), y_kind="categorical"
        ),
    ):
        found = fit.predict_proba(lazy).compute()
        np.testing.assert_allclose(found, fit.predict_proba(X), atol=1e-12)
        assert abs(found[:, :4] - chances(X)).mean() < 0.02
        assert found[:, 4].mean() < 1e-3


def test_cross_validation_scores_the_most_probable_class():
    X, y = woods(3000)
    errors = np.mean(NAMES[chances(X).argmax(axis=1)] != y)
    best = 1 - errors / (1 - max(np.mean(y == name) for name in NAMES))
    assert acefit.cross_validate(X, y, rng=0).r2_original == pytest.approx(best, abs=0.03)


@BOTH
@QUIET
def test_the_reference_agrees(method):
    X, y = woods(150)
    ours, plain = (f(X, y, method=method) for f in (acefit.ace_fit, acefit.reference.ace_fit))
    np.testing.assert_allclose(ours.predict_proba(X), plain.predict_proba(X), atol=3e-3)


def test_numbers_have_no_classes():
    fit = acefit.ace_fit(np.arange(50.0), np.arange(50.0))
    assert not hasattr(fit, "classes")
    with pytest.raises(ValueError, match="y_kind='categorical'"):
        fit.predict_proba([1.0])


@QUIET
@settings(seeded, max_examples=60)
@given(st.data(), st.sampled_from([6, 30, 150]), st.sampled_from(KINDS), st.integers(2, 6))
def test_probabilities_on_awkward_columns(data, n, kind, classes):
    X = {name: data.draw(vectors(n)) for name in "ab"}
    y = np.minimum(np.random.default_rng(n).zipf(1.7, n), classes).astype(str)
    y[:2] = "1", "2"
    found = acefit.ace_fit(X, y, kinds={"a": kind}).predict_proba(X)
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=1), 1)
    np.testing.assert_allclose(
        found.mean(axis=0), np.unique(y, return_counts=True)[1] / n, atol=0.01
    )
