"""ACE with the penalised solver in place of backfitting."""

from __future__ import annotations

import numpy as np

from ..._backend.protocol import Inference, Options, Shrinkage
from ..._base.checks import Floats
from .._double_loop import MIN_VARIANCE, Residual, Solution, start_thetas
from .._engines import Binned
from .reml import Block, System
from .solver import Solver

MAX_THETA_STEPS = 8


def solve(
    engine: Binned,
    responses: int,
    options: Options,
    starts: dict[int, Floats],
    earlier: list[Floats],
) -> Solution:
    """One solution, with theta uncorrelated with the ``earlier`` ones."""
    first = Loop(engine, responses, options, starts, earlier, nonlinear_start=False).run()
    free = any(v.column.shape in ("smooth", "periodic") for v in engine.variables[:responses])
    if first.history[-1] >= 0.01 or not free:
        return first
    second = Loop(engine, responses, options, starts, earlier, nonlinear_start=True).run()
    chance = min(20 * (len(engine.variables) - responses) / (first.observations or 1), 0.3)
    return second if second.history[-1] > first.history[-1] + chance else first


class ThetaStep:
    """The smooth of the sum of phi on a response, shrunk toward a line and at rare levels."""

    def __init__(self, block: Block, earlier: list[Floats]) -> None:
        self.block, self.variable, self.earlier = block, block.variable, earlier
        self.noise: float | None = None
        self.system = System([block])

    def factorise(self) -> None:
        """Take up the penalties that the last smooth calls for."""
        if self.noise is not None and self.variable.numbers_vary():
            self.system.update(self.noise)
        self.noise = None
        self.system.factorise()

    def revise(self) -> bool:
        """More bends, if nearly all are in use."""
        if grown := self.block.is_saturated() and self.block.grow():
            self.system, self.noise = System([self.block]), None
        return grown

    def smooth(self, means: Floats, error: float, noise: float) -> Floats:
        """The next theta, centred."""
        block, mean, theta = self.block, self.variable.mean, means
        self.noise = max(noise, 1e-12)
        if self.variable.numbers_vary():
            self.system.solve(block.project(means))
            theta = block.function()
        if block.basis.lines and not self.earlier:
            lines = block.basis.matrix[:, [0, block.basis.lines - 1]].T
            observations = max(block.weights.sum(), 500)
            theta = self._toward(lines[1], 700 * np.clip(error, 0, 1) / observations, theta)
            variance = max(mean(theta**2), 1e-300)
            away = [1 - mean(theta * line) ** 2 / variance / mean(line**2) for line in lines]
            nearer = int(away[1] <= away[0])
            theta = self._toward(lines[nearer], away[nearer] * (1200 / observations) ** 0.75, theta)
            along = lines[nearer] * mean(theta * lines[nearer]) / mean(lines[nearer] ** 2)
            limit = np.sqrt(mean(theta**2) * np.maximum(block.weights, 4))
            theta = along + np.clip(theta - along, -limit, limit)
        is_level = np.arange(len(theta)) >= len(self.variable.numbers.x)
        theta = theta * np.where(is_level, block.weights**2 / (block.weights**2 + 25), 1)
        theta = self.variable.constrained(theta)
        theta = theta - mean(theta)
        for other in self.earlier:
            theta = theta - mean(theta * other) * other
        return theta

    def _toward(self, line: Floats, ridge: float, theta: Floats) -> Floats:
        along = line * self.variable.mean(theta * line) / self.variable.mean(line**2)
        return along + (theta - along) / (1 + ridge)


class Loop:
    """Rounds of: solve for the phis, smooth their sum on y, update the penalties."""

    def __init__(
        self,
        engine: Binned,
        responses: int,
        options: Options,
        starts: dict[int, Floats],
        earlier: list[Floats],
        *,
        nonlinear_start: bool,
    ) -> None:
        self.engine, self.options, self.started = engine, options, bool(starts)
        self.shrinkage = options.shrinkage or Shrinkage(False, False)
        total = engine.total_weight
        kish = engine.weights.sum() ** 2 / np.sum(engine.weights**2)
        observations = max(total if self.shrinkage.counts else kish, 3)
        start = Residual(engine, responses, options)
        start_thetas(start, starts, earlier, nonlinear_start)
        self.thetas, self.error = start.thetas(), 1.0
        self.solver = Solver(engine, responses, observations)
        self.steps = [
            ThetaStep(Block(engine.variables[j], observations), earlier) for j in self.thetas
        ]
        self.labelled = responses == 1 and engine.variables[0].column.shape == "categorical"
        if self.labelled and not (starts or earlier):
            self._start_from_strongest_contrast()

    def _start_from_strongest_contrast(self) -> None:
        response, observations, best = self.engine.variables[0], self.solver.observations, 1e-12
        for j, block in self.solver.blocks.items():
            for function, size in zip(block.basis.matrix.T, np.diag(block.gram), strict=True):
                means = self.engine.given(0, {j: function})
                variance = response.mean(means**2)
                if (strength := observations * variance / (size + 0.05 * observations)) >= best:
                    best, self.thetas[0] = strength, means / np.sqrt(variance)

    def run(self) -> Solution:
        """Until the curves settle, with the model revised once they nearly have."""
        solver, tol, history = self.solver, self.options.tol, list[float]()
        converged, revised, revisions, moved = False, True, 0, 1.0
        while not converged and len(history) < self.options.max_iter:
            moved = self._round(max(tol / 10, moved / 100))
            history.append(1 - self.error)
            converged = moved <= tol
            if moved <= max(tol, 0.04) and len(history) < self.options.max_iter:
                revised, revisions = revised and revisions < 7, revisions + 1
                if revised:
                    revised = sum([step.revise() for step in self.steps]) > 0
                    revised |= solver.revise(self.thetas)
                revised = revised or self._enforce_constraints()
                converged &= not revised
        self._enforce_constraints()
        known, found = self.thetas | solver.phis(), solver.inference()
        sign = -1 if self.labelled and not self.started and self._is_upside_down() else 1
        variables = list(enumerate(self.engine.variables))
        functions = [sign * known.get(j, 0 * variable.weights) for j, variable in variables]
        inference = [
            found.get(j)
            or Inference(0.0, 0.0, None, [v.curve(0 * v.weights, 2)] * (j not in self.thetas))
            for j, v in variables
        ]
        return Solution(functions, history, converged, inference, solver.observations)

    def _is_upside_down(self) -> bool:
        theta, weights = self.thetas[0], self.engine.variables[0].weights
        if self.shrinkage.ordered_levels:
            return bool(np.arange(len(theta)) @ (weights * theta) < 0)
        return bool(theta[weights > (1 - 1e-9) * weights.max()].sum() > 1e-6)

    def _enforce_constraints(self) -> bool:
        if changed := self.solver.enforce_constraints():
            self.solver.backfit(self.thetas)
            self._measure()
        return changed

    def _measure(self) -> None:
        residuals = self.engine.at_rows(self.thetas) - self.engine.at_rows(self.solver.phis())
        self.error = float(np.average(residuals**2, weights=self.engine.weights))

    def _allowance(self) -> float:
        solver = self.solver
        edf = sum(map(solver.edf, solver.blocks))
        return max(15**2 * solver.noise * (1 + edf) / solver.observations, 0.05**2)

    def _round(self, theta_tol: float) -> float:
        """Returns the least ``tol`` that allows the curves' movement."""
        solver, before = self.solver, self.thetas | self.solver.phis()
        solver.system.factorise()
        for step in self.steps:
            step.factorise()
        if len(self.steps) == 1:
            self._alternate(self.steps[0], theta_tol * self._allowance())
        else:
            self._fit_phis()
            self._backfit_thetas()
            self._fit_phis()
        solver.update(self.error)
        after, variables = self.thetas | solver.phis(), self.engine.variables
        return (
            sum(variables[j].mean((after[j] - before[j]) ** 2) for j in after) / self._allowance()
        )

    def _fit_phis(self) -> None:
        self.solver.solve(self.thetas)
        self.solver.backfit(self.thetas)
        self._measure()

    def _alternate(self, step: ThetaStep, enough: float) -> None:
        mean, solver = step.variable.mean, self.solver
        settled = len(step.variable.weights) == 2 or step.variable.column.shape == "linear"
        for _ in range(0 if settled else MAX_THETA_STEPS):
            solver.solve(self.thetas)
            if not solver.backfits():
                self._measure()
            theta, means = self.thetas[0], self.engine.given(0, solver.phis())
            covariance = mean(theta * means)
            noise = max(self.error - (1 - covariance) ** 2, self.error * covariance**2 / 2)
            smooth = step.smooth(means, self.error, noise)
            if min(mean(smooth**2), mean(smooth * means)) <= MIN_VARIANCE:
                break
            self.thetas[0] = smooth / np.sqrt(mean(smooth**2))
            if mean((self.thetas[0] - theta) ** 2) <= enough:
                break
        self._fit_phis()

    def _backfit_thetas(self) -> None:
        engine, phis, error = self.engine, self.solver.phis(), self.error
        total = engine.at_rows(phis)
        covariance = np.average(engine.at_rows(self.thetas) * total, weights=engine.weights)
        if covariance <= 1e-8:
            return
        self.thetas = {j: covariance * theta for j, theta in self.thetas.items()}
        for j in list(self.thetas) * min(len(self.thetas), 3):
            self._measure()
            others = {k: -theta for k, theta in self.thetas.items() if k != j}
            smooth = self.steps[j].smooth(engine.given(j, phis | others), error, self.error)
            if engine.variables[j].mean(smooth**2) > MIN_VARIANCE:
                self.thetas[j] = smooth
        variance = np.average(engine.at_rows(self.thetas) ** 2, weights=engine.weights)
        self.thetas = {j: theta / np.sqrt(variance) for j, theta in self.thetas.items()}
