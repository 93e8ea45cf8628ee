"""Everything that a fitted generalized additive model knows, and its saved form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._backend.protocol import LARGEST, Inference, Model, Nodes
from .._base import checks
from .._base.model_file import VERSION, field, numbers, require
from .._curves.saved_inference import read_inference, written_inference
from .._curves.serialization import read_column, read_curve, written_column, written_nodes
from .._input import frames
from .._input.column_spec import Spec
from .._input.schema import Schema
from . import family
from .protocol import Solution

#: The "model" of its document.
TYPE = "gam"
_NUMBERS = ("intercept", "deviance", "null_deviance", "dispersion", "observations")


class GamState(NamedTuple):
    """A solution, with the columns that it belongs to."""

    schema: Schema
    solution: Solution
    n: int
    settings: dict[str, Any]
    #: How many trials or counts were seen, and how many of them had the rarer outcome.
    trials: float = 0.0
    events: float | None = None
    #: Words for rows whose outcomes never vary, if there are such.
    separation: str | None = None

    @classmethod
    def of(cls, schema: Schema, solution: Solution, n: int, settings: dict[str, Any]) -> GamState:
        """From a backend's solution, whose partners do not count the response among the columns."""
        inference = [
            own if own.partner is None else own._replace(partner=own.partner + 1)
            for own in solution.inference
        ]
        return cls(schema, solution._replace(inference=inference), n, settings)

    def model(self) -> Model:
        """As any additive model. The response keeps its values, and R2 is that of the deviance."""
        own = self.solution
        shares = [1 - d / own.null_deviance if own.null_deviance else 0.0 for d in own.deviances]
        explained = 1 - own.deviance / own.null_deviance if own.null_deviance else 0.0
        return Model(
            [_identity(self.schema.specs[0]), *own.curves],
            [],
            [0.0, *own.deviations],
            explained,
            max(explained, 0.0) ** 0.5,
            shares,
            own.converged,
            [Inference(0.0, 0.0, None, []), *own.inference],
            own.observations,
        )

    def written(self) -> dict[str, Any]:
        """As plain data."""
        own = self.solution
        return {
            "format": "acefit",
            "version": VERSION,
            "model": TYPE,
            "n": self.n,
            "settings": dict(self.settings),
            "named": self.schema.named,
            "columns": [written_column(spec) for spec in self.schema.specs],
            "trials": self.trials,
            "events": self.events,
            "separation": self.separation,
            **own._asdict(),
            "curves": list(map(written_nodes, own.curves)),
            "inference": list(map(written_inference, self.model().inference)),
        }

    @classmethod
    def read(cls, document: dict[str, Any]) -> GamState:
        """The inverse of ``written``, with every field checked."""
        columns, settings = field(document, "columns", list), field(document, "settings", dict)
        checks.integer(len(columns), "the number of columns", 2, frames.MAX_COLUMNS + 1)
        response, *specs = map(read_column, columns)
        require(len({spec.name for spec in specs}) == len(specs), "two columns share a name")
        labelled = family.named(settings.get("family")).name == "binomial" and response.levels
        suits = len(response.levels) == 2 if labelled else response.kind == "linear"
        require(suits and response.unit == "number", "the response does not suit the family")
        checks.choice(settings.get("missing"), "missing", ("level", "drop", "raise"))
        require(isinstance(settings.get("offset"), str | bool), "the offset is not described")
        curves = field(document, "curves", list)
        deviations = numbers(document, "deviations", LARGEST).tolist()
        inference = read_inference(document, [response, *specs], 1)[1:]
        counts = {len(part) for part in (specs, curves, deviations, inference)}
        require(len(counts) == 1, "curves and columns do not match")
        intercept, deviance, null_deviance, dispersion, observations = (
            checks.number(field(document, key, object), key, -LARGEST if key == "intercept" else 0)
            for key in _NUMBERS
        )
        solution = Solution(
            [read_curve(curve, spec, False) for curve, spec in zip(curves, specs, strict=True)],
            *(inference, deviations, intercept, deviance, null_deviance, dispersion, observations),
            numbers(document, "deviances", np.finfo(np.float64).max).tolist(),
            field(document, "converged", bool),
            field(document, "separated", bool),
        )
        schema = Schema([response, *specs], 1, field(document, "named", bool))
        n = checks.integer(field(document, "n", int), "n", 1, 2**63)
        trials = checks.number(field(document, "trials", object), "trials", 0)
        events, separation = (field(document, key, object) for key in ("events", "separation"))
        events = None if events is None else checks.number(events, "events")
        separation = None if separation is None else field(document, "separation", str)
        return cls(schema, solution, n, settings, trials, events, separation)


def _identity(response: Spec) -> Nodes:
    if response.levels:
        scores, shares = np.array([0.0, 1.0, 0.0]), np.array([0.5, 0.5, 0.0])
        return Nodes(np.empty(0), np.empty(0), False, scores, shares)
    return Nodes(np.array([0.0, 1.0]), np.array([0.0, 1.0]), True, np.zeros(1), np.zeros(1))
