"""When a maximal correlation does not mean what it seems to."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._backend.protocol import Table
from .._base.warnings import (
    AceWarning,
    ConstantColumnWarning,
    IdentifierWarning,
    OverfitWarning,
    SparseLevelWarning,
    warn,
)
from .._input import dataset
from .._input.column_spec import Spec
from .._input.dataset import Count
from .._input.identifiers import is_identifier

#: With fewer, unrelated columns of numbers often give more than 0.5.
MIN_OBSERVATIONS = 30
#: Many levels are remarked on if unrelated columns with as many would give more than this.
MAX_CHANCE = 0.25
_MANY_LEVELS = 10
#: A correlation above ``MAX_CHANCE`` is remarked on if a smaller share of the rows carries it.
MIN_SUPPORT = 0.02
#: In a short table, so is a strong one that fewer rows than this carry, if they are under a tenth.
MIN_SUPPORTING_ROWS, _STRONG = 10, 0.7


class Estimate(NamedTuple):
    """A maximal correlation, with what is needed to judge it."""

    value: float
    #: About what share of the weight carries it.
    support: float
    #: That of the rows that have both columns.
    weight: float
    #: For each column, whether it is constant on those rows, and how many levels it has there.
    constant: list[bool]
    levels: list[int]


def review_columns(specs: list[Spec], table: Table, count: Count) -> set[int]:
    """Warn of the columns that are at fault whatever they are paired with, and return them."""
    faulty = set()
    for j, (spec, column) in enumerate(zip(specs, table.columns, strict=True)):
        values = column.values[dataset.live(Table([column], 1, table.weights))]
        if not len(values) or values.min() == values.max():
            faulty.add(j)
            warn(
                f"column {spec.name!r} is constant, so its maximal correlation is 0",
                ConstantColumnWarning,
            )
        elif is_identifier(len(spec.levels), count.observations):
            faulty.add(j)
            warn(
                f"column {spec.name!r} has {len(spec.levels):,} levels in {count.rows:,} rows, "
                "like an identifier, so its maximal correlation with anything means little",
                IdentifierWarning,
            )
    return faulty


def review_pairs(
    specs: list[Spec], found: dict[tuple[int, int], Estimate], unit: float, faulty: set[int]
) -> None:
    """Warn once of each kind of fault. A weight of 1 stands for ``unit`` observations."""
    faults: dict[str, list[tuple[str, type[AceWarning]]]] = {}
    for pair, estimate in found.items():
        names = [repr(specs[j].name) for j in pair]
        if faulty.isdisjoint(pair) and (fault := _fault(names, estimate, unit * estimate.weight)):
            faults.setdefault(fault[0], []).append(fault[1:])
    for (message, category), *others in faults.values():
        more = f" (and likewise {len(others):,} more pair(s) of columns)" if others else ""
        warn(message + more, category)


def _fault(
    names: list[str], estimate: Estimate, observations: float
) -> tuple[str, str, type[AceWarning]] | None:
    """Its kind, its message and its warning."""
    both, remedy = " and ".join(names), "judge it by independence_test"
    if any(estimate.constant):
        own, other = names if estimate.constant[0] else names[::-1]
        message = (
            f"column {own} is constant on the rows that have {other}, so their maximal correlation "
            f"is 0; to count the gaps of {other} as a level, use ace_fit"
        )
        return "constant", message, ConstantColumnWarning
    if observations < MIN_OBSERVATIONS - 1e-6:
        message = (
            f"columns {both} have too few rows in common ({observations:.0f}), so their maximal "
            f"correlation is inflated; {remedy}"
        )
        return "few", message, OverfitWarning
    # The largest singular value of an a by b matrix of noise is about sqrt(a) + sqrt(b).
    chance = sum(math.sqrt(max(count - 1, 1)) for count in estimate.levels) / observations**0.5
    if max(estimate.levels) >= _MANY_LEVELS and chance > MAX_CHANCE:
        message = (
            f"columns {both} have so many levels for their rows that unrelated ones would give a "
            f"maximal correlation of about {min(chance, 1):.1f}; merge rare levels, or {remedy}"
        )
        return "sparse", message, SparseLevelWarning
    least = MIN_SUPPORT
    if estimate.value > _STRONG:
        least = max(least, min(MIN_SUPPORTING_ROWS / observations, 0.1))
    if estimate.value > MAX_CHANCE and estimate.support < least:
        message = (
            f"the maximal correlation of {both} rests on rare values in about "
            f"{estimate.support * observations:,.0f} of {observations:,.0f} rows; if those are "
            "codes for a missing value, make them missing"
        )
        return "rare", message, SparseLevelWarning
    return None
