"""What a user should be warned of about a finished fit."""

from __future__ import annotations

import math

from .._base.warnings import (
    CloseSolutionsWarning,
    ConstantColumnWarning,
    ConvergenceWarning,
    IdentifierWarning,
    OverfitWarning,
    warn,
)
from .._input.kinds import Kind
from .result import AceFit

#: About what the supersmoother spends on pure noise: R2 is then near this many a column, over n.
_SMOOTH_FREEDOM = 4
_FREEDOM: dict[Kind, int] = {"linear": 1, "monotone": 3, "increasing": 2, "decreasing": 2}


def is_identifier(levels: int, rows: float) -> bool:
    """Whether a categorical column has so many levels that it can fit almost anything."""
    return levels >= 5 and levels > rows / 2


def review(fit: AceFit, observations: float) -> None:
    """Issue every warning that applies."""
    total, identified = 0, False
    for (name, kind, _, _), nodes in zip(fit._schema.specs, fit._model.curves, strict=True):
        knots, shares = nodes.knots, nodes.shares.tolist()
        levels = len(shares) - shares.count(0.0)
        freedom = min(len(knots), _FREEDOM.get(kind, _SMOOTH_FREEDOM) + 1) + levels - 1
        total += freedom
        if freedom == 0:
            warn(f"column {name!r} is constant, so its phi is 0", ConstantColumnWarning)
        elif kind == "categorical" and is_identifier(levels, observations):
            identified = True
            warn(
                f"column {name!r} has {levels:,} levels in {fit.n:,} rows, like an "
                "identifier: it can fit almost anything, so R2 is inflated; leave it out",
                IdentifierWarning,
            )
    if total > observations / 4 and not identified:
        warn(
            f"too few rows: {fit.n:,} for about {total:,} degrees of freedom, so R2 is inflated; "
            "judge the fit by acefit.cross_validate, or use fewer columns or simpler kinds",
            OverfitWarning,
        )
    for number, solution in enumerate(fit.solutions, 1):
        if not solution.converged:
            warn(
                f"{'the fit' if number == 1 else f'solution {number}'} did not converge in "
                f"{solution.n_iter} iterations (R2 is {solution.r2:.4f}); raise max_iter or tol",
                ConvergenceWarning,
            )
    if fit._further:
        first, second = fit.rho, fit.solutions[1].rho
        error = math.hypot(1 - first**2, 1 - second**2) / math.sqrt(observations)
        if first - second < max(2 * error, 0.01):
            warn(
                f"the top two solutions are too close to tell apart (rho {first:.3f} and "
                f"{second:.3f}), so any mixture of their curves fits about as well",
                CloseSolutionsWarning,
            )
