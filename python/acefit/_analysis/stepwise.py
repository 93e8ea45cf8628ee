"""Stepwise selection of predictors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _checks, _data, _fitting, _native
from .._progress import reporting
from .._request import SINGLE_FIT_ONLY, Request
from .._result import AceFit
from .._summary import printable
from .._threads import job

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Step(NamedTuple):
    """One step of a search, with R2 after it."""

    #: "add" or "drop"; or "start", for the full model that a backward search begins with.
    action: str
    column: str | None
    r2: float

    def _label(self) -> str:
        sign = "+" if self.action == "add" else "-"
        return "all" if self.column is None else f"{sign} {printable(self.column)}"


@dataclass(frozen=True)
class Stepwise:
    """The result of ``stepwise``.

    Attributes
    ----------
    selected, indices
        The chosen predictors' names, and their positions in X; going forward, in order of entry.
    path
        The steps taken.
    refused
        The best next step, which ``min_gain`` ruled out; None if there was none left.
    fit
        The fit on the chosen predictors, in that order.
    """

    selected: list[str]
    indices: list[int]
    path: list[Step]
    refused: Step | None
    fit: AceFit

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw R2 along the path."""
        from .._plots.analysis import path

        return path(self, ax)

    def __str__(self) -> str:
        steps = [*self.path, *([self.refused] if self.refused else [])]
        width = max(len(step._label()) for step in steps)
        return "\n".join(
            f"{step._label():<{width}}  R2 {step.r2:.4f}{'  (refused)' * (step is self.refused)}"
            for step in steps
        )


def stepwise(
    X: Any, y: Any, *, direction: str = "forward", min_gain: float = 0.01, **options: Any
) -> Stepwise:
    """Choose predictors one at a time, by R2. At least one is always kept.

    Parameters
    ----------
    X, y
        As for ``ace_fit``.
    direction
        "forward" adds the best predictor while R2 rises by ``min_gain`` or more. "backward" starts
        from all of them, and drops the least useful while R2 falls by less than that.
    min_gain
        The default is the rule of Breiman and Friedman, section 3.
    **options
        Keywords of ``ace_fit``, but not ``robust``, ``init`` or ``n_solutions``. ``progress``
        counts the candidate fits.
    """
    forward = _checks.choice(direction, "direction", ("forward", "backward")) == "forward"
    min_gain = _checks.number(min_gain, "min_gain", 0, 1)
    request = Request.of("stepwise", options, SINGLE_FIT_ONLY)
    data = request.data(X, y)
    method = request.engine(_data.enough_rows(_data.count(data.table)).rows)
    specs, responses = data.schema.specs, data.schema.responses
    count = len(specs) - responses
    with (
        _data.naming(specs),
        reporting(request.progress, count * (count + 1) // 2, "fits") as report,
    ):
        found = _native.core.stepwise(
            data.table, method, request.options(), forward, min_gain, job(request.n_jobs, report)
        )

    path, refused, moved = [], None, []
    for column, r2, taken in found:
        if column is None:
            path.append(Step("start", None, r2))
            continue
        step = Step("add" if forward else "drop", specs[column].name, r2)
        if taken:
            path.append(step)
            moved.append(column - responses)
        else:
            refused = step
    indices = moved if forward else [j for j in range(count) if j not in moved]
    request.progress = False
    fit = _fitting.run(_fitting.native(), data.select(indices), request)
    return Stepwise(fit.feature_names, indices, path, refused, fit)
