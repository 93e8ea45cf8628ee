"""The base of every result that is a sum of curves."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from .._backend.protocol import Column, Inference, Model
from .._base import checks, model_file
from .._base.checks import Floats
from .._curves import curve as _curve
from .._curves import partitions
from .._curves.band import Band, pointwise
from .._curves.concurvity import MAX_CONCURVITY
from .._curves.curve import Curve
from .._curves.summary import Summarised
from .._input import dataset, frames, one_row
from .._input.kinds import Kind
from .._input.schema import Schema
from .._plots import canvas, terms
from .._plots.fit import FittedCurves, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class AdditiveFit(Summarised):
    """One curve for each predictor, and what is known of those curves.

    Attributes
    ----------
    n : int
        The number of rows that entered the fit.
    settings : dict
        The options that the fit was made with.
    """

    #: Whether the response has a fitted curve, as opposed to a link.
    _has_theta: ClassVar[bool] = False
    #: A report needs the analyses, which are built on fits, so the package sets this on import.
    _write_report: ClassVar[Callable[..., None]]

    def __init__(
        self,
        schema: Schema,
        model: Model,
        n: int,
        settings: dict[str, Any],
        plot_rows: Floats | None,
    ) -> None:
        self.n, self.settings = n, settings
        self._schema, self._model = schema, model
        # Some rows of the table, for rugs and scatters; one row of the array a column.
        self._plot_rows = plot_rows
        self._made_curves: list[Curve] = []

    @abstractmethod
    def _document(self) -> dict[str, Any]:
        """Everything but the rows, as plain data."""

    @abstractmethod
    def _without_rows(self, reason: str) -> AdditiveFit:
        """A copy that is small enough to keep or to send, whatever the size of the data."""

    @abstractmethod
    def predict(self, X: Any) -> Any:
        """The response at new rows."""

    def _predicted_at(self, total: Floats) -> Floats | None:
        """The prediction at these sums of phi, if it is one number that they alone decide."""
        return None

    def _picture(self) -> FittedCurves:
        model, total = self._informed_model(), cast(float | None, self.n)
        if self.settings.get("weighted"):
            total = model.observations if self.settings.get("counts") else None
        return FittedCurves(
            self._curves,
            self._schema.responses,
            model.deviations,
            model.r2,
            self._plot_rows,
            model.inference,
            total,
            self._has_theta,
        )

    def _informed_model(self) -> Model:
        """The model, with its inference if that can be had."""
        return self._model

    def _inference(self, member: str) -> Sequence[Inference]:
        """By predictor."""
        if not (inference := self._informed_model().inference):
            raise AttributeError(
                f"this fit has no {member}, because it was backfitted and is large or was saved "
                "without; fit with shrink=True, or use acefit.bootstrap for bands"
            )
        return inference[self._schema.responses :]

    @property
    def _curves(self) -> list[Curve]:
        if not self._made_curves:
            specs, responses = self._schema.specs, self._schema.responses
            pairs = enumerate(zip(specs, self._model.curves, strict=True))
            self._made_curves = [Curve(spec, nodes, j < responses) for j, (spec, nodes) in pairs]
        return self._made_curves

    @property
    def history(self) -> Floats:
        """R2 after each outer step; for a binned or penalised fit, as measured on the cells."""
        return np.array(self._model.history)

    @property
    def n_iter(self) -> int:
        """The number of outer steps."""
        return len(self._model.history)

    @property
    def converged(self) -> bool:
        """Whether the loop stopped by ``tol`` rather than by ``max_iter``."""
        return self._model.converged

    @property
    def importance(self) -> Floats:
        """Each phi's weighted standard deviation, shape (p,)."""
        return np.array(self._model.deviations[self._schema.responses :])

    @property
    def edf(self) -> Floats:
        """Each phi's effective degrees of freedom, shape (p,): 1 for a full line, 0 for nothing."""
        return np.array([own.edf for own in self._inference("edf")])

    @property
    def concurvity(self) -> Floats:
        """The share of each phi's variance that the other columns can reproduce, shape (p,).

        Near 1, the data cannot say which column the effect belongs to.
        """
        return np.array([own.concurvity for own in self._inference("concurvity")])

    @property
    def feature_names(self) -> list[str]:
        """The predictors' names: the table's own, or "x0", "x1", ..."""
        return [curve.name for curve in self.curves]

    @property
    def kinds(self) -> dict[str, Kind]:
        """Each predictor's kind, by name."""
        return {curve.name: curve.kind for curve in self.curves}

    @property
    def curves(self) -> list[Curve]:
        """Every predictor's curve."""
        return self._curves[self._schema.responses :]

    def curve(self, column: str | int) -> Curve:
        """The curve of a predictor, given by name or by position."""
        return self.curves[frames.find(self.feature_names, column)]

    def band(self, column: str | int, level: float = 0.95) -> Band:
        """A pointwise confidence band around a predictor's curve, without resampling.

        For ACE it takes theta as given.

        Parameters
        ----------
        column
            The predictor's name or position.
        level
            The nominal coverage, on average over the curve.

        Returns
        -------
        Band
        """
        j = frames.find(self.feature_names, column)
        curve, errors = self.curves[j], self._inference("bands")[j].curves[0]
        return pointwise(curve._spec, curve._nodes, errors, level)

    def trend(self, column: str | int) -> Curve:
        """A predictor's curve without the effects of single values.

        Where each value stands for a case of its own, as a flight distance does for a route, the
        curve jumps from one to the next, and this is the smooth through it. Otherwise it is the
        curve.
        """
        j = self._schema.responses + frames.find(self.feature_names, column)
        own = self._model.inference[j].curves if self._model.inference else []
        return Curve(self._schema.specs[j], own[1], False) if len(own) > 1 else self._curves[j]

    def _columns(self, X: Any) -> list[Column]:
        columns = self._schema.predictor_columns(X)
        if self.settings.get("missing") == "raise":
            dataset.refuse_missing([curve._spec for curve in self.curves], columns)
        return columns

    def _lazily(self, method: str, X: Any, names: list[str], dtype: Any, *, flat: bool) -> Floats:
        small = self._without_rows("it was sent to a worker")
        return cast(Floats, partitions.mapped(method, small, X, names, dtype, flat=flat))

    def transform(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """Phi at new rows, shape (m, p). A frame's columns are matched by name.

        For a Dask collection this is ``acefit.dask.transform``.
        """
        if partitions.is_dask(X):
            return self._lazily("transform", X, self.feature_names, np.dtype(float), flat=False)
        return _curve.apply(self.curves, self._columns(X), n_jobs=n_jobs).T

    def plot(
        self,
        axes: Any = None,
        *,
        columns: Sequence[str | int] | None = None,
        bands: bool | None = None,
        rug: bool = True,
        sharey: bool = True,
    ) -> Figure:
        """Draw each predictor's curve, on the scale on which the curves add.

        Parameters
        ----------
        axes
            One matplotlib axes for each curve.
        columns, bands, rug, sharey
            As for ``AceFit.plot``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw(self._picture(), axes, columns, False, rug, bands is not False, sharey)

    def plot_importance(self, ax: Axes | None = None, *, max_columns: int = 30) -> Figure:
        """Draw the importances as bars, the largest first.

        A bar is hatched if its concurvity exceeds 0.95: the effect may be another column's.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on.
        max_columns
            The most bars.

        Returns
        -------
        matplotlib.figure.Figure
        """
        most = checks.integer(max_columns, "max_columns", 1)
        known = self._informed_model().inference[self._schema.responses :]
        entangled = [own.concurvity > MAX_CONCURVITY for own in known] or [False] * len(self.curves)
        return terms.importances(ax, self.feature_names, self.importance, entangled, most)

    def explain(self, row: Any, ax: Axes | None = None, *, max_columns: int = 12) -> Figure:
        """Draw how one row's terms add up to its prediction. ``transform`` gives the numbers.

        Parameters
        ----------
        row
            A table of one row; or its values, as a dict, a pandas series or a flat sequence.
        ax
            The matplotlib axes to draw on.
        max_columns
            This many of the largest terms get a bar each, and the rest share one.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import acefit
        >>> fit = acefit.ace_fit({"x": range(50), "y": range(0, 100, 2)}, "y")
        >>> fit.explain({"x": 20}).axes[0].get_title()
        'Predicted y: 40'
        """
        most, table = checks.integer(max_columns, "max_columns", 1), one_row.as_table(row)
        columns = self._columns(table)
        if (rows := len(columns[0].values)) != 1:
            raise ValueError(f"explain takes one row, but got {rows:,}; pick one, as in X[:1]")
        labels = list(map(terms.described, self.curves, (c.values.item() for c in columns)))
        predictions = (
            f"{spec.name}: {canvas.number(value) if isinstance(value, float) else value}"
            for spec, value in zip(self._schema.specs, np.ravel(self.predict(table)), strict=False)
        )
        values, title = _curve.apply(self.curves, columns)[:, 0], ", ".join(predictions)
        return terms.waterfall(ax, labels, values, most, f"Predicted {title}", self._predicted_at)

    def report(
        self,
        path: str | os.PathLike[str],
        X: Any = None,
        y: Any = None,
        *,
        weights: Any = None,
        title: str | None = None,
    ) -> None:
        """Write one self-contained page of HTML, atomically. It needs the extra "plot".

        The page has the summary, the curves with their bands, held-out R2, the fit's warnings in
        plain words, and formulas where they fit.

        Parameters
        ----------
        path
            The file to write.
        X, y, weights
            Rows to cross-validate on and to find formulas from, as for ``ace_fit``; ``y`` may be
            left out if ``X`` holds it. By default a fit in memory uses its own. A loaded or
            streamed fit has none, and only estimates its held-out R2.
        title
            The page's heading.
        """
        AdditiveFit._write_report(self, path, X, y, weights, title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the curves and settings as JSON, atomically. ``acefit.load`` reads them back."""
        model_file.save(self._document(), path)
