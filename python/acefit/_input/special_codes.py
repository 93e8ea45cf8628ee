"""Finding the special codes of a ``Mixed`` column, whatever precision they were stored in."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Floats
from .._base.warnings import InputWarning, warn
from .raw_column import MAX_EXACT


def in_other_precision(code: float, stored: np.dtype[Any]) -> float:
    """The number that ``code`` may have become in a column of this type; otherwise itself.

    Float32 holds -999.9 as -999.900024..., which stays so when it is widened again; and a code
    taken from a float32 column has those digits where float64 data have none.
    """
    narrow = stored.kind == "f" and stored.itemsize < 8
    if not narrow and code.is_integer() and abs(code) < MAX_EXACT:
        # 99999999 would become 100000000, which in a wide column is a number in its own right.
        return code
    with np.errstate(over="ignore", under="ignore"):
        rounded = stored.type(code) if narrow else np.float32(code)
    if rounded == 0 or not np.isfinite(rounded):
        return code
    return float(rounded) if narrow or float(rounded) != code else float(str(rounded))


def restored(values: Floats, special: tuple[float, ...], stored: np.dtype[Any]) -> Floats:
    """``values`` with each rounded code put back. They are copied only if there is one."""
    codes = {in_other_precision(code, stored): code for code in special}
    rounded = sorted(codes.keys() - set(special))
    if not rounded or not (found := np.isin(values, rounded)).any():
        return values
    values = values.copy()
    originals = np.array([codes[number] for number in rounded])
    values[found] = originals[np.searchsorted(rounded, values[found])]
    return values


def warn_of_absent(values: Floats, special: tuple[float, ...], name: str) -> None:
    """A code that no row has is probably mistyped, and the true one smoothed as a number."""
    absent = np.setdiff1d(special, values[np.isin(values, special)])
    numbers = values[np.isfinite(values)] if len(absent) else absent
    if len(numbers):
        code = float(absent[0])
        nearest = float(numbers[np.argmin(abs(numbers / 2 - code / 2))])
        more = f" (nor {len(absent) - 1} more of its codes)" if len(absent) > 1 else ""
        warn(
            f"no row of column {name!r} has the special code {code!r}{more}; the nearest value "
            f"is {nearest!r}. Correct the code, or leave it out",
            InputWarning,
        )
