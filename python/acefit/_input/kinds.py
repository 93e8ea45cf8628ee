"""The kinds of transformation that a column can have."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base import checks

NAMES = ("auto", "smooth", "monotone", "increasing", "decreasing", "linear", "categorical")
MONOTONE = ("monotone", "increasing", "decreasing")
MAX_SPECIAL = 10_000


@dataclass(frozen=True, init=False)
class Periodic:
    """A number on a circle, such as an hour of the day or a compass bearing.

    Parameters
    ----------
    period
        In the column's own unit. For dates: seconds, or a ``timedelta``.
    """

    period: float

    def __init__(self, period: float | datetime.timedelta | np.timedelta64) -> None:
        if isinstance(period, np.timedelta64):
            period = float(period / np.timedelta64(1, "s"))
        elif isinstance(period, datetime.timedelta):
            period = period.total_seconds()
        object.__setattr__(self, "period", checks.number(period, "period", 0, 1e307, above=True))


@dataclass(frozen=True, init=False)
class Mixed:
    """A number whose special codes each get a score of their own; the rest is smoothed.

    Parameters
    ----------
    special
        The codes, such as ``[0]`` or ``[-1, 999]``. They are also found as float32 rounds them.
        A code that no row has gets an ``InputWarning``.
    """

    special: tuple[float, ...]

    def __init__(self, special: Iterable[float]) -> None:
        if isinstance(special, str) or not isinstance(special, Iterable):
            raise TypeError(f"special must be a list of numbers, not {special!r}")
        codes = {checks.number(code, "a special code") + 0.0 for code in special}
        if len(codes) > MAX_SPECIAL:
            raise ValueError(f"special has {len(codes):,} codes; the limit is {MAX_SPECIAL:,}")
        object.__setattr__(self, "special", tuple(sorted(codes)))


Kind: TypeAlias = str | Periodic | Mixed


def checked(kind: object, column: str) -> Kind:
    """``kind``, if it is one."""
    if (isinstance(kind, str) and kind in NAMES) or isinstance(kind, Periodic | Mixed):
        return kind
    raise ValueError(
        f"unknown kind {kind!r} for column {column!r}; choose from {', '.join(map(repr, NAMES))}, "
        "Periodic(period) or Mixed(special=[...])"
    )


def describe(kind: Kind) -> str:
    """A kind in one word."""
    return kind if isinstance(kind, str) else type(kind).__name__.lower()
