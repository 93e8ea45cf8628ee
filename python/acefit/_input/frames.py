"""The columns of whatever table the user brought: arrays, lists, mappings and data frames."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .raw_column import Raw, from_array, from_codes

MAX_COLUMNS = 10_000
_PLAIN = (np.ndarray, list, tuple)


class Frame(NamedTuple):
    """Columns that are converted only when asked for, so that an unused one cannot fail."""

    names: list[str]
    #: Whether the names are the user's, so that columns can be matched by them.
    named: bool
    rows: int
    read: Callable[[int], Raw]


def frame(data: Any, role: str) -> Frame:
    """``data`` as columns. ``role`` is "X" or "y": it names the argument and unnamed columns."""
    if isinstance(data, Frame):
        return data
    result = None
    if not isinstance(data, _PLAIN):
        result = (_from_mapping if isinstance(data, Mapping) else _from_library)(data, role)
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
    return Frame(names, True, parts[0].rows if parts else 0, lambda j: parts[j].read(0))


def _from_library(data: Any, role: str) -> Frame | None:
    import narwhals as nw

    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow" and not hasattr(data, "column_names") and not hasattr(data, "chunks"):
        data = nw.dependencies.get_pyarrow().chunked_array([data])
    elif library == "pyarrow" and type(data).__name__ == "RecordBatch":
        data = nw.dependencies.get_pyarrow().table(data)
    elif library == "pandas" and not hasattr(data, "iloc"):
        data = nw.dependencies.get_pandas().Series(data)
    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame) or library == "dask":
        raise TypeError(
            f"{role} is lazy; collect it first, or fit it piece by piece with "
            "acefit.ace_fit_batches or acefit.dask.ace_fit"
        )
    if isinstance(native, nw.Series):
        name = str(native.name) if native.name not in (None, "") else "y" if role == "y" else "x0"
        return Frame([name], False, len(native), lambda _: _from_series(native, name))
    if not isinstance(native, nw.DataFrame):
        return None
    keys = list(native.columns)
    _check_width(len(keys), role)
    names = list(map(str, keys))
    return Frame(
        names, True, len(native), lambda j: _from_series(native.get_column(keys[j]), names[j])
    )


def _from_series(series: Any, name: str) -> Raw:
    import narwhals as nw

    dtype, native = series.dtype, series.to_native()
    if dtype.is_nested():
        raise TypeError(f"column {name!r} has type {dtype}; use real numbers, text or dates")
    if dtype == nw.Datetime and dtype.time_zone is not None:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    if dtype.is_numeric() or dtype in (nw.Date, nw.Datetime, nw.Duration):
        if (
            dtype.is_decimal() or dtype in (nw.Int128, nw.UInt128)
        ) and not series.implementation.is_pandas_like():
            series = series.cast(nw.Float64)
        return from_array(series.to_numpy(), name)
    # Each library finds the distinct values itself, so no Python code runs for a row.
    if series.implementation.is_pandas_like():
        try:
            codes, distinct = native.factorize()
        except TypeError:
            return from_array(native.to_numpy(), name)
        items = distinct.tolist()
    elif series.implementation.is_pyarrow():
        encoded = native.combine_chunks().dictionary_encode()
        codes = encoded.indices.cast("int64").fill_null(-1).to_numpy()
        items = encoded.dictionary.to_pylist()
    elif dtype in (nw.String, nw.Categorical, nw.Enum):
        polars = nw.dependencies.get_polars()
        items = native.unique().drop_nulls().to_list()
        physical = native.cast(polars.String).cast(polars.Enum(items)).to_physical()
        codes = physical.cast(polars.Int64).fill_null(-1).to_numpy()
    elif dtype == nw.Boolean:
        codes, items = series.cast(nw.Int8).fill_null(-1).to_numpy(), [False, True]
    else:
        return from_array(series.to_numpy(), name)
    return from_codes(codes, items, name, declared=dtype in (nw.Categorical, nw.Enum))
