"""Ridge regression with a penalty for each group of coefficients, chosen by REML.

Wood and Fasiolo (2017), A generalized Fellner-Schall method for smoothing parameter optimization,
Biometrics 73, 1071-1081.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats
from .._engines import Variable
from .basis import MAX_BENDS, Basis, initial_bends

EDF_TO_ENTER = 0.2


class Block:
    """One column's basis, with its penalties and coefficients."""

    def __init__(
        self, variable: Variable, observations: float, most_bends: int = MAX_BENDS
    ) -> None:
        self.variable, self.included, self.frozen = variable, True, False
        self.weights = variable.weights * observations / variable.weights.sum()
        self._first = variable, self.weights
        usual = min(initial_bends(variable, observations), max(most_bends, 8))
        self.resize(usual)
        bends = self.basis.matrix[:, self.basis.group == self.basis.bends]
        if variable.numbers.period is None and most_bends < usual:
            self.resize(most_bends)
        #: The next bends, where it starts with fewer than usual.
        self.spare_bends = bends[:, self.basis.bend_count :]
        sizes = np.bincount(self.basis.group)
        self.penalties = self.traces / np.where(self.is_bend_group(), 1, np.sqrt(sizes))

    def loosened(self) -> Block:
        """With the lower penalties that a predictor starts from, but for its levels."""
        is_line = np.arange(len(self.traces)) < self.basis.lines
        numbers = slice(-1 if len(self.variable.levels) else None)
        self.penalties[numbers] /= np.select([self.is_bend_group(), is_line], [3, 30], 10)[numbers]
        return self

    def resize(self, bends: int) -> None:
        """Take a basis with this many bends."""
        variable, weights = self._first
        self.basis = Basis(variable, weights, bends)
        self.traces = self.by_group(weights @ self.basis.matrix**2) + 1e-12 * weights.sum()
        self.restart()

    def restart(self) -> None:
        """Forget what was solved on another basis."""
        self.reweight(self.variable)
        self.coefficients, self.edf = np.zeros(len(self.gram)), 0 * self.traces
        self.active_bends = 0
        self._last_step, self._factor = 0 * self.traces, np.ones(len(self.traces))

    def reweight(self, variable: Variable) -> None:
        """Centre the same basis under the weights of ``variable``, which has the same points."""
        self.variable = variable
        self.weights = variable.weights * (self._first[1].sum() / variable.weights.sum())
        self.basis.matrix -= np.average(self.basis.matrix, axis=0, weights=self.weights)
        self.gram = self.basis.matrix.T @ (self.weights[:, None] * self.basis.matrix)

    def by_group(self, values: Floats) -> Floats:
        """Sums of one value a function."""
        return np.bincount(self.basis.group, values).astype(np.float64)

    def is_bend_group(self) -> NDArray[np.bool_]:
        """By group."""
        return np.array([group == self.basis.bends for group in range(len(self.traces))], bool)

    def lengthened(self, step: Floats) -> Floats:
        """Steps in log lambda, by the secant method's factor; a long one stays about as it is."""
        known = abs(self._last_step) > 1e-9
        slowing = 1 - np.divide(step, self._last_step, out=0 * step, where=known)
        self._last_step = step
        self._factor = np.clip(self._factor / np.maximum(slowing, 0.1), 0.5, 2.5)
        return np.asarray(step + (self._factor - 1) * np.clip(step, -0.7, 0.7), np.float64)

    def release_bends(self, count: int = MAX_BENDS) -> None:
        """Lower their penalty until so many of them are in play, or all."""
        group = self.basis.bends
        last = np.diag(self.gram)[self.basis.group == group][:count][-1]
        self.penalties[group] = min(self.penalties[group], max(last, 1e-9 * self.traces[group]))

    def wanted_spare_bend(self, residuals: Floats, noise: float) -> int:
        """The last one on which the residual has a clear slope, counted from 1 among all; or 0."""
        spare, weights = self.spare_bends, self.weights
        squares = weights @ (spare - weights @ spare / weights.sum()) ** 2
        wanted = np.flatnonzero(((weights * residuals) @ spare) ** 2 > 2.5**2 * noise * squares)
        return self.basis.bend_count + int(wanted[-1]) + 1 if len(wanted) else 0

    def choose_active(self) -> None:
        """Bends that the penalty would all but silence stay out of the system."""
        if self.basis.bends is not None:
            sizes = np.diag(self.gram)[self.basis.group == self.basis.bends]
            reached = (
                np.flatnonzero(sizes > edf * self.penalties[self.basis.bends]).max(initial=1) + 1
                for edf in (EDF_TO_ENTER, EDF_TO_ENTER / 2)
            )
            self.active_bends = min(int(np.clip(self.active_bends, *reached)), len(sizes))

    def active(self) -> NDArray[np.bool_]:
        """Which functions are in the system."""
        is_bend = self.is_bend_group()[self.basis.group]
        chosen: NDArray[np.bool_] = ~is_bend | (np.cumsum(is_bend) <= self.active_bends)
        return chosen

    def function(self) -> Floats:
        """At the points."""
        return self.basis.matrix @ self.coefficients

    def project(self, means: Floats) -> Floats:
        """B' W means."""
        return np.asarray(self.basis.matrix.T @ (self.weights * means), np.float64)

    def is_saturated(self) -> bool:
        """Whether the bends use most of their degrees of freedom."""
        return bool(self.edf[self.is_bend_group()].sum() > 0.7 * self.basis.bend_count)

    def grow(self) -> bool:
        """Double the bends and the spare ones, if the points allow any more."""
        bends = self.basis.bend_count
        if room := bends + 2 < len(self.variable.numbers.x) and bends < MAX_BENDS:
            self.resize(2 * (bends + self.spare_bends.shape[1]))
            self.spare_bends = self.spare_bends[:, :0]
        return room


class System:
    """``(G + Lambda) c = b`` for some blocks, whose cross products ``cross(a, b)`` gives."""

    def __init__(self, blocks: list[Block], cross: Callable[[Block, Block], Floats] | None = None):
        self.blocks, self.updates = blocks, 0
        rows = [
            [a.gram if a is b or cross is None else cross(a, b) for b in blocks] for a in blocks
        ]
        self.gram = np.block(rows) if blocks else np.empty((0, 0))
        self.ends = np.cumsum([len(block.gram) for block in blocks], dtype=np.intp)

    def joined(self, part: Callable[[Block], Floats | NDArray[np.bool_]]) -> Floats:
        """One value a coefficient, from each block's."""
        return np.concatenate([np.empty(0), *map(part, self.blocks)])

    def split(self, values: Floats) -> list[tuple[Block, Floats]]:
        """The reverse."""
        return list(zip(self.blocks, np.split(values, self.ends), strict=False))

    def inverse(self, penalties: Floats, active: NDArray[np.bool_]) -> Floats:
        """Of ``G + Lambda`` on the active coefficients, and zero elsewhere."""
        inverse, kept = np.zeros(self.gram.shape), np.ix_(active, active)
        inverse[kept] = np.linalg.inv((self.gram + np.diag(penalties))[kept])
        return inverse

    def factorise(self) -> None:
        """Find V and each group's ``edf = k - lambda tr(V)``."""
        for block in self.blocks:
            block.choose_active()
        active = self.joined(lambda block: block.active() & block.included) > 0
        penalties = self.joined(lambda block: block.penalties[block.basis.group])
        self.covariance = self.inverse(penalties, active)
        edf = np.where(active, np.maximum(1 - penalties * np.diag(self.covariance), 1e-12), 0.0)
        for block, own in self.split(edf):
            block.edf = block.by_group(own)

    def solve(self, right_side: Floats) -> float:
        """Set the coefficients, and return by how much they lower the sum of squares."""
        coefficients = self.covariance @ right_side
        for block, own in self.split(coefficients):
            block.coefficients = own
        return float(2 * coefficients @ right_side - coefficients @ self.gram @ coefficients)

    def edf(self) -> float:
        """Of all the groups."""
        return float(sum(block.edf.sum() for block in self.blocks))

    def update(self, noise: float, observations: float | None = None) -> None:
        """``lambda = noise edf / |c|^2``. A number of ``observations`` brings in the priors."""
        signals = [b.traces * b.by_group(b.coefficients**2) / noise for b in self.blocks]
        mean_signal = sum(signal.sum() for signal in signals) / max(self.edf(), 1e-12)
        evidence = [np.array([b.edf, own]) for b, own in zip(self.blocks, signals, strict=True)]
        self._share_among_duplicates(evidence)
        prior_edf = min((250 / observations) ** 2, 1) if observations else 0
        self.updates += 1
        for block, (edf, signal) in zip(self.blocks, evidence, strict=True):
            if block.included and not block.frozen:
                is_line = np.arange(len(edf)) < block.basis.lines
                least = is_line * noise / (4 * observations) if observations else 0
                limits = np.maximum(least, 1e-13) * block.traces, 200 * block.traces
                pooled = np.maximum(signal + prior_edf * min(mean_signal, 5), 1e-200)
                plain = np.clip(block.traces * (edf + prior_edf) / pooled, *limits)
                step = block.lengthened(np.log(plain / block.penalties))
                step *= 0.65 ** max(self.updates - 8, 0)
                block.penalties = np.clip(block.penalties * np.exp(step), *limits)

    def _share_among_duplicates(self, evidence: list[Floats]) -> None:
        """Columns linked by lines that are all but equal pool the evidence for each penalty."""
        lines = {
            at: end - len(block.gram) + np.array([0, block.basis.lines - 1])
            for at, (block, end) in enumerate(zip(self.blocks, self.ends, strict=True))
            if block.basis.lines
        }
        family, sizes = np.arange(len(self.blocks)), np.sqrt(np.diag(self.gram))
        for (a, first), (b, second) in itertools.combinations(lines.items(), 2):
            if (abs(self.gram[first, second]) > 0.995 * sizes[first] * sizes[second]).any():
                family[family == family[b]] = family[a]
        members: dict[tuple[int, int], list[Floats]] = {}
        for at in (at for at in lines if self.blocks[at].included):
            basis = self.blocks[at].basis
            for group in range(basis.lines + (basis.bends is not None)):
                role = group if group < basis.lines else 2
                members.setdefault((family[at], role), []).append(evidence[at][:, group])
        for views in members.values():
            mean = np.mean(views, axis=0)
            for view in views:
                view[:] = mean


def smooth(block: Block, means: Floats, noise: Callable[[float, float], float]) -> Floats:
    """One column's smooth. ``noise`` takes the sum of squares explained and the edf."""
    system, before = System([block]), np.nan
    for _ in range(20):
        system.factorise()
        explained = system.solve(block.project(means))
        if abs(system.edf() - before) < 0.01 * (1 + before):
            break
        before = system.edf()
        system.update(noise(explained, before))
    return block.function()


def regress(variable: Variable, means: Floats, variance: float, observations: float) -> Floats:
    """The smooth of a quantity with these ``means`` by point and this ``variance`` by row."""
    block, total = Block(variable, observations), max(variance * observations, 1e-300)

    def noise(explained: float, edf: float) -> float:
        return max(total - explained, 1e-10 * total) / max(observations - 1 - edf, 1)

    fitted = smooth(block, means, noise)
    while block.is_saturated() and block.grow():
        fitted = smooth(block, means, noise)
    return fitted + variable.mean(means)


class RandomEffects:
    """A shrunk effect for each of some points, whose variance is lowered by its standard error."""

    def __init__(self, points: slice, weights: Floats) -> None:
        self.points, self.weights = points, weights[points]
        self.function, self.ratio = 0 * weights, 0.0

    @property
    def edf(self) -> float:
        """The sum of the shares that the effects keep, less their mean."""
        kept = 1 - 1 / (1 + self.ratio * self.weights)
        return float(kept.sum() * (1 - 1 / len(kept)))

    def fit(self, means: Floats, noise: float) -> None:
        """By Fisher scoring for the variance of the effects over the noise."""
        for _ in range(25):
            precisions = self.weights / (1 + self.ratio * self.weights)
            away = means[self.points] - np.average(means[self.points], weights=precisions)
            information = precisions @ precisions
            score = np.sum((precisions * away) ** 2 / noise - precisions)
            before, error = self.ratio, np.sqrt(2 / information)
            self.ratio = max(float(before + score / information), 0.0)
            if abs(self.ratio - before) < 1e-3 * error:
                break
        self.ratio = max(float(self.ratio - error), 0.0)
        kept = 1 - 1 / (1 + self.ratio * self.weights)
        self.function[self.points] = kept * away

    def variances(self) -> Floats:
        """By point of the variable, over the noise."""
        ratio, result = max(self.ratio, np.sqrt(2 / np.sum(self.weights**2))), 0 * self.function
        result[self.points] = ratio / (1 + ratio * self.weights)
        return result
