"""What a density and a regression have in common."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.warnings import EmptyWindowWarning, warn
from .._plots import surface
from .._smoothing import units
from . import _arguments
from ._columns import Columns
from ._engine import Axes, Engine, Model

MAX_SPAN = 10_000


class Surface:
    """An estimate held as its non-empty bins, and on a grid where one fits."""

    #: Where bin 0 is centred along each axis. The engine sees x less this.
    _origins: Any = 0.0
    _response = surface.Label("density")

    def __init__(
        self,
        engine: Engine,
        model: Model,
        bandwidths: Floats,
        columns: Columns,
        *,
        scale: float,
        offset: float = 0.0,
    ) -> None:
        self._engine, self._model, self._bandwidths = engine, model, bandwidths
        self._columns, self._scale, self._offset = columns, scale, offset
        self._axes = engine.axes(model)
        # The engine's values on the grid, by the axis of the derivative (None: the estimate).
        self._fields: dict[int | None, Floats] = {}
        if self._axes is not None:
            self._field(None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # The first release kept only the labels for plots, with a response's last.
        if names := self.__dict__.pop("_names", None):
            self._columns = Columns(names[: self.ndim], ["number"] * self.ndim, named=False)
            if len(names) > self.ndim:
                self._response = surface.Label(names[-1])

    @property
    def ndim(self) -> int:
        """The number of columns of ``x``."""
        return len(self._bandwidths)

    @property
    def bandwidth(self) -> Any:
        """The kernel's half-width, in seconds for dates: a float, or an array of them if d > 1."""
        return float(self._bandwidths[0]) if self.ndim == 1 else self._bandwidths.copy()

    @property
    def m(self) -> int:
        """Bins in one bandwidth. A regression on discrete values may have more."""
        return self._model.m

    @property
    def kernel(self) -> str:
        """The kernel's name."""
        return self._model.kernel

    @property
    def has_grid(self) -> bool:
        """Whether ``grid`` and ``values`` exist. If not, the estimate can still be called."""
        return self._axes is not None

    @property
    def grid(self) -> Any:
        """The bins' centres: an array in one dimension, and a tuple of arrays in more."""
        centres = list(map(units.restored, self._centres(), self._columns.units))
        return centres[0] if self.ndim == 1 else tuple(centres)

    @property
    def values(self) -> NDArray[Any]:
        """The estimate on the ``grid``; ``values[i, j]`` is at ``grid[0][i], grid[1][j]``."""
        return units.restored(self._announced(self._on_grid(None)), self._response.unit)

    def __call__(self, x: ArrayLike, *, interpolation: str = "polygon") -> NDArray[Any]:
        """The estimate at the points ``x``.

        Parameters
        ----------
        x : array_like
            Finite values of any shape in one dimension; otherwise the last axis holds a point's
            coordinates. A single column gives a flat result, as it does for the data. A table is
            matched by name to the table that was fitted.
        interpolation : {"polygon", "step"}
            Blend the neighbouring bins' values linearly, or take that of the point's own bin.
        """
        values = self._announced(self._at_points(x, interpolation, None))
        return units.restored(values, self._response.unit)

    def derivative(
        self,
        x: ArrayLike | None = None,
        *,
        axis: int = 0,
        interpolation: str = "polygon",
        bandwidth: Any = None,
    ) -> Floats:
        """The first derivative along ``axis``, at the points ``x`` or else on the ``grid``.

        Parameters
        ----------
        x, interpolation
            As for calling the estimate.
        axis : int
            The column of ``x`` to differentiate by.
        bandwidth : "cv", float or sequence of float, optional
            By default the estimate's own, which gives the slope of its curve. The true slope is
            better estimated with a wider one, which "cv" chooses: see :meth:`derivative_bandwidth`.
            With any given here, a regression takes the slopes of local lines, and a density
            rounds it to whole bins.
        """
        axis = checks.integer(axis, "axis", 0, self.ndim - 1)
        source = self if bandwidth is None else self._for_slopes(bandwidth, axis)
        slopes = source._on_grid(axis) if x is None else source._at_points(x, interpolation, axis)
        return self._announced(slopes)

    def derivative_bandwidth(self, axis: int = 0) -> Any:
        """The cross-validated bandwidth for the derivative along ``axis``, shaped as ``bandwidth``.

        A density's is at least its own. A regression must have one predictor.

        References
        ----------
        Härdle, Marron and Wand (1990), *Bandwidth choice for density derivatives*.
        Härdle and Carroll (1989), *Biased crossvalidation for a kernel regression estimator and
        its derivatives*.
        """
        spans = self._slope_spans(checks.integer(axis, "axis", 0, self.ndim - 1))
        bandwidths = np.multiply(spans, self._model.widths)
        return float(bandwidths[0]) if self.ndim == 1 else bandwidths

    def _slope_spans(self, axis: int) -> list[float]:
        """That bandwidth, in bins."""
        raise NotImplementedError

    def _for_slopes(self, bandwidth: Any, axis: int) -> Surface:
        """The same bins and grid, under another bandwidth."""
        if isinstance(bandwidth, str):
            checks.choice(bandwidth, "bandwidth", ("cv",))
            bandwidth = self.derivative_bandwidth(axis)
        bandwidths = _arguments.bandwidths(bandwidth, self._columns)
        with np.errstate(over="ignore"):
            spans = (bandwidths / self._model.widths).round(5)
        if not 1 <= spans.min() <= spans.max() <= MAX_SPAN:
            raise ValueError(
                f"bandwidth must be from 1 to {MAX_SPAN:,} times the bins' width, "
                f"{self._model.widths}; fit again with a bandwidth nearer to it"
            )
        degree = None if self._model.degree is None else 1
        other = object.__new__(Surface)
        other.__dict__.update(self.__dict__, _fields={})
        other._model = self._model._replace(own_spans=spans.tolist(), degree=degree)
        return other

    def __repr__(self) -> str:
        bandwidth = ", ".join(f"{value:.4g}" for value in self._bandwidths)
        shape = "none" if self._axes is None else "x".join(str(len(axis)) for axis in self._axes)
        return (
            f"<{type(self).__name__}: bandwidth {bandwidth}, m {self.m}, {self.kernel} kernel, "
            f"{len(self._model.keys)} non-empty bins, grid {shape}>"
        )

    def _grid_axes(self) -> Axes:
        if self._axes is None:
            raise ValueError(
                "a grid at this bandwidth would have too many nodes, so only the non-empty bins "
                "are kept; call the estimate at the points you need, lower m or widen the bandwidth"
            )
        return self._axes

    def _centres(self) -> list[Floats]:
        origins = np.broadcast_to(self._origins, self.ndim)
        axes = zip(self._grid_axes(), self._model.widths, origins, strict=True)
        return [np.asarray(axis * width + origin, np.float64) for axis, width, origin in axes]

    def _model_for(self, slope: int | None) -> Model:
        return self._model

    def _field(self, slope: int | None) -> Floats:
        if slope not in self._fields:
            self._fields[slope] = self._new_field(slope)
        return self._fields[slope]

    def _new_field(self, slope: int | None) -> Floats:
        return self._engine.on_grid(self._model_for(slope), self._grid_axes(), slope)

    def _shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape([len(axis) for axis in self._grid_axes()])

    def _on_grid(self, slope: int | None) -> Floats:
        return self._shaped(self._in_units(self._field(slope), slope))

    def _at_points(self, x: ArrayLike, interpolation: str, slope: int | None) -> Floats:
        polygon = checks.choice(interpolation, "interpolation", ("polygon", "step")) == "polygon"
        points = self._columns.matched(x)
        rows = np.ascontiguousarray(points.reshape(-1, self.ndim))
        checks.require_finite(rows, "x")
        if np.any(self._origins):
            rows = rows - self._origins
        values = self._at_rows(rows, polygon, slope)
        return self._in_units(values, slope).reshape(points.shape[:-1])[()]

    def _at_rows(self, rows: Floats, polygon: bool, slope: int | None) -> Floats:
        known = None if self._axes is None else (self._axes, self._field(slope))
        return self._engine.at_points(self._model_for(slope), rows, polygon, slope, known)

    def _in_units(self, values: Floats, slope: int | None) -> Floats:
        with np.errstate(over="ignore"):
            result = values * self._scale
            if slope is None:
                result += self._offset
            else:
                result /= self._model.widths[slope]
        if np.isinf(result).any():
            raise ValueError("the result is beyond the range of floating point; rescale the data")
        return result

    @staticmethod
    def _announced(values: Floats) -> Floats:
        if empty := np.count_nonzero(np.isnan(values)):
            warn(
                f"{empty} of {values.size} points have no data within one bandwidth, so the "
                "regression is NaN there; a wider bandwidth would reach further",
                EmptyWindowWarning,
            )
        return values


def __getattr__(name: str) -> Any:
    """Pickles of the first release look for ``Density`` here."""
    if name != "Density":
        raise AttributeError(name)
    from ._density import Density

    return Density
