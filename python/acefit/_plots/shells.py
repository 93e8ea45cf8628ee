"""Nested surfaces in three dimensions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import Floats
from .._base.extras import require
from . import canvas
from .surface import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(ax: Any, meshes: list[tuple[str, Floats]], labels: list[Label]) -> Figure:
    """``meshes`` are named arrays of triangles, from the innermost outward."""
    if ax is None:
        ax = canvas.new_figure((6.4, 6)).add_subplot(projection="3d")
    if ax.name != "3d":
        raise TypeError("shells need axes in three dimensions: add_subplot(projection='3d')")
    matplotlib, patches = require("matplotlib", "plot"), require("matplotlib.patches", "plot")
    triangles = np.concatenate([mesh for _, mesh in meshes])
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    colours = matplotlib.colormaps["plasma"](np.linspace(0.05, 0.8, len(meshes)))
    colours[:, 3] = [0.9, *np.linspace(0.2, 0.1, len(meshes) - 1)]
    faces = np.repeat(colours, [len(mesh) for _, mesh in meshes], axis=0)
    # Lit in the box's own units, or the column with the largest numbers would decide the shading.
    edges = np.diff(triangles / (high - low), axis=1)
    normals = np.cross(edges[:, 0], edges[:, 1])
    facing = normals @ [0.2, -0.6, 0.77] / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    faces[:, :3] = np.minimum(faces[:, :3] * 0.85 + 0.2 * facing[:, None] + 0.1, 1).clip(0)
    # One collection, so that the triangles of all the shells are sorted by depth together.
    art = require("mpl_toolkits.mplot3d.art3d", "plot")
    ax.add_collection3d(
        art.Poly3DCollection(triangles, facecolors=faces, linewidths=0, antialiased=False)
    )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    ax.set_box_aspect((1, 1, 1), zoom=0.88)
    for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
        axis.set_label_text(label.in_seconds, **canvas.AS_TYPED)
    keys = [
        patches.Patch(color=c[:3], label=name) for (name, _), c in zip(meshes, colours, strict=True)
    ]
    ax.legend(handles=keys, loc="upper left", fontsize="small")
    figure: Figure = ax.figure.figure
    return figure
