"""A regression estimate and its confidence bands."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats, Seed
from .._plots import surface
from .._smoothing import units
from ._columns import Columns
from ._engine import Engine, Model, Resampling, Rows
from ._lattice import Layout
from ._surface import Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Bands:
    """Confidence limits for a regression's true mean, as returned by :meth:`Regression.bands`.

    Attributes
    ----------
    grid : ndarray or tuple of ndarray
        The regression's grid.
    lower, upper : ndarray
        The limits, shaped as the regression's ``values`` and NaN where those are.
    level : float
        The nominal coverage.
    simultaneous : bool
        Whether that is of the whole grid at once, or of each node on its own.
    """

    grid: Any = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    level: float
    simultaneous: bool


class Regression(Surface):
    """A regression estimate, as returned by :func:`regression`.

    Where no row lies within one bandwidth it is NaN, and whatever returns such a NaN issues an
    ``EmptyWindowWarning``.
    """

    #: Along each axis, the distance between a discrete column's values, or 0.
    _gaps: tuple[float, ...] = ()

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
    ) -> None:
        super().__init__(engine, model, bandwidths, columns, scale=scale, offset=offset)
        self._rows, self._response = rows, response
        self._origins, self._gaps = np.array(layout.origins), layout.gaps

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
        level = checks.number(level, "level", 0, 1, above=True)
        resamples = checks.integer(n_resamples, "n_resamples", 2, 10**6)
        if not isinstance(simultaneous, bool | np.bool_):
            raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}")
        if (resamples + 1) * (1 - level) < (1 if simultaneous else 2) - 1e-9:
            raise ValueError(
                f"{resamples} resamples cannot reach a level of {level}; "
                "raise n_resamples or lower the level"
            )
        pilot = checks.number(pilot, "pilot", 1, 10)
        settings = Resampling(level, bool(simultaneous), resamples, pilot, checks.seed(rng))
        limits = self._engine.bands(self._rows, self._model, self._grid_axes(), settings)
        lower, upper = (self._shaped(self._in_units(limits[side::2], None)) for side in (0, 1))
        lower, upper = (
            units.restored(side, self._response.unit) for side in (self._announced(lower), upper)
        )
        return Bands(self.grid, lower, upper, level, bool(simultaneous))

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
        if self.ndim == 2:
            if bands:
                raise ValueError("bands can be drawn for one predictor only")
            low, high = self._in_units(np.array([self._rows.y.min(), self._rows.y.max()]), None)
            return surface.contours(ax, centres, values, labels, "viridis", (low, high))
        shown = slice(None, None, len(self._rows.y) // 2000 + 1)
        points = self._rows.x[shown, 0] + self._origins, self._in_units(self._rows.y[shown], None)
        if bands and not isinstance(bands, Bands):
            bands = self.bands(rng=0)
        shade = None
        if isinstance(bands, Bands):
            kind = "simultaneous" if bands.simultaneous else "pointwise"
            label = f"{100 * bands.level:g}% {kind} band"
            grid, lower, upper = (
                units.read(part, "bands")[0] for part in (bands.grid, bands.lower, bands.upper)
            )
            shade = surface.Shade(grid, lower, upper, label)
        return surface.curve(ax, centres[0], values, labels, points, shade, steps=self.m == 1)
