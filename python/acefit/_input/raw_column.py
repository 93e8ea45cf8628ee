"""One column as the user gave it, reduced to numbers or to labels."""

from __future__ import annotations

import datetime
import decimal
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.blocks import blockwise
from .._base.checks import Floats, floats
from . import distinct

Label: TypeAlias = str | bool | int | float

#: From here on, float64 cannot tell one whole number from the next.
MAX_EXACT = 2**53

_EPOCH = datetime.datetime(1970, 1, 1)
_STRETCH = 1 << 15
_NULL_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


class Ranks(str):
    """The unit "rank": the numbers 0, 1, ... stand for ``labels``, which have a declared order."""

    labels: tuple[Label, ...]

    def __new__(cls, labels: Sequence[Label]) -> Ranks:
        unit = super().__new__(cls, "rank")
        unit.labels = tuple(labels)
        return unit

    def __reduce__(self) -> tuple[Any, ...]:
        return Ranks, (self.labels,)


class Raw(NamedTuple):
    """Numbers with NaN for missing; or with ``labels``, indexes into them with -1 for missing."""

    values: NDArray[Any]
    labels: list[Label] | None = None
    #: "date" for seconds since 1970 in UTC, "duration" for seconds, and otherwise "number".
    unit: str = "number"
    #: For an ordered categorical, all its labels from the lowest, whether they occur or not.
    order: tuple[Label, ...] = ()
    #: Gives the cells as Python numbers, where ``values`` may have rounded long integers.
    exact: Callable[[], list[Any]] | None = None


def from_array(array: NDArray[Any], name: str) -> Raw:
    """From a one-dimensional array of any dtype. Float64 is not copied."""
    if isinstance(array, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(array)
        raw = from_array(np.asarray(array.data), name)
        if not mask.any():
            return raw
        values = np.where(mask, np.nan if raw.labels is None else -1, raw.values)
        return raw._replace(values=values, exact=array.tolist)
    kind = array.dtype.kind
    if kind in "fiu":
        return Raw(array)
    if kind == "b":
        return Raw(array.astype(np.int8), [False, True])
    if kind in "Mm":
        return Raw(_seconds(array), None, "date" if kind == "M" else "duration")
    if kind not in "OUST":
        raise TypeError(f"column {name!r} has type {array.dtype}; use real numbers, text or dates")
    if kind != "T" and (found := distinct.of_records(array)) is not None:
        return from_first_rows(found[0], array[found[1]].tolist(), name, declared=False)
    return from_codes(*_numbered(array.tolist(), name), name, declared=False)


def from_first_rows(codes: NDArray[Any], items: list[Any], name: str, *, declared: bool) -> Raw:
    """As ``from_codes``, where no code is -1 and some of the items may be equal."""
    places, different = _numbered(items, name)
    codes = codes if len(different) == len(items) else looked_up(places, codes)
    return from_codes(codes, different, name, declared=declared)


def _numbered(items: list[Any], name: str) -> tuple[NDArray[Any], list[Any]]:
    try:
        different = list(dict.fromkeys(items))
    except TypeError:
        raise TypeError(
            f"column {name!r} holds lists or other containers; give one value a cell, "
            "and every row the same length"
        ) from None
    index = dict(zip(different, range(len(different)), strict=True))
    return np.fromiter(map(index.__getitem__, items), np.int64, len(items)), different


def looked_up(table: NDArray[Any], codes: NDArray[Any]) -> NDArray[Any]:
    """``table[codes]``, in stretches: NumPy first widens the codes, which then stay in cache."""
    result = np.empty(len(codes), table.dtype)
    for start in range(0, len(codes), _STRETCH):
        rows = slice(start, start + _STRETCH)
        table.take(codes[rows], out=result[rows], mode="wrap")
    return result


def from_codes(codes: NDArray[Any], items: Sequence[Any], name: str, *, declared: bool) -> Raw:
    """From indexes into ``items``, with -1 for missing.

    Unless they are ``declared`` to be categories, items that are all numbers or all dates make a
    column of numbers.
    """
    if set(map(type, items)) == {str}:
        return Raw(codes, list(items))
    present = [k for k, item in enumerate(items) if not _is_missing(item)]
    given, items, count = items, [items[k] for k in present], len(items)
    units = {_unit(item, name) for item in items}
    unit = units.pop() if len(units) == 1 else "text" if units else "number"
    if unit != "text" and unit != "number":
        items = [_item_seconds(item) for item in items]
    if unit != "text" and not declared:
        numbers = np.full(count + 1, np.nan)
        numbers[present] = floats(np.array(items, dtype=object), f"column {name!r}")
        return Raw(numbers[codes], None, unit, exact=lambda: _cells(given, codes))
    places = np.full(count + 1, -1)
    places[present] = np.arange(len(present))
    labels = [_label(item) for item in items]
    return Raw(looked_up(places, codes), labels, unit.replace("text", "number"))


def _cells(items: Sequence[Any], codes: NDArray[Any]) -> list[Any]:
    return list(map([*items, None].__getitem__, codes.tolist()))


def with_order(raw: Raw, categories: list[Any], name: str) -> Raw:
    """The same column, knowing that its labels rise in the order of ``categories``."""
    labels = from_codes(np.empty(0, np.intp), categories, name, declared=True).labels
    return raw._replace(order=tuple(dict.fromkeys(labels or ())))


def as_numbers(raw: Raw, name: str) -> Floats:
    """The column as float64, or an error that names its first piece of text."""
    if raw.labels is None:
        return floats(raw.values, f"column {name!r}")
    is_text = np.array([isinstance(label, str) for label in raw.labels] + [False])
    rows = np.flatnonzero(is_text[raw.values])
    if len(rows):
        raise TypeError(
            f"column {name!r} must be numeric, but row {rows[0]} holds the text "
            f"{raw.labels[raw.values[rows[0]]]!r}; convert it, or use the kind 'categorical'; "
            "labels that have an order can be an ordered categorical"
        )
    numbers = [np.nan if isinstance(label, str) else label for label in raw.labels]
    result: Floats = floats([*numbers, np.nan], f"column {name!r}")[raw.values]
    return result


def as_labels(raw: Raw, name: str) -> tuple[NDArray[Any], list[Label]]:
    """The column as indexes into labels, with -1 for missing."""
    values = raw.values
    if raw.labels is not None:
        return values, raw.labels
    present = values == values
    numbers = np.unique(blockwise(np.unique, values[present]))
    if np.isinf(numbers).any():
        row = int(np.argmax(np.isinf(values)))
        raise ValueError(f"column {name!r} is infinite in row {row}; replace it, or make it NaN")
    if raw.exact is not None and values.dtype == np.float64 and (abs(numbers) >= MAX_EXACT).any():
        whole = from_codes(*_numbered(raw.exact(), name), name, declared=True)
        return whole.values, whole.labels or []
    codes = np.where(present, blockwise(numbers.searchsorted, values), -1)
    return codes, [_label(value) for value in numbers]


def ordered(labels: Sequence[Label]) -> tuple[Label, ...]:
    """The distinct labels in a fixed order: numbers, then text."""
    return tuple(sorted(set(labels), key=lambda label: (isinstance(label, str), label)))


def restore(seconds: Floats, unit: str) -> NDArray[Any]:
    """Numbers back in the type they came from. A rank becomes the nearest label."""
    if unit == "number":
        return seconds
    if isinstance(unit, Ranks):
        plain = {type(label) for label in unit.labels} in ({int}, {float}, {int, float}, {bool})
        nearest = np.clip(np.rint(seconds), 0, len(unit.labels) - 1).astype(np.intp)
        labels: NDArray[Any] = np.array(unit.labels, None if plain else object)[nearest]
        return labels
    micro = np.round(np.clip(seconds, -9e12, 9e12) * 1e6).astype(np.int64)
    return micro.astype("datetime64[us]" if unit == "date" else "timedelta64[us]")


def _seconds(array: NDArray[Any]) -> Floats:
    step, count = np.datetime_data(array.dtype)
    if step in ("Y", "M", "generic"):
        array, step, count = array.astype(f"{array.dtype.kind}8[D]"), "D", 1
    ticks = array.astype(np.int64) * float(count)
    tick, second = np.timedelta64(1, step), np.timedelta64(1, "s")  # type: ignore[call-overload]
    # Dividing by a whole number gives the same seconds for one instant in any finer unit.
    seconds: Floats = ticks / (second / tick) if tick < second else ticks * (tick / second)
    seconds[np.isnat(array)] = np.nan
    return seconds


def _item_seconds(item: Any) -> float:
    if isinstance(item, np.datetime64 | np.timedelta64):
        return float(_seconds(np.array([item]))[0])
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(_EPOCH, item, None)
    elif hasattr(item, "to_timestamp"):
        item = item.to_timestamp()
    if isinstance(item, datetime.datetime):
        item = item - (
            _EPOCH if item.tzinfo is None else _EPOCH.replace(tzinfo=datetime.timezone.utc)
        )
    elif isinstance(item, datetime.date):
        item = item - _EPOCH.date()
    return float(item.total_seconds())


def _is_missing(item: Any) -> bool:
    return type(item).__name__ in _NULL_TYPES or bool(item != item)


def _unit(item: Any, name: str) -> str:
    if isinstance(item, datetime.date | np.datetime64) or hasattr(item, "to_timestamp"):
        return "date"
    if isinstance(item, datetime.timedelta | np.timedelta64 | datetime.time):
        return "duration"
    if isinstance(item, complex | np.complexfloating):
        raise TypeError(f"column {name!r} holds the complex number {item}; use real numbers")
    is_number = isinstance(item, Real | decimal.Decimal) and not isinstance(item, bool)
    return "number" if is_number else "text"


def _label(item: Any) -> Label:
    """A label that JSON can hold. Whole numbers are integers, however they were stored."""
    if isinstance(item, bool | np.bool_):
        return bool(item)
    if isinstance(item, int | np.integer):
        return int(item)
    if isinstance(item, decimal.Decimal) and abs(item) < 10**40 and item == int(item):
        return int(item)
    if isinstance(item, Real | decimal.Decimal) and np.isfinite(number := float(item)):
        return int(number) if number.is_integer() and abs(number) < 2**63 else number
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)
