"""The result of ``gam_fit``."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._additive.result import AdditiveFit
from .._base import indexes, model_file
from .._base.checks import Floats
from .._base.text import printable
from .._curves import curve as _curve
from .._curves import partitions, prediction
from .._curves.summary import Summary, predictor_table
from .._input import by_name
from . import family, response
from .state import TYPE, GamState


class GamFit(AdditiveFit):
    """The curves found by ``gam_fit``. They are on the link's scale, and each has mean 0.

    Attributes
    ----------
    n : int
        The number of rows that entered the fit.
    settings : dict
        The options that the fit was made with.
    """

    _TYPE = TYPE

    def __init__(self, state: GamState, plot_rows: Floats | None = None) -> None:
        super().__init__(state.schema, state.model(), state.n, state.settings, plot_rows)
        self._state = state
        self._family = family.named(state.settings["family"])

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> GamFit:
        return cls(GamState.read(document))

    def _document(self) -> dict[str, Any]:
        return self._state.written()

    def _without_rows(self, reason: str) -> GamFit:
        return GamFit(self._state)

    def _predicted_at(self, total: Floats) -> Floats:
        return self._family.mean(total + self.intercept)

    @property
    def family(self) -> str:
        """One of "gaussian", "binomial", "poisson" and "gamma"."""
        return self._family.name

    @property
    def link(self) -> str:
        """One of "identity", "logit" and "log"."""
        return self._family.link

    @property
    def intercept(self) -> float:
        """The weighted mean of the linear predictor, less the offset."""
        return self._state.solution.intercept

    @property
    def deviance(self) -> float:
        """Twice the weighted log likelihood by which the fit falls short of a perfect one."""
        return self._state.solution.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of the intercept and the offset alone."""
        return self._state.solution.null_deviance

    @property
    def deviance_explained(self) -> float:
        """One less the deviance over the null deviance. For "gaussian" this is R2."""
        return self._model.r2

    @property
    def dispersion(self) -> float:
        """The variance of a row of weight 1, over what the family gives it. Bands allow for it.

        Above 1, counts or shares are overdispersed.
        """
        return self._state.solution.dispersion

    @property
    def history(self) -> Floats:
        """The share of the deviance explained after each step."""
        return super().history

    @property
    def classes(self) -> NDArray[Any]:
        """The two outcomes of a binomial response. ``predict`` is the probability of the second."""
        if self.family != "binomial":
            raise AttributeError("only a fit with family='binomial' has classes")
        spec = self._schema.specs[0]
        return prediction.decoded(spec, np.arange(2.0)) if spec.levels else np.arange(2)

    def linear_predictor(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """The intercept plus the curves at new rows, without any offset; shape (m,)."""
        if partitions.is_dask(X):
            return self._lazily("linear_predictor", X, ["eta"], np.dtype(float), flat=True)
        total = _curve.apply(self.curves, self._columns(X), summed=True, n_jobs=n_jobs)[0]
        return np.asarray(total + self.intercept)

    def predict(self, X: Any, offset: Any = None, *, n_jobs: int | None = None) -> Floats:
        """The mean of the response at new rows.

        Parameters
        ----------
        X
            A frame's columns are matched by name. A Dask collection gives a lazy result.
        offset
            One number for all rows or for each, or the name of a column of ``X``. None is 0, which
            gives the rate for one unit of exposure.
        n_jobs
            The number of threads; None for all free cores.

        Returns
        -------
        ndarray
            Shape (m,). For "binomial", the probability of ``classes[1]``.
        """
        if partitions.is_dask(X):
            if offset is not None:
                raise ValueError(
                    "a Dask collection takes no offset; add it to linear_predictor(X) yourself"
                )
            names = [self._schema.specs[0].name]
            return self._lazily("predict", X, names, np.dtype(float), flat=True)
        return self._family.mean(self._with_offset(X, offset, n_jobs))

    def _with_offset(self, X: Any, offset: Any, n_jobs: int | None) -> Floats:
        if isinstance(offset, str):
            offset = by_name.resolve(X, None, offset=offset).offset
        indexes.warn_if_unequal({"X": X, "offset": offset})
        eta = self.linear_predictor(X, n_jobs=n_jobs)
        known = response.read_offset(offset, len(eta))
        return eta if known is None else eta + known

    def predict_proba(self, X: Any, offset: Any = None, *, n_jobs: int | None = None) -> Floats:
        """The probability of each of ``classes``, shape (m, 2). The arguments are ``predict``'s."""
        if self.family != "binomial":
            raise ValueError(f"predict_proba needs family='binomial', not {self.family!r}")
        if partitions.is_dask(X) and offset is None:
            names = list(map(str, self.classes))
            return self._lazily("predict_proba", X, names, np.dtype(float), flat=False)
        mean = self.predict(X, offset, n_jobs=n_jobs)
        return np.column_stack([1 - mean, mean])

    def _summary(self) -> Summary:
        spec = self._schema.specs[0]
        event = f" = {printable(str(spec.levels[1]))}" if spec.levels else ""
        offset = ", with an offset" if self.settings["offset"] else ""
        ending = "converged" if self.converged else "not converged"
        heading = [
            f"GAM of {printable(spec.name)}{event} ({self.family}, {self.link} link{offset})",
            f"{self.n:,} rows, {ending} after {self.n_iter} iterations",
            f"deviance {self.deviance:.6g} ({self.deviance_explained:.1%} explained), "
            f"intercept {self.intercept:.4g}, dispersion {self.dispersion:.4g}",
        ]
        return predictor_table(heading, self._curves, self._model, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self._document(), self._plot_rows)

    def __repr__(self) -> str:
        return (
            f"<GamFit: {self.family}, {self.deviance_explained:.1%} of the deviance explained, "
            f"{self.n:,} rows, {len(self.curves)} predictor(s)>"
        )


def unpickled(document: dict[str, Any], plot_rows: Floats | None) -> GamFit:
    """A pickle holds the same versioned data as a file. Pickles name this function."""
    model_file.require_readable(document, "the pickle")
    return GamFit(GamState.read(document), plot_rows)
