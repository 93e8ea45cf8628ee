"""The columns of ``x``: how they are read, and how new points are matched to them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._input import frames, raw_column
from .._input.raw_column import Raw
from .._plots.surface import Label
from .._smoothing import units
from ._engine import MAX_DIMS


class Columns(NamedTuple):
    """What an estimate remembers of its columns."""

    names: list[str]
    units: list[str]
    #: Whether the names are a table's, so that new tables are matched by them.
    named: bool

    @property
    def labels(self) -> list[Label]:
        """For plots."""
        return list(map(Label, self.names, self.units))

    def matched(self, x: Any) -> Floats:
        """New points, with their coordinates along the last axis."""
        dims = len(self.names)
        if self.named and dims > 1 and _is_labelled_row(x):
            return self.matched({name: [value] for name, value in x.items()}).reshape(dims)
        if (table := _table(x, mixed=len(set(self.units)) > 1)) is None:
            points, unit = units.read(x, "x")
            if dims == 1 and points.shape[1:] != (1,):
                points = points[..., None]
            found = [unit] * dims
        else:
            if self.named and table.named:
                if absent := [name for name in self.names if name not in table.names]:
                    raise ValueError(f"x lacks the fit's column(s) {', '.join(map(repr, absent))}")
                table = frames.select(table, [table.names.index(name) for name in self.names])
            points, found = _stacked(table)
        if points.shape[-1:] != (dims,):
            raise ValueError(f"x must have {dims} columns, but its shape is {points.shape}")
        for name, old, new in zip(self.names, self.units, found, strict=True):
            if old != new and points.size:
                raise TypeError(
                    f"column {name!r} holds {new}s, but it held {old}s in the fit; convert it "
                    f"to {old}s, and give points of mixed types as a table"
                )
        return points


def read(x: Any, name: str = "x") -> tuple[Floats, Columns]:
    """The rows of ``x`` as a finite (n, d) array, and its columns."""
    if (table := _table(x, mixed=_is_mixed(x))) is None:
        points, unit = units.read(x, name)
        points = points[:, None] if points.ndim == 1 else points
        found = [unit] * (points.shape[1] if points.ndim == 2 else 0)
    else:
        points, found = _stacked(table)
    if not 1 <= len(found) <= MAX_DIMS:
        raise ValueError(
            f"{name} must have one row for each observation and 1 to {MAX_DIMS} columns, "
            f"but its shape is {points.shape}"
        )
    if not len(points):
        raise ValueError(f"{name} has no rows; at least one is needed")
    named = table is not None and table.named
    if table is not None and named:
        names = table.names
        for column, values in zip(names, points.T, strict=True):
            checks.require_finite(values, f"column {column!r} of {name}")
    else:
        names = [name_of(x, "x")] if len(found) == 1 else [f"x{j}" for j in range(len(found))]
        checks.require_finite(points, name)
    return np.ascontiguousarray(points), Columns(names, found, named)


def name_of(series: Any, default: str) -> str:
    """The name of a series that has one."""
    name = getattr(series, "name", None)
    return name if isinstance(name, str) and name else default


def _is_labelled_row(x: Any) -> bool:
    """One point with named coordinates: a dict of single values, or a row of a pandas frame."""
    if isinstance(x, Mapping):
        return all(np.ndim(value) == 0 for value in x.values())
    return hasattr(x, "iloc") and x.ndim == 1 and all(isinstance(key, str) for key in x.index)


def _is_mixed(x: Any) -> bool:
    """Rows of objects, whose columns may differ in type."""
    if isinstance(x, list | tuple) and x and isinstance(x[0], list | tuple):
        return len(set(map(type, x[0]))) > 1 and len(x[0]) <= MAX_DIMS
    return isinstance(x, np.ndarray) and x.dtype == object and x.ndim == 2


def _table(x: Any, *, mixed: bool) -> frames.Frame | None:
    """``x`` as columns, if it must be read one column at a time."""
    if isinstance(x, Mapping) or hasattr(x, "columns"):
        return frames.frame(x, "x")
    if mixed and (cells := np.array(x, dtype=object)).ndim == 2:
        return frames.frame(cells, "x")
    return None


def _stacked(table: frames.Frame) -> tuple[Floats, list[str]]:
    if len(table.names) > MAX_DIMS:
        raise ValueError(f"x must have 1 to {MAX_DIMS} columns, but it has {len(table.names)}")
    raws = [table.read(j) for j in range(len(table.names))]
    return np.column_stack(list(map(_numbers, raws, table.names))), [raw.unit for raw in raws]


def _numbers(raw: Raw, name: str) -> Floats:
    if raw.labels is None:
        return raw_column.as_numbers(raw, name)
    labels = np.array([*raw.labels, np.nan], dtype=object)
    result: Floats = checks.floats(labels, f"column {name!r} of x")[raw.values]
    return result
