"""Columns and curves as plain data, and back with every field checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._backend.protocol import LARGEST, Nodes
from .._base import checks
from .._base.model_file import field, numbers, require
from .._input import column_spec, kinds
from .._input.column_spec import Spec
from .._input.kinds import Kind, Mixed, Periodic
from .._input.raw_column import Label, Ranks

_MAX_KNOTS = 100_000
#: Transformations are standardised, so no fit comes near this; their sums then stay finite.
MAX_SCORE = 1e150


def written_column(spec: Spec) -> dict[str, Any]:
    """A column's name, kind, unit and levels."""
    column: dict[str, Any] = {"name": spec.name, "kind": kinds.describe(spec.kind)}
    column["unit"] = str(spec.unit)
    if isinstance(spec.unit, Ranks):
        column["levels"] = list(spec.unit.labels)
    if isinstance(spec.kind, Periodic):
        column["period"] = spec.kind.period
    elif spec.kind == "categorical" or isinstance(spec.kind, Mixed):
        column["levels"] = list(spec.labels)
    return column


def written_nodes(nodes: Nodes) -> dict[str, Any]:
    """A curve's arrays as lists."""
    return {name: np.asarray(value).tolist() for name, value in nodes._asdict().items()}


def read_column(column: Any) -> Spec:
    """The inverse of ``written_column``."""
    name, word = field(column, "name", str), field(column, "kind", str)
    unit = checks.choice(field(column, "unit", str), "unit", ("number", "date", "duration", "rank"))
    kind: Kind = checks.choice(word, "kind", (*kinds.NAMES[1:], "periodic", "mixed"))
    if unit == "rank":
        order = _read_levels(column, name, text=True)
        fits = word in ("smooth", "linear", *kinds.MONOTONE) and len(order) > 0
        require(fits, f"the ordered levels of {name!r} do not suit its kind")
        return Spec(name, kind, (), Ranks(order))
    if word == "periodic":
        kind = Periodic(checks.number(field(column, "period", object), "period"))
    elif word == "mixed":
        kind = Mixed(special := numbers(column, "levels", np.finfo(np.float64).max).tolist())
        require(list(kind.special) == special, f"the special codes of {name!r} do not ascend")
    elif word == "categorical":
        return Spec(name, kind, _read_levels(column, name, text=unit == "number"), unit)
    return Spec(name, kind, (), unit)


def _read_levels(column: Any, name: str, *, text: bool) -> tuple[Label, ...]:
    levels = field(column, "levels", list)
    allowed = {str, bool, int, float} if text else {int, float}
    require(set(map(type, levels)) <= allowed, f"a level of {name!r} has the wrong type")
    numeric = [level for level in levels if not isinstance(level, str)]
    require(all(map(math.isfinite, numeric)), f"a level of {name!r} is not finite")
    distinct = column_spec.checked_levels(levels, name)
    require(len(distinct) == len(levels), f"{name!r} repeats a level")
    return tuple(levels)


def read_nodes(curve: Any, levels: int, most: float) -> Nodes:
    """The inverse of ``written_nodes``, for this many levels and values up to ``most``."""
    nodes = Nodes(
        numbers(curve, "knots", LARGEST),
        numbers(curve, "values", most),
        field(curve, "extended", bool),
        numbers(curve, "scores", most),
        numbers(curve, "shares", 1 + 1e-9),
    )
    require(len(nodes.knots) == len(nodes.values) <= _MAX_KNOTS, "knots and values do not match")
    require(bool((np.diff(nodes.knots) > 0).all()), "a curve's knots do not ascend")
    require(len(nodes.scores) == len(nodes.shares) == levels, "scores and levels do not match")
    require(bool((nodes.shares >= 0).all()), "a level's share is negative")
    return nodes


def read_curve(curve: Any, spec: Spec, is_response: bool) -> Nodes:
    """The nodes of a curve that must suit its column."""
    nodes = read_nodes(curve, len(spec.labels) + 1, MAX_SCORE)
    knots, problem = nodes.knots, f"the curve of {spec.name!r} does not suit its kind"
    require(not (spec.kind == "categorical" and len(knots)), problem)
    require(spec.kind == "linear" or not nodes.extended, problem)
    if isinstance(spec.kind, Periodic):
        require(bool(((knots >= 0) & (knots <= spec.kind.period)).all()), problem)
    require(not is_response or len(knots) > 0 or bool(nodes.shares[:-1].any()), problem)
    return nodes
