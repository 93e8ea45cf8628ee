"""An ACE fit in words."""

from __future__ import annotations

from .._base.text import printable
from .._curves.curve import Curve
from .._curves.summary import Summary, predictor_table, shape
from .._input.kinds import describe
from .state import FitState


def summarise(state: FitState, curves: list[Curve], outliers: int | None) -> Summary:
    """The heading, then the predictors from the most important down."""
    (model, *further), count = state.models, state.schema.responses
    responses = ", ".join(
        f"{printable(c.name)} ({describe(c.kind)}; {shape(c)})" for c in curves[:count]
    )
    how = "penalised" if state.settings.get("shrink") else f"method {state.method}"
    ending = "converged" if model.converged else "not converged"
    heading = [
        f"{state.settings.get('algorithm', 'ace').upper()} fit of {responses}",
        f"{state.n:,} rows, {how}, {ending} after {len(model.history)} iterations",
        f"R2 {model.r2:.4f}, rho {model.rho:.4f}",
    ]
    if outliers is not None:
        heading.append(f"{outliers:,} outliers set aside")
    if further:
        heading.append("further solutions: rho " + ", ".join(f"{s.rho:.4f}" for s in further))
    return predictor_table(heading, curves, model, count)
