"""A table as numeric features, for the models that project it.

Each feature is a curve of one column, centred and with a range of about 1. So a combination of
features is again one curve a column, and new rows are read just as an additive model reads them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._backend import fallback
from .._backend.protocol import LARGEST, Column, ColumnError, Nodes, Table
from .._base import checks
from .._base.checks import Floats
from .._base.counts import Counts
from .._base.warnings import ConstantColumnWarning, IdentifierWarning, SparseLevelWarning, warn
from .._input import by_name, dataset, raw_column
from .._input.column_spec import Spec
from .._input.dataset import Data, Kinds
from .._input.identifiers import is_identifier
from .._input.kinds import Periodic
from .._input.schema import errors_with_column_names

#: A column's rarer levels share the score of its baseline.
MAX_INDICATORS = 100
_CIRCLE_KNOTS = 720


class Feature(NamedTuple):
    """``(x - mean) / span``, where x is a number, an indicator, a cosine or a sine."""

    name: str
    #: The position of its column in the table.
    owner: int
    nodes: Nodes
    mean: float
    span: float = 1.0

    @property
    def varies(self) -> bool:
        """Whether it is anything but zero."""
        return bool(self.nodes.values.any() or self.nodes.scores.any())


class Design(NamedTuple):
    """A checked table with one response, and its features."""

    #: Its weights sum to ``observations``, and are zero outside the fit.
    data: Data
    #: For a response of labels, the indicator of the second.
    response: Feature
    features: list[Feature]
    rows: int
    observations: float
    #: Whether a weight is a number of identical rows.
    counts: bool
    settings: dict[str, Any]

    def arguments(self) -> tuple[Table, list[Nodes]]:
        """What a backend reads: each feature's column and curve, with the response first."""
        table, features = self.data.table, [self.response, *self.features]
        columns = [table.columns[feature.owner] for feature in features]
        return table._replace(columns=columns), [feature.nodes for feature in features]

    def plot_rows(self) -> list[Column]:
        """Some of the live rows, spread over the table."""
        pairs = zip(self.data.table.columns, self.data.plot_rows(self.rows), strict=True)
        return [column._replace(values=values) for column, values in pairs]

    def require_numeric_response(self) -> None:
        """Refuse labels, unless there are two, which count as 0 and 1."""
        if (labels := np.count_nonzero(self.response.nodes.shares)) > 2:
            raise ValueError(
                f"the response {self.data.schema.specs[0].name!r} has {labels:,} labels, but this "
                "model needs numbers or two labels; convert it, or use sliced_inverse_regression"
            )


def read(X: Any, y: Any, weights: Any, kinds: Kinds, missing: str, max_features: int) -> Design:
    """Check the arguments of a fit, and expand its columns."""
    checks.choice(missing, "missing", ("level", "drop", "raise"))
    X, y, weights = by_name.resolve(X, y, weights)[:3]
    data = dataset.prepare(X, y, weights, kinds, "auto", missing)
    specs, counts = data.schema.specs, isinstance(weights, Counts)
    if data.schema.responses > 1:
        raise ValueError(f"y has {data.schema.responses} columns; fit one response at a time")
    rows = dataset.enough_rows(dataset.count(data.table)).rows
    scaled, observations = _in_observations(data, rows, counts)
    features: list[Feature] = []
    with errors_with_column_names(specs):
        response = _expand(0, specs[0], data.table.columns[0], scaled)[0]
        if not response.varies:
            raise ColumnError("constant", 0, 0)
        for j in range(1, len(specs)):
            features += _expand(j, specs[j], data.table.columns[j], scaled)
            if len(features) > max_features:
                raise ValueError(
                    f"with an indicator for each level, X has over {max_features:,} columns, which "
                    "is the limit for this model; leave some out, or merge rare levels"
                )
    settings = {"missing": missing, "weighted": weights is not None}
    design = Design(data.weighted(scaled), response, features, rows, observations, counts, settings)
    _review(design)
    return design


def _in_observations(data: Data, rows: int, counts: bool) -> tuple[Floats | None, float]:
    """Counts as they are; other weights scaled to sum to Kish's effective number of rows."""
    weights = data.table.weights
    if weights is None and rows == data.rows:
        return None, rows
    weights = np.where(data.live(), 1.0 if weights is None else weights, 0.0)
    if not counts:
        weights *= weights.sum() / (weights**2).sum()
    return weights, float(weights.sum())


def _expand(owner: int, spec: Spec, column: Column, weights: Floats | None) -> list[Feature]:
    """The column's number, or its place on a circle; then indicators of its levels."""
    if spec.kind in ("monotone", "increasing", "decreasing"):
        raise ValueError(
            f"column {spec.name!r} has the kind {spec.kind!r}, but here a column has no curve of "
            "its own to constrain; leave its kind 'auto'"
        )
    x = np.ascontiguousarray(column.values)
    column, shares = column._replace(values=x), np.zeros(len(spec.labels) + 1)
    complete = bool(x.min() >= -LARGEST and x.max() <= LARGEST)
    if not complete:
        dataset.refuse_infinities(spec, column)
    if weights is not None or not complete or spec.labels:
        weights = np.ones(len(x)) if weights is None else weights
        levels = fallback.levels_of(column)
        shares = np.bincount(levels + 1, weights, len(shares) + 1)[1:] / weights.sum()
        numbers = (levels < 0) & (weights > 0)
        x, weights = x[numbers], weights[numbers]
    blank = Nodes(np.empty(0), np.empty(0), False, np.zeros(len(shares)), shares)
    features = [Feature(spec.name, owner, blank, 0.0)] if spec.kind != "categorical" else []
    if len(x):
        features = _numbers(features[0], spec, x, weights)
        blank = features[0].nodes._replace(extended=False)

    # Where there are no numbers, the first level is the baseline that others are compared with.
    seen = np.flatnonzero(shares)[0 if len(x) else 1 :]
    for level in np.sort(seen[np.argsort(-shares[seen], kind="stable")[:MAX_INDICATORS]]):
        share = float(shares[level])
        scores = np.where(shares > 0, (np.arange(len(shares)) == level) - share, 0.0)
        nodes = blank._replace(values=np.full(len(blank.knots), -share), scores=scores)
        features.append(Feature(f"{spec.name}[{level_name(spec, level)}]", owner, nodes, share))
    return features or [Feature(spec.name, owner, blank, 0.0)]


def _numbers(blank: Feature, spec: Spec, x: Floats, weights: Floats | None) -> list[Feature]:
    """A level, such as "missing", takes the mean of these."""
    x = fallback.wrapped(x, spec.kind.period if isinstance(spec.kind, Periodic) else None)
    low, high = float(x.min()), float(x.max())
    if low == high:
        nodes = blank.nodes._replace(knots=np.array([low]), values=np.zeros(1))
        return [blank._replace(nodes=nodes, mean=low)]
    if not isinstance(spec.kind, Periodic):
        share = float(np.average((x - low) / (high - low), weights=weights))
        ends = np.array([low, high]), np.array([-share, 1 - share])
        nodes = blank.nodes._replace(knots=ends[0], values=ends[1], extended=True)
        return [blank._replace(nodes=nodes, mean=low + share * (high - low), span=high - low)]
    turns, features = np.arange(_CIRCLE_KNOTS) / _CIRCLE_KNOTS, []
    for wave in (np.cos, np.sin):
        mean = float(np.average(wave(2 * np.pi * (x / spec.kind.period)), weights=weights))
        values = wave(2 * np.pi * turns) - mean
        nodes = blank.nodes._replace(knots=turns * spec.kind.period, values=values)
        features.append(Feature(f"{wave.__name__}({spec.name})", blank.owner, nodes, mean))
    return features


def level_name(spec: Spec, level: int | np.integer[Any]) -> str:
    """A level's label as text."""
    if level == len(spec.labels):
        return "missing"
    label = spec.labels[level]
    if spec.unit == "date":
        return str(np.datetime_as_string(raw_column.restore(np.array([label]), "date"), "auto")[0])
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _review(design: Design) -> None:
    varying = {feature.owner for feature in design.features if feature.varies}
    shares = {feature.owner: feature.nodes.shares for feature in design.features}
    for j, spec in list(enumerate(design.data.schema.specs))[1:]:
        levels = int(np.count_nonzero(shares[j]))
        if j not in varying:
            warn(
                f"column {spec.name!r} is constant, so its coefficient is 0", ConstantColumnWarning
            )
        elif is_identifier(levels, max(design.rows, design.observations)):
            warn(
                f"column {spec.name!r} has {levels:,} levels in {design.rows:,} rows, like an "
                "identifier: it can fit almost anything; leave it out",
                IdentifierWarning,
            )
        elif levels > MAX_INDICATORS + 1:
            warn(
                f"column {spec.name!r} has {levels:,} levels, and all but the {MAX_INDICATORS} "
                "commonest are counted with its baseline; merge its levels to choose otherwise",
                SparseLevelWarning,
            )
