"""The two engines: two ways to take the mean of a sum of functions, given one variable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend import fallback
from .._backend.protocol import Column, Nodes, SmootherSettings, Table
from .._base.checks import Floats
from . import _cells, _curves, _lines, _smoothers
from ._lines import Points


class Variable(NamedTuple):
    """A column as weighted points: its numbers, ascending, then its levels.

    The exact engine has a point for each row, and the binned one for each cell. A function of the
    variable is one value a point.
    """

    column: Column
    numbers: Points
    #: The level of each point after the numbers.
    levels: NDArray[np.intp]
    weights: Floats
    #: The point of each row in the fit.
    place: NDArray[np.intp]
    #: For fine cells: whether each holds one value only, and the least and greatest number sampled.
    single: NDArray[np.bool_] | None = None
    extremes: tuple[float, float] | None = None

    def mean(self, values: Floats) -> float:
        """Over the points."""
        return float(np.average(values, weights=self.weights))

    def numbers_vary(self) -> bool:
        """Whether it has two different numbers."""
        return len(np.unique(self.numbers.x)) > 1

    def groups(self) -> NDArray[np.intp]:
        """0, 1, ... for its distinct numbers and then its levels."""
        numbers = np.unique(self.numbers.x, return_inverse=True)[1]
        levels = np.unique(self.levels, return_inverse=True)[1]
        return np.concatenate([numbers, levels + numbers.max(initial=-1) + 1])

    def pooled(self, values: Floats) -> Floats:
        """Averaged over equal points."""
        return _lines.group_means(self.groups(), values, self.weights)

    def expect(self, target: Floats, smoother: SmootherSettings, noise: float) -> Floats:
        """The estimate of the target's expectation given this variable, within its kind."""
        result, count, shape = self.pooled(target), len(self.numbers.x), self.column.shape
        if count and shape == "linear":
            result[:count] = _smoothers.line(self.numbers, target[:count])
        elif count:
            result[:count] = _smoothers.smooth(
                smoother, self.numbers, target[:count], noise, in_ace=True
            )[0]
        return self.constrained(result)

    def constrained(self, values: Floats) -> Floats:
        """Made monotone, if the kind asks for that."""
        count, shape = len(self.numbers.x), self.column.shape
        if shape not in ("monotone", "increasing", "decreasing"):
            return values
        numbers = _smoothers.isotonic(values[:count], self.numbers.weights, shape)
        return np.concatenate([numbers, values[count:]])

    def curve(self, values: Floats, most: int, *, straight: bool = True) -> Nodes:
        """A function as a curve; for the linear kind a line, if it is known to be ``straight``."""
        count, levels = len(self.numbers.x), fallback.level_count(self.column)
        linear = straight and self.column.shape == "linear"
        scores = np.zeros(levels)
        scores[self.levels] = values[count:]
        shares = np.bincount(self.levels, self.weights[count:], levels) / self.weights.sum()
        nodes = _curves.through(self.numbers.x, values[:count], most, linear=linear)
        return nodes._replace(scores=scores, shares=shares)


class Exact:
    """Every row is a point."""

    def __init__(self, table: Table, weights: Floats) -> None:
        self.live, self.total_weight = weights > 0, float(weights.sum())
        self.weights = self._scaled(weights[self.live])
        self.variables = [self._variable(column) for column in table.columns]

    def _scaled(self, weights: Floats) -> Floats:
        """To mean 1, so that the slope's floor ignores their unit."""
        result: Floats = weights / weights.mean()
        return result

    def _read(self, column: Column) -> tuple[Floats, NDArray[np.intp]]:
        x = fallback.wrapped(np.nan_to_num(column.values), fallback.period_of(column))
        return x[self.live], fallback.levels_of(column)[self.live]

    def _variable(self, column: Column) -> Variable:
        x, levels = self._read(column)
        order, count = np.lexsort((x, levels)), np.count_nonzero(levels < 0)
        weights = self.weights[order]
        numbers = Points(x[order[:count]], weights[:count], fallback.period_of(column))
        return Variable(column, numbers, levels[order[count:]], weights, np.argsort(order))

    def at_rows(self, functions: dict[int, Floats]) -> Floats:
        """The sum of the functions at each row in the fit."""
        terms = (values[self.variables[k].place] for k, values in functions.items())
        return sum(terms, np.zeros(len(self.weights)))

    def means(self, j: int, rows: Floats) -> Floats:
        """The mean of values by row, at each point of variable ``j``."""
        variable = self.variables[j]
        means: Floats = np.bincount(variable.place, self.weights * rows) / variable.weights
        return means

    def given(self, j: int, functions: dict[int, Floats]) -> Floats:
        """The mean of the sum of the functions, at each point of variable ``j``."""
        return self.means(j, self.at_rows(functions))

    def noise(self, j: int, residual: Floats, error: float) -> float:
        """The variance of a row about its cell's mean; rows have no cells."""
        return 0.0


class Binned(Exact):
    """Every cell is a point, and the loop runs on the tables of weight between cells."""

    def __init__(self, table: Table, weights: Floats, *, fine: bool = False) -> None:
        self.fine = fine
        self.sampled = _cells.sample_weights(weights)[weights > 0]
        super().__init__(table, weights)
        self.tables: dict[tuple[int, int], Floats] = {}
        for j, a in enumerate(self.variables):
            for k, b in enumerate(self.variables[:j]):
                shape = len(a.weights), len(b.weights)
                flat = _lines.sums(a.place * shape[1] + b.place, self.weights, shape[0] * shape[1])
                self.tables[j, k], self.tables[k, j] = flat.reshape(shape), flat.reshape(shape).T

    def _variable(self, column: Column) -> Variable:
        x, levels = self._read(column)
        number, place = levels < 0, np.empty(len(x), np.intp)
        drawn = number & (self.sampled > 0)
        cuts = _cells.edges(x[drawn], self.sampled[drawn], len(x), fine=self.fine)
        period = fallback.period_of(column)
        numbers, place[number] = _cells.rounded(x[number], self.weights[number], cuts, period)
        names, among = np.unique(levels[~number], return_inverse=True)
        place[~number] = len(numbers.x) + among
        variable = Variable(column, numbers, names, _lines.sums(place, self.weights), place)
        if not (self.fine and drawn.any()):
            return variable
        extremes = x[drawn].min(), x[drawn].max()
        return variable._replace(single=np.isin(numbers.x, cuts), extremes=extremes)

    def given(self, j: int, functions: dict[int, Floats]) -> Floats:
        """The same, as a table times a vector for each function."""
        weights = self.variables[j].weights
        terms = (f if k == j else self.tables[j, k] @ f / weights for k, f in functions.items())
        return sum(terms, np.zeros(len(weights)))

    def noise(self, j: int, residual: Floats, error: float) -> float:
        """What the cells' means leave of the error, over the degrees of freedom that they leave."""
        variable = self.variables[j]
        squares = np.bincount(variable.place, self.weights**2)
        freedom = 1 - (squares / variable.weights).sum() / variable.weights.sum()
        within = (error - variable.mean(residual**2)) / freedom if freedom > 1e-6 else error
        return max(float(within), 1e-10)
