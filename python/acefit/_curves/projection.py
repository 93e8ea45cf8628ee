"""Linear combinations of a table's features, and what all models made of them share."""

from __future__ import annotations

import os
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import LARGEST, Column, Nodes
from .._base import checks, model_file
from .._base.checks import Floats
from .._base.model_file import field, numbers, require
from .._base.text import printable
from .._input import dataset, frames, raw_column
from .._input.column_spec import Spec
from .._input.schema import Schema
from .curve import Curve, apply, evaluate
from .design import Design
from .serialization import MAX_SCORE, read_column, read_nodes, written_column, written_nodes
from .summary import Summarised, Summary

_MAX_FLOAT = float(np.finfo(np.float64).max)
_Model = TypeVar("_Model", bound="ProjectionModel")


class Projection(NamedTuple):
    """``X @ direction``, held as ``offset + scale * index``.

    The index is centred and of moderate size, so it keeps its digits whatever the columns' units.
    """

    direction: Floats
    #: One for each predictor. The index is their sum.
    curves: list[Nodes]
    offset: float
    scale: float

    @classmethod
    def of(cls, design: Design, coefficients: Floats, scale: float) -> Projection:
        """With the index that has these coefficients of the features."""
        curves: dict[int, Nodes] = {}
        for feature, coefficient in zip(design.features, coefficients, strict=True):
            own = feature.nodes
            blank = own._replace(values=0 * own.values, scores=0 * own.scores)
            nodes = curves.get(feature.owner, blank)
            curves[feature.owner] = nodes._replace(
                values=nodes.values + coefficient * own.values,
                scores=nodes.scores + coefficient * own.scores,
            )
        means, spans = np.array([(f.mean, f.span) for f in design.features]).T
        with np.errstate(over="ignore", invalid="ignore"):
            direction = coefficients * scale / spans + 0.0
            offset = float((direction * means).sum())
        if not (abs(offset) <= LARGEST and abs(scale) <= LARGEST):
            raise ValueError("the columns' units are so far apart that a slope overflows; rescale")
        return cls(direction, list(curves.values()), offset, scale)

    @classmethod
    def unit(cls, design: Design, coefficients: Floats) -> Projection:
        """The same, with a direction of length 1 whose largest entry is positive."""
        used = (coefficients != 0) & [feature.varies for feature in design.features]
        if not used.any():
            return cls.of(design, 0 * coefficients, 1.0)
        spans = np.array([feature.span for feature in design.features])[used]
        entries = coefficients[used] * (spans.min() / spans)
        largest = float(entries[np.argmax(abs(entries))])
        length = largest * float(np.sqrt(((entries / largest) ** 2).sum()))
        return cls.of(design, coefficients * used, float(spans.min()) / length)

    def index_at(self, columns: list[Column], n_jobs: int | None = None) -> Floats:
        """At rows of the predictors that the fit has already checked."""
        index: Floats = evaluate(columns, self.curves, summed=True, n_jobs=n_jobs)[0]
        return index

    def in_units(self, index: Floats) -> Floats:
        """``X @ direction`` from the index."""
        with np.errstate(over="ignore"):
            return np.clip(self.offset + self.scale * index, -LARGEST, LARGEST)

    def curve(self, name: str, nodes: Nodes) -> Curve:
        """A function of the index, as one of ``X @ direction``."""
        knots, first = np.unique(self.in_units(nodes.knots), return_index=True)
        own = Nodes(knots, nodes.values[first], False, np.zeros(1), np.zeros(1))
        return Curve(Spec(name, "smooth"), own, False)


class Projected(NamedTuple):
    """What every such model holds."""

    schema: Schema
    feature_names: list[str]
    #: Each feature's standard deviation, roughly, so that plots can compare coefficients.
    spreads: list[float]
    projections: list[Projection]
    n: int
    settings: dict[str, Any]
    #: For plots, some rows of the response and of each index, as rows of the array.
    plot_rows: Floats | None = None

    @classmethod
    def of(cls, design: Design, projections: list[Projection], **settings: Any) -> Projected:
        """From a fit. A response of two labels is kept as 0 and 1."""
        sample, shares = design.plot_rows(), design.response.nodes.shares
        response, columns = sample[0].values, sample[1:]
        if np.count_nonzero(shares) == 2:
            response = 1.0 * (response == np.flatnonzero(shares)[1])
        rows = np.array([response, *(projection.index_at(columns) for projection in projections)])
        features, settings = design.features, design.settings | settings
        values = evaluate([sample[f.owner] for f in features], [f.nodes for f in features])
        spreads = (values.std(axis=1) * [feature.span for feature in features]).tolist()
        names = [feature.name for feature in features]
        return cls(design.data.schema, names, spreads, projections, design.rows, settings, rows)


class ProjectionModel(Summarised):
    """Reading new rows, printing, saving and pickling."""

    #: The saved document's field "model".
    _TYPE: ClassVar[str]
    _base: Projected

    @property
    def n(self) -> int:
        """The number of rows that entered the fit."""
        return self._base.n

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the fit was made with."""
        return dict(self._base.settings)

    @property
    def feature_names(self) -> list[str]:
        """What each coefficient multiplies: a column, or an indicator such as "cut[Good]"."""
        return list(self._base.feature_names)

    def _indices(self, X: Any, n_jobs: int | None) -> list[Floats]:
        specs, columns = self._base.schema.specs[1:], self._base.schema.predictor_columns(X)
        if self._base.settings["missing"] == "raise":
            dataset.refuse_missing(specs, columns)
        first, *others = self._base.projections
        curves = [Curve(s, nodes, False) for s, nodes in zip(specs, first.curves, strict=True)]
        indices = [apply(curves, columns, summed=True, n_jobs=n_jobs)[0]]
        indices += [projection.index_at(columns, n_jobs) for projection in others]
        if not all(np.isfinite(index).all() for index in indices[1:]):
            raise ValueError("a value lies so far beyond the data that its linear term overflows")
        return indices

    def transform(self, X: Any, *, n_jobs: int | None = None) -> Floats:
        """The projections of new rows, one a column. A frame's columns are matched by name."""
        pairs = zip(self._base.projections, self._indices(X, n_jobs), strict=True)
        return np.array([projection.in_units(index) for projection, index in pairs]).T

    def _direction_table(self, heading: list[str]) -> Summary:
        directions = np.array([projection.direction for projection in self._base.projections])
        titles = ("feature", *(f"direction {k + 1}" for k in range(len(directions))))
        pairs = zip(self.feature_names, directions.T, strict=True)
        rows = [(printable(name), *(f"{x: .4g}".ljust(11) for x in row)) for name, row in pairs]
        return Summary(heading, titles, rows)

    def _without_rows(self, reason: str) -> ProjectionModel:
        return self._from_document(self._document())

    def _written(self) -> dict[str, Any]:
        """The model's own fields of the saved document."""
        raise NotImplementedError

    @classmethod
    def _read(cls: type[_Model], base: Projected, document: dict[str, Any]) -> _Model:
        """The inverse of ``_written``."""
        raise NotImplementedError

    def _document(self) -> dict[str, Any]:
        base = self._base
        projections = [
            own._asdict()
            | {"direction": own.direction.tolist(), "curves": list(map(written_nodes, own.curves))}
            for own in base.projections
        ]
        return {
            "format": "acefit",
            "version": model_file.VERSION,
            "model": self._TYPE,
            "n": base.n,
            "settings": self.settings,
            "named": base.schema.named,
            "columns": list(map(written_column, base.schema.specs)),
            "features": self.feature_names,
            "spreads": base.spreads,
            "projections": projections,
        } | self._written()

    @classmethod
    def _from_document(cls: type[_Model], document: dict[str, Any]) -> _Model:
        specs = [read_column(column) for column in field(document, "columns", list)]
        checks.integer(len(specs), "the number of columns", 2, frames.MAX_COLUMNS + 1)
        require(len({s.name for s in specs[1:]}) == len(specs) - 1, "two columns share a name")
        names, settings = field(document, "features", list), field(document, "settings", dict)
        require(set(map(type, names)) == {str}, "a feature's name is not text")
        checks.choice(settings.get("missing"), "missing", ("level", "drop", "raise"))
        items = field(document, "projections", list)
        projections = [_read_projection(item, specs[1:], len(names)) for item in items]
        require(bool(projections), "it has no projection")
        n = checks.integer(field(document, "n", int), "n", 1, 2**63)
        schema = Schema(specs, 1, field(document, "named", bool))
        spreads = numbers(document, "spreads", _MAX_FLOAT).tolist()
        require(len(spreads) == len(names), "spreads and features do not match")
        return cls._read(Projected(schema, names, spreads, projections, n, settings), document)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, atomically and without rows. ``acefit.load`` reads it back."""
        model_file.save(self._document(), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (type(self), self._document(), self._base.plot_rows)


def _read_projection(item: Any, specs: list[Spec], features: int) -> Projection:
    direction, curves = numbers(item, "direction", _MAX_FLOAT), field(item, "curves", list)
    require(len(direction) == features, "a direction and the features do not match")
    require(len(curves) == len(specs), "curves and columns do not match")
    nodes = [
        read_nodes(c, len(s.labels) + 1, MAX_SCORE) for c, s in zip(curves, specs, strict=True)
    ]
    offset, scale = (checks.number(field(item, key, object), key) for key in ("offset", "scale"))
    return Projection(direction, nodes, offset, scale)


def response_values(base: Projected, values: Floats) -> NDArray[Any]:
    """Predictions as the dates or durations that the response held, if it did."""
    spec = base.schema.specs[0]
    timed = spec.kind != "categorical" and spec.unit in ("date", "duration")
    return raw_column.restore(values, spec.unit) if timed else values


def read_ridge(curve: Any) -> Nodes:
    """A saved function of an index."""
    nodes = read_nodes(curve, 0, _MAX_FLOAT)
    require(len(nodes.knots) > 0 and not nodes.extended, "a projection's curve is malformed")
    return nodes


def unpickled(cls: type[_Model], document: dict[str, Any], plot_rows: Floats | None) -> _Model:
    """Pickles name this function, so it must stay importable from this module."""
    model_file.require_readable(document, "the pickle")
    model = cls._from_document(document)
    model._base = model._base._replace(plot_rows=plot_rows)
    return model
