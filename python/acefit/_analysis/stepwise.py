"""Stepwise selection of predictors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._ace import driver
from .._ace.options import SINGLE_FIT_ONLY, Request
from .._ace.result import AceFit
from .._backend import native
from .._backend.threads import job
from .._base import checks
from .._base.progress import reporting
from .._base.text import printable
from .._input import by_name, dataset
from .._input.schema import errors_with_column_names
from .._plots import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Step(NamedTuple):
    """One step of a search, with R2 after it.

    Attributes
    ----------
    action
        "start", "add" or "drop".
    column
        The predictor added or dropped; None at the start of a backward search.
    r2
        Of the fit after the step.
    """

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
        steps = self._steps()
        labels, r2 = [step._label() for step in steps], [step.r2 for step in steps]
        return analysis.path(ax, labels, r2, len(self.path))

    def _steps(self) -> list[Step]:
        return [*self.path, *([self.refused] if self.refused else [])]

    def __str__(self) -> str:
        steps = self._steps()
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

    Returns
    -------
    Stepwise
        The chosen predictors, the steps that led to them, and their fit.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    >>> acefit.stepwise(X, X[:, 0] ** 2 + X[:, 2]).selected
    ['x2', 'x0']
    """
    forward = checks.choice(direction, "direction", ("forward", "backward")) == "forward"
    min_gain = checks.number(min_gain, "min_gain", 0, 1)
    request = Request.of("stepwise", options, SINGLE_FIT_ONLY)
    X, y, request.weights, *_, positions = by_name.resolve(X, y, request.weights)
    data = request.data(X, y)
    method = request.engine(dataset.enough_rows(dataset.count(data.table)).rows)
    specs, responses = data.schema.specs, data.schema.responses
    count = len(specs) - responses
    with (
        errors_with_column_names(specs),
        reporting(request.progress, count * (count + 1) // 2, "fits") as report,
    ):
        found = native.core.stepwise(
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
    fit = driver.run(driver.extension(), data.select(indices), request)
    if positions is not None:
        indices = [positions[j] for j in indices]
    return Stepwise(fit.feature_names, indices, path, refused, fit)
