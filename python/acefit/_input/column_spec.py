"""What a column means: its name, kind and levels. It turns raw columns into the backend's."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Column
from .._base.warnings import UnseenLevelWarning, warn
from . import kinds, raw_column, special_codes
from .kinds import Kind, Mixed, Periodic
from .raw_column import Label, Ranks, Raw

MAX_LEVELS = 1_000_000


class Spec(NamedTuple):
    """Everything about a column that a fit must remember to read it again."""

    name: str
    #: Never "auto".
    kind: Kind
    levels: tuple[Label, ...] = ()
    #: As for a raw column; or ``Ranks``, for ordered labels that are fitted as a curve.
    unit: str = "number"

    @property
    def labels(self) -> tuple[Label, ...]:
        """What has a score of its own, apart from "missing"."""
        return self.kind.special if isinstance(self.kind, Mixed) else self.levels

    def column(self, values: NDArray[np.float64]) -> Column:
        """Values that are already numbers, or codes of this column's levels."""
        kind = self.kind
        if isinstance(kind, str):
            return Column(values, kind, len(self.levels), ())
        if isinstance(kind, Periodic):
            return Column(values, "periodic", kind.period)
        return Column(values, "smooth", 0.0, kind.special)

    def encode(self, raw: Raw) -> Column:
        """A level that is not among ``levels`` gets the code one past the last."""
        if isinstance(self.unit, Ranks):
            return self.column(self._ranks(raw, self.unit.labels))
        if raw.unit != self.unit and _has_values(raw):
            found = "text" if any(isinstance(x, str) for x in raw.labels or []) else f"{raw.unit}s"
            raise TypeError(
                f"column {self.name!r} holds {found}, but it held {self.unit}s in the fit; "
                f"convert it to {self.unit}s"
            )
        if self.kind == "categorical":
            return self.column(self._places(raw, self.levels))
        values = raw_column.as_numbers(raw, self.name)
        if isinstance(self.kind, Mixed):
            values = special_codes.restored(values, self.kind.special, raw.values.dtype)
        return self.column(values)

    def _places(self, raw: Raw, levels: tuple[Label, ...]) -> NDArray[np.float64]:
        codes, labels = raw_column.as_labels(raw, self.name)
        index = dict(zip(levels, range(len(levels)), strict=True))
        if any(isinstance(label, float) and label not in index for label in labels):
            # Fractions that are labels may have passed through float32 on one side only.
            fractions = [(x, k) for x, k in index.items() if isinstance(x, float)]
            for level, code in fractions:
                index.setdefault(special_codes.in_other_precision(level, raw.values.dtype), code)
        places = np.array([*(index.get(label, len(levels)) for label in labels), np.nan])
        return raw_column.looked_up(places, codes)

    def _ranks(self, raw: Raw, order: tuple[Label, ...]) -> NDArray[np.float64]:
        if isinstance(raw.unit, Ranks):
            codes = np.nan_to_num(raw.values, nan=-1).astype(np.intp)
            raw = Raw(codes, list(raw.unit.labels))
        ranks = self._places(raw, order)
        unseen = ranks == len(order)
        if unseen.any():
            warn(
                f"column {self.name!r} has a level that is not in the fit's order, first in row "
                f"{np.argmax(unseen)}; such an unseen level counts as missing",
                UnseenLevelWarning,
            )
            ranks[unseen] = np.nan
        return ranks


def _has_values(raw: Raw) -> bool:
    return bool((~np.isnan(raw.values) if raw.labels is None else raw.values >= 0).any())


def infer(raw: Raw, name: str, kind: object) -> tuple[Spec, Column]:
    """Settle a column's kind and levels from its values."""
    kind = kinds.checked(kind, name)
    if kind == "auto" and raw.labels is None:
        return Spec(name, "smooth", (), raw.unit), Column(
            raw_column.as_numbers(raw, name), "smooth"
        )
    if kind == "auto":
        kind = "categorical"
        _refuse_stray_text(raw, name)
    if _is_ranked(raw, kind):
        checked_levels(list(raw.order), name)
        if raw.unit != "number":
            raise TypeError(
                f"the categories of column {name!r} are {raw.unit}s, but not in the order of time; "
                "convert them to text, or reorder them"
            )
        spec = Spec(name, kind, (), Ranks(raw.order))
        return spec, spec.encode(raw)
    levels: tuple[Label, ...] = ()
    if kind == "categorical":
        raw = Raw(*raw_column.as_labels(raw, name), raw.unit)
        levels = checked_levels(raw.labels or [], name)
    spec = Spec(name, kind, levels, raw.unit)
    return spec, spec.encode(raw)


def _is_ranked(raw: Raw, kind: Kind) -> bool:
    """Whether an ordered categorical is fitted by its ranks, rather than as numbers or levels.

    Categories that are numbers keep their spacing, unless a monotone kind meets another order.
    """
    if not raw.order or kind not in ("smooth", "linear", *kinds.MONOTONE):
        return False
    if any(isinstance(label, str) for label in raw.order):
        return True
    return kind in kinds.MONOTONE and raw.order != raw_column.ordered(raw.order)


def checked_levels(labels: list[Label], name: str) -> tuple[Label, ...]:
    """The labels in order, if there are not too many."""
    levels = raw_column.ordered(labels) if len(labels) <= 2 * MAX_LEVELS else tuple(labels)
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"column {name!r} has more than {MAX_LEVELS:,} levels, which is the limit; "
            "leave it out if it is an identifier, or merge its rare levels"
        )
    return levels


def _reads_as_number(label: Any) -> bool:
    try:
        return bool(np.isfinite(float(label)))
    except (ValueError, OverflowError):
        return False


def _refuse_stray_text(raw: Raw, name: str) -> None:
    """Many numbers and a word or two are a damaged numeric column, not as many categories."""
    labels = raw.labels or []
    if len(labels) < 20 or sum(map(_reads_as_number, labels[:20])) < 15:
        return
    words = [code for code, label in enumerate(labels) if not _reads_as_number(label)]
    rows = np.flatnonzero(np.isin(raw.values, words))
    if len(words) <= 5 and len(rows):
        raise ValueError(
            f"column {name!r} holds numbers, but row {rows[0]} has the text "
            f"{labels[raw.values[rows[0]]]!r}; convert the column with such cells missing, "
            "or give it the kind 'categorical'"
        )
