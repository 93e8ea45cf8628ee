"""A quick way to read one new row, where setting up a frame would cost many times the prediction.

It takes only plain numbers and known labels. Whatever else, and so every error and warning, is left
to the general way.
"""

from __future__ import annotations

import sys
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._backend.protocol import Column
from .column_spec import Spec
from .kinds import Mixed
from .raw_column import MAX_EXACT, Ranks

#: A pandas row is converted whole, so this bounds the work spent on columns that are not used.
_MAX_COLUMNS = 200


def columns(specs: Sequence[Spec], named: bool, data: Any) -> list[Column] | None:
    """What ``matched`` gives, if ``data`` is one ordinary row; otherwise None."""
    names, items = _cells(data)
    if named and names is not None:
        cells = dict(zip(names, items, strict=True))
        if len(cells) < len(names):
            return None
        items = [cells.get(spec.name) for spec in specs]
    if len(items) != len(specs):
        return None
    values = list(map(_encoded, specs, items))
    if None in values:
        return None
    return list(map(Spec.column, specs, np.array(values, np.float64)[:, None]))


def _cells(data: Any) -> tuple[list[Any] | None, list[Any]]:
    """The names, if there are any, and the cells. No cells unless there is exactly one row."""
    kind = type(data)
    if kind is np.ndarray:
        if data.shape[:1] == (1,) and data.ndim <= 2 and data.dtype.kind in "fiuOU":
            return None, data.ravel().tolist()
    elif kind is list:
        if len(data) == 1 and type(data[0]) in (list, tuple):
            return None, list(data[0])
    elif kind is dict:
        if all(type(cells) is list and len(cells) == 1 for cells in data.values()):
            return list(map(str, data)), [cells[0] for cells in data.values()]
    elif kind is getattr(sys.modules.get("pandas"), "DataFrame", None):
        if len(data.index) == 1 and len(names := data.columns) <= _MAX_COLUMNS:
            return list(map(str, names.tolist())), data.to_numpy(object)[0].tolist()
    elif kind is getattr(sys.modules.get("polars"), "DataFrame", None) and len(data) == 1:
        return data.columns, list(data.row(0))
    return None, []


def _encoded(spec: Spec, item: Any) -> float | None:
    _, kind, levels, unit = spec
    if not isinstance(item, float | int | str):
        return None
    if isinstance(unit, Ranks):
        return unit.labels.index(item) if item in unit.labels else None
    if unit != "number" or isinstance(kind, Mixed):
        return None
    if kind != "categorical":
        return item if not isinstance(item, str) and abs(item) < MAX_EXACT else None
    try:
        code = bisect_left(levels, item)
    except TypeError:
        return None
    return code if code < len(levels) and levels[code] == item else None
