"""The columns of whatever table the user brought: arrays, lists, mappings and data frames."""

from __future__ import annotations

import difflib
import sys
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import indexes, row_labels
from . import series
from .raw_column import MAX_EXACT, Raw, from_array

MAX_COLUMNS = 10_000
_PLAIN = (np.ndarray, list, tuple)


class Frame(NamedTuple):
    """Columns that are converted only when asked for, so that an unused one cannot fail."""

    names: list[str]
    #: Whether the names are the user's, so that columns can be matched by them.
    named: bool
    rows: int
    read: Callable[[int], Raw]
    #: Those of the columns that were the index of the pandas frame which the table was made from.
    stored_index: tuple[str, ...] = ()


def frame(data: Any, role: str, wanted: Collection[str] = ()) -> Frame:
    """``data`` as columns. ``role`` is "X" or "y": it names the argument and unnamed columns.

    Row labels that pandas or Dask stored as a column are left out, unless they are ``wanted``.
    """
    if isinstance(data, Frame):
        return data
    result = None
    if isinstance(data, Mapping):
        result = _from_mapping(data, role)
    elif not isinstance(data, _PLAIN):
        result = _from_library(data, role, wanted)
    result = result or _from_array(data, role)
    if not result.names:
        raise ValueError(f"{role} has no columns")
    if len(set(result.names)) < len(result.names):
        name = Counter(result.names).most_common(1)[0][0]
        raise ValueError(f"{role} has more than one column named {name!r}; rename them")
    return result


def select(source: Frame, columns: Sequence[int]) -> Frame:
    """Some of the columns, under their own names."""
    names = [source.names[j] for j in columns]
    return Frame(names, source.named, source.rows, lambda j: source.read(columns[j]))


def find(names: Sequence[str], column: object) -> int:
    """The position of a column that is given by name or by position."""
    if str(column) in names:
        return names.index(str(column))
    if isinstance(column, int | np.integer) and -len(names) <= int(column) < len(names):
        return int(column) % len(names)
    shown = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    close = difflib.get_close_matches(str(column), names, n=1) if isinstance(column, str) else []
    hint = f"did you mean {close[0]!r}?" if close else f"the columns are {shown}"
    raise ValueError(f"unknown column {column!r}; {hint}")


def _check_width(count: int, role: str) -> None:
    if count > MAX_COLUMNS:
        raise ValueError(
            f"{role} has {count:,} columns, and the limit is {MAX_COLUMNS:,}; "
            "if each row is a variable, transpose it"
        )


def _array(data: Any, role: str) -> NDArray[Any]:
    if isinstance(data, np.ma.MaskedArray):
        return data
    if hasattr(data, "toarray"):
        raise TypeError(f"{role} is a sparse matrix; pass a dense one, from .toarray()")
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        raise TypeError(f"{role} is a list of records; pass a dict of columns, or a data frame")
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"the rows of {role} have unequal lengths") from None
    # NumPy would turn the numbers in a list into text, to match the text beside them.
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        array = np.array(data, dtype=object)
    # It would also round long integers, to match a fraction or NaN.
    elif array.dtype == np.float64 and isinstance(data, list | tuple):
        array = np.array(data, dtype=object) if (abs(array) >= MAX_EXACT).any() else array
    return array


@lru_cache(maxsize=8)
def default_names(role: str, count: int) -> tuple[str, ...]:
    """For columns that have none."""
    return (
        ("y",) if (role, count) == ("y", 1) else tuple(f"{role.lower()}{j}" for j in range(count))
    )


def _from_array(data: Any, role: str) -> Frame:
    array = _array(data, role)
    if array.ndim not in (1, 2):
        what = f"its shape is {array.shape}" if array.ndim else f"it is {type(data).__name__}"
        error = ValueError if array.ndim else TypeError
        raise error(f"{role} must be a 1-D or 2-D array or a table, but {what}")
    if array.ndim == 1:
        array = array[:, None]
    _check_width(array.shape[1], role)
    names = list(default_names(role, array.shape[1]))
    return Frame(names, False, len(array), lambda j: from_array(array[:, j], names[j]))


def _from_mapping(data: Mapping[Any, Any], role: str) -> Frame:
    _check_width(len(data), role)
    names = list(map(str, data))
    for name, values in zip(names, data.values(), strict=True):
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise TypeError(
                f"column {name!r} of {role} is one value; for one row, put it in a list"
            )
    parts = [frame(values, role) for values in data.values()]
    for name, part in zip(names, parts, strict=True):
        if len(part.names) != 1 or part.rows != parts[0].rows:
            raise ValueError(
                f"column {name!r} of {role} must be one column of length {parts[0].rows}, but its "
                f"shape is {(part.rows, len(part.names))}"
            )
    indexes.warn_if_unequal({f"column {str(key)!r} of {role}": part for key, part in data.items()})
    return Frame(names, True, parts[0].rows if parts else 0, lambda j: parts[j].read(0))


def _from_library(data: Any, role: str, wanted: Collection[str]) -> Frame | None:
    library, pandas = type(data).__module__.partition(".")[0], sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        keys = data.columns.tolist()

        def read(j: int, name: str) -> Raw:
            plain = isinstance(keys[j], str)
            return series.from_pandas(data[keys[j]] if plain else data.iloc[:, j], name)

        return _from_table(keys, len(data), read, role, wanted)
    if pandas and (library == "pandas" or isinstance(data, pandas.Series)):
        column = data if isinstance(data, pandas.Series) else pandas.Series(data)
        return _from_series(column, column.name, series.from_pandas, role)
    if library == "pyarrow" and hasattr(data, "column_names"):
        table = _from_table(
            data.column_names,
            len(data),
            lambda j, name: series.from_arrow(data.column(j), name),
            role,
            wanted,
        )
        index = row_labels.stored_index(data.schema)
        return table._replace(stored_index=tuple(name for name in table.names if name in index))
    if library == "pyarrow":
        return _from_series(data, None, series.from_arrow, role)

    import narwhals as nw

    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame) or library == "dask":
        raise TypeError(
            f"{role} is lazy; collect it first, or fit it piece by piece with "
            "acefit.ace_fit_batches or acefit.dask.ace_fit"
        )
    if isinstance(native, nw.Series):
        return _from_series(native, native.name, series.from_narwhals, role)
    if not isinstance(native, nw.DataFrame):
        return None
    keys = list(native.columns)
    return _from_table(
        keys,
        len(native),
        lambda j, name: series.from_narwhals(native.get_column(keys[j]), name),
        role,
        wanted,
    )


def _from_table(
    keys: list[Any], rows: int, read: Callable[[int, str], Raw], role: str, wanted: Collection[str]
) -> Frame:
    _check_width(len(keys), role)
    names = list(map(str, keys))
    kept = [j for j, name in enumerate(names) if not row_labels.is_unnamed(name) or name in wanted]
    return Frame([names[j] for j in kept], True, rows, lambda j: read(kept[j], names[kept[j]]))


def _from_series(column: Any, key: Any, read: Callable[[Any, str], Raw], role: str) -> Frame:
    name = ("" if key is None else str(key)) or ("y" if role == "y" else "x0")
    return Frame([name], False, len(column), lambda _: read(column, name))
