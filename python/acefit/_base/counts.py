"""Weights that are counts of identical rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks


class Counts:
    """Says that weights are frequencies: ``weights=Counts(n)`` means row i occurred n[i] times.

    Plain weights say only how much each row matters beside the others, so their sum tells nothing.
    Counts also say how many observations there are, which decides how much to smooth, how wide a
    band is, and what is resampled or held out.

    Parameters
    ----------
    counts
        Whole numbers, not negative, one for each row.
    """

    def __init__(self, counts: Any) -> None:
        values = checks.vector(counts, "counts")
        checks.require_finite(values, "counts")
        wrong = (values < 0) | (values % 1 != 0)
        if wrong.any():
            row = int(np.argmax(wrong))
            raise ValueError(
                f"counts must be whole numbers and not negative, but row {row} has {values[row]}; "
                "pass other weights without Counts"
            )
        if (values > 2**53).any() or values.sum() > 2**53:
            raise ValueError("counts must add up to at most 2**53; pass them without Counts")
        self._values = values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._values, dtype) if copy else np.asarray(self._values, dtype)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<Counts: {self._values.sum():,.0f} observations in {len(self):,} rows>"
