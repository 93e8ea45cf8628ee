"""A density estimate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._backend.native import core
from .._backend.threads import job
from .._base.checks import Floats
from .._plots import surface
from ._columns import Columns
from ._engine import Engine, Model
from ._shells import Shells, shells
from ._surface import Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Density(Surface):
    """A density estimate, as returned by :func:`density`. It is zero away from the data."""

    #: The effective number of rows.
    _size: float | None = None

    def __init__(
        self,
        engine: Engine,
        model: Model,
        bandwidths: Floats,
        columns: Columns,
        *,
        scale: float,
        rows: float,
    ) -> None:
        super().__init__(engine, model, bandwidths, columns, scale=scale)
        self._size = rows

    def _slope_spans(self, axis: int) -> list[float]:
        if self._size is None:
            raise ValueError("this density was saved without its number of rows; fit it again")
        work = job(self._engine.n_jobs)
        return [core.warp_density_slope_span(self._model, self._size, axis, work)] * self.ndim

    def shells(
        self, levels: ArrayLike = (0.2, 0.1, 0.05, 0.02), *, at: Mapping[Any, Any] | None = None
    ) -> Shells:
        """The closed surfaces on which a density in three dimensions is a share of its maximum.

        Needs the extra ``mesh``.

        Parameters
        ----------
        levels : float or sequence of float
            Shares of the maximum, between 0 and 1. They are not probabilities.
        at : dict, optional
            In four dimensions, the column to hold fixed and its value: ``{"width": 3.1}`` or
            ``{1: 3.1}``. Every slice uses the whole density's maximum, so that slices compare.

        Returns
        -------
        Shells
            A sequence with a ``Shell`` for each level, and ``plot()``.

        References
        ----------
        Härdle and Scott (1992), *Smoothing by weighted averaging of rounded points*.

        Examples
        --------
        >>> import numpy as np
        >>> from acefit import warp
        >>> cloud = np.random.default_rng(0).normal(size=(20_000, 3))
        >>> (shell,) = warp.density(cloud, bandwidth=1.2).shells(0.2)
        >>> shell.pieces, round(shell.mass, 1)
        (1, 0.6)
        """
        known = None if self._axes is None else self._field(None)
        return shells(self._engine, self._model, self._columns, known, levels, at)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the curve or contours; beyond two dimensions, the first two columns' marginal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        centres, values = self._centres(), self.values
        labels = self._columns.labels[:2]
        name = "density" if self.ndim <= 2 else "marginal density"
        timed = any(label.unit != "number" for label in labels)
        labels.append(surface.Label(name + " (per second)" * timed))
        if self.ndim == 1:
            return surface.curve(ax, centres[0], values, labels, steps=self.m == 1)
        for width in self._model.widths[2:]:
            values = values.sum(axis=2) * width
        return surface.contours(ax, centres, values, labels, "Blues")
