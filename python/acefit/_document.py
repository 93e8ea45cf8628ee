"""A fit as plain, versioned data, and back with every field checked."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np

from . import _checks, _frames, _kinds, _prediction, _spec
from ._checks import Floats
from ._data import LARGEST, Schema
from ._kinds import Kind, Mixed, Periodic
from ._protocol import Model, Nodes
from ._result import AceFit
from ._spec import Spec

VERSION = 1
_MOST_KNOTS = 100_000
#: Transformations are standardised, so no fit comes near this; their sums then stay finite.
_MOST_SCORE = 1e150

T = TypeVar("T")


def written(fit: AceFit) -> dict[str, Any]:
    """Everything but the rows."""
    schema = fit._schema
    return {
        "format": "acefit",
        "version": VERSION,
        "n": fit.n,
        "method": fit.method,
        "settings": dict(fit.settings),
        "responses": schema.responses,
        "named": schema.named,
        "named_responses": schema.named_responses,
        "columns": [_written_column(spec) for spec in schema.specs],
        "solutions": [_written_model(solution._model) for solution in fit.solutions],
    }


def _written_column(spec: Spec) -> dict[str, Any]:
    column: dict[str, Any] = {"name": spec.name, "kind": _kinds.describe(spec.kind)}
    column["unit"] = spec.unit
    if isinstance(spec.kind, Periodic):
        column["period"] = spec.kind.period
    elif spec.kind == "categorical" or isinstance(spec.kind, Mixed):
        column["levels"] = list(spec.labels)
    return column


def _written_model(model: Model) -> dict[str, Any]:
    def curves(part: list[Nodes]) -> list[dict[str, Any]]:
        return [{k: np.asarray(v).tolist() for k, v in nodes._asdict().items()} for nodes in part]

    return model._asdict() | {
        "curves": curves(model.curves),
        "predictions": curves(model.predictions),
    }


def require_readable(document: Any, name: str) -> None:
    """Refuse what is not a model, or is one of a later format."""
    if not isinstance(document, dict) or document.get("format") != "acefit":
        raise ValueError(f'{name} is damaged, or not an acefit model: it lacks "format": "acefit"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{name} is damaged: its format version is not a positive integer")
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the version {VERSION} that this "
            "release reads; upgrade acefit"
        )


def read(document: dict[str, Any], no_rows: str) -> AceFit:
    """The inverse of ``written``. ``no_rows`` says why the fit has none."""
    columns = _field(document, "columns", list)
    _checks.integer(len(columns), "the number of columns", 2, 2 * _frames.MOST_COLUMNS)
    count = _checks.integer(_field(document, "responses", int), "responses", 1, len(columns) - 1)
    named = _field(document, "named", bool), _field(document, "named_responses", bool)
    schema = Schema([_read_column(column) for column in columns], count, *named)
    for side in (schema.specs[:count], schema.specs[count:]):
        _require(len({spec.name for spec in side}) == len(side), "two columns share a name")
    settings = _field(document, "settings", dict)
    _checks.choice(settings.get("algorithm"), "algorithm", ("ace", "avas"))
    _checks.choice(settings.get("missing"), "missing", ("level", "drop", "raise"))
    method = _checks.choice(_field(document, "method", str), "method", ("exact", "warp"))
    n = _checks.integer(_field(document, "n", int), "n", 1, 2**63)
    models = [_read_model(model, schema) for model in _field(document, "solutions", list)]
    _require(bool(models), "it has no solution")
    fits = [AceFit(schema, model, method, n, settings, no_rows) for model in models]
    fits[0]._further = tuple(fits[1:])
    return fits[0]


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _field(parent: Any, key: str, kind: type[T]) -> T:
    _require(isinstance(parent, dict) and key in parent, f"the field {key!r} is missing")
    value: T = parent[key]
    _require(kind is object or type(value) is kind, f"the field {key!r} is not a {kind.__name__}")
    return value


def _numbers(parent: Any, key: str, most: float) -> Floats:
    items = _field(parent, key, list)
    _require(set(map(type, items)) <= {int, float}, f"the field {key!r} holds other than numbers")
    values = np.array(items, dtype=np.float64)
    _require(
        bool((abs(values) <= most).all()), f"the field {key!r} holds NaN or too large a number"
    )
    return values


def _read_column(column: Any) -> Spec:
    name, word = _field(column, "name", str), _field(column, "kind", str)
    unit = _checks.choice(_field(column, "unit", str), "unit", ("number", "date", "duration"))
    kind: Kind = _checks.choice(word, "kind", (*_kinds.NAMES[1:], "periodic", "mixed"))
    if word == "periodic":
        kind = Periodic(_checks.number(_field(column, "period", object), "period"))
    elif word == "mixed":
        kind = Mixed(special := _numbers(column, "levels", np.finfo(np.float64).max).tolist())
        _require(list(kind.special) == special, f"the special codes of {name!r} do not ascend")
    elif word == "categorical":
        levels = _field(column, "levels", list)
        allowed = {str, bool, int, float} if unit == "number" else {int, float}
        _require(set(map(type, levels)) <= allowed, f"a level of {name!r} has the wrong type")
        numbers = [level for level in levels if not isinstance(level, str)]
        _require(all(map(math.isfinite, numbers)), f"a level of {name!r} is not finite")
        _require(
            len(_spec.checked_levels(levels, name)) == len(levels), f"{name!r} repeats a level"
        )
        return Spec(name, kind, tuple(levels), unit)
    return Spec(name, kind, (), unit)


def _read_nodes(curve: Any, levels: int, most: float) -> Nodes:
    nodes = Nodes(
        _numbers(curve, "knots", LARGEST),
        _numbers(curve, "values", most),
        _field(curve, "extended", bool),
        _numbers(curve, "scores", most),
        _numbers(curve, "shares", 1 + 1e-9),
    )
    _require(len(nodes.knots) == len(nodes.values) <= _MOST_KNOTS, "knots and values do not match")
    _require(bool((np.diff(nodes.knots) > 0).all()), "a curve's knots do not ascend")
    _require(len(nodes.scores) == len(nodes.shares) == levels, "scores and levels do not match")
    _require(bool((nodes.shares >= 0).all()), "a level's share is negative")
    return nodes


def _read_curve(curve: Any, spec: Spec, is_response: bool) -> Nodes:
    nodes = _read_nodes(curve, len(spec.labels) + 1, _MOST_SCORE)
    knots, problem = nodes.knots, f"the curve of {spec.name!r} does not suit its kind"
    _require(not (spec.kind == "categorical" and len(knots)), problem)
    _require(spec.kind == "linear" or not nodes.extended, problem)
    if isinstance(spec.kind, Periodic):
        _require(bool(((knots >= 0) & (knots <= spec.kind.period)).all()), problem)
    _require(not is_response or len(knots) > 0 or bool(nodes.shares[:-1].any()), problem)
    return nodes


def _read_model(model: Any, schema: Schema) -> Model:
    curves, deviations = _field(model, "curves", list), _numbers(model, "deviations", _MOST_SCORE)
    _require(len(curves) == len(deviations) == len(schema.specs), "curves and columns do not match")
    nodes = [_read_curve(curves[j], s, j < schema.responses) for j, s in enumerate(schema.specs)]
    most = np.finfo(np.float64).max / 2
    predictions = [_read_nodes(curve, 0, most) for curve in _field(model, "predictions", list)]
    needed = sum(map(_prediction.curve_count, schema.specs[: schema.responses], nodes))
    _require(len(predictions) == needed, "predictions and responses do not match")
    return Model(
        nodes,
        predictions,
        deviations.tolist(),
        _checks.number(_field(model, "r2", object), "r2", high=1),
        _checks.number(_field(model, "rho", object), "rho", 0, 1),
        _numbers(model, "history", most).tolist(),
        _field(model, "converged", bool),
    )


def unpickled(document: dict[str, Any], rows: list[Any]) -> AceFit:
    """A pickle holds the same versioned data, so it too outlives changes to the classes."""
    require_readable(document, "the pickle")
    fit = read(document, "")
    for solution, state in zip(fit.solutions, rows, strict=True):
        solution._values, solution._outliers, solution._glimpse = state
    return fit
