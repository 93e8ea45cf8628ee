"""The ACE algorithm (Breiman and Friedman 1985, section 2), for either engine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backend.protocol import ColumnError, Inference, Options
from .._base.checks import Floats
from . import _start
from ._engines import Exact

#: A smaller rise in R2 is rounding error, which must not decide whether a smooth is kept.
MIN_GAIN = 1e-13
MIN_VARIANCE = 1e-20


class Solution(NamedTuple):
    """Each variable's function, and R2 after each outer step."""

    functions: list[Floats]
    history: list[float]
    converged: bool
    #: Only from the penalised fit; see ``Model``.
    inference: Sequence[Inference] = ()
    observations: float | None = None


class Residual:
    """The sum of theta less the sum of phi, and its mean square."""

    def __init__(self, engine: Exact, responses: int, options: Options) -> None:
        self.engine, self.responses, self.options = engine, responses, options
        self.functions = [np.zeros(len(variable.weights)) for variable in engine.variables]
        self.error = 0.0

    def sign(self, j: int) -> int:
        """How function ``j`` enters."""
        return 1 if j < self.responses else -1

    def given(self, j: int) -> Floats:
        """Its mean at each point of variable ``j``."""
        return self.engine.given(j, {k: self.sign(k) * f for k, f in enumerate(self.functions)})

    def smooth(self, j: int) -> tuple[Floats, Floats]:
        """What the other functions leave for function ``j`` to fit; and its smooth, centred."""
        variable, residual = self.engine.variables[j], self.given(j)
        target = self.functions[j] - self.sign(j) * residual
        noise = self.engine.noise(j, residual, self.error)
        smooth = variable.expect(target, self.options.smoother, noise)
        return target, smooth - variable.mean(smooth)

    def error_with(self, j: int, function: Floats) -> float:
        """The mean square if ``function`` were function ``j``."""
        step = self.sign(j) * (function - self.functions[j])
        return self.error + self.engine.variables[j].mean(step * (step + 2 * self.given(j)))

    def take(self, j: int, function: Floats, *, standardise: bool = False) -> None:
        """Make it so, centred."""
        variable = self.engine.variables[j]
        function = function - variable.mean(function)
        if standardise:
            function = function / np.sqrt(variable.mean(function**2))
        self.error, self.functions[j] = max(self.error_with(j, function), 0.0), function

    def thetas(self) -> dict[int, Floats]:
        """The responses' functions."""
        return dict(enumerate(self.functions[: self.responses]))

    def scale_thetas(self, factor: float | None = None) -> None:
        """Multiply them by ``factor``, or by whatever gives their sum variance 1."""
        if factor is None:
            total = self.engine.at_rows(self.thetas())
            variance = np.average(total**2, weights=self.engine.weights)
            if variance < 1e-18:
                raise ValueError("the responses cancel each other exactly; leave one of them out")
            factor = variance**-0.5
        for j, theta in self.thetas().items():
            self.take(j, factor * theta)


def solve(
    engine: Exact,
    responses: int,
    options: Options,
    starts: dict[int, Floats],
    earlier: list[Floats],
) -> Solution:
    """One solution, with theta uncorrelated with the ``earlier`` ones."""
    first = _iterate(Residual(engine, responses, options), starts, earlier, nonlinear_start=False)
    if first.history[-1] >= 1e-10 or options.stabilise:
        return first
    # On symmetric data y itself can be orthogonal to every solution, and then nothing moves.
    second = _iterate(Residual(engine, responses, options), starts, earlier, nonlinear_start=True)
    return second if second.history[-1] > 1e-10 else first


def _iterate(
    residual: Residual, starts: dict[int, Floats], earlier: list[Floats], nonlinear_start: bool
) -> Solution:
    options = residual.options
    start_thetas(residual, starts, earlier, nonlinear_start)
    order = _start_phis(residual, starts)
    r2, history, converged = 0.0, list[float](), False
    while not converged and len(history) < options.max_iter:
        if options.variant == "fresh":
            r2 = 0.0
            for j in order:
                residual.take(j, 0 * residual.functions[j])
        _inner_loop(residual, order, r2, 1 if options.variant == "single" else options.max_iter)
        _outer_step(residual, earlier)
        r2 = 1 - residual.error
        history.append(r2)
        converged = len(history) >= 3 and max(history[-3:]) - min(history[-3:]) <= options.tol
    return Solution(residual.functions, history, converged)


def _inner_loop(residual: Residual, order: list[int], r2: float, sweeps: int) -> None:
    """Equation 2.6 for each variable in turn, kept if R2 rises, until a sweep gains too little."""
    for _ in range(sweeps):
        before = r2
        for j in order:
            smooth = residual.smooth(j)[1]
            if (reached := 1 - residual.error_with(j, smooth)) > r2 + MIN_GAIN:
                residual.take(j, smooth)
                r2 = reached
        if len(order) <= 1 or r2 - before <= residual.options.tol:
            return


def _outer_step(residual: Residual, earlier: list[Floats]) -> None:
    """Equation 2.5; with several responses, an inner loop over them (section 4)."""
    variables = residual.engine.variables
    if residual.responses == 1:
        target, smooth = residual.smooth(0)
        smooth = _orthogonal(residual, smooth, earlier)
        if min(variables[0].mean(smooth**2), variables[0].mean(smooth * target)) > MIN_VARIANCE:
            residual.take(0, smooth, standardise=True)
        return
    thetas = residual.thetas()
    covariance = 1 - sum(variables[j].mean(f * residual.given(j)) for j, f in thetas.items())
    if covariance > 1e-8:
        residual.scale_thetas(covariance)
        _inner_loop(residual, list(thetas), 1 - residual.error, residual.options.max_iter)
        residual.scale_thetas()


def _orthogonal(residual: Residual, theta: Floats, earlier: list[Floats]) -> Floats:
    for other in earlier:
        theta = theta - residual.engine.variables[0].mean(theta * other) * other
    return theta


def start_thetas(
    residual: Residual, starts: dict[int, Floats], earlier: list[Floats], nonlinear_start: bool
) -> None:
    """Each response itself, the caller's start, or waves; standardised."""
    for j, variable in enumerate(residual.engine.variables[: residual.responses]):
        if not variable.groups().any():
            raise ColumnError("constant", j, 0)
        shape = variable.column.shape
        if earlier or (nonlinear_start and shape in ("smooth", "periodic", "categorical")):
            theta = _orthogonal(residual, _start.waves(variable, len(earlier)), earlier)
        elif j in starts and shape == "linear":
            theta = variable.expect(starts[j], residual.options.smoother, 0.0)
        elif j in starts:
            theta = variable.constrained(variable.pooled(starts[j]))
        else:
            theta = _start.response_itself(variable)
        variance = variable.mean((theta - variable.mean(theta)) ** 2)
        if variance < max(MIN_VARIANCE, 1e-14 * variable.mean(theta**2)):
            raise ValueError(
                f"the response allows only {len(earlier)} solution(s); lower n_solutions"
                if earlier
                else "the starting transformation of the response is constant"
            )
        residual.take(j, theta, standardise=True)
    residual.scale_thetas()


def _start_phis(residual: Residual, starts: dict[int, Floats]) -> list[int]:
    """Returns the order of the sweeps."""
    variables, options = residual.engine.variables, residual.options
    order = [j for j in range(residual.responses, len(variables)) if variables[j].groups().any()]
    if options.by_strength:
        order.sort(
            key=lambda j: round(residual.error_with(j, residual.smooth(j)[1]) - residual.error, 11)
        )
    phis = {
        j: variables[j].expect(starts[j], options.smoother, 1e-10) for j in order if j in starts
    }
    if not phis and options.variant == "restart" and 1 < len(order) <= 500:
        phis = _start.linear_fit(residual.engine, residual.thetas(), order)
    for j, phi in phis.items():
        residual.take(j, phi)
    return order
