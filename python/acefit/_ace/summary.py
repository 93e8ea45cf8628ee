"""An ACE fit in words."""

from __future__ import annotations

from .._base.text import printable
from .._curves.curve import Curve
from .._curves.summary import Summary, shape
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

    def row(j: int) -> tuple[str, ...]:
        curve = curves[j]
        name, kind = printable(curve.name), describe(curve.kind)
        numbers = [f"{model.deviations[j]:.3f}"]
        if model.inference:
            numbers += [f"{model.inference[j].edf:.1f}", f"{model.inference[j].concurvity:.2f}"]
            if len(model.inference[j].curves) > 1:
                trend = Curve(curve._spec, model.inference[j].curves[1], False)
                return name, kind, *numbers, f"{shape(trend)}, with effects of single values"
        return name, kind, *numbers, shape(curve)

    ranked = sorted(range(count, len(curves)), key=lambda j: -model.deviations[j])
    numbers = ("importance", "edf", "concurvity") if model.inference else ("importance",)
    return Summary(heading, ("column", "kind", *numbers, "shape"), list(map(row, ranked)))
