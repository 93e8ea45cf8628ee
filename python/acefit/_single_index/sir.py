"""The result of ``sliced_inverse_regression``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.model_file import field, numbers, require
from .._base.text import printable
from .._curves.projection import Projected, ProjectionModel
from .._curves.summary import Summary
from .._plots import projections as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SirFit(ProjectionModel):
    """The K leading directions of sliced inverse regression, whose projections are uncorrelated."""

    _TYPE = "sir"

    def __init__(self, base: Projected, eigenvalues: Floats, slices: int) -> None:
        self._base, self._eigenvalues, self._slices = base, eigenvalues, slices

    @property
    def directions(self) -> Floats:
        """Shape (K, p), in the columns' own units: of length 1, with the largest entry positive."""
        return np.array([projection.direction for projection in self._base.projections])

    @property
    def eigenvalues(self) -> Floats:
        """All p, descending: the share of a projection's variance that lies between the slices.

        Noise alone makes them sum to about p (slices - 1) / n.
        """
        return self._eigenvalues.copy()

    @property
    def n_slices(self) -> int:
        """How many slices were used."""
        return self._slices

    def plot(self, axes: Any = None) -> Figure:
        """Draw y against each projection, at up to 2,000 rows, with its direction below.

        Parameters
        ----------
        axes
            Matplotlib axes of shape (2, K).
        """
        rows, count = self._base.plot_rows, len(self._base.projections)
        if rows is None:
            raise ValueError("this fit has no rows to show, as it was loaded from a file")
        titles = [f"eigenvalue {value:.3g}" for value in self._eigenvalues[:count]]
        return plots.draw(axes, self._base, titles, None, rows[[0] * count])

    def _summary(self) -> Summary:
        name = printable(self._base.schema.specs[0].name)
        heading = [
            f"Sliced inverse regression of {name}: {self.n:,} rows, {self._slices} slices",
            "leading eigenvalues: " + ", ".join(f"{value:.3g}" for value in self._eigenvalues[:8]),
        ]
        return self._direction_table(heading)

    def __repr__(self) -> str:
        count, features = self.directions.shape
        return f"<SirFit: {count} direction(s) among {features} feature(s), {self.n:,} rows>"

    def _written(self) -> dict[str, Any]:
        return {"eigenvalues": self._eigenvalues.tolist(), "slices": self._slices}

    @classmethod
    def _read(cls, base: Projected, document: dict[str, Any]) -> SirFit:
        values = numbers(document, "eigenvalues", 1)
        require(len(values) == len(base.feature_names), "eigenvalues and features do not match")
        return cls(base, values, checks.integer(field(document, "slices", int), "slices", 2))
