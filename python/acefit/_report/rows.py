"""The rows from which a report's held-out score and formulas come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backend.protocol import Column
from .._base import checks
from .._input import by_name, dataset, frames
from .._input.column_spec import Spec
from .._input.frames import Frame
from .._input.raw_column import Raw
from .._input.schema import Schema


class Rows(NamedTuple):
    """The fit's own columns, in its order."""

    X: Frame
    y: Frame
    weights: Any


def given_rows(schema: Schema, X: Any, y: Any, weights: Any) -> Rows | None:
    """The caller's rows, checked. Without ``y``, the responses are looked up in ``X``."""
    if X is None:
        if y is not None or weights is not None:
            raise ValueError("y and weights need X; pass the table too")
        return None
    responses, predictors = schema.specs[: schema.responses], schema.specs[schema.responses :]
    if y is None:
        y = frames.frame(X, "X")
        if not (y.named and {spec.name for spec in responses} <= set(y.names)):
            raise ValueError(f"X has no column {responses[0].name!r}; pass y too")
        y = _by_name(y, responses)
    X, y, weights = by_name.resolve(X, y, weights)[:3]
    X, y = dataset.paired(X, y, weights)
    checks.row_weights(weights, X.rows)
    columns = schema.response_columns(y) + schema.predictor_columns(X)
    for spec, column in zip(schema.specs, columns, strict=True):
        dataset.refuse_infinities(spec, column)
    X = _by_name(X, predictors) if schema.named and X.named else X
    y = _by_name(y, responses) if schema.named_responses and y.named and len(responses) > 1 else y
    return Rows(X, y, weights)


def _by_name(table: Frame, specs: Sequence[Spec]) -> Frame:
    return frames.select(table, [table.names.index(spec.name) for spec in specs])


def decoded(schema: Schema, columns: Sequence[Column], weights: Any) -> Rows:
    """Checked columns, as a table that any fitting function reads back to the same ones."""

    def raw(j: int) -> Raw:
        spec, values = schema.specs[j], columns[j].values
        if spec.kind != "categorical":
            return Raw(values, None, spec.unit)
        return Raw(np.nan_to_num(values, nan=-1).astype(np.intp), list(spec.levels), spec.unit)

    table = Frame([spec.name for spec in schema.specs], True, len(columns[0].values), raw)
    places, count = range(len(columns)), schema.responses
    return Rows(frames.select(table, places[count:]), frames.select(table, places[:count]), weights)
