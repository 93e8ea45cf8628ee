"""The functions that the double loop starts from."""

from __future__ import annotations

import numpy as np

from .._base.checks import Floats
from ._engines import Exact, Variable
from ._smoothers import centred

#: Just off the direction opposite the mean, where symmetric data have rows.
_CUT = np.pi - 1e-3


def line(variable: Variable) -> Floats:
    """The variable's numbers standardised, and zero at its levels."""
    values = np.concatenate([centred(variable.numbers), np.zeros(len(variable.levels))])
    result: Floats = values / np.sqrt(variable.mean(values**2))
    return result


def response_itself(variable: Variable) -> Floats:
    """y; for levels their rank, and on a circle the angle from the mean direction."""
    numbers, count = variable.numbers, len(variable.numbers.x)
    if not variable.numbers_vary():
        return variable.groups().astype(np.float64)
    values = line(variable)
    if numbers.period is not None:
        angles = 2 * np.pi * numbers.x / numbers.period
        resultant = numbers.weights @ np.exp(1j * angles)
        mean = np.angle(resultant) if abs(resultant) > 1e-9 * variable.weights.sum() else 0
        values[:count] = (angles - mean + _CUT) % (2 * np.pi) - _CUT
    return -values if variable.column.shape == "decreasing" else values


def waves(variable: Variable, earlier: int) -> Floats:
    """Cosines in the cumulative weight, which no solution is likely to be orthogonal to."""
    weights = variable.weights
    share = variable.pooled((np.cumsum(weights) - weights / 2) / weights.sum())
    orders = np.array([1, earlier + 1, earlier + 2, earlier + 3])
    values: Floats = -np.cos(np.outer(np.pi * share + 0.3, orders)).sum(axis=1)
    return values


def linear_fit(engine: Exact, thetas: dict[int, Floats], order: list[int]) -> dict[int, Floats]:
    """The least-squares lines of theta on the predictors that have numbers and no period."""
    lines: dict[int, Floats] = {}
    root = np.sqrt(engine.weights / engine.weights.sum())
    design = np.empty((len(root), 0))
    for j in order:
        variable = engine.variables[j]
        if variable.numbers_vary() and variable.numbers.period is None:
            column = root * line(variable)[variable.place]
            # A column that the earlier ones all but determine is left out.
            if (
                np.sum((column - design @ np.linalg.lstsq(design, column, rcond=None)[0]) ** 2)
                > 1e-7
            ):
                lines[j], design = line(variable), np.column_stack([design, column])
    slopes = np.linalg.lstsq(design, root * engine.at_rows(thetas), rcond=None)[0]
    for j, slope in zip(lines, slopes, strict=True):
        forbidden = "increasing" if slope < 0 else "decreasing"
        lines[j] *= 0 if engine.variables[j].column.shape == forbidden else slope
    return lines
