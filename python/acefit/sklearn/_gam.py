"""Generalized additive models as a regressor and as a classifier."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import base
from sklearn.utils import multiclass, validation

from .._base.checks import Floats
from .._gam.api import gam_fit
from .._gam.result import GamFit
from .._input.dataset import Kinds
from ._estimator import Estimator, Regressor, as_frequencies


class GAMRegressor(Regressor):
    """Predicts the mean of y by a generalized additive model.

    The parameters are those of ``acefit.gam_fit``. Whole sample weights count as copies of a row.

    Attributes
    ----------
    model_ : GamFit
        Up to 2,000 rows stay for its plot, but are left out when the estimator is pickled.
    feature_importances_ : ndarray
        Each curve's standard deviation.
    n_iter_ : int
        The number of scoring steps.
    """

    def __init__(
        self,
        *,
        family: str = "gaussian",
        kinds: Kinds = None,
        shrink: bool = True,
        missing: str = "level",
        tol: float = 1e-4,
        max_iter: int = 100,
        n_jobs: int | None = None,
    ) -> None:
        self.family, self.kinds, self.shrink, self.missing = family, kinds, shrink, missing
        self.tol, self.max_iter, self.n_jobs = tol, max_iter, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> GAMRegressor:
        """Find the curves. ``offset`` has one number for each row, on the link's scale."""
        with self._fitting(X, y, sample_weight) as (X, y, weights):
            options = self.get_params(deep=False) | {"weights": as_frequencies(weights, X.rows)}
            self.model_ = gam_fit(X, y, offset=offset, **options)
        self.n_iter_, self.feature_importances_ = self.model_.n_iter, self.model_.importance
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The mean of the response."""
        X = self._new_rows(X)
        return self.model_.predict(X, offset, n_jobs=self.n_jobs)


class GAMClassifier(base.ClassifierMixin, Estimator):  # type: ignore[misc]
    """Additive logistic regression. With more than two classes, each is fitted against the rest.

    The parameters are those of ``acefit.gam_fit``. Whole sample weights count as copies of a row.

    Attributes
    ----------
    classes_ : ndarray
        The labels that have some weight, in order.
    models_ : list of GamFit
        One for each class; or for two classes, only that of the second.
    feature_importances_ : ndarray
        Each curve's standard deviation in log odds, averaged over the models.
    n_iter_ : int
        The most scoring steps that a model took.
    """

    def __init__(
        self,
        *,
        kinds: Kinds = None,
        shrink: bool = True,
        missing: str = "level",
        tol: float = 1e-4,
        max_iter: int = 100,
        n_jobs: int | None = None,
    ) -> None:
        self.kinds, self.shrink, self.missing = kinds, shrink, missing
        self.tol, self.max_iter, self.n_jobs = tol, max_iter, n_jobs

    @property
    def model_(self) -> GamFit:
        """The one model of two classes."""
        if len(self.models_) > 1:
            raise AttributeError("there is one model for each class; use models_")
        return self.models_[0]

    def _target(self, y: Any) -> Any:
        labels = validation.check_array(y, ensure_2d=False, dtype=None, input_name="y")
        if np.ma.is_masked(y):
            raise ValueError("GAMClassifier needs a label in every row, but y is masked")
        multiclass.check_classification_targets(labels)
        return labels

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> GAMClassifier:
        """Find the curves."""
        with self._fitting(X, y, sample_weight) as (X, y, weights):
            if len(y) != X.rows:
                raise ValueError(f"X has {X.rows} rows but y has {len(y)}; they must be equal")
            weights = as_frequencies(weights, X.rows)
            self.classes_ = np.unique(y if weights is None else y[np.asarray(weights) > 0])
            if len(self.classes_) < 2:
                raise ValueError("y has only one class in the rows fitted; it needs at least two")
            options = self.get_params(deep=False) | {"family": "binomial", "weights": weights}
            modelled = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
            self.models_: list[GamFit] = [
                gam_fit(X, {str(label): 1.0 * (y == label)}, **options) for label in modelled
            ]
        self.n_iter_ = max(model.n_iter for model in self.models_)
        self.feature_importances_ = np.mean([model.importance for model in self.models_], axis=0)
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of each class against the rest; for two classes, of the second alone."""
        X = self._new_rows(X)
        odds = [model.linear_predictor(X, n_jobs=self.n_jobs) for model in self.models_]
        return odds[0] if len(odds) == 1 else np.column_stack(odds)

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of ``predict_proba``."""
        odds = self.decision_function(X)
        logs = -np.logaddexp(0, np.column_stack([odds, -odds]) if odds.ndim == 1 else -odds)
        return np.asarray(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of ``classes_``, scaled so that every row adds to 1."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class."""
        odds = self.decision_function(X)
        places = (odds > 0).astype(np.intp) if odds.ndim == 1 else odds.argmax(axis=1)
        return np.asarray(self.classes_[places])
