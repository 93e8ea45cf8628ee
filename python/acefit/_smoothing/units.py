"""Numbers, dates and durations, to floats and back. Dates are seconds since 1970 in UTC."""

from __future__ import annotations

import datetime
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._input import frames, raw_column

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def read(values: Any, name: str) -> tuple[Floats, str]:
    """Values of any shape as floats, and their unit: "number", "date" or "duration"."""
    if checks.are_floats(values):
        return values, "number"
    if type(values).__module__.partition(".")[0] in ("pandas", "polars", "pyarrow") and (
        hasattr(values, "__len__") and len((table := frames.frame(values, name)).names) == 1
    ):
        raw = table.read(0)
        if raw.unit != "number" or raw.labels is None:
            return raw_column.as_numbers(raw, name), raw.unit
    try:
        array = values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
    except ValueError:
        return checks.floats(values, name), "number"
    if array.dtype.kind in "Mm" or (array.dtype.kind == "O" and _holds_times(array)):
        raw = raw_column.from_array(array.reshape(-1), name)
        return raw_column.as_numbers(raw, name).reshape(array.shape), raw.unit
    return checks.floats(array, name), "number"


def _holds_times(array: NDArray[Any]) -> bool:
    types = set(map(type, array.flat))
    return any(issubclass(each, _TIMES) or hasattr(each, "to_timestamp") for each in types)


def vector(values: Any, name: str, size: int | None = None) -> tuple[Floats, str]:
    """As ``read``, for one column, of ``size`` rows if that is given."""
    numbers, unit = read(values, name)
    return checks.vector(numbers, name, size), unit


def like(values: Any, name: str, unit: str) -> Floats:
    """New values of a column that had this ``unit`` in the fit."""
    numbers, found = read(values, name)
    if found != unit and numbers.size:
        raise TypeError(
            f"{name} holds {found}s, but it held {unit}s in the fit; convert it to {unit}s"
        )
    return numbers


def length(value: Any, name: str, most: float = math.inf) -> float:
    """A positive number, or the seconds in a positive duration."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        value = float(read(value, name)[0])
    return checks.number(value, name, 0, most, above=True)


def restored(numbers: Floats, unit: str) -> NDArray[Any]:
    """Floats back in their unit's type. NaN becomes NaT."""
    if unit == "number":
        return numbers
    times = np.asarray(raw_column.restore(np.nan_to_num(numbers), unit))
    result: NDArray[Any] = np.where(np.isnan(numbers), np.array("NaT", times.dtype), times)[()]
    return result
