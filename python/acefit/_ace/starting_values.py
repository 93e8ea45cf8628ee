"""The caller's starting transformations, as values at the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._curves import prediction
from .._curves.curve import Curve, evaluate
from .._input import frames
from .._input.dataset import Data
from .._input.raw_column import Raw
from .result import AceFit


def starts(init: Any, data: Data) -> list[tuple[int, Floats]]:
    """For each column that ``init`` covers, its index and its starting values."""
    if init is None:
        return []
    names, responses = [spec.name for spec in data.schema.specs], data.schema.responses
    if isinstance(init, AceFit):
        known = {(curve._is_response, curve.name): curve for curve in init._curves}
        given = {
            j: known[key] for j, name in enumerate(names) if (key := (j < responses, name)) in known
        }
        if responses == 1 == len(init.response_curves):
            given[0] = init.response_curve
    elif isinstance(init, Mapping):
        given = {_place(names, responses, key): start for key, start in init.items()}
    elif responses == 1:
        given = {0: init}
    else:
        raise ValueError("with several responses, init must be a dict by column name, or a fit")
    live = data.live()
    return [(j, _at_rows(start, data, j, live)) for j, start in given.items()]


def _place(names: list[str], responses: int, key: object) -> int:
    if key in names[:responses]:
        return names.index(str(key))
    return (
        0
        if key == "theta" and key not in names
        else responses + frames.find(names[responses:], key)
    )


def _at_rows(start: Any, data: Data, j: int, live: Any) -> Floats:
    spec, values = data.schema.specs[j], data.table.columns[j].values
    present, what = live & ~np.isnan(values), f"init for column {spec.name!r}"
    result = np.zeros(len(values))
    if isinstance(start, Curve):
        codes = (
            np.nan_to_num(values, nan=-1).astype(np.intp) if spec.kind == "categorical" else None
        )
        raw = (
            Raw(values, None, spec.unit)
            if codes is None
            else Raw(codes, list(spec.levels), spec.unit)
        )
        result[live] = evaluate([start._spec.encode(raw)], [start._nodes])[0][live]
    elif callable(start):
        own = start(prediction.decoded(spec, values[present]))
        result[present] = checks.vector(own, what, int(np.count_nonzero(present)))
    else:
        result[live] = checks.vector(start, what, len(values))[live]
    checks.require_finite(result, what)
    if j >= data.schema.responses:
        if abs(result).max() > 1e6:
            raise ValueError(f"{what} exceeds 1e6; phi is on theta's scale, which has variance 1")
        return result
    # Only theta's shape matters, so its origin and unit can be made harmless.
    result /= abs(result).max() or 1
    result[live] -= np.median(result[live])
    result /= abs(result).max() or 1
    return result
