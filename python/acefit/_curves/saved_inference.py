"""Degrees of freedom, concurvity, standard errors and trends as plain data, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._backend.protocol import Inference
from .._base import checks
from .._base.model_file import field, require
from .._input.column_spec import Spec
from .serialization import read_curve, written_nodes


def written_inference(inference: Inference) -> dict[str, Any]:
    """That of one column."""
    return inference._asdict() | {"curves": list(map(written_nodes, inference.curves))}


def read_inference(model: Any, specs: Sequence[Spec], responses: int) -> list[Inference]:
    """That of every column, from a model's optional field "inference"."""
    entries = field(model, "inference", list) if "inference" in model else []
    require(len(entries) in (0, len(specs)), "inference and columns do not match")
    found = []
    for j, (entry, spec) in enumerate(zip(entries, specs, strict=False)):
        partner, curves = field(entry, "partner", object), field(entry, "curves", list)
        counts = (0,) if j < responses else (1, 3)
        require(len(curves) in counts, f"the standard errors of {spec.name!r} are incomplete")
        found.append(
            Inference(
                checks.number(field(entry, "edf", object), "edf", 0),
                checks.number(field(entry, "concurvity", object), "concurvity", 0, 1),
                None if partner is None else checks.integer(partner, "partner", 0, len(specs) - 1),
                [read_curve(curve, spec, False) for curve in curves],
            )
        )
    return found
