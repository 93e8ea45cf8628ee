"""Projection pursuit as a regressor."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.dataset import Kinds
from .._ppr.api import ppr_fit
from ._estimator import Regressor, as_frequencies


class PPRRegressor(Regressor):
    """Predicts y by a sum of curves of projections, so it can fit interactions.

    The parameters are those of ``acefit.ppr_fit``, with ``random_state`` for its ``rng``. Whole
    sample weights count as copies of a row.

    Attributes
    ----------
    model_ : PprFit
        Up to 2,000 rows stay for its plot, but are left out when the estimator is pickled.
    directions_ : ndarray
        One row a term.
    n_terms_ : int
        The number of terms.
    """

    def __init__(
        self,
        *,
        n_terms: int | str = "cv",
        max_terms: int = 8,
        kinds: Kinds = None,
        missing: str = "level",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_terms, self.max_terms, self.kinds = n_terms, max_terms, kinds
        self.missing, self.random_state, self.n_jobs = missing, random_state, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> PPRRegressor:
        """Find the directions and their curves."""
        options = self.get_params(deep=False)
        rng = options.pop("random_state")
        rng = rng.randint(2**31) if isinstance(rng, np.random.RandomState) else rng
        with self._fitting(X, y, sample_weight) as (X, y, weights):
            self.model_ = ppr_fit(X, y, weights=as_frequencies(weights, X.rows), rng=rng, **options)
        self.directions_, self.n_terms_ = self.model_.directions, self.model_.n_terms
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The response on its own scale."""
        X = self._new_rows(X)
        return self.model_.predict(X, n_jobs=self.n_jobs)
