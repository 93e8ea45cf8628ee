"""Local scoring (Hastie and Tibshirani 1986), with penalties chosen on each working problem."""

from __future__ import annotations

import numpy as np

from ..._backend.protocol import Inference
from ..._base.checks import Floats
from ..._gam.protocol import Options
from .._engines import Binned, Variable
from .._penalised.basis import with_end_knots
from .._penalised.solver import Solver
from .likelihood import Found, Likelihood
from .smoothness import likeliest

MAX_PRIOR_VARIANCE = 1e3
#: The key under which the solver is handed the target, as if it were a function of a response.
TARGET = -1


class Reweighted(Binned):
    """The cells of another engine under the working weights. The target goes by row."""

    def __init__(self, base: Binned, weights: Floats) -> None:
        self.weights, self.variables = weights, [_under(v, weights) for v in base.variables]
        self.tables = {}
        for j, a in enumerate(self.variables):
            for k, b in enumerate(self.variables):
                self.tables[j, k] = np.zeros((len(a.weights), len(b.weights)))
                np.add.at(self.tables[j, k], (a.place, b.place), weights)

    def given(self, j: int, functions: dict[int, Floats]) -> Floats:
        """The mean of the target plus the functions, at each point of variable ``j``."""
        curves = {k: function for k, function in functions.items() if k != TARGET}
        return self.means(j, functions[TARGET] + self.at_rows(curves))


def _under(variable: Variable, weights: Floats) -> Variable:
    sums, old = np.bincount(variable.place, weights).astype(np.float64), variable.numbers
    assert old.squares is not None
    own = sums[: len(old.x)]
    numbers = old._replace(weights=own, squares=old.squares / old.weights * own)
    return variable._replace(numbers=numbers, weights=sums)


class Step(Solver):
    """The penalised solver, taken from one weighted least squares problem to the next."""

    def __init__(self, base: Binned, rows: Likelihood, options: Options) -> None:
        super().__init__(base, 0, rows.observations)
        self.base, self.rows, self.options = base, rows, options
        self.information, self.revised = 0.0, False

    def begin(self, eta: Floats, functions: dict[int, Floats], *, on_logs: bool) -> None:
        """Set up the problem at eta, keeping every coefficient's prior variance."""
        residuals, weights = self.rows.linearised(eta)
        if on_logs:
            residuals = np.log(self.rows.y) - self.rows.offset - eta
        total = float(weights.sum())
        growth, self.information = total / (self.information or total), total
        self.engine = Reweighted(self.base, weights)
        for j, block in [*self.blocks.items(), *self.alone.items()]:
            block.reweight(self.engine.variables[j])
            block.penalties = block.penalties / growth
        for j, block in self.blocks.items():
            self.backfitted[j] = self.backfitted[j] - block.variable.mean(self.backfitted[j])
            for effects in self.effects[j]:
                effects.weights = block.weights[effects.points]
                effects.ratio *= growth
        updates = self.system.updates
        self._build()
        self.system.updates = updates

        self.intercept = float(np.average(eta + residuals, weights=weights))
        self.target = {TARGET: eta + residuals - self.intercept}
        self.start = {j: f - self.engine.variables[j].mean(f) for j, f in functions.items()}
        self.start_error = self.error(self.start)
        self.shift = float(np.average(residuals, weights=weights))
        scores = weights * residuals
        squares = scores @ (scores / self.rows.weights if self.options.counts else scores)
        self.seen = float(squares) / total
        self.update_noise(self.start)
        self.backfit(self.target)

    def error(self, functions: dict[int, Floats]) -> float:
        """The mean squared working residual."""
        left = self.target[TARGET] - self.engine.at_rows(functions)
        return float(np.average(left**2, weights=self.engine.weights))

    def total_edf(self) -> float:
        """With the intercept."""
        return 1 + sum(map(self.edf, self.blocks))

    def update_noise(self, functions: dict[int, Floats]) -> None:
        """An unknown dispersion is the variance of the total score over its information."""
        left = min(self.error(functions) / max(self.start_error, 1e-13), 1e3)
        freedom = max(self.observations - self.total_edf(), 1)
        estimate = max(left * self.seen * self.observations / freedom, self.options.min_dispersion)
        self.dispersion = self.options.dispersion or float(estimate)
        self.noise = max(self.dispersion * self.observations / self.information, 1e-10)

    def moved(self, before: dict[int, Floats], shift: float = 0.0) -> float:
        """As the least ``tol`` that would allow it."""
        pairs = self.phis().items()
        squares = sum(self.engine.variables[j].mean((f - before[j]) ** 2) for j, f in pairs)
        variance = self.noise * self.total_edf() / self.observations
        return (squares + shift**2) / max(15**2 * variance, 0.01**2)

    def settle(self) -> None:
        """Rounds of REML."""
        for count in range(6):
            before = self.phis()
            self._limit_penalties()
            self.system.factorise()
            self.solve(self.target)
            self.backfit(self.target)
            self.update_noise(self.phis())
            if count and self.moved(before) <= self.options.tol / 4:
                break
            self.system.update(self.noise, self.observations)

    def _limit_penalties(self) -> None:
        for block in self.blocks.values():
            least = block.traces * self.noise / (self.observations * MAX_PRIOR_VARIANCE)
            if self.options.family in ("binomial", "poisson"):
                block.penalties = np.maximum(block.penalties, least)
            if not self.options.shrink and len(least):
                free = [0, -1] if len(block.variable.levels) else [0]
                block.penalties[free] = least[free]

    def run(self) -> float:
        """Solve it, revising the model at the first short step. Returns how far it went."""
        self.settle()
        if self.moved(self.start, self.shift) <= max(0.01, self.options.tol):
            if not self.revised:
                self._revise_once()
            while self.enforce_constraints():
                self.backfit(self.target)
                self.settle()
        return self.moved(self.start, self.shift)

    def _revise_once(self) -> None:
        self.revised = True
        for _ in range(7):
            if not self.revise(self.target):
                break
            self.settle()
        chosen = {
            j: likeliest(block, self.residual_means(j, self.target) + block.function(), self.noise)
            for j, block in self.blocks.items()
        }
        if chosen != self.blocks:
            self.blocks = chosen
            self._build()
            self.backfit(self.target)
            self.settle()

    def final_inference(self) -> list[Inference]:
        """For curves that are centred under the rows' own weights."""
        for j, block in self.blocks.items():
            block.variable = self.base.variables[j]
            block.basis.matrix -= np.average(block.basis.matrix, 0, block.variable.weights)
        found = self.inference()
        for j, variable in enumerate(self.base.variables):
            errors = variable.curve(0 * variable.weights, 4096, straight=False)
            found.setdefault(j, Inference(0.0, 0.0, None, [with_end_knots(variable, errors)]))
        return [found[j] for j in sorted(found)]


def solve(engine: Binned, rows: Likelihood, intercept: float, options: Options) -> Found:
    """Minimise the deviance plus the penalties."""
    step, deviances = Step(engine, rows, options), []
    functions, eta = step.phis(), np.full(len(rows.y), intercept)
    for count in range(options.max_iter):
        # 1. Replace the likelihood by a weighted least squares problem; for a gamma
        # response, at first by that of its logarithm.
        on_logs = count == 0 and options.family == "gamma"
        step.begin(eta, functions, on_logs=on_logs)
        if count < 10:
            step.system.updates = 0
        # 2. Solve that, and choose its penalties.
        if on_logs:
            step.settle()
        converged = not on_logs and bool(step.run() <= options.tol)
        new, new_eta = step.phis(), step.intercept + engine.at_rows(step.phis())
        if on_logs:
            new_eta = new_eta + rows.best_intercept(new_eta)
        # 3. Halve the move while the deviance rises by more than that problem accounts for.
        predicted = step.information * (step.error(new) - step.start_error - step.shift**2)
        most = rows.deviance(eta) + 2 * max(predicted, 0) + step.dispersion * step.total_edf()
        # A gamma response's late steps may swing to and fro, so they are halved at least once.
        damped = options.family == "gamma" and count >= 10
        for halvings in range(0 if converged else 60):
            if halvings >= damped and rows.deviance(new_eta) <= most:
                break
            new, new_eta = {j: (f + functions[j]) / 2 for j, f in new.items()}, (new_eta + eta) / 2
        functions, eta = new, new_eta
        deviances.append(rows.deviance(eta))
        if converged:
            break
    every = [functions.get(j, 0 * v.weights) for j, v in enumerate(engine.variables)]
    return Found(every, step.final_inference(), step.dispersion, deviances, converged)
