"""A regression estimate and its confidence bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend.native import core
from .._backend.threads import job
from .._base.checks import Floats, Seed
from .._base.sampling import spread_over
from .._plots import surface
from .._smoothing import units
from ._arguments import Response
from ._bands import Bands, resampling, shade
from ._columns import Columns
from ._engine import Engine, Model, Options, Resampling, Rows
from ._lattice import Layout
from ._surface import Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Observed(NamedTuple):
    """A resistant fit's responses as they were given; its rows hold pseudo-values."""

    y: Floats
    response: Response


class Regression(Surface):
    """A regression estimate, as returned by :func:`regression`.

    Where no row lies within one bandwidth it is NaN, and whatever returns such a NaN issues an
    ``EmptyWindowWarning``.
    """

    #: Along each axis, the distance between a discrete column's values, or 0.
    _gaps: tuple[float, ...] = ()
    _loss, _block = "squared", 0
    _observed: Observed | None = None

    def __init__(
        self,
        engine: Engine,
        model: Model,
        bandwidths: Floats,
        columns: Columns,
        *,
        response: surface.Label,
        layout: Layout,
        scale: float,
        offset: float,
        rows: Rows,
        options: Options,
        observed: Observed | None,
    ) -> None:
        self._rows, self._response = rows, response
        self._origins, self._gaps = np.array(layout.origins), layout.gaps
        self._loss, self._block, self._observed = options.loss, options.block, observed
        super().__init__(engine, model, bandwidths, columns, scale=scale, offset=offset)

    def __repr__(self) -> str:
        text = super().__repr__()
        return text if self._loss == "squared" else f"{text[:-1]}, {self._loss} loss>"

    def _given(self) -> Observed:
        assert self._rows.y is not None
        own = Observed(self._rows.y, Response(self._offset, self._scale, self._response.unit))
        return self._observed or own

    def _limits(self, settings: Resampling) -> Floats:
        return self._engine.bands(self._rows, self._model, self._grid_axes(), settings)

    def _slope_spans(self, axis: int) -> list[float]:
        if self.ndim > 1:
            raise ValueError("a slope's bandwidth is chosen for one predictor only; give numbers")
        chosen = core.warp_double_smoothing(
            self._rows, self.kernel, 1, True, job(self._engine.n_jobs)
        )
        return [max(chosen / self._model.widths[0], 2.0)]

    def _model_for(self, slope: int | None) -> Model:
        """A slope needs a window that reaches a discrete column's next value, and a line in it."""
        model = self._model
        if slope is None or not self._gaps or self._bandwidths[slope] >= 2 * self._gaps[slope]:
            return model
        spans = list(model.spans)
        spans[slope] = max(spans[slope], 1.5 * self._gaps[slope] / model.widths[slope])
        return model._replace(own_spans=spans, degree=1)

    @property
    def degree(self) -> int:
        """0 for local means, 1 for local lines."""
        return self._model.degree or 0

    @property
    def loss(self) -> str:
        """What is minimised in each window: "squared", "huber" or "median"."""
        return self._loss

    @property
    def local_bandwidth(self) -> Any:
        """With ``bandwidth="local"``, the half-width at each node; otherwise ``bandwidth``."""
        return self.bandwidth

    @property
    def empty(self) -> NDArray[np.bool_]:
        """Which nodes of the ``grid`` have no data in their window."""
        return self._shaped(np.isnan(self._field(None)))

    def bands(
        self,
        level: float = 0.95,
        *,
        simultaneous: bool = False,
        n_resamples: int = 1000,
        pilot: float = 1.5,
        rng: Seed = None,
    ) -> Bands:
        """Confidence bands on the ``grid``, by the wild bootstrap.

        They allow for the estimate's bias, so they are not centred on it.

        Parameters
        ----------
        level : float
            The nominal coverage, between 0 and 1.
        simultaneous : bool
            Cover the whole curve at once, instead of each node on its own.
        n_resamples : int
            The number of bootstrap samples.
        pilot : float
            The bandwidth of the oversmoothed pilot, as a multiple of the estimate's; 1 to 10.
        rng : int or numpy.random.Generator, optional
            The seed.

        References
        ----------
        Härdle (1989), *Resampling for inference from curves*.
        """
        limits = self._limits(resampling(level, simultaneous, n_resamples, pilot, rng))
        lower, upper = (self._shaped(self._in_units(limits[side::2], None)) for side in (0, 1))
        lower, upper = (
            units.restored(side, self._response.unit) for side in (self._announced(lower), upper)
        )
        return Bands(self.grid, lower, upper, float(level), bool(simultaneous))

    def variance(self, *, bandwidth: Any = "cv") -> Regression:
        """The variance of ``y`` given ``x``: the local mean of the squared residuals.

        Each square is scaled up for its row's leverage. A resistant fit's wild responses, those
        over nine local median residuals away, are left out.

        Parameters
        ----------
        bandwidth : {"cv", "ds", "local"}, float or sequence of float
            The variance's own, as for :func:`regression`; chosen with the fit's ``block``.

        Returns
        -------
        Regression
            Call it at any points. It is never negative, and has ``bands()`` and ``plot()``.

        References
        ----------
        Härdle and Vieu (1992), *Kernel regression smoothing of time series*.

        Examples
        --------
        >>> from acefit import warp
        >>> x, noise = np.linspace(1, 3, 20_000), np.random.default_rng(0).normal(size=20_000)
        >>> round(warp.regression(x, x * noise).variance()(2))
        4
        """
        from ._fit import regress

        y, response = self._given()
        fitted = self._in_units(self._at_rows(self._rows.x, True, None), None)
        sizes = np.abs(y - (fitted - response.offset) / response.scale)
        leverages = core.warp_leverages(self._rows, self._model, job(self._engine.n_jobs))
        rows = self._rows._replace(x=self._rows.x + self._origins)
        options, kept = Options(self.m, self.kernel, 0, "squared", self._block), leverages < 0.9
        if self._observed is not None:
            median, plain = options._replace(loss="median"), Response(0.0, 1.0, "number")
            usual = regress(
                self._engine,
                rows._replace(y=sizes),
                self._columns,
                plain,
                "",
                2 * self._bandwidths,
                median,
            )
            kept &= sizes <= 9 * usual._in_units(usual._at_rows(usual._rows.x, True, None), None)
        if kept.sum() < 2:
            raise ValueError("the fit leaves no residuals; widen the bandwidth, or give more rows")
        largest = float(sizes[kept].max()) or 1.0
        squares = (sizes[kept] / largest) ** 2 / (1 - leverages[kept])
        unit = (largest * response.scale) * (largest * response.scale)
        if unit == np.inf:
            raise ValueError("the variance is beyond the range of floating point; rescale y")
        # A row whose fit is its own response says nothing, but the variance must exist there too.
        filled = np.full(len(kept), squares.mean())
        filled[kept] = squares
        if not kept.all():
            weights = np.where(kept, 1.0, 1e-9) * (1.0 if rows.weights is None else rows.weights)
            rows = rows._replace(weights=rows.weights if rows.counts else weights)
        name, in_squares = f"variance of {self._response.name}", Response(0.0, unit, "number")
        return regress(
            self._engine,
            rows._replace(y=filled),
            self._columns,
            in_squares,
            name,
            bandwidth,
            options,
        )

    def plot(self, ax: Axes | None = None, *, bands: Bands | bool = False) -> Figure:
        """Draw the curve over the data, or contours for two predictors. Empty windows stay blank.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        bands : Bands or bool
            Bands to shade around a curve; True stands for ``bands(rng=0)``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if self.ndim > 2:
            raise ValueError(
                f"a regression on {self.ndim} predictors has no single picture; "
                "call it on a slice that holds all but one or two of them fixed, and plot that"
            )
        assert self._rows.y is not None
        centres, values = self._centres(), self._on_grid(None)
        labels = [*self._columns.labels, self._response]
        low, high = self._in_units(np.array([self._rows.y.min(), self._rows.y.max()]), None)
        if self.ndim == 2:
            if bands:
                raise ValueError("bands can be drawn for one predictor only")
            return surface.contours(ax, centres, values, labels, "viridis", (low, high))
        shown, (y, response) = spread_over(len(self._rows.y)), self._given()
        points = self._rows.x[shown, 0] + self._origins, response.offset + response.scale * y[shown]
        if bands and not isinstance(bands, Bands):
            bands = self.bands(rng=0)
        band = shade(bands) if isinstance(bands, Bands) else None
        # Wild responses would flatten the curve, so the view keeps to the others.
        view = None if self._observed is None else (low - (high - low) / 2, high + (high - low) / 2)
        return surface.curve(
            ax, centres[0], values, labels, points, band, steps=self.m == 1, view=view
        )
