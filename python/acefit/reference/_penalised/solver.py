"""All the predictors' functions at once, for a target that is a sum of functions of responses."""

from __future__ import annotations

import copy

import numpy as np

from ..._backend.protocol import Inference
from ..._base.checks import Floats
from .._engines import Binned
from .basis import MAX_BENDS, MAX_LEVELS, with_end_knots
from .reml import Block, RandomEffects, System, smooth


class Solver:
    """A joint system, and around it what is backfitted: monotone curves and random effects."""

    def __init__(self, engine: Binned, responses: int, observations: float) -> None:
        self.engine, self.observations, self.noise = engine, observations, 1.0
        variables = dict(list(enumerate(engine.variables))[responses:])
        variables = {j: v for j, v in variables.items() if v.groups().any()}
        most_bends = max(int(observations / max(len(variables), 1) / 2 + 1e-6), 3)
        self.blocks = {
            j: Block(v, observations, most_bends).loosened() for j, v in variables.items()
        }
        self.alone: dict[int, Block] = {}
        self.effects: dict[int, list[RandomEffects]] = {j: [] for j in self.blocks}
        #: Each column's function less its part in the joint system.
        self.backfitted = {j: 0 * block.weights for j, block in self.blocks.items()}
        for j, block in self.blocks.items():
            if len(variables[j].levels) > MAX_LEVELS:
                levels = slice(len(variables[j].numbers.x), None)
                self.effects[j].append(RandomEffects(levels, block.weights))
        self._build()

    def _build(self) -> None:
        index = {id(block): j for j, block in self.blocks.items()}
        unit = self.observations / self.engine.weights.sum()

        def cross(a: Block, b: Block) -> Floats:
            table = self.engine.tables[index[id(a)], index[id(b)]]
            return np.asarray(unit * a.basis.matrix.T @ table @ b.basis.matrix, np.float64)

        self.system = System(list(self.blocks.values()), cross)

    def backfits(self) -> bool:
        """Whether anything is fitted outside the joint system."""
        return bool(self.alone) or any(self.effects.values())

    def phis(self) -> dict[int, Floats]:
        """The functions."""
        return {j: block.function() + self.backfitted[j] for j, block in self.blocks.items()}

    def edf(self, j: int) -> float:
        """Of one column."""
        alone = self.alone[j].edf.sum() if j in self.alone else 0
        return float(self.blocks[j].edf.sum() + alone + sum(e.edf for e in self.effects[j]))

    def solve(self, thetas: dict[int, Floats]) -> None:
        """The joint system, for the thetas less the backfitted parts."""
        target = thetas | {j: -part for j, part in self.backfitted.items()}
        parts = [block.project(self.engine.given(j, target)) for j, block in self.blocks.items()]
        self.system.solve(np.concatenate([np.empty(0), *parts]))

    def residual_means(self, j: int, thetas: dict[int, Floats]) -> Floats:
        """At the points of a predictor."""
        return self.engine.given(j, thetas | {k: -phi for k, phi in self.phis().items()})

    def backfit(self, thetas: dict[int, Floats]) -> None:
        """One sweep over what is outside the joint system."""
        for j, block in self.blocks.items():
            if j in self.alone or self.effects[j]:
                rest, own = self.residual_means(j, thetas) + self.backfitted[j], 0 * block.weights
                if j in self.alone:
                    means = rest - sum(effects.function for effects in self.effects[j])
                    own = smooth(self.alone[j], means, lambda *_: self.noise)
                    own = block.variable.constrained(own)
                for effects in self.effects[j]:
                    effects.fit(rest - own, self.noise)
                own = own + sum(effects.function for effects in self.effects[j])
                self.backfitted[j] = own - block.variable.mean(own)

    def update(self, error: float) -> None:
        """The noise from the mean squared residual, and then the penalties."""
        freedom = max(self.observations - 1 - sum(map(self.edf, self.blocks)), 1)
        self.noise = max(error * self.observations / freedom, 1e-10)
        self.system.update(self.noise, self.observations)

    def revise(self, thetas: dict[int, Floats]) -> bool:
        """More bends where a shape was missed, and effects for values that have their own."""
        changed = False
        for j, residuals in {j: self.residual_means(j, thetas) for j in self.blocks}.items():
            block = self.blocks[j]
            if j in self.alone:
                changed |= self.alone[j].is_saturated() and self.alone[j].grow()
            elif block.basis.bends is not None and not block.frozen:
                spare = block.wanted_spare_bend(residuals, self.noise)
                finding = "spare" if spare else self._finding(block, residuals)
                changed |= self._revise(j, finding, spare)
        if changed:
            self._build()
        return changed

    def _finding(self, block: Block, residuals: Floats) -> str | None:
        points, count = block.variable.numbers, len(block.variable.numbers.x)
        assert points.squares is not None
        heavier = points.squares / points.weights / (points.squares.sum() / points.weights.sum())
        observations = block.weights[:count] / np.maximum(heavier, 1)
        limit = np.sqrt(np.maximum(observations, 9))
        z = np.clip(residuals[:count] * np.sqrt(observations / self.noise), -limit, limit)
        total, freedom = z @ z, max(count - 1 - block.edf.sum(), 1)
        correlation = z[1:] @ z[:-1] / max(total, freedom)
        if total > 1.5 * freedom and total - freedom > 4 * np.sqrt(2 * freedom):
            return "shape" if correlation > 0.35 else "values"
        if correlation * np.sqrt(count) > 4:
            return "shape"
        pays = block.basis.bend_count <= 24 or correlation > 0
        return "saturated" if pays and block.is_saturated() else None

    def _revise(self, j: int, finding: str | None, spare: int) -> bool:
        block = self.blocks[j]
        if finding == "shape" and block.active_bends < block.basis.bend_count:
            block.release_bends()
            return True
        if finding in ("shape", "saturated", "spare"):
            old, groups = block.coefficients, block.basis.group
            if block.grow():
                for group in range(len(block.traces)):
                    places = np.flatnonzero(block.basis.group == group)[: np.sum(groups == group)]
                    block.coefficients[places] = old[groups == group]
                if finding != "saturated":
                    block.release_bends(spare or MAX_BENDS)
                return True
        free = block.variable.column.shape in ("smooth", "periodic")
        if finding in (None, "saturated", "spare") or not free:
            return False
        self.effects[j].append(RandomEffects(slice(len(block.variable.numbers.x)), block.weights))
        block.frozen = True
        return True

    def enforce_constraints(self) -> bool:
        """Take out of the system each curve that is not as monotone as its kind asks."""
        changed = False
        for j, block in self.blocks.items():
            free = block.function()
            if block.included and abs(block.variable.constrained(free) - free).max() > 1e-13:
                self.alone[j], self.backfitted[j] = copy.deepcopy(block), self.backfitted[j] + free
                block.included, block.coefficients, changed = False, 0 * block.coefficients, True
        return changed

    def inference(self) -> dict[int, Inference]:
        """Standard errors from the posterior, and concurvity by regression on the other bases."""
        system, found = self.system, {}
        active = system.joined(Block.active) > 0

        def capped(share: float) -> Floats:
            return system.joined(lambda b: np.minimum(b.penalties, share * b.traces)[b.basis.group])

        covariance, mild = system.inverse(capped(0.5), active), capped(0.01 / self.observations)
        if all(block.included for block in system.blocks) and (capped(0.5) == capped(np.inf)).all():
            covariance = system.covariance.copy()
        # A bend that is out of the system is all but independent of the others.
        covariance += np.diag(~active / (np.diag(system.gram) + capped(np.inf)))
        mild_edf = active * (1 - mild * np.diag(system.inverse(mild, active)))
        for (j, block), end in zip(self.blocks.items(), system.ends, strict=True):
            own = np.isin(np.arange(len(active)), np.arange(end - len(block.gram), end))
            basis, coefficients = block.basis.matrix, self.alone.get(j, block).coefficients
            variances = np.einsum("pa,ab,pb->p", basis, covariance[np.ix_(own, own)], basis)
            variances = variances + sum(effects.variances() for effects in self.effects[j])
            errors = block.variable.curve(np.sqrt(self.noise * variances), 4096, straight=False)
            errors = with_end_knots(block.variable, errors)
            concurvity = 0.0
            if len(coefficients) == own.sum() and coefficients.any():
                cross = system.gram[:, own] @ coefficients
                explained = cross @ system.inverse(mild, active & ~own) @ cross
                left = 1 - explained / (coefficients @ block.gram @ coefficients)
                concurvity = 1 - left / max(1 - mild_edf[~own].sum() / self.observations, 0.2)
            edf, curves = (
                min(self.edf(j), len(variances) - 1),
                [errors._replace(values=abs(errors.values))],
            )
            found[j] = Inference(edf, float(np.clip(concurvity, 0, 1)), None, curves)
        return found
