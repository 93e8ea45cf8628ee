"""The result of a projection pursuit regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import LARGEST, Column, Nodes
from .._base import checks
from .._base.checks import Floats
from .._base.model_file import field, numbers, require
from .._base.text import printable
from .._curves.curve import Curve, evaluate
from .._curves.projection import Projected, ProjectionModel, read_ridge, response_values
from .._curves.serialization import written_nodes
from .._curves.summary import Summary
from .._plots import projections as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Terms(NamedTuple):
    """What a fit holds beside its projections."""

    mean: float
    #: Each a function of its projection's index.
    curves: list[Nodes]
    deviations: Floats
    r2: float
    edf: float
    cv_r2: Floats


class PprFit(ProjectionModel):
    """The K terms found by ``ppr_fit``, the most important first.

    It predicts ``mean + sum(curves[k](X @ directions[k]))``.
    """

    _TYPE = "ppr"

    def __init__(self, base: Projected, terms: Terms) -> None:
        self._base, self._terms = base, terms

    @property
    def n_terms(self) -> int:
        """K."""
        return len(self._terms.curves)

    @property
    def mean(self) -> float:
        """The weighted mean of the response."""
        return self._terms.mean

    @property
    def directions(self) -> Floats:
        """Shape (K, p), in the columns' own units: of length 1, with the largest entry positive."""
        return np.array([projection.direction for projection in self._base.projections])

    @property
    def curves(self) -> list[Curve]:
        """Each term as a function of its projection: of mean 0, and flat beyond the data."""
        pairs = enumerate(zip(self._base.projections, self._terms.curves, strict=True))
        return [own.curve(f"projection {k + 1}", nodes) for k, (own, nodes) in pairs]

    @property
    def importance(self) -> Floats:
        """Each term's weighted standard deviation, shape (K,)."""
        return self._terms.deviations.copy()

    @property
    def r2(self) -> float:
        """The share of the response's variance that is explained, on the rows fitted."""
        return self._terms.r2

    @property
    def cv_r2(self) -> Floats:
        """R2 on held-out rows with 1, 2, ... terms; empty if ``n_terms`` was a number."""
        return self._terms.cv_r2.copy()

    @property
    def edf(self) -> float:
        """The effective number of parameters, in the curves and the directions."""
        return self._terms.edf

    def _at(self, indices: Any, *, summed: bool, n_jobs: int | None = None) -> Floats:
        columns = [Column(np.clip(index, -LARGEST, LARGEST), "smooth") for index in indices]
        return evaluate(columns, self._terms.curves, summed=summed, n_jobs=n_jobs)

    def predict(self, X: Any, *, n_jobs: int | None = None) -> NDArray[Any]:
        """The response at new rows, shape (m,). A frame's columns are matched by name."""
        total = self._at(self._indices(X, n_jobs), summed=True, n_jobs=n_jobs)[0]
        return response_values(self._base, self.mean + total)

    def plot(self, axes: Any = None) -> Figure:
        """Draw each curve over at most 2,000 partial residuals, with its direction below.

        Parameters
        ----------
        axes
            Matplotlib axes of shape (2, K).
        """
        partial = None
        if (rows := self._base.plot_rows) is not None:
            values = self._at(rows[1:], summed=False)
            partial = values + (rows[0] - self.mean - values.sum(axis=0))
        titles = [f"term {k + 1}, s.d. {value:.3g}" for k, value in enumerate(self.importance)]
        return plots.draw(axes, self._base, titles, self.curves, partial)

    def _summary(self) -> Summary:
        name, tried = printable(self._base.schema.specs[0].name), self._terms.cv_r2
        held_out = f", held out {tried[self.n_terms - 1]:.4f}" if len(tried) >= self.n_terms else ""
        heading = [
            f"Projection pursuit regression of {name}: {self.n:,} rows, {self.n_terms} term(s)",
            f"R2 {self.r2:.4f}{held_out}",
            "s.d. of each term: " + ", ".join(f"{value:.4g}" for value in self.importance),
        ]
        return self._direction_table(heading)

    def __repr__(self) -> str:
        return f"<PprFit: R2 {self.r2:.4f}, {self.n:,} rows, {self.n_terms} term(s)>"

    def _written(self) -> dict[str, Any]:
        return self._terms._asdict() | {
            "curves": list(map(written_nodes, self._terms.curves)),
            "deviations": self.importance.tolist(),
            "cv_r2": self.cv_r2.tolist(),
        }

    @classmethod
    def _read(cls, base: Projected, document: dict[str, Any]) -> PprFit:
        curves = [read_ridge(curve) for curve in field(document, "curves", list)]
        deviations = numbers(document, "deviations", LARGEST)
        count = len(base.projections)
        require(len(curves) == len(deviations) == count, "terms and projections do not match")
        mean, r2, edf = (
            checks.number(field(document, k, object), k) for k in ("mean", "r2", "edf")
        )
        held_out = numbers(document, "cv_r2", np.finfo(np.float64).max)
        return cls(base, Terms(mean, curves, deviations, r2, edf, held_out))
