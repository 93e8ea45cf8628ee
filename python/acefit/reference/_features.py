"""The live rows of a table of features, as dense arrays."""

from __future__ import annotations

import numpy as np

from .._backend import fallback
from .._backend.protocol import Column, Nodes, Table
from .._base.checks import Floats


def live_columns(table: Table) -> tuple[list[Column], Floats]:
    """The columns without their rows of zero weight, and the weights."""
    weights = np.ones(len(table.columns[0].values)) if table.weights is None else table.weights
    columns = [column._replace(values=column.values[weights > 0]) for column in table.columns]
    return columns, weights[weights > 0]


def matrix(columns: list[Column], curves: list[Nodes]) -> Floats:
    """Each curve at its column, one column of the result each."""
    return np.column_stack([fallback.evaluate(*pair) for pair in zip(curves, columns, strict=True)])


def independent(gram: Floats) -> list[int]:
    """The columns of a Gram matrix that are not combinations of earlier ones."""
    kept: list[int] = []
    for j in range(len(gram)):
        explained = gram[j, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, j])
        if gram[j, j] - explained > max(1e-11 * gram[j, j], 1e-200):
            kept.append(j)
    return kept
