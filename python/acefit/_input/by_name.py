"""Arguments that name columns of the table: ``fit(table, "price", weights="n")``, or a formula."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._base import indexes
from . import formula, frames, raw_column
from .formula import Selection


class Arguments(NamedTuple):
    """The arguments of a fit, with values in place of names. The rest are as they were given."""

    X: Any
    y: Any
    weights: Any
    offset: Any
    folds: Any
    #: Where the predictors stand in the user's table; None if they are all of it.
    positions: Sequence[int] | None = None


def resolve(
    X: Any, y: Any, weights: Any = None, *, offset: Any = None, folds: Any = None
) -> Arguments:
    """Look up whichever arguments are text among the columns of ``X``.

    ``y`` may also be a formula. A column that another argument names is a predictor only if a
    formula spells it out. No column is converted here but the weights and the offset.
    """
    if isinstance(X, str):
        raise TypeError("X must be an array or a table, not text; pass (table, 'y ~ a + b')")
    given = {"y": y, "weights": weights, "offset": offset, "folds": folds}
    named = {role: value for role, value in given.items() if isinstance(value, str)}
    if not named:
        return Arguments(X, y, weights, offset, folds)
    table = frames.frame(X, "X", named.values())
    if not table.named:
        role, text = next(iter(named.items()))
        raise TypeError(
            f"{role} is the text {text!r}, but the columns of X have no names; pass the values of "
            f"{role}, or make X a data frame or a dict of columns"
        )
    for role, value in given.items():
        indexes.warn_if_unequal({"X": X, role: value})
    places = {role: frames.find(table.names, name) for role, name in named.items() if role != "y"}
    chosen = choose(table.names, named.get("y"), places.values())
    for role, j in places.items():
        given[role] = frames.select(table, [j]) if role == "folds" else _numbers(table, j, role)
    if chosen.responses:
        responses = frames.select(table, chosen.responses)
        given["y"] = responses._replace(named=len(chosen.responses) > 1)
    implied = {table.names[j] for j in chosen.predictors if j not in chosen.spelt}
    predictors = frames.select(table, chosen.predictors)._replace(
        stored_index=tuple(name for name in table.stored_index if name in implied)
    )
    return Arguments(predictors, **given, positions=chosen.predictors)


def choose(names: Sequence[str], y: str | None, taken: Iterable[int]) -> Selection:
    """The responses and predictors that a name or a formula means. A column's name comes first.

    ``y`` is None if the response is not in the table. The ``taken`` columns have other roles.
    """
    taken = frozenset(taken)
    if y is not None and "~" in y and y not in names:
        chosen = formula.select(y, tuple(names), taken)
    else:
        responses = () if y is None else (frames.find(names, y),)
        taken = taken.union(responses)
        chosen = Selection(responses, tuple(j for j in range(len(names)) if j not in taken))
    if not chosen.predictors:
        raise ValueError("no column of X is left as a predictor; give at least one")
    return chosen


def _numbers(table: frames.Frame, column: int, role: str) -> Any:
    raw, name = table.read(column), table.names[column]
    if raw.unit != "number" or any(isinstance(label, str) for label in raw.labels or []):
        found = "text" if raw.unit == "number" else f"{raw.unit}s"
        raise TypeError(f"column {name!r} holds {found}; to serve as {role} it must hold numbers")
    return raw_column.as_numbers(raw, name)
