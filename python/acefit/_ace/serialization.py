"""An ACE fit as plain, versioned data, and back with every field checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.protocol import Model
from .._base import checks
from .._base.model_file import VERSION, field, numbers, require
from .._curves import classifier, prediction
from .._curves.saved_inference import read_inference, written_inference
from .._curves.serialization import (
    MAX_SCORE,
    read_column,
    read_curve,
    read_nodes,
    written_column,
    written_nodes,
)
from .._input import frames
from .._input.schema import Schema
from .state import FitState


def written(fit: FitState) -> dict[str, Any]:
    """Everything but the rows."""
    schema = fit.schema
    return {
        "format": "acefit",
        "version": VERSION,
        "n": fit.n,
        "method": fit.method,
        "settings": dict(fit.settings),
        "responses": schema.responses,
        "named": schema.named,
        "named_responses": schema.named_responses,
        "columns": [written_column(spec) for spec in schema.specs],
        "solutions": list(map(_written_model, fit.models)),
    } | ({"classifier": classifier.written(fit.classifier)} if fit.classifier else {})


def _written_model(model: Model) -> dict[str, Any]:
    return model._asdict() | {
        "curves": list(map(written_nodes, model.curves)),
        "predictions": list(map(written_nodes, model.predictions)),
        "inference": list(map(written_inference, model.inference)),
    }


def read(document: dict[str, Any]) -> FitState:
    """The inverse of ``written``."""
    columns = field(document, "columns", list)
    checks.integer(len(columns), "the number of columns", 2, 2 * frames.MAX_COLUMNS)
    count = checks.integer(field(document, "responses", int), "responses", 1, len(columns) - 1)
    named = field(document, "named", bool), field(document, "named_responses", bool)
    schema = Schema([read_column(column) for column in columns], count, *named)
    for side in (schema.specs[:count], schema.specs[count:]):
        require(len({spec.name for spec in side}) == len(side), "two columns share a name")
    settings = field(document, "settings", dict)
    checks.choice(settings.get("algorithm"), "algorithm", ("ace", "avas"))
    checks.choice(settings.get("missing"), "missing", ("level", "drop", "raise"))
    method = checks.choice(field(document, "method", str), "method", ("exact", "warp"))
    n = checks.integer(field(document, "n", int), "n", 1, 2**63)
    models = [_read_model(model, schema) for model in field(document, "solutions", list)]
    require(bool(models), "it has no solution")
    state = FitState(schema, models, method, n, settings)
    if "classifier" not in document:
        return state
    require(classifier.has_classes(schema.specs[:count]), "it has a classifier but no labels")
    saved, theta = document["classifier"], models[0].curves[0]
    return state._replace(classifier=classifier.read(saved, schema.specs[1:], theta))


def _read_model(model: Any, schema: Schema) -> Model:
    curves, deviations = field(model, "curves", list), numbers(model, "deviations", MAX_SCORE)
    require(len(curves) == len(deviations) == len(schema.specs), "curves and columns do not match")
    nodes = [read_curve(curves[j], s, j < schema.responses) for j, s in enumerate(schema.specs)]
    most = np.finfo(np.float64).max / 2
    predictions = [read_nodes(curve, 0, most) for curve in field(model, "predictions", list)]
    needed = sum(map(prediction.curve_count, schema.specs[: schema.responses], nodes))
    require(len(predictions) == needed, "predictions and responses do not match")
    observations = model.get("observations")
    return Model(
        nodes,
        predictions,
        deviations.tolist(),
        checks.number(field(model, "r2", object), "r2", high=1),
        checks.number(field(model, "rho", object), "rho", 0, 1),
        numbers(model, "history", most).tolist(),
        field(model, "converged", bool),
        read_inference(model, schema.specs, schema.responses),
        None if observations is None else checks.number(observations, "observations", 0),
    )
