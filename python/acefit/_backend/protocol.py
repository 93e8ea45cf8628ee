"""What passes between the Python layer and a backend: the extension, or ``acefit.reference``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._base.checks import Floats

#: Beyond this the difference of two values could overflow, so they count as infinite.
LARGEST = float(np.finfo(np.float64).max) / 4

_Named = TypeVar("_Named", bound=tuple[Any, ...])


def all_of(kind: type[_Named], fields: Iterable[Iterable[Any]]) -> list[_Named]:
    """As a named tuple's ``_make`` on each, without a Python call apiece."""
    return list(map(tuple.__new__, repeat(kind), fields))


class Column(NamedTuple):
    """Checked values of one kind. NaN is missing, and a categorical column holds level codes."""

    values: Floats
    shape: str
    #: The period of a periodic column, or the number of levels of a categorical one.
    size: float = 0.0
    special: Sequence[float] = ()


def is_number(column: Column) -> Any:
    """Which rows hold ordinary numbers rather than levels."""
    if column.shape == "categorical":
        return np.zeros(len(column.values), bool)
    return ~(np.isnan(column.values) | np.isin(column.values, column.special))


class Table(NamedTuple):
    """The responses, then the predictors."""

    columns: list[Column]
    responses: int
    weights: Floats | None = None


class SmootherSettings(Protocol):
    """A class of ``acefit.smoothers``. A backend reads its fields by name."""

    @property
    def period(self) -> float | None:
        """That of x, if x lies on a circle."""


class Shrinkage(NamedTuple):
    """What the penalised fit needs to know beyond the table."""

    #: Whether a weight is a number of observations.
    counts: bool
    #: Whether the order of a categorical response's levels means something.
    ordered_levels: bool


class Options(NamedTuple):
    """The settings of the double loop."""

    smoother: SmootherSettings
    tol: float
    max_iter: int
    by_strength: bool
    variant: str
    stabilise: bool
    solutions: int
    #: With these, the penalised solver replaces backfitting.
    shrinkage: Shrinkage | None = None


class Nodes(NamedTuple):
    """The numbers of one curve. Scores and shares go by level, with "missing" last."""

    knots: Floats
    values: Floats
    #: Whether the end pieces go on past the knots.
    extended: bool
    scores: Floats
    #: Each level's share of the weight; zero for one that the fit never saw.
    shares: Floats

    @classmethod
    def plain(cls, knots: Floats, values: Floats, extended: bool = False) -> Nodes:
        """A curve without levels."""
        return cls(knots, values, extended, np.empty(0), np.empty(0))


class Inference(NamedTuple):
    """What a penalised fit knows of one curve beyond its values."""

    edf: float
    concurvity: float
    #: The index of the column that does most to reproduce the curve, if its concurvity is high.
    partner: int | None
    #: Nothing for a response. Otherwise the standard errors; then any trend, and its own.
    curves: list[Nodes]

    @classmethod
    def of(cls, fields: Sequence[Any]) -> Inference:
        """From the plain tuple that the extension returns."""
        edf, concurvity, partner, curves = fields
        return tuple.__new__(cls, (edf, concurvity, partner, all_of(Nodes, curves)))


class Model(NamedTuple):
    """A solution, with its curves and deviations in the order of the table's columns."""

    curves: list[Nodes]
    #: The smooths of the responses on the sum of phi: two for a periodic one, none for levels.
    predictions: list[Nodes]
    deviations: list[float]
    r2: float
    rho: float
    history: list[float]
    converged: bool
    #: By column, or empty.
    inference: Sequence[Inference] = ()
    #: How many independent rows the weights are worth; None unless the fit is penalised.
    observations: float | None = None

    @classmethod
    def of(cls, fields: Sequence[Any]) -> Model:
        """From the plain tuples that the extension returns."""
        curves, predictions, deviations, r2, rho, history, converged, inference, *rest = fields
        curves, predictions = all_of(Nodes, curves), all_of(Nodes, predictions)
        inference = list(map(Inference.of, inference))
        return cls(curves, predictions, deviations, r2, rho, history, converged, inference, *rest)


class ColumnError(ValueError):
    """A backend's complaint: the problem, the column's index and the row.

    ``errors_with_column_names`` turns it into a message for the user.
    """
