"""Contour surfaces of a density in three dimensions, or of a slice in four."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._backend.native import core
from .._base import checks
from .._base.checks import Floats
from .._base.extras import require
from .._base.sampling import spread_over
from .._input import frames
from .._plots import shells as plots
from .._plots.surface import Label
from .._smoothing import units
from ._columns import Columns
from ._engine import Axes, Engine, Model, Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Shell:
    """A closed triangle mesh around the region where a density is at least some level.

    Attributes
    ----------
    level : float
        That level, as a share of the density's maximum.
    mass : float
        The probability inside. For a slice, the share of the slice's own integral.
    pieces : int
        The number of separate regions; 0 if a slice nowhere reaches the level.
    vertices : ndarray of shape (v, 3)
        In the units of ``x``, with dates as seconds since 1970.
    faces : ndarray of shape (f, 3)
        Indexes of vertices, anticlockwise as seen from outside.
    """

    level: float
    mass: float
    pieces: int
    vertices: Floats = field(repr=False)
    faces: NDArray[np.intp] = field(repr=False)
    _labels: list[Label] = field(repr=False)

    def plot(self, ax: Any = None) -> Figure:
        """Draw it, as :meth:`Shells.plot` does."""
        return Shells([self]).plot(ax)


class Shells(Sequence[Shell]):
    """The result of :meth:`Density.shells`: a ``Shell`` for each level, in the order given."""

    def __init__(self, shells: list[Shell]) -> None:
        self._shells = shells

    def __len__(self) -> int:
        return len(self._shells)

    def __getitem__(self, index: Any) -> Any:
        return Shells(self._shells[index]) if isinstance(index, slice) else self._shells[index]

    def __repr__(self) -> str:
        return f"Shells({self._shells!r})"

    def plot(self, ax: Any = None) -> Figure:
        """Draw the shells, the outer ones more transparent.

        Parameters
        ----------
        ax : mpl_toolkits.mplot3d.Axes3D, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        meshes = [
            (f"{100 * s.level:g}% of the maximum, holding {s.mass:.0%}", s.vertices[s.faces])
            for s in sorted(self._shells, key=lambda shell: -shell.level)
            if s.pieces
        ]
        if not meshes:
            raise ValueError(
                "the density reaches none of these levels, so there is nothing to draw"
            )
        return plots.draw(ax, meshes, self._shells[0]._labels)


def shells(
    engine: Engine, model: Model, columns: Columns, known: Floats | None, levels: ArrayLike, at: Any
) -> Shells:
    """The body of ``Density.shells``. ``known`` is the density on its grid, if it has one."""
    shares = checks.vector(np.atleast_1d(levels), "levels").tolist()
    if not shares or not all(0 < share < 1 for share in shares):
        raise ValueError(f"levels must be shares of the maximum, between 0 and 1, not {shares}")
    dims, labels = len(columns.names), columns.labels
    if dims < 3:
        raise ValueError(f"shells need three or four columns, not {dims}; use plot() instead")
    if (dims == 4) != (at is not None) or (
        dims == 4 and not (isinstance(at, Mapping) and len(at) == 1)
    ):
        raise ValueError(
            "at={column: value} is needed with four columns, and only then, to hold one fixed"
        )
    measure = require("skimage.measure", "mesh")
    top = _highest_bin(engine, model) if known is None else float(known.max())
    if dims == 4:
        ((column, value),) = at.items()
        axis = frames.find(columns.names, column)
        place = checks.number(float(units.like(value, "at", columns.units[axis])), "at")
        model, known = _sliced(engine, model, axis, place), None
        del labels[axis]
    if (axes := engine.axes(model)) is None:
        raise ValueError("a grid at this bandwidth would have too many nodes; lower m or widen it")
    heights = (engine.on_grid(model, axes, None) if known is None else known) / top
    heights = heights.reshape([len(axis) for axis in axes])
    return Shells([_shell(measure, heights, axes, model.widths, share, labels) for share in shares])


def _highest_bin(engine: Engine, model: Model) -> float:
    """Without a grid, the maximum is sought at the fullest bins and at a spread of the others."""
    fullest = np.argsort(model.weights, kind="stable")[-2000:]
    keys = model.keys[np.union1d(fullest, spread_over(len(model.keys))), : len(model.widths)]
    return float(engine.at_points(model, keys * np.array(model.widths), False, None, None).max())


def _sliced(engine: Engine, model: Model, axis: int, value: float) -> Model:
    """The bins of the other three columns, weighted by the kernel around ``value``."""
    taps = np.pad(core.spectrum_taps(model.kernel, model.m), 1)
    offsets = model.keys[:, axis] - value / model.widths[axis]
    weights = model.weights * np.interp(offsets, np.arange(-model.m, model.m + 1), taps)
    if not (near := weights > 0).any():
        raise ValueError(
            "no row lies within a bandwidth of the slice; move it, or widen the bandwidth"
        )
    others = np.ascontiguousarray(np.delete(model.keys[near], axis, 1), np.float64)
    keys, weights, _ = engine.round(Rows(others, None, weights[near]), [1.0] * 3)
    return model._replace(keys=keys, weights=weights, widths=np.delete(model.widths, axis).tolist())


def _shell(
    measure: Any,
    heights: Floats,
    axes: Axes,
    widths: list[float],
    level: float,
    labels: list[Label],
) -> Shell:
    """A density's grid ends in zeros on every side, so the surface closes."""
    inside = heights >= level
    if not inside.any():
        return Shell(level, 0.0, 0, np.zeros((0, 3)), np.zeros((0, 3), np.intp), labels)
    # The library works in single precision, and a node on the surface would pinch the mesh.
    excess = np.minimum(heights / level - 1, 1e4)
    excess = np.where(inside, np.maximum(excess, 1e-3), np.minimum(excess, -1e-3))
    places, faces, *_ = measure.marching_cubes(excess, 0.0, gradient_direction="ascent")
    vertices = np.column_stack(
        [
            np.interp(p, np.arange(len(a)), a * w)
            for p, a, w in zip(places.T, axes, widths, strict=True)
        ]
    )
    pieces = measure.label(inside, connectivity=1, return_num=True)[1]
    mass = float(heights[inside].sum() / heights.sum())
    return Shell(level, mass, int(pieces), vertices, faces.astype(np.intp), labels)
