"""The calls that find mean effects and directions without iterating."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._backend.native import core
from .._backend.protocol import Nodes
from .._backend.threads import job
from .._base import checks
from .._base.progress import Progress, reporting
from .._base.sampling import spread_over
from .._base.warnings import ConcurvityWarning, OverfitWarning, warn
from .._curves import design as _design
from .._curves.curve import evaluate
from .._curves.design import Design
from .._curves.projection import Projected, Projection
from .._input.dataset import Kinds
from .._smoothing import result as smoothing
from ..smoothers import SuperSmoother, SuperSmoother1982
from .derivative import AverageDerivative
from .sir import SirFit

MAX_DERIVATIVE_FEATURES = 1000
MAX_SIR_FEATURES = 10_000
MAX_SLICES = 1000
_MAX_LINK_ROWS = 200_000
_LINK_KNOTS = 257
#: From so many rows on, the supersmoother's bias in the tails outweighs its noise, and shorter
#: spans are tried.
_MIN_SHORT_SPAN_ROWS = 5000
_SHORT_SPANS = SuperSmoother1982(alpha=0, spans=(0.02, 0.05, 0.1, 0.2, 0.4))


def average_derivative(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    kinds: Kinds = None,
    missing: str = "level",
    n_jobs: int | None = None,
    progress: Progress = False,
) -> AverageDerivative:
    """Estimate each column's mean effect: the slope of ``E[y | x]``, averaged over the rows.

    This is the slope form of the estimator, which is exact for a linear model and is not shrunk
    toward 0. The score of the density of x is expanded in splines and products of the columns.
    Beyond four numeric columns the products are of two at most; for a direction among many columns,
    use ``ppr_fit(n_terms=1)`` or ``sliced_inverse_regression``.

    Parameters
    ----------
    X, weights, missing, n_jobs, progress
        As for ``ace_fit``. A level's effect is its mean difference from the column's first level.
    y
        One response: numbers, or two labels, of which the second counts as 1.
    kinds
        As for ``ace_fit``, but for the monotone kinds.

    Returns
    -------
    AverageDerivative

    References
    ----------
    Härdle and Stoker (1989), Investigating smooth multiple regression by the method of average
    derivatives, Journal of the American Statistical Association 84, 986-995.

    Examples
    --------
    >>> import numpy as np, acefit
    >>> X = np.random.default_rng(0).uniform(size=(5000, 2))
    >>> acefit.average_derivative(X, X[:, 0] ** 2 - 3 * X[:, 1]).estimate.round(1)
    array([ 1., -3.])
    """
    return run_derivative(core.average_derivative, core.smooth, **locals())


def run_derivative(
    backend: Callable[..., tuple[Any, ...]],
    smooth: smoothing.Backend,
    X: Any,
    y: Any,
    weights: Any,
    kinds: Kinds,
    missing: str,
    n_jobs: int | None,
    progress: Progress,
) -> AverageDerivative:
    """``average_derivative`` through either backend."""
    design = _design.read(X, y, weights, kinds, missing, MAX_DERIVATIVE_FEATURES)
    design.require_numeric_response()
    varying = sum(feature.varies for feature in design.features)
    if max(design.rows, design.observations) <= varying + 1:
        raise ValueError(
            f"too few rows: {design.rows:,} for {varying:,} slopes and their standard errors; "
            "leave out columns, or merge rare levels"
        )
    owners = [0, *(feature.owner for feature in design.features)]
    with reporting(progress, 2, "passes") as report:
        slopes, covariance, kept = backend(
            *design.arguments(), owners, design.counts, job(n_jobs, report)
        )
    _review(design, kept)
    projection = Projection.of(design, np.array(slopes), design.response.span)
    covariance = np.reshape(covariance, (len(slopes), -1))
    # Even an exact fit is uncertain by its rounding.
    errors = np.sqrt(np.maximum(covariance.diagonal(), 1e-28))
    correlation = np.clip(covariance / errors / errors[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    errors *= np.isin(np.arange(len(errors)), kept)
    stderr = Projection.of(design, errors, design.response.span).direction
    link = _link(design, projection, smooth, n_jobs)
    return AverageDerivative(Projected.of(design, [projection]), stderr, correlation, link)


def _link(
    design: Design, projection: Projection, smooth: smoothing.Backend, n_jobs: int | None
) -> Nodes:
    """The supersmoother of the response on the index."""
    table, response = design.data.table, design.response
    picks = np.flatnonzero(design.data.live())[spread_over(design.rows, _MAX_LINK_ROWS)]
    y, *columns = (column._replace(values=column.values[picks]) for column in table.columns)
    index, scaled = projection.index_at(columns, n_jobs), evaluate([y], [response.nodes])[0]
    weights = None if table.weights is None else table.weights[picks]
    smoother = SuperSmoother() if len(index) < _MIN_SHORT_SPAN_ROWS else _SHORT_SPANS
    fitted = smoothing.fit(smooth, smoother, index, scaled, weights, n_jobs)
    # Knots crowd toward the ends, where rows are sparse and a link bends most.
    shares = (1 - np.cos(np.linspace(0, np.pi, _LINK_KNOTS))) / 2
    knots = np.unique(np.sort(index)[np.round(shares * (len(index) - 1)).astype(np.intp)])
    return Nodes.plain(knots, response.mean + response.span * fitted.predict(knots))


def sliced_inverse_regression(
    X: Any,
    y: Any,
    *,
    n_directions: int = 2,
    n_slices: int = 10,
    weights: Any = None,
    kinds: Kinds = None,
    missing: str = "level",
    n_jobs: int | None = None,
    progress: Progress = False,
) -> SirFit:
    """Find the few projections of X on which y depends, with no model of how it does.

    The rows are sliced by y, and the directions are those in which the slices' means of X differ
    most, against the covariance of X. It takes one pass over X. It needs roughly elliptical
    columns, and misses a direction in which y is symmetric, as a square is; ``ppr_fit`` does not.

    Parameters
    ----------
    X, weights, missing, n_jobs, progress
        As for ``ace_fit``. Levels, and "missing", enter as indicators.
    y
        One response: numbers, of which only the order matters, or labels, each of which is a slice.
    n_directions
        How many to return. There are no more than independent columns, or than slices less one.
    n_slices
        The most slices of a numeric response. They hold equal weight, and ties stay together.
    kinds
        As for ``ace_fit``, but for the monotone kinds.

    Returns
    -------
    SirFit

    References
    ----------
    Li (1991), Sliced inverse regression for dimension reduction, Journal of the American
    Statistical Association 86, 316-327.

    Examples
    --------
    >>> import numpy as np, acefit
    >>> X = np.random.default_rng(0).normal(size=(5000, 2))
    >>> acefit.sliced_inverse_regression(X, np.exp(X @ [3, 4])).directions[0].round(1)
    array([0.6, 0.8])
    """
    return run_sir(core.sliced_inverse_regression, **locals())


def run_sir(
    backend: Callable[..., tuple[Any, ...]],
    X: Any,
    y: Any,
    n_directions: int,
    n_slices: int,
    weights: Any,
    kinds: Kinds,
    missing: str,
    n_jobs: int | None,
    progress: Progress,
) -> SirFit:
    """``sliced_inverse_regression`` through either backend."""
    wanted = checks.integer(n_directions, "n_directions", 1)
    most = checks.integer(n_slices, "n_slices", 2, MAX_SLICES)
    design = _design.read(X, y, weights, kinds, missing, MAX_SIR_FEATURES)
    labels = int(np.count_nonzero(design.response.nodes.shares))
    if labels > MAX_SLICES:
        raise ValueError(
            f"the response {design.data.schema.specs[0].name!r} has {labels:,} labels, and the "
            f"limit is {MAX_SLICES:,}; convert it to numbers, or merge its rare labels"
        )
    with reporting(progress, 2, "steps") as report:
        eigenvalues, directions, slices, kept = backend(
            *design.arguments(), labels or most, wanted, job(n_jobs, report)
        )
    if not len(kept):
        raise ValueError("every column of X is constant in the rows fitted; one must vary")
    _review(design, kept)
    projections = [Projection.unit(design, np.array(direction)) for direction in directions]
    return SirFit(Projected.of(design, projections), np.array(eigenvalues), slices)


def _review(design: Design, kept: Sequence[int]) -> None:
    independent = set(kept)
    aliased = [f.name for j, f in enumerate(design.features) if f.varies and j not in independent]
    if aliased:
        warn(
            f"the column(s) {', '.join(map(repr, aliased[:10]))} are combinations of earlier ones, "
            "which take their effect, so their coefficients are 0; leave them out",
            ConcurvityWarning,
        )
    if len(kept) > design.observations / 5:
        warn(
            f"too few rows: {design.observations:,.0f} for {len(kept):,} coefficients, so these "
            "are mostly noise; leave out columns, or merge rare levels",
            OverfitWarning,
        )
