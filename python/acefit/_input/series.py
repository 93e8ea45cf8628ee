"""One column of pandas, Arrow or any library that narwhals knows, as a raw column.

Each library finds the distinct labels itself, so no Python code runs for a row.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from . import distinct
from .raw_column import Raw, from_array, from_codes, from_first_rows, with_order


def from_pandas(series: Any, name: str) -> Raw:
    """From a pandas series."""
    import pandas as pd

    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return from_array(series.to_numpy(), name)
    array = series.array
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        return from_arrow(array.__arrow_array__(), name)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return from_array(array.tz_convert(None).to_numpy(), name)
    if isinstance(array, pd.arrays.IntegerArray | pd.arrays.FloatingArray):
        if dtype.kind == "i" or dtype.kind == "u":
            whole = np.ma.MaskedArray(array.to_numpy(dtype.numpy_dtype, na_value=0), array.isna())
            return from_array(whole, name)
        return from_array(array.to_numpy(dtype.numpy_dtype, na_value=np.nan), name)
    declared, found = isinstance(dtype, pd.CategoricalDtype), None
    if declared:
        found = distinct.of_records(array.codes)
    elif isinstance(dtype, np.dtype | pd.StringDtype):
        found = distinct.of_records(np.asarray(array))
    if found is not None:
        items = series.iloc[found[1]].tolist()
        raw = from_first_rows(found[0], items, name, declared=declared)
    else:
        try:
            codes, items = series.factorize()
        except TypeError:
            return from_array(series.to_numpy(), name)
        raw = from_codes(codes, items.tolist(), name, declared=declared)
    return with_order(raw, dtype.categories.tolist(), name) if declared and dtype.ordered else raw


def from_arrow(column: Any, name: str) -> Raw:
    """From an Arrow array, in chunks or not."""
    import pyarrow as pa
    import pyarrow.compute as pc

    types = pa.types
    column = column if hasattr(column, "chunks") else pa.chunked_array([column])
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return from_pandas(column.to_pandas(), name)
    if isinstance(column.type, pa.RunEndEncodedType):
        column = pc.run_end_decode(column)
    to = column.type
    if types.is_nested(to) or isinstance(to, pa.BaseExtensionType):
        raise _unusable(name, to)
    if types.is_integer(to) and column.null_count:
        whole = np.ma.MaskedArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
        return from_array(whole, name)
    if types.is_decimal(to):
        # Arrow's direct cast is off in the last place.
        numbers = column.cast(pa.string()).cast(pa.float64()).to_numpy()
        return Raw(numbers, exact=column.to_pylist)
    if types.is_timestamp(to):
        # Moments are stored in UTC, so dropping the zone needs no database of zones.
        return from_array(column.cast(pa.timestamp(to.unit)).to_numpy(), name)
    if types.is_integer(to) or types.is_floating(to) or types.is_date(to) or types.is_duration(to):
        return from_array(column.to_numpy(), name)
    is_text = types.is_string(to) or types.is_large_string(to)
    column = column.cast(pa.large_string()) if is_text else column
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if is_text and (found := distinct.of_arrow_text(array)) is not None:
        items = array.take(pa.array(found[1], pa.int64())).to_pylist()
        return from_codes(found[0], items, name, declared=False)
    declared = types.is_dictionary(to)
    encoded = array if declared else array.dictionary_encode()
    codes = encoded.indices.cast("int64").fill_null(-1).to_numpy()
    items = encoded.dictionary.to_pylist()
    raw = from_codes(codes, items, name, declared=declared)
    return with_order(raw, items, name) if declared and to.ordered else raw


def from_narwhals(series: Any, name: str) -> Raw:
    """From a narwhals series."""
    import narwhals as nw

    if series.implementation.is_pandas_like():
        return from_pandas(series.to_pandas(), name)
    dtype, native = series.dtype, series.to_native()
    if series.implementation.is_pyarrow():
        return from_arrow(native, name)
    if dtype.is_nested():
        raise _unusable(name, dtype)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    if dtype.is_decimal() or dtype in (nw.Int128, nw.UInt128):
        return Raw(series.cast(nw.Float64).to_numpy(), exact=series.to_list)
    if dtype.is_integer():
        return Raw(series.to_numpy(), exact=series.to_list)
    if dtype == nw.Boolean:
        codes = series.cast(nw.Int8).fill_null(-1).to_numpy()
        return from_codes(codes, [False, True], name, declared=False)
    if dtype not in (nw.String, nw.Categorical, nw.Enum):
        return from_array(series.to_numpy(), name)
    polars = nw.dependencies.get_polars()
    items = native.unique().drop_nulls().to_list()
    physical = native.cast(polars.String).cast(polars.Enum(items)).to_physical()
    codes = physical.cast(polars.Int64).fill_null(-1).to_numpy()
    raw = from_codes(codes, items, name, declared=dtype != nw.String)
    return with_order(raw, list(native.dtype.categories), name) if dtype == nw.Enum else raw


def _unusable(name: str, dtype: object) -> TypeError:
    return TypeError(f"column {name!r} has type {dtype}; use real numbers, text or dates")
