"""What the estimators share: scikit-learn's rules for input, with tables taken whole."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import base, metrics
from sklearn.utils import validation

from .._base import checks, indexes, row_labels
from .._base.counts import Counts
from .._input import frames
from .._input.dataset import MIN_ROWS
from .._input.raw_column import MAX_EXACT, Raw


class Estimator(base.BaseEstimator):  # type: ignore[misc]
    """A subclass has the parameter ``missing``, and keeps its fit in ``model_`` or ``models_``."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        # Text is taken too, but the tag "string" would promise to take any object at all.
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state, reason = dict(super().__getstate__()), "a pickled estimator does not keep them"
        if "model_" in state:
            state["model_"] = state["model_"]._without_rows(reason)
        if "models_" in state:
            state["models_"] = [model._without_rows(reason) for model in state["models_"]]
        return state

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Frames pass whole, to keep their types; so do text and a mask in an array."""
        X = _without_row_labels(X) if hasattr(X, "columns") else self._array(X, reset=reset)
        X = validation.validate_data(self, X, reset=reset, skip_check_array=True)
        if hasattr(X, "iloc") and not all(isinstance(label, str) for label in X.columns):
            # To scikit-learn only text is a name, and other columns go by position.
            return frames.frame(X, "X")._replace(named=False)
        return X

    def _array(self, X: Any, *, reset: bool) -> NDArray[Any]:
        least = MIN_ROWS if reset else 1
        rules = {"ensure_all_finite": False, "ensure_min_samples": least, "estimator": self}
        given = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
        array: NDArray[Any] = validation.check_array(given, dtype=None, **rules)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            numbers = validation.check_array(array, **rules)
            # Long integers may be codes, which floats would round into each other.
            array = array if (abs(numbers) >= MAX_EXACT).any() else numbers
        return np.ma.MaskedArray(array, X.mask) if np.ma.isMaskedArray(X) else array

    @contextmanager
    def _fitting(self, X: Any, y: Any, sample_weight: Any) -> Iterator[tuple[Any, Any, Any]]:
        """The checked X, y and weights. A failure within it changes nothing."""
        before = dict(vars(self))
        try:
            given, X = X, self._checked(X, reset=True)
            if y is None:
                raise ValueError(
                    f"{type(self).__name__} requires y to be passed, but the target y is None"
                )
            indexes.warn_if_unequal({"X": given, "y": y, "sample_weight": sample_weight})
            X = frames.frame(X, "X")
            if np.isscalar(sample_weight):
                sample_weight = np.full(X.rows, sample_weight)
            yield X, self._target(_one_column(y)), sample_weight
        except BaseException:
            self.__dict__ = before
            raise

    def _target(self, y: Any) -> Any:
        return y

    def _new_rows(self, X: Any) -> Any:
        validation.check_is_fitted(self)
        return self._checked(X, reset=False)


class Regressor(base.RegressorMixin, Estimator):  # type: ignore[misc]
    """For a y of finite numbers, dates or durations."""

    def _target(self, y: Any) -> Any:
        time = _as_time(y)
        given = y if time is None else time.values
        given = checks.floats(given, "y") if np.ma.isMaskedArray(given) else given
        try:
            numbers = validation.check_array(
                given, ensure_2d=False, dtype=np.float64, input_name="y"
            )
        except ValueError as error:
            raise ValueError(f"{type(self).__name__} needs finite numbers for y: {error}") from None
        numbers = numbers if time is None else y
        # Only a series' name is worth keeping.
        return {str(y.name): numbers} if getattr(y, "name", None) else numbers

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R2 of ``predict``. Dates and durations are compared as seconds."""
        validation.check_is_fitted(self)
        if _as_time(y) is None:
            return float(super().score(X, y, sample_weight))
        actual, predicted = (frames.frame(v, "y").read(0).values for v in (y, self.predict(X)))
        return float(metrics.r2_score(actual, predicted, sample_weight=sample_weight))


def as_frequencies(weights: Any, rows: int) -> Any:
    """Whole weights as ``Counts``, since to scikit-learn a weight of 2 is two copies of a row."""
    checked = checks.row_weights(weights, rows)
    whole = checked is not None and not (checked % 1).any() and checked.sum() <= 2**53
    return Counts(checked) if whole else checked


def _without_row_labels(table: Any) -> Any:
    names = getattr(table, "column_names", table.columns)
    labels = [name for name in names if isinstance(name, str) and row_labels.is_unnamed(name)]
    if not labels:
        return table
    return table.drop(columns=labels) if hasattr(table, "iloc") else table.drop(labels)


def _one_column(y: Any) -> Any:
    if np.ndim(y if hasattr(y, "ndim") else np.asarray(y)) == 1:
        return y
    column = validation.column_or_1d(y, warn=True)
    if hasattr(y, "iloc"):
        return y.iloc[:, 0]
    return np.ma.MaskedArray(column, np.ravel(y.mask)) if np.ma.isMaskedArray(y) else column


def _as_time(y: Any) -> Raw | None:
    """Dates or durations as seconds; None for anything else."""
    try:
        raw = frames.frame(_one_column(y), "y").read(0)
    except TypeError:
        return None
    return raw if raw.unit != "number" and raw.labels is None else None
