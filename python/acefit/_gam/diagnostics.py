"""What a user should be warned of about a fitted generalized additive model."""

from __future__ import annotations

import numpy as np

from .._base.warnings import (
    ConstantColumnWarning,
    ConvergenceWarning,
    IdentifierWarning,
    OverfitWarning,
    SeparationWarning,
    warn,
)
from .._curves.concurvity import warn_of_concurvity
from .._input.identifiers import is_identifier
from .result import GamFit

#: With fewer, the curves are mostly what the penalties make them.
_MIN_EVENTS = 10


def review(fit: GamFit) -> None:
    """Issue every warning that applies."""
    observations, identified = fit._state.solution.observations, False
    for curve in fit.curves:
        levels = int(np.count_nonzero(curve._nodes.shares))
        if len(curve.knots) + levels < 2:
            warn(f"column {curve.name!r} is constant, so its curve is 0", ConstantColumnWarning)
        elif curve.kind == "categorical" and is_identifier(levels, observations):
            identified = True
            warn(
                f"column {curve.name!r} has {levels:,} levels in {fit.n:,} rows, like an "
                "identifier: new rows will have other levels; leave it out",
                IdentifierWarning,
            )
    _review_outcomes(fit)
    if (edf := float(fit.edf.sum())) > max(observations, fit._state.trials) / 4 and not identified:
        warn(
            f"too few rows: {fit.n:,} for about {round(edf):,} degrees of freedom, so the deviance "
            "is too low; judge the fit on held-out rows, or use fewer columns or simpler kinds",
            OverfitWarning,
        )
    # Only their order counts: on the link's scale, a large curve need not be cancelling another.
    sizes = np.array(fit._model.deviations) / (fit.importance.max() or 1)
    if fit._state.separation is None:
        warn_of_concurvity(fit._schema.specs, fit._model.inference, sizes.tolist(), 1)
    if not fit.converged:
        warn(
            f"the fit did not converge in {fit.n_iter} iterations (the deviance is "
            f"{fit.deviance:.6g}); raise max_iter or tol",
            ConvergenceWarning,
        )


def _review_outcomes(fit: GamFit) -> None:
    state = fit._state
    if state.separation is not None:
        limit = (
            "the penalty" if fit.settings["shrink"] else "where the fit stopped (try shrink=True)"
        )
        warn(
            f"{state.separation}, so the size of the effect is set by {limit} and not by the data; "
            "check that no column gives the response away",
            SeparationWarning,
        )
    elif state.events is not None and state.events < _MIN_EVENTS:
        warn(
            f"the response has only {state.events:.3g} event(s), too few to estimate curves from",
            OverfitWarning,
        )
