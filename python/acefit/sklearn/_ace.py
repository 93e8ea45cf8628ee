"""ACE as a regressor and as a transformer."""

from __future__ import annotations

import warnings
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn import base

from .._ace.api import ace_fit
from .._ace.result import AceFit
from .._base.checks import Floats
from .._base.warnings import AceWarning
from .._curves.curve import Curve
from .._input import dataset, frames
from .._input.dataset import MIN_ROWS, Kinds
from ..smoothers import Smoother
from ._estimator import Estimator, Regressor

_Self = TypeVar("_Self", bound="_Ace")
_FOLDS = 5


class _Ace(Estimator):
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had no such parameter.
        super().__setstate__({"shrink": "auto"} | state)

    def fit(self: _Self, X: Any, y: Any, sample_weight: Any = None) -> _Self:
        """Find the transformations."""
        self._fit(X, y, sample_weight)
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> tuple[AceFit, Any, Any]:
        """The fit with its rows, and the checked X and weights."""
        with self._fitting(X, y, sample_weight) as (X, y, weights):
            fit = ace_fit(X, frames.frame(y, "y"), weights=weights, **self.get_params(deep=False))
        self.model_ = fit._without_rows("an estimator does not keep them")
        self.model_._plot_rows = fit._plot_rows
        self.n_iter_, self.feature_importances_ = fit.n_iter, fit.importance
        return fit, X, weights


class ACERegressor(Regressor, _Ace):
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

    def predict(self, X: Any) -> NDArray[Any]:
        """The response on its own scale."""
        X = self._new_rows(X)
        return self.model_.predict(X, n_jobs=self.n_jobs)


class ACETransformer(base.OneToOneFeatureMixin, base.TransformerMixin, _Ace):  # type: ignore[misc]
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
        weights = dataset.rescaled_weights(given, len(theta))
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
        X = self._new_rows(X)
        return self.model_.transform(X, n_jobs=self.n_jobs)


def _is_sparse(curve: Curve, rows: int) -> bool:
    """Whether the levels' scores could hold enough of y to mislead a later step.

    On pure noise, k levels explain about k / rows of its variance. That is let pass up to a 200th,
    and for a handful of levels up to a 30th.
    """
    levels = int(np.count_nonzero(curve._nodes.shares))
    return levels > 1 and levels > rows / (30 if levels <= 10 else 200)
