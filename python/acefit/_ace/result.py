"""The result of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._additive.result import AdditiveFit
from .._backend.protocol import Model, Table
from .._base import model_file
from .._base.checks import Floats
from .._curves import curve as _curve
from .._curves import partitions, prediction
from .._curves.band import Band
from .._curves.classifier import Classifier, has_classes, seen_codes
from .._curves.curve import Curve
from .._curves.summary import Summary
from .._input.schema import Schema
from .._plots.fit import draw
from ..smoothers import Smoother
from . import serialization
from .borrowed_inference import borrow
from .state import FitState
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _HasBands(Protocol):
    """The result of ``bootstrap``."""

    @property
    def bands(self) -> list[Band]: ...


class AceFit(AdditiveFit):
    """The transformations found by ``ace_fit``, and what they say about the data.

    Attributes
    ----------
    method : str
        The engine that ran: "exact", or "warp" for a binned or penalised fit.
    n : int
        The number of rows that entered the fit.
    settings : dict
        The options that the fit was made with.
    """

    _has_theta = True

    def __init__(
        self,
        schema: Schema,
        model: Model,
        method: str,
        n: int,
        settings: dict[str, Any],
        values: Floats | str,
        plot_rows: Floats | None = None,
        outliers: NDArray[np.bool_] | None = None,
    ) -> None:
        super().__init__(schema, model, n, settings, plot_rows)
        self.method = method
        # The transformations, one row of the array a column of the table; or why there are none.
        self._values, self._outliers = values, outliers
        # The weights of the rows for plots, if they are all of a weighted, backfitted table.
        self._plot_weights: Floats | None = None
        # The table, uncopied, and the smoother, with which a report cross-validates the fit.
        self._source: tuple[Table, Smoother | None] | None = None
        self._further: tuple[AceFit, ...] = ()
        self._classifier: Classifier | None = None

    @classmethod
    def _from_state(cls, state: FitState, no_rows: str) -> AceFit:
        """``no_rows`` says why the fit has none."""
        schema, models, method, n, settings, classifier = state
        first, *further = (cls(schema, model, method, n, settings, no_rows) for model in models)
        first._further = tuple(further)
        for fit in first.solutions:
            fit._classifier = classifier
        return first

    def _informed_model(self) -> Model:
        """The model; for a small backfitted table, with the inference that it can borrow."""
        rows, weights = self._plot_rows, self._plot_weights
        complete = rows is not None and rows.shape[1] == self.n
        known = weights is not None or not self.settings.get("weighted")
        if not self._model.inference and rows is not None and complete and known:
            counts = bool(self.settings.get("counts"))
            borrowed = borrow(self._schema, self._model, rows, weights, counts)
            self._model = self._model._replace(inference=borrowed)
        return self._model

    def _state(self) -> FitState:
        models = [solution._informed_model() for solution in self.solutions]
        return FitState(self._schema, models, self.method, self.n, self.settings, self._classifier)

    def _document(self) -> dict[str, Any]:
        return serialization.written(self._state())

    def _summary(self) -> Summary:
        outliers = None if self._outliers is None else int(np.count_nonzero(self._outliers))
        return summarise(self._state(), self._curves, outliers)

    def _predicted_at(self, total: Floats) -> Floats | None:
        spec, *others = self._schema.specs[: self._schema.responses]
        if others or spec.kind == "categorical" or spec.unit != "number":
            return None
        return prediction.coded([spec], self._model, total, None)[0]

    def _per_row(self, member: str) -> Floats:
        if isinstance(self._values, str):
            raise AttributeError(
                f"this fit has no per-row {member}, because {self._values}; "
                "use transform(X) and transform_y(y) on the rows you want"
            )
        return self._values

    def _without_rows(self, reason: str) -> AceFit:
        """The first solution, small enough to keep or to send whatever the size of the data."""
        state = self._state()
        return AceFit._from_state(state._replace(models=state.models[:1]), reason)

    @property
    def theta(self) -> Floats:
        """The transformed response, shape (n,); or (n, q) for q responses.

        It (or their sum) has weighted mean 0 and variance 1. A missing response gives NaN.
        """
        values, count = self._per_row("theta"), self._schema.responses
        return values[0] if count == 1 else values[:count].T

    @property
    def phi(self) -> Floats:
        """The transformed predictors, shape (n, p), each with weighted mean 0."""
        return self._per_row("phi")[self._schema.responses :].T

    @property
    def residuals(self) -> Floats:
        """Theta less the sum of phi, shape (n,)."""
        values, count = self._per_row("residuals"), self._schema.responses
        residuals: Floats = values[:count].sum(axis=0) - values[count:].sum(axis=0)
        return residuals

    @property
    def outliers(self) -> NDArray[np.bool_]:
        """Which rows ``robust=True`` set aside, shape (n,); without it, none."""
        rows = self._per_row("outliers").shape[1]
        return np.zeros(rows, bool) if self._outliers is None else self._outliers

    @property
    def r2(self) -> float:
        """One less the weighted mean squared residual."""
        return self._model.r2

    @property
    def rho(self) -> float:
        """The correlation of theta with the sum of phi, in [0, 1]."""
        return self._model.rho

    @property
    def response_curves(self) -> list[Curve]:
        """Every response's curve."""
        return self._curves[: self._schema.responses]

    @property
    def response_curve(self) -> Curve:
        """The curve of the one response."""
        if self._schema.responses > 1:
            raise AttributeError("this fit has several responses; use response_curves")
        return self._curves[0]

    @property
    def solutions(self) -> list[AceFit]:
        """This fit, then the further ones that ``n_solutions`` asked for."""
        return [self, *self._further]

    def transform_y(self, y: Any, *, n_jobs: int | None = None) -> Floats:
        """Theta at new responses, shaped like ``theta``."""
        values = _curve.apply(self.response_curves, self._schema.response_columns(y), n_jobs=n_jobs)
        return values[0] if len(values) == 1 else values.T

    def predict(self, X: Any, *, n_jobs: int | None = None) -> NDArray[Any]:
        """The response at new rows, on its own scale or as a label; shaped like ``theta``.

        A number is the smooth of y on the sum of phi. A label is the most probable class; among
        several responses, the level whose score is nearest. For a Dask collection this is
        ``acefit.dask.predict``.
        """
        specs = self._schema.specs[: self._schema.responses]
        if partitions.is_dask(X):
            types = {prediction.decoded(spec, np.empty(0)).dtype for spec in specs}
            dtype = types.pop() if len(types) == 1 else np.dtype(object)
            return self._lazily("predict", X, [s.name for s in specs], dtype, flat=len(specs) == 1)
        columns = self._columns(X)
        total = _curve.apply(self.curves, columns, summed=True, n_jobs=n_jobs)[0]
        if self._classifier:
            coded = [self._classifier.likeliest(self._model.curves[0], columns, n_jobs)]
        else:
            coded = prediction.coded(specs, self._model, total, n_jobs)
        parts = [prediction.decoded(spec, part) for spec, part in zip(specs, coded, strict=True)]
        if len({part.dtype for part in parts}) > 1:
            parts = [part.astype(object) for part in parts]
        return parts[0] if len(parts) == 1 else np.column_stack(parts)

    @property
    def classes(self) -> NDArray[Any]:
        """The labels that the fit saw in its response, in the order of ``predict_proba``."""
        if not has_classes(self._schema.specs[: self._schema.responses]):
            raise AttributeError("only a fit of one categorical response has classes")
        return prediction.decoded(self._schema.specs[0], seen_codes(self._model.curves[0]))

    def predict_proba(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """The probability of each class of a categorical response, at new rows.

        The model is a multinomial logit on the sums of phi of up to 24 solutions, and on the
        numeric predictors.

        Parameters
        ----------
        X
            As for ``predict``. A Dask collection gives a lazy one.
        n_jobs
            The number of threads; None for all free cores.

        Returns
        -------
        ndarray
            Shape (m, K), with the columns in the order of ``classes``. Each row adds to 1.

        References
        ----------
        Hastie, Tibshirani and Buja (1994), Flexible discriminant analysis by optimal scoring,
        Journal of the American Statistical Association 89, 1255-1270.

        Examples
        --------
        >>> import acefit
        >>> fit = acefit.ace_fit(range(60), ["low"] * 30 + ["high"] * 30)
        >>> fit.classes.tolist(), fit.predict_proba([5]).round(1).tolist()
        (['high', 'low'], [[0.0, 1.0]])
        """
        if self._classifier is None:
            raise ValueError(
                "this model was saved without class probabilities; fit it again"
                if has_classes(self._schema.specs[: self._schema.responses])
                else "predict_proba needs a fit of one response of labels; if y holds codes, "
                "fit it with y_kind='categorical'"
            )
        if partitions.is_dask(X):
            names = list(map(str, self.classes))
            return self._lazily("predict_proba", X, names, np.dtype(float), flat=False)
        columns = self._columns(X)
        # This reports infinities and unseen levels by name.
        _curve.apply(self.curves, columns, summed=True, n_jobs=n_jobs)
        return self._classifier.probabilities(columns, n_jobs)

    def plot(
        self,
        axes: Any = None,
        *,
        columns: Sequence[str | int] | None = None,
        residuals: bool = False,
        bands: _HasBands | bool | None = None,
        rug: bool = True,
        sharey: bool = True,
    ) -> Figure:
        """Draw theta, each phi on a shared scale, and theta against the sum of phi.

        The limits come from the bulk of the rows, and what lies beyond them is marked.
        Rugs and scatters show at most 2,000 rows. A loaded model has none, and shows its curves.

        Parameters
        ----------
        axes
            One matplotlib axes for each curve, the responses first; one more gets the scatter.
        columns
            The predictors to draw. By default all of them, or the 34 most important. More than
            eight are put in order of importance, unless ``axes`` is given.
        residuals
            Scatter each curve's partial residuals.
        bands
            By default the fit's own 95% bands, if it has any; False for none; or the result of
            ``bootstrap`` on the same columns.
        rug
            Mark where the data lie, and how many rows each level has.
        sharey
            False gives each phi a scale of its own.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if residuals and self._plot_rows is None:
            raise ValueError(f"this fit has no rows to show residuals of, because {self._values}")
        resampled = None
        if not isinstance(bands, bool | None):
            resampled = getattr(bands, "bands", [])
            if [getattr(band, "name", None) for band in resampled] != [
                c.name for c in self._curves
            ]:
                raise ValueError("bands must be the result of acefit.bootstrap on the same columns")
        shown = resampled or bands is not False
        return draw(self._picture(), axes, columns, residuals, rug, shown, sharey)

    def __reduce__(self) -> tuple[Any, ...]:
        rows = [(fit._values, fit._outliers, fit._plot_rows) for fit in self.solutions]
        return unpickled, (self._document(), rows)

    def __repr__(self) -> str:
        return f"<AceFit: R2 {self.r2:.4f}, {self.n:,} rows, {len(self.curves)} predictor(s)>"


def unpickled(document: dict[str, Any], rows: list[Any]) -> AceFit:
    """A pickle holds the same versioned data as a file, so it too outlives changes to the classes.

    Pickles name this function, so it must stay importable from this module.
    """
    model_file.require_readable(document, "the pickle")
    fit = AceFit._from_state(serialization.read(document), "")
    for solution, state in zip(fit.solutions, rows, strict=True):
        solution._values, solution._outliers, solution._plot_rows = state
    return fit
