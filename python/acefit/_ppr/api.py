"""The call that fits a projection pursuit regression."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend.native import core
from .._backend.protocol import LARGEST, Nodes
from .._backend.threads import job
from .._base import checks
from .._base.checks import Seed
from .._base.progress import Progress, reporting
from .._base.warnings import OverfitWarning, warn
from .._curves import design as _design
from .._curves.projection import Projected, Projection
from .._input.dataset import Kinds
from .result import PprFit, Terms

MAX_TERMS = 30
MAX_FEATURES = 1000


def ppr_fit(
    X: Any,
    y: Any,
    *,
    n_terms: int | str = "cv",
    max_terms: int = 8,
    weights: Any = None,
    kinds: Kinds = None,
    missing: str = "level",
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> PprFit:
    """Fit ``y = mean + g_1(X @ b_1) + ... + g_K(X @ b_K)``, a sum of curves of projections.

    Unlike an additive model, it can fit interactions. Each curve is a penalised cubic spline. Terms
    are added one at a time, and after each all directions and curves are fitted again together.

    Parameters
    ----------
    X, weights, missing, n_jobs, progress
        As for ``ace_fit``. Levels, and "missing", enter as indicators.
    y
        One response: numbers, or two labels, of which the second counts as 1.
    n_terms
        K; or "cv" to choose it on held-out rows.
    max_terms
        The most that "cv" may choose.
    kinds
        As for ``ace_fit``, but for the monotone kinds. A periodic column enters as its cosine and
        sine.
    rng
        A seed or a generator, for the rows that "cv" holds out. Nothing else is random.

    Returns
    -------
    PprFit

    References
    ----------
    Friedman and Stuetzle (1981), Projection pursuit regression, Journal of the American
    Statistical Association 76, 817-823.

    Examples
    --------
    >>> import numpy as np, acefit
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> fit = acefit.ppr_fit(X, (3 * X[:, 0] + 4 * X[:, 1]) ** 3, n_terms=1)
    >>> fit.directions.round(2)
    array([[0.6, 0.8]])
    """
    return run(core.ppr_fit, **locals())


def run(
    backend: Callable[..., tuple[Any, ...]],
    X: Any,
    y: Any,
    n_terms: int | str,
    max_terms: int,
    weights: Any,
    kinds: Kinds,
    missing: str,
    rng: Seed,
    n_jobs: int | None,
    progress: Progress,
) -> PprFit:
    """``ppr_fit`` through either backend."""
    terms, seed = checks.integer(max_terms, "max_terms", 1, MAX_TERMS), checks.seed(rng)
    choose = isinstance(n_terms, str)
    if choose:
        checks.choice(n_terms, "n_terms", ("cv",))
    else:
        n_terms = terms = checks.integer(n_terms, "n_terms", 1, MAX_TERMS)
    design = _design.read(X, y, weights, kinds, missing, MAX_FEATURES)
    design.require_numeric_response()
    with reporting(progress, terms * (1 + choose), "terms") as report:
        mean, directions, knots, values, deviations, r2, edf, held_out = backend(
            *design.arguments(), design.counts, terms, seed if choose else None, job(n_jobs, report)
        )
    if edf > design.observations / 3:
        warn(
            f"too few rows: {design.observations:,.0f} for about {edf:,.0f} degrees of freedom, so "
            "R2 is inflated; judge the fit on held-out rows, or use fewer columns or terms",
            OverfitWarning,
        )
    response, order = design.response, np.argsort(np.negative(deviations), kind="stable")
    if not sum(float(np.abs(own).max()) for own in values) * response.span <= LARGEST:
        raise ValueError(
            f"the response {response.name!r} is so large that it overflows; rescale it"
        )
    projections = [Projection.unit(design, np.array(directions[k])) for k in order]
    fitted = Terms(
        response.mean + response.span * float(mean),
        [Nodes.plain(np.array(knots[k]), response.span * np.array(values[k])) for k in order],
        response.span * np.array(deviations)[order],
        float(r2),
        float(edf),
        np.array(held_out, dtype=np.float64),
    )
    return PprFit(Projected.of(design, projections, n_terms=n_terms), fitted)
