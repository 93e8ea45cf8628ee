"""The scikit-learn estimators."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import acefit
import models
from acefit.sklearn import ACERegressor, ACETransformer, GAMClassifier, GAMRegressor, PPRRegressor

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")

WINDOWS = "a window holds a share of the rows, so a weight of 2 is not the same as two rows"


@parametrize_with_checks(
    [ACERegressor(), ACETransformer()],
    expected_failed_checks=lambda _: {"check_sample_weight_equivalence_on_dense_data": WINDOWS},
)
def test_the_estimator_checks(estimator, check):
    check(estimator)


ROUNDING = {"check_sample_weight_equivalence_on_dense_data": "equal to 1e-8, but not to 1e-9"}


@parametrize_with_checks(
    [GAMClassifier(), GAMRegressor(), PPRRegressor()],
    expected_failed_checks=lambda own: ROUNDING if isinstance(own, PPRRegressor) else {},
)
def test_the_estimator_checks_of_the_other_models(estimator, check):
    check(estimator)


def test_the_other_models_are_the_librarys_and_pickle_without_rows():
    X, y = models.wang_murphy(300)
    dear, amounts = y > np.median(y), np.exp(y)
    for estimator, target, fit in (
        (GAMRegressor(family="gamma"), amounts, acefit.gam_fit(X, amounts, family="gamma")),
        (GAMClassifier(), dear, acefit.gam_fit(X, dear, family="binomial")),
        (PPRRegressor(random_state=0), y, acefit.ppr_fit(X, y, rng=0)),
    ):
        stored = pickle.dumps(estimator.fit(X, target))
        assert b"acefit.sklearn._" not in stored and X[0, 0].tobytes() not in stored
        np.testing.assert_array_equal(pickle.loads(stored).model_.predict(X), fit.predict(X))


def test_several_classes_get_their_probabilities():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=6000), "shop": rng.choice(["a", "b"], 6000)})
    odds = np.exp(np.column_stack([X["x"] ** 2 - 1, X["x"], X["shop"] == "a"]))
    truth = odds / odds.sum(axis=1, keepdims=True)
    y = np.array(["p", "q", "r"])[(rng.random((6000, 1)) > truth.cumsum(axis=1)).sum(axis=1)]
    fitted = GAMClassifier().fit(X, y)
    assert fitted.classes_.tolist() == ["p", "q", "r"]
    assert abs(fitted.predict_proba(X) - truth).mean() < 0.025


def test_a_grid_search_in_processes():
    X, y = models.wang_murphy(1000)
    grid = {"aceregressor__kinds": ["linear", "smooth"]}
    search = GridSearchCV(make_pipeline(ACERegressor()), grid, n_jobs=2, cv=3).fit(X, y)
    assert search.best_params_ == {"aceregressor__kinds": "smooth"}
    assert search.best_score_ > 0.95


def test_frames_keep_text_and_names_through_a_pipeline():
    table = models.real("ggplot2", "diamonds")[::20]
    X, y = table[["carat", "cut", "clarity"]], np.log(table["price"])
    pipeline = make_pipeline(ACETransformer(), LinearRegression()).set_output(transform="pandas")
    assert pipeline.fit(X, y).score(X, y) > 0.95
    out = pipeline[0].transform(X)
    assert list(out.columns) == list(pipeline[0].get_feature_names_out()) == list(X.columns)
    assert out.index.equals(X.index)
    np.testing.assert_allclose(ACETransformer().fit_transform(X.to_numpy(), y), out)
    labels = np.where(y > 8, "dear", "cheap")
    assert (
        make_pipeline(ACETransformer(), LogisticRegression()).fit(X, labels).score(X, labels) > 0.9
    )


def test_sample_weights_reach_the_fit():
    X, y = models.wang_murphy(300)
    weights = models.stream(0).uniform(0, 3, 300)
    predicted = ACERegressor().fit(X, y, sample_weight=weights).predict(X)
    np.testing.assert_array_equal(predicted, acefit.ace_fit(X, y, weights=weights).predict(X))


@pytest.mark.parametrize("method", ["auto", "exact", "warp"])
@pytest.mark.parametrize("levels", [60, 700])
def test_sparse_levels_do_not_leak_the_target(method, levels):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=6000), "label": rng.integers(levels, size=6000)})
    X, y = X.astype({"label": str}), X["x"] + rng.normal(size=6000)
    encoder = make_column_transformer((TargetEncoder(), ["label"]), remainder="passthrough")
    peer = make_pipeline(encoder, Ridge()).fit(X[:3000], y[:3000])
    ours = make_pipeline(ACETransformer(y_kind="linear", method=method), Ridge())
    ours.fit(X[:3000], y[:3000])
    assert ours.score(X[3000:], y[3000:]) > peer.score(X[3000:], y[3000:]) - 0.01


def test_cross_fitting_keeps_what_sparse_levels_really_tell():
    rng = np.random.default_rng(0)
    level, effect = rng.integers(150, size=900), rng.normal(size=150)
    X, y = pd.DataFrame({"label": level.astype(str)}), effect[level] + 0.3 * rng.normal(size=900)
    weights = rng.integers(4, size=900)
    transformer = ACETransformer().set_output(transform="pandas")
    for target in (y, np.where(y > 0, "yes", "no")):
        phi = transformer.fit_transform(X, target, sample_weight=weights)["label"]
        assert abs(models.correlation(phi, effect[level])) > 0.7
        assert phi.equals(transformer.fit_transform(X, target, sample_weight=weights)["label"])


@pytest.mark.parametrize("estimator", [ACERegressor, ACETransformer])
def test_a_pickle_holds_no_rows(estimator):
    X, y = models.wang_murphy(300)
    fitted = estimator().fit(X, y)
    stored = pickle.dumps(fitted)
    assert not any(value.tobytes() in stored for value in (*y, *X[:, 0]))
    np.testing.assert_array_equal(pickle.loads(stored).model_.predict(X), fitted.model_.predict(X))
    assert fitted.model_.plot(residuals=True).axes


def test_columns_that_are_not_named_by_text_go_by_position():
    X, y = models.wang_murphy(300)
    table = pd.DataFrame(X)[[4, 3, 2, 1, 0]]
    fitted = ACERegressor().fit(table, y)
    expected = ACERegressor().fit(table.to_numpy(), y).predict(table.to_numpy())
    np.testing.assert_array_equal(fitted.predict(pd.DataFrame(table.to_numpy())), expected)
    stored = pa.Table.from_pandas(table.rename(columns=str).set_axis(np.argsort(y)))
    assert ACETransformer().fit(stored, y).transform(stored).shape == X.shape


def test_masks_dates_and_indexes_reach_the_fit():
    X, y = models.wang_murphy(300)
    masked = np.ma.masked_equal(np.where(X > 0.8, -9999, X), -9999)
    predicted = ACERegressor().fit(masked, y).predict(masked)
    np.testing.assert_array_equal(predicted, acefit.ace_fit(masked, y).predict(masked))
    with pytest.raises(ValueError, match="finite numbers"):
        ACERegressor().fit(X, np.ma.masked_greater(y, np.median(y)))
    days = pd.Series(np.datetime64("2020-01-01") + (100 * X[:, 0]).astype("m8[D]"))
    fitted = ACERegressor().fit(X, days)
    np.testing.assert_array_equal(fitted.predict(X), acefit.ace_fit(X, days).predict(X))
    assert fitted.score(X, days) > 0.99
    with pytest.warns(acefit.InputWarning, match="indexes"):
        ACERegressor().fit(pd.DataFrame(X), pd.Series(y).sort_values())


def test_a_failed_fit_changes_nothing():
    (X, y), estimator = models.wang_murphy(100), ACERegressor()
    with pytest.raises(ValueError, match="constant"):
        estimator.fit(X, 0 * y)
    with pytest.raises(NotFittedError):
        estimator.predict(X)
    expected = estimator.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="constant"):
        estimator.fit(X[:, :2], 0 * y)
    np.testing.assert_array_equal(estimator.predict(X), expected)
