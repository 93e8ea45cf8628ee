"""ACE as a scikit-learn regressor and transformer (the extra "sklearn")."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._ace.api import ace_fit
from ._base import extras as _extras
from ._base.checks import Floats
from ._input.dataset import MIN_ROWS, Kinds
from .smoothers import Smoother

_extras.require("sklearn", "sklearn")

from sklearn import base as _base  # noqa: E402
from sklearn.utils import validation as _validation  # noqa: E402

__all__ = ["ACERegressor", "ACETransformer"]

_Self = TypeVar("_Self", bound="_Estimator")


class _Estimator(_base.BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        *,
        kinds: Kinds = None,
        y_kind: Kinds = "auto",
        method: str = "auto",
        smoother: Smoother | None = None,
        tol: float = 1e-4,
        max_iter: int = 50,
        order: str = "auto",
        missing: str = "level",
        robust: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.kinds, self.y_kind, self.method, self.smoother = kinds, y_kind, method, smoother
        self.tol, self.max_iter, self.order = tol, max_iter, order
        self.missing, self.robust, self.n_jobs = missing, robust, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.target_tags.required = True
        return tags

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Frames pass whole, to keep their types; so does text in an array."""
        if not hasattr(X, "columns"):
            least = MIN_ROWS if reset else 1
            rules = {"ensure_all_finite": False, "ensure_min_samples": least, "estimator": self}
            given = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
            X = _validation.check_array(given, dtype=None, **rules)
            if X.dtype == object and not any(isinstance(item, str) for item in X.flat):
                X = _validation.check_array(X, **rules)
        return _validation.validate_data(self, X, reset=reset, skip_check_array=True)

    def fit(self: _Self, X: Any, y: Any, sample_weight: Any = None) -> _Self:
        """Find the transformations."""
        X = self._checked(X, reset=True)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        if np.ndim(y if hasattr(y, "ndim") else np.asarray(y)) != 1:
            y = _validation.column_or_1d(y, warn=True)
        if np.isscalar(sample_weight):
            sample_weight = np.full(len(X), sample_weight)
        fit = ace_fit(X, self._target(y), weights=sample_weight, **self.get_params(deep=False))
        self.model_ = fit._without_rows("an estimator does not keep them")
        self.model_._plot_rows = fit._plot_rows
        self.n_iter_, self.feature_importances_ = fit.n_iter, fit.importance
        return self

    def _target(self, y: Any) -> Any:
        return y


class ACERegressor(_base.RegressorMixin, _Estimator):  # type: ignore[misc]
    """Predicts y by its smooth on the sum of phi. The parameters are those of ``acefit.ace_fit``.

    Attributes
    ----------
    model_ : AceFit
        The curves, without the per-row arrays.
    feature_importances_ : ndarray
        Each phi's standard deviation.
    n_iter_ : int
        The number of outer steps.
    """

    def _target(self, y: Any) -> Any:
        try:
            numbers = _validation.check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        except ValueError as error:
            raise ValueError(f"ACERegressor needs finite numbers for y: {error}") from None
        # Only a series' name is worth keeping.
        return {str(y.name): numbers} if getattr(y, "name", None) else numbers

    def predict(self, X: Any) -> NDArray[Any]:
        """The response on its own scale."""
        _validation.check_is_fitted(self)
        return self.model_.predict(self._checked(X, reset=False), n_jobs=self.n_jobs)


class ACETransformer(_base.OneToOneFeatureMixin, _base.TransformerMixin, _Estimator):  # type: ignore[misc]
    """Replaces each column by its phi, for a y of numbers or labels.

    The parameters are those of ``acefit.ace_fit``, and the attributes those of ``ACERegressor``.
    """

    def transform(self, X: Any) -> Floats:
        """Phi, one column for each of X's."""
        _validation.check_is_fitted(self)
        return self.model_.transform(self._checked(X, reset=False), n_jobs=self.n_jobs)
