"""An ACE fit as plain data, without its rows."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._backend.protocol import Model
from .._curves.classifier import Classifier
from .._input.schema import Schema


class FitState(NamedTuple):
    """All that is saved of a fit, and all that its summary needs."""

    schema: Schema
    #: One for each solution.
    models: list[Model]
    method: str
    n: int
    settings: dict[str, Any]
    classifier: Classifier | None = None
