"""The result of ``average_derivative``."""

from __future__ import annotations

import math
from statistics import NormalDist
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
from .._input import frames
from .._plots import projections as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WaldTest(NamedTuple):
    """A chi-squared statistic, its degrees of freedom and its p-value.

    Attributes
    ----------
    statistic, df, pvalue
        It unpacks in this order.
    """

    statistic: float
    df: int
    pvalue: float


def chi_squared_tail(statistic: float, df: int) -> float:
    """The chance that a chi-squared variable exceeds ``statistic``, by its finite series."""
    half, odd = min(statistic, 1e300) / 2, df % 2
    if half <= 0 or df == 0:
        return 1.0
    powers = (k + odd / 2 for k in range(df // 2))
    terms = (math.exp(a * math.log(half) - half - math.lgamma(a + 1)) for a in powers)
    return min(1.0, odd * math.erfc(math.sqrt(half)) + sum(terms))


class AverageDerivative(ProjectionModel):
    """Mean effects with their standard errors, and the curve of y along them.

    A column that was left out with a warning, as constant or redundant, has 0 for both.
    """

    _TYPE = "average_derivative"

    def __init__(self, base: Projected, stderr: Floats, correlation: Floats, link: Nodes) -> None:
        self._base, self._stderr, self._correlation, self._link = base, stderr, correlation, link

    @property
    def estimate(self) -> Floats:
        """The mean slope in each column, in units of y per unit of the column, shape (p,)."""
        return self._base.projections[0].direction.copy()

    @property
    def stderr(self) -> Floats:
        """The standard errors, which allow for uneven spread, shape (p,)."""
        return self._stderr.copy()

    @property
    def covariance(self) -> Floats:
        """The covariance of ``estimate``, shape (p, p)."""
        with np.errstate(over="ignore"):
            return self._correlation * self._stderr * self._stderr[:, None]

    @property
    def pvalues(self) -> Floats:
        """For each column, the two-sided p-value of a mean effect of 0."""
        pairs = zip(self.estimate.tolist(), self._stderr.tolist(), strict=True)
        return np.array([math.erfc(abs(x / se) / math.sqrt(2)) if se else 1.0 for x, se in pairs])

    @property
    def link(self) -> Curve:
        """The smooth of y on ``X @ estimate``: the curve of the single-index model."""
        return self._base.projections[0].curve("index", self._link)

    def interval(self, level: float = 0.95) -> Floats:
        """The lower and upper confidence limits of each mean effect, shape (p, 2)."""
        level = checks.number(level, "level", 0, 1 - 1e-12, above=True)
        margin = NormalDist().inv_cdf((1 + level) / 2) * self._stderr
        return np.column_stack([self.estimate - margin, self.estimate + margin])

    def wald(self, Q: Any = None, q: Any = 0.0) -> WaldTest:
        """Test ``Q @ effects == q``.

        Parameters
        ----------
        Q
            One restriction a row, shape (r, p) or (p,); or the names of features, to test their
            effects together. By default all of them.
        q
            A number, or one for each restriction.
        """
        Q = self._restrictions(Q)
        q = checks.floats(q, "q")
        q = checks.vector(np.full(len(Q), q) if q.ndim == 0 else q, "q", len(Q))
        checks.require_finite(q, "q")
        # Each restriction is put in units of its largest standard error.
        loadings = Q * self._stderr
        sizes = abs(loadings).max(axis=1)
        used = sizes > 0
        if not used.any():
            raise ValueError("Q restricts no effect that was estimated; give it a nonzero entry")
        loadings = loadings[used] / sizes[used, None]
        gaps = (Q @ self.estimate - q)[used] / sizes[used]
        variances, axes = np.linalg.eigh(loadings @ self._correlation @ loadings.T)
        kept = variances > 1e-12 * variances[-1]
        statistic = float(((gaps @ axes[:, kept]) ** 2 / variances[kept]).sum())
        df = int(kept.sum())
        return WaldTest(statistic, df, chi_squared_tail(statistic, df))

    def _restrictions(self, Q: Any) -> Floats:
        names = self.feature_names
        Q = names if Q is None else [Q] if isinstance(Q, str) else Q
        if isinstance(Q, list | tuple) and Q and all(isinstance(name, str) for name in Q):
            return np.eye(len(names))[[frames.find(names, name) for name in Q]]
        matrix = np.atleast_2d(checks.floats(Q, "Q"))
        if matrix.ndim != 2 or matrix.shape[1] != len(names):
            raise ValueError(
                f"Q has shape {matrix.shape}, but it needs one column for each of the "
                f"{len(names)} effects"
            )
        checks.require_finite(matrix, "Q")
        return matrix

    def predict(self, X: Any, *, n_jobs: int | None = None) -> NDArray[Any]:
        """``link(X @ estimate)`` at new rows, shape (m,)."""
        index = Column(np.clip(self._indices(X, n_jobs)[0], -LARGEST, LARGEST), "smooth")
        return response_values(self._base, evaluate([index], [self._link], n_jobs=n_jobs)[0])

    def plot(self, axes: Any = None) -> Figure:
        """Draw the link over at most 2,000 rows, and below it the effects with 95% intervals.

        Parameters
        ----------
        axes
            Two matplotlib axes.
        """
        rows = self._base.plot_rows
        y = None if rows is None else rows[:1]
        margins = self.interval()[:, 1] - self.estimate
        return plots.draw(axes, self._base, ["single-index curve"], [self.link], y, margins)

    def _summary(self) -> Summary:
        name = printable(self._base.schema.specs[0].name)
        fields = zip(self.feature_names, self.estimate, self._stderr, self.pvalues, strict=True)
        rows: list[tuple[str, ...]] = [
            (printable(feature), f"{x: .4g}", f"{se:.3g}", f"{p:.2g}" if se else "left out")
            for feature, x, se, p in fields
        ]
        heading = [f"Average derivatives of {name}: {self.n:,} rows"]
        return Summary(heading, ("feature", "estimate", "std. error", "p-value"), rows)

    def __repr__(self) -> str:
        return f"<AverageDerivative: {len(self._stderr)} effect(s), {self.n:,} rows>"

    def _written(self) -> dict[str, Any]:
        return {
            "stderr": self._stderr.tolist(),
            "correlation": self._correlation.ravel().tolist(),
            "link": written_nodes(self._link),
        }

    @classmethod
    def _read(cls, base: Projected, document: dict[str, Any]) -> AverageDerivative:
        stderr = numbers(document, "stderr", np.finfo(np.float64).max)
        correlation, p = numbers(document, "correlation", 1), len(base.feature_names)
        sizes = len(base.projections), len(stderr), len(correlation)
        require(sizes == (1, p, p * p), "the standard errors and the features do not match")
        require(bool((stderr >= 0).all()), "a standard error is negative")
        link = read_ridge(field(document, "link", dict))
        return cls(base, stderr, correlation.reshape(p, p), link)
