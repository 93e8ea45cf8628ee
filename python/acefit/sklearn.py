"""ACE as a scikit-learn regressor and transformer (the extra "sklearn")."""

from __future__ import annotations

import warnings
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._ace.api import ace_fit
from ._ace.result import AceFit
from ._base import checks as _checks
from ._base import extras as _extras
from ._base import indexes as _indexes
from ._base import row_labels as _row_labels
from ._base.checks import Floats
from ._base.warnings import AceWarning
from ._curves.curve import Curve
from ._input import dataset as _dataset
from ._input import frames as _frames
from ._input.dataset import MIN_ROWS, Kinds
from ._input.raw_column import MAX_EXACT, Raw
from .smoothers import Smoother

_extras.require("sklearn", "sklearn")

from sklearn import base as _base  # noqa: E402
from sklearn import metrics as _metrics  # noqa: E402
from sklearn.utils import validation as _validation  # noqa: E402

__all__ = ["ACERegressor", "ACETransformer"]

_Self = TypeVar("_Self", bound="_Estimator")
_FOLDS = 5


class _Estimator(_base.BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        *,
        kinds: Kinds = None,
        y_kind: Kinds = "auto",
        shrink: bool | str = "auto",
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
        self.shrink, self.tol, self.max_iter, self.order = shrink, tol, max_iter, order
        self.missing, self.robust, self.n_jobs = missing, robust, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        # Text is taken too, but the tag "string" would promise to take any object at all.
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "model_" in state:
            state["model_"] = self.model_._without_rows("a pickled estimator does not keep them")
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had no such parameter.
        super().__setstate__({"shrink": "auto"} | state)

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Frames pass whole, to keep their types; so do text and a mask in an array."""
        X = _without_row_labels(X) if hasattr(X, "columns") else self._array(X, reset=reset)
        X = _validation.validate_data(self, X, reset=reset, skip_check_array=True)
        if hasattr(X, "iloc") and not all(isinstance(label, str) for label in X.columns):
            # To scikit-learn only text is a name, and other columns go by position.
            return _frames.frame(X, "X")._replace(named=False)
        return X

    def _array(self, X: Any, *, reset: bool) -> NDArray[Any]:
        least = MIN_ROWS if reset else 1
        rules = {"ensure_all_finite": False, "ensure_min_samples": least, "estimator": self}
        given = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
        array: NDArray[Any] = _validation.check_array(given, dtype=None, **rules)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            numbers = _validation.check_array(array, **rules)
            # Long integers may be codes, which floats would round into each other.
            array = array if (abs(numbers) >= MAX_EXACT).any() else numbers
        return np.ma.MaskedArray(array, X.mask) if np.ma.isMaskedArray(X) else array

    def fit(self: _Self, X: Any, y: Any, sample_weight: Any = None) -> _Self:
        """Find the transformations."""
        self._fit(X, y, sample_weight)
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> tuple[AceFit, Any, Any]:
        """The fit with its rows, and the checked X and weights. A failure changes nothing."""
        before = dict(vars(self))
        try:
            given, X = X, self._checked(X, reset=True)
            if y is None:
                raise ValueError(
                    f"{type(self).__name__} requires y to be passed, but the target y is None"
                )
            _indexes.warn_if_unequal({"X": given, "y": y, "sample_weight": sample_weight})
            X, y = _frames.frame(X, "X"), _frames.frame(self._target(_one_column(y)), "y")
            if np.isscalar(sample_weight):
                sample_weight = np.full(X.rows, sample_weight)
            fit = ace_fit(X, y, weights=sample_weight, **self.get_params(deep=False))
        except BaseException:
            self.__dict__ = before
            raise
        self.model_ = fit._without_rows("an estimator does not keep them")
        self.model_._plot_rows = fit._plot_rows
        self.n_iter_, self.feature_importances_ = fit.n_iter, fit.importance
        return fit, X, sample_weight

    def _target(self, y: Any) -> Any:
        return y


def _without_row_labels(table: Any) -> Any:
    names = getattr(table, "column_names", table.columns)
    labels = [name for name in names if isinstance(name, str) and _row_labels.is_unnamed(name)]
    if not labels:
        return table
    return table.drop(columns=labels) if hasattr(table, "iloc") else table.drop(labels)


def _one_column(y: Any) -> Any:
    if np.ndim(y if hasattr(y, "ndim") else np.asarray(y)) == 1:
        return y
    column = _validation.column_or_1d(y, warn=True)
    if hasattr(y, "iloc"):
        return y.iloc[:, 0]
    return np.ma.MaskedArray(column, np.ravel(y.mask)) if np.ma.isMaskedArray(y) else column


def _as_time(y: Any) -> Raw | None:
    """Dates or durations as seconds; None for anything else."""
    try:
        raw = _frames.frame(_one_column(y), "y").read(0)
    except TypeError:
        return None
    return raw if raw.unit != "number" and raw.labels is None else None


class ACERegressor(_base.RegressorMixin, _Estimator):  # type: ignore[misc]
    """Predicts y by its smooth on the sum of phi. The parameters are those of ``acefit.ace_fit``.

    Attributes
    ----------
    model_ : AceFit
        The curves, without the per-row arrays. Up to 2,000 rows stay for its plot, but are left
        out when the estimator is pickled.
    feature_importances_ : ndarray
        Each phi's standard deviation.
    n_iter_ : int
        The number of outer steps.
    """

    def _target(self, y: Any) -> Any:
        time = _as_time(y)
        given = y if time is None else time.values
        given = _checks.floats(given, "y") if np.ma.isMaskedArray(given) else given
        try:
            numbers = _validation.check_array(
                given, ensure_2d=False, dtype=np.float64, input_name="y"
            )
        except ValueError as error:
            raise ValueError(f"ACERegressor needs finite numbers for y: {error}") from None
        numbers = numbers if time is None else y
        # Only a series' name is worth keeping.
        return {str(y.name): numbers} if getattr(y, "name", None) else numbers

    def predict(self, X: Any) -> NDArray[Any]:
        """The response on its own scale."""
        _validation.check_is_fitted(self)
        return self.model_.predict(self._checked(X, reset=False), n_jobs=self.n_jobs)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R2 of ``predict``. Dates and durations are compared as seconds."""
        _validation.check_is_fitted(self)
        if self.model_.response_curve._spec.unit == "number":
            return float(super().score(X, y, sample_weight))
        actual, predicted = (_frames.frame(v, "y").read(0).values for v in (y, self.predict(X)))
        return float(_metrics.r2_score(actual, predicted, sample_weight=sample_weight))


class ACETransformer(_base.OneToOneFeatureMixin, _base.TransformerMixin, _Estimator):  # type: ignore[misc]
    """Replaces each column by its phi, for a y of numbers or labels.

    The parameters are those of ``acefit.ace_fit``, and the attributes those of ``ACERegressor``.
    """

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Floats:
        """Fit, and give phi at the same rows; for a column of sparse levels, out of fold.

        The score of a level with few rows holds much of those rows' own y, and the next step of
        a pipeline would learn to trust it. So such a column's values come from five fits that each
        leave a fifth of the rows out, and differ from those of ``fit(X, y).transform(X)``.
        """
        fit, X, weights = self._fit(X, y, sample_weight)
        with warnings.catch_warnings():
            # The fit itself has said all there is to say about these rows.
            warnings.simplefilter("ignore", AceWarning)
            phi = self.model_.transform(X, n_jobs=self.n_jobs)
            if sparse := [j for j, curve in enumerate(fit.curves) if _is_sparse(curve, fit.n)]:
                self._cross_fit(phi, sparse, X, fit.theta, weights)
        return phi

    def _cross_fit(self, phi: Floats, sparse: list[int], X: Any, theta: Floats, given: Any) -> None:
        weights = _dataset.rescaled_weights(given, len(theta))
        weights = np.where(np.isnan(theta), 0.0, 1.0 if weights is None else weights)
        rows = np.random.default_rng(0).permutation(np.flatnonzero(weights))
        # Every fold is fitted to the one theta, so that all agree in sign and shape.
        options = self.get_params(deep=False) | {"y_kind": "linear"}
        for held in np.array_split(rows, _FOLDS):
            kept, cells = weights.copy(), (held[:, None], np.array(sparse))
            kept[held] = 0
            target, shares = theta[kept > 0], kept[kept > 0]
            if len(target) < MIN_ROWS or np.ptp(target) == 0:
                phi[cells] = 0
                continue
            spread = np.sqrt(np.cov(target, aweights=shares, ddof=0))
            fold = ace_fit(X, theta, weights=kept, **options)
            phi[cells] = spread * fold.phi[cells]

    def transform(self, X: Any) -> Floats:
        """Phi, one column for each of X's."""
        _validation.check_is_fitted(self)
        return self.model_.transform(self._checked(X, reset=False), n_jobs=self.n_jobs)


def _is_sparse(curve: Curve, rows: int) -> bool:
    """Whether the levels' scores could hold enough of y to mislead a later step.

    On pure noise, k levels explain about k / rows of its variance. That is let pass up to a 200th,
    and for a handful of levels up to a 30th.
    """
    levels = int(np.count_nonzero(curve._nodes.shares))
    return levels > 1 and levels > rows / (30 if levels <= 10 else 200)
