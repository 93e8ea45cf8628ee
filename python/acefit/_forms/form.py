"""A formula for one column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._backend.protocol import Column, is_number
from .._base.checks import Floats
from .._base.text import printable
from .._curves import curve
from .._curves.curve import Curve
from .terms import Term


@dataclass(frozen=True, eq=False)
class Form:
    """A formula that stands for one curve. Call it on values of that column.

    Attributes
    ----------
    name : str
        "constant", "linear", "log", "root", "reciprocal", "square", "cube", "abs", "exp", "power",
        "quadratic", "cubic", "sine", "harmonics" or "spline"; or "levels" for a table of scores.
    bic : float
        Bayes' information criterion, above that of the column's best candidate.
    r2 : float
        The share of the curve's variance that the formula reproduces.
    """

    name: str
    bic: float
    r2: float
    _curve: Curve = field(repr=False)
    _terms: tuple[Term, ...] = field(repr=False)
    #: The intercept, then a slope for each term.
    _coefficients: Floats = field(repr=False)
    #: At a level, the value is the first of these plus the second times the level's score.
    _at_levels: tuple[float, float] = field(default=(0.0, 1.0), repr=False)

    @property
    def column(self) -> str:
        """The column's name."""
        return self._curve.name

    @property
    def formula(self) -> str:
        """As an expression, with coefficients rounded. It covers the numbers, not any levels."""
        return joined(self._parts(), float(self._coefficients[0]))

    def _parts(self) -> list[tuple[float, str]]:
        name = self.column if self.column.isidentifier() else f"`{printable(self.column)}`"
        if self.name == "levels":
            return [(self._at_levels[1], f"score({name})")]
        slopes = self._coefficients[1:].tolist()
        return [(slope, term.text(name)) for slope, term in zip(slopes, self._terms, strict=True)]

    def __call__(self, values: Any) -> Floats:
        """The formula at ``values``. Levels and missing values keep the curve's scores."""
        column, shape = self._curve._read(values)
        result: Floats = self._at(column).reshape(shape)[()]
        return result

    def _at(self, column: Column) -> Floats:
        return self._given_scores(column, curve.apply([self._curve], [column])[0])

    def _given_scores(self, column: Column, scores: Floats) -> Floats:
        """The form at a column, where the curve has the values ``scores``."""
        numbers = is_number(column)
        if numbers.all():
            return self._of_numbers(column.values)
        result: Floats = self._at_levels[0] + self._at_levels[1] * scores
        result[numbers] = self._of_numbers(column.values[numbers])
        return result

    def _of_numbers(self, x: Floats) -> Floats:
        result = np.full(len(x), self._coefficients[0])
        with np.errstate(all="ignore"):
            for slope, term in zip(self._coefficients[1:], self._terms, strict=True):
                result += slope * term(x)
        if not np.isfinite(result).all():
            value = x[np.argmin(np.isfinite(result))]
            raise ValueError(f"{self.formula} has no finite value at {self.column} = {value}")
        return result

    def __str__(self) -> str:
        return self.formula


def joined(parts: Sequence[tuple[float, str]], intercept: float = 0.0) -> str:
    """A sum of multiples of expressions, to four significant digits."""
    text = f"{intercept:.4g}" if intercept else ""
    for slope, expression in parts:
        size = f"{abs(slope):.4g}"
        sign = (" - " if slope < 0 else " + ") if text else "-" * (slope < 0)
        text += sign + (expression if size == "1" else f"{size} * {expression}")
    return text or "0"
