"""The columns of a fit, and how new rows are matched to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._backend.protocol import Column, ColumnError
from . import frames, single_row
from .column_spec import Spec


class Schema(NamedTuple):
    """The columns of a fit: the responses, then the predictors."""

    specs: list[Spec]
    responses: int
    #: Whether new frames are matched to the predictors by name.
    named: bool
    #: Whether they are matched to the responses by name.
    named_responses: bool = False

    def find(self, column: object) -> int:
        """The index of a response given by name, or of a predictor by name or position."""
        names = [spec.name for spec in self.specs]
        if column in names[: self.responses] and column not in names[self.responses :]:
            return names.index(str(column))
        return self.responses + frames.find(names[self.responses :], column)

    def predictor_columns(self, X: Any) -> list[Column]:
        """New rows of the predictors."""
        return matched(self.specs[self.responses :], self.named, X, "X")

    def response_columns(self, y: Any) -> list[Column]:
        """New rows of the responses. A single one is taken whatever its name."""
        named = self.named_responses and self.responses > 1
        return matched(self.specs[: self.responses], named, y, "y")


def matched(specs: Sequence[Spec], named: bool, data: Any, role: str) -> list[Column]:
    """New rows, read as the fit's were: by name if both have names, and otherwise by position."""
    if (row := single_row.columns(specs, named, data)) is not None:
        return row
    source = frames.frame(data, role, {spec.name for spec in specs})
    places: Sequence[int] = range(len(specs))
    if named and source.named:
        index = {name: j for j, name in enumerate(source.names)}
        absent = [spec.name for spec in specs if spec.name not in index]
        if absent:
            raise ValueError(
                f"{role} lacks the fit's column(s) {', '.join(map(repr, absent[:10]))}"
            )
        places = [index[spec.name] for spec in specs]
    elif len(source.names) != len(specs):
        raise ValueError(
            f"{role} has {len(source.names)} column(s), but the fit has {len(specs)}; "
            "give one row an observation, as a 2-D array or a table"
        )
    return [spec.encode(source.read(j)) for spec, j in zip(specs, places, strict=True)]


class errors_with_column_names:
    """Within it, a backend's complaint about a column gets that column's name."""

    def __init__(self, specs: Sequence[Spec]) -> None:
        self._specs = specs

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not isinstance(error, ColumnError):
            return
        problem, column, row = error.args
        name = self._specs[column].name
        if problem == "constant":
            message = f"the response {name!r} is constant in the rows fitted; it must vary"
        else:
            message = (
                f"column {name!r} is infinite (or beyond 4e307) in row {row}; "
                "replace the value, or make it NaN to have it count as missing"
            )
        raise ValueError(message) from None
