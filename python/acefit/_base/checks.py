"""Checks of plain numeric arguments, each with an error that names the argument."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

_FLOAT = np.dtype(np.float64)


def are_floats(values: Any) -> bool:
    """Whether they are a plain array of native, aligned float64."""
    return type(values) is np.ndarray and values.dtype == _FLOAT and values.flags.aligned


def floats(values: Any, name: str) -> Floats:
    """``values`` as native, aligned float64, uncopied where it already is. Masked means NaN."""
    if are_floats(values):
        return values  # type: ignore[no-any-return]
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, floats(values.data, name))
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype != np.float64 or not array.flags.aligned:
            with np.errstate(over="ignore"):
                array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None
    return array


def vector(values: Any, name: str, length: int | None = None) -> Floats:
    """A contiguous one-dimensional float64 array, of ``length`` if that is given."""
    array = floats(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but its shape is {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} has length {len(array)}, but the data have {length} rows")
    return np.ascontiguousarray(array)


def require_finite(array: Floats, name: str) -> None:
    """Refuse NaN and infinities, naming the first row that has one."""
    finite = np.isfinite(array)
    if not finite.all():
        at = tuple(np.argwhere(~finite)[0])
        what = "missing (NaN)" if np.isnan(array[at]) else "infinite"
        raise ValueError(f"{name} is {what} in row {at[0]}; drop or replace such values")


def row_weights(weights: Any, length: int, *, allow_all_zero: bool = False) -> Floats | None:
    """Finite, non-negative weights, not all zero."""
    if weights is None:
        return None
    array = vector(weights, "weights", length)
    if length:
        least, most = array.min(), array.max()
        if not (least >= 0 and most < np.inf):
            require_finite(array, "weights")
            row = int(np.argmax(array < 0))
            raise ValueError(f"weights must not be negative, but row {row} has {array[row]}")
        if most == 0 and not allow_all_zero:
            raise ValueError("weights are all zero; give at least some rows a positive weight")
    return array


def number(
    value: Any, name: str, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number in [low, high], or in (low, high] with ``above``."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    result = float(value)
    if not (math.isfinite(result) and low <= result <= high) or (above and result == low):
        bounds = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        bounds += [f"at most {high:g}"] if high < math.inf else ["finite"]
        raise ValueError(f"{name} must be {' and '.join(bounds)}, not {value!r}")
    return result


def integer(value: Any, name: str, low: int, high: int = 2**31 - 1) -> int:
    """An integer in [low, high]."""
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be between {low} and {high:,}, not {value}")
    return int(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, options))}")
    return value


def seed(rng: Seed) -> int:
    """A seed for the extension's generator, from anything NumPy takes as one."""
    return int(np.random.default_rng(rng).integers(2**63))
