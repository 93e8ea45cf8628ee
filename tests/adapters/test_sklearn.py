"""The scikit-learn estimators."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import acefit
import models
from acefit.sklearn import ACERegressor, ACETransformer

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")

WINDOWS = "a window holds a share of the rows, so a weight of 2 is not the same as two rows"


@parametrize_with_checks(
    [ACERegressor(), ACETransformer()],
    expected_failed_checks=lambda _: {"check_sample_weight_equivalence_on_dense_data": WINDOWS},
)
def test_the_estimator_checks(estimator, check):
    check(estimator)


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
