"""The ``cli`` extra's libraries, imported at first use, and shorthands for Arrow's kernels."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.extras import require

Array: TypeAlias = Any
Frame: TypeAlias = Any
Mask: TypeAlias = NDArray[np.bool_]


class _Lazy:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(require(self._module, "cli"), name)


pa = _Lazy("pyarrow")
pc = _Lazy("pyarrow.compute")
pacsv = _Lazy("pyarrow.csv")
pq = _Lazy("pyarrow.parquet")
pd = _Lazy("pandas")
openpyxl = _Lazy("openpyxl")
charset_normalizer = _Lazy("charset_normalizer")


def mask(flags: Array) -> Mask:
    """Arrow booleans as NumPy's, with null as false."""
    return np.asarray(pc.fill_null(flags, False), dtype=bool)


def matches(values: Array, pattern: str) -> Mask:
    """Which of ``values`` match ``pattern`` as a whole."""
    return mask(pc.match_substring_regex(values, f"^(?:{pattern})$"))


def replace(values: Array, pattern: str, replacement: str) -> Array:
    """``values`` with every match of ``pattern`` replaced."""
    return pc.replace_substring_regex(values, pattern, replacement)


def only(values: Array, keep: Array) -> Array:
    """``values`` where ``keep`` holds, and null elsewhere."""
    return pc.if_else(keep, values, pa.scalar(None, values.type))


def cast_or_none(values: Array, to: Any) -> Array | None:
    """``values`` as type ``to``, or None if any of them is not one."""
    try:
        # A cast that fails is slow for every bad value, so a few go first.
        values[:100].cast(to)
        return values.cast(to)
    except pa.ArrowInvalid:
        return None
