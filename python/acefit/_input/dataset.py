"""The one place where the user's table becomes checked, typed columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._backend import native
from .._backend.protocol import LARGEST, Column, ColumnError, Table, all_of
from .._base import checks, indexes
from .._base.checks import Floats
from .._base.sampling import MAX_PLOT_ROWS, spread_over
from .._base.warnings import InputWarning, warn
from . import column_spec, frames, special_codes
from .column_spec import Spec
from .kinds import Kind, Mixed, Periodic
from .schema import Schema, errors_with_column_names

Kinds: TypeAlias = Kind | Sequence[Kind] | Mapping[Any, Kind] | None

MIN_ROWS = 5
#: Below this, a float64 copy costs little beside the fit.
_MIN_FLOAT32_ROWS = 1 << 15
#: ``argmin`` starts sooner than ``min``, but copies a strided array.
_MAX_ARGMIN = 1 << 14
MAX_ROWS = 2**31 - 2


class Count(NamedTuple):
    """How many rows enter a fit."""

    rows: int
    #: The same; or if the weights are whole numbers, and so may be frequencies, their sum.
    observations: float


class Data(NamedTuple):
    """A table that is ready for a backend."""

    schema: Schema
    table: Table

    @property
    def rows(self) -> int:
        """How many rows the table has, in the fit or not."""
        return len(self.table.columns[0].values)

    def live(self) -> NDArray[np.bool_]:
        """Which rows enter the fit."""
        return live(self.table)

    def plot_rows(self, live: int) -> Floats:
        """Some of the ``live`` rows, spread over the table; one row of the array a column."""
        columns = self.table.columns
        if live == self.rows <= MAX_PLOT_ROWS:
            return np.array([column.values for column in columns], np.float64)
        picks = spread_over(live)
        if live < self.rows:
            picks = np.flatnonzero(self.live())[picks]
        if native.available:
            return native.core.picked_rows(self.table, picks.view(np.uintp)).reshape(-1, len(picks))
        return np.array([column.values[picks] for column in columns], np.float64)

    def weighted(self, weights: Floats | None) -> Data:
        """The same columns under other weights."""
        return Data(self.schema, self.table._replace(weights=weights))

    def select(self, predictors: Sequence[int]) -> Data:
        """The responses with some of the predictors."""
        keep = [*range(self.schema.responses), *(self.schema.responses + j for j in predictors)]
        schema = self.schema._replace(specs=[self.schema.specs[j] for j in keep])
        return Data(schema, self.table._replace(columns=[self.table.columns[j] for j in keep]))


def live(table: Table) -> NDArray[np.bool_]:
    """Which rows enter a fit: those with some weight and every response."""
    columns, responses, weights = table
    # Only NaN differs from itself.
    tests = [column.values == column.values for column in columns[:responses]]
    tests += [] if weights is None else [weights > 0]
    return reduce(np.logical_and, tests) if tests else np.ones(len(columns[0].values), bool)


def count(table: Table) -> Count:
    """Count the rows with positive weight and no missing response."""
    weights = table.weights
    # The least value is NaN if any is, and finding it writes nothing.
    if (
        weights is None
        and table.responses == 1
        and len(y := table.columns[0].values)
        and not math.isnan(y[y.argmin()] if len(y) < _MAX_ARGMIN else y.min())
    ):
        return Count(len(y), len(y))
    flags = live(table)
    rows = int(np.count_nonzero(flags))
    if weights is not None and (weights[:1000] % 1 == 0).all():
        return Count(rows, max(rows, float(weights.sum(where=flags))))
    return Count(rows, rows)


def spread_kinds(kinds: Kinds, names: list[str], argument: str) -> list[object]:
    """One kind for each column."""
    if kinds is None or isinstance(kinds, str | Periodic | Mixed):
        return ["auto" if kinds is None else kinds] * len(names)
    if isinstance(kinds, Mapping):
        chosen = {frames.find(names, column): kind for column, kind in kinds.items()}
        return [chosen.get(j, "auto") for j in range(len(names))]
    if not isinstance(kinds, Sequence | np.ndarray):
        raise TypeError(f"{argument} must be a kind, a list of kinds or a dict, not {kinds!r}")
    if len(kinds) != len(names):
        raise ValueError(f"{argument} has length {len(kinds)}, but there are {len(names)} columns")
    return list(kinds)


def typed(
    source: frames.Frame, kinds: Kinds, argument: str, *, ordered_kind: str = "auto"
) -> list[tuple[Spec, Column]]:
    """Every column of ``source``, with its kind settled.

    ``ordered_kind`` is what "auto" means for an ordered categorical.
    """
    if source.rows > MAX_ROWS:
        raise ValueError(
            f"there are {source.rows:,} rows, and the limit in memory is {MAX_ROWS:,}; "
            "use acefit.ace_fit_batches"
        )
    pairs = []
    for j, kind in enumerate(spread_kinds(kinds, source.names, argument)):
        raw = source.read(j)
        kind = ordered_kind if raw.order and isinstance(kind, str) and kind == "auto" else kind
        pairs.append(column_spec.infer(raw, source.names[j], kind))
    return pairs


def paired(X: Any, y: Any, weights: Any = None) -> tuple[frames.Frame, frames.Frame]:
    """The two as frames of one length. Of ``weights``, only a pandas index is looked at."""
    predictors, responses = frames.frame(X, "X"), frames.frame(y, "y")
    indexes.warn_if_unequal({"X": X, "y": y, "weights": weights})
    if predictors.rows != responses.rows:
        raise ValueError(
            f"X has {predictors.rows} rows but y has {responses.rows}; their lengths must be equal"
        )
    return predictors, responses


def prepare(
    X: Any,
    y: Any,
    weights: Any,
    kinds: Kinds,
    y_kind: Kinds,
    missing: str,
    *,
    ordered_y_kind: str = "auto",
    whole: bool = True,
    keep_float32: bool = False,
) -> Data:
    """Check the arguments of a fit. Infinities are left to the backend, which reads every value.

    ``ordered_y_kind`` is what "auto" means for a response that is an ordered categorical. Unless
    the table is ``whole``, a special code that it lacks may be in another piece. With
    ``keep_float32``, long plain arrays stay as they are; only the extension can read such a table.
    """
    if (
        kinds is None
        and isinstance(y_kind, str)
        and y_kind == "auto"
        and _are_plain(X, y, keep_float32)
    ):
        # On a few hundred rows the general way would take a sixth of the whole fit.
        schema = Schema(list(_plain_specs(X.shape[1])), 1, False)
        columns = all_of(Column, [(values, "smooth", 0.0, ()) for values in (y, *X.T)])
    else:
        predictors, responses = paired(X, y, weights)
        pairs = typed(responses, y_kind, "y_kind", ordered_kind=ordered_y_kind)
        pairs += typed(predictors, kinds, "kinds")
        for name in predictors.stored_index:
            warn(
                f"column {name!r} is the index of the pandas frame that X was made from, and is "
                "taken as a predictor; drop it if it only labels the rows",
                InputWarning,
            )
        for spec, column in pairs:
            if whole and isinstance(spec.kind, Mixed):
                special_codes.warn_of_absent(column.values, spec.kind.special, spec.name)
        specs, columns = [spec for spec, _ in pairs], [column for _, column in pairs]
        schema = Schema(specs, len(responses.names), predictors.named, responses.named)
    table = Table(columns, schema.responses, rescaled_weights(weights, len(columns[0].values)))
    return Data(schema, without_missing(schema, table, missing))


def _are_plain(X: Any, y: Any, keep_float32: bool) -> bool:
    """Whether they are a matrix and a vector of floats that match, and are within the limits."""
    return bool(
        (checks.are_floats(X) or (keep_float32 and _are_long_float32(X)))
        and (checks.are_floats(y) or (keep_float32 and _are_long_float32(y)))
        and X.ndim == 2
        and X.shape[:1] == y.shape
        and 0 < X.shape[1] <= frames.MAX_COLUMNS
        and len(y) <= MAX_ROWS
    )


def _are_long_float32(values: Any) -> bool:
    plain = type(values) is np.ndarray and values.dtype == np.float32 and values.flags.aligned
    return bool(plain and values.ndim and len(values) >= _MIN_FLOAT32_ROWS)


@lru_cache(maxsize=8)
def _plain_specs(predictors: int) -> tuple[Spec, ...]:
    names = frames.default_names("y", 1) + frames.default_names("X", predictors)
    return tuple(Spec(name, "smooth") for name in names)


def rescaled_weights(weights: Any, rows: int) -> Floats | None:
    """Checked weights, rescaled if their squares would overflow or underflow."""
    checked = checks.row_weights(weights, rows)
    if checked is None or not rows:
        return checked
    most = checked.max()
    if not 1e-30 < most < 1e30 or checked.min(where=checked > 0, initial=most) < 1e-60 * most:
        checked = checked / most
        checked[checked < 1e-60] = 0
    return checked


def without_missing(schema: Schema, table: Table, missing: str) -> Table:
    """Apply the rule for missing values. A dropped row is one whose responses are made missing."""
    if missing == "raise":
        refuse_missing(schema.specs, table.columns)
    if missing != "drop":
        return table
    gaps = np.zeros(len(table.columns[0].values), bool)
    for column in table.columns[table.responses :]:
        gaps |= np.isnan(column.values)
    if not gaps.any():
        return table
    masked = [
        column._replace(values=np.where(gaps, np.nan, column.values))
        for column in table.columns[: table.responses]
    ]
    return table._replace(columns=masked + table.columns[table.responses :])


def refuse_missing(specs: Sequence[Spec], columns: Sequence[Column]) -> None:
    """For ``missing="raise"``."""
    for spec, column in zip(specs, columns, strict=True):
        gaps = np.isnan(column.values)
        if gaps.any():
            raise ValueError(
                f"column {spec.name!r} is missing in row {np.argmax(gaps)}; fill it in, or fit "
                "with missing='level' or missing='drop'"
            )


def refuse_infinities(spec: Spec, column: Column) -> None:
    """For callers that leave out rows before a backend has read them."""
    beyond = abs(column.values) > LARGEST
    if beyond.any():
        with errors_with_column_names([spec]):
            raise ColumnError("infinite", 0, int(np.argmax(beyond)))


def enough_rows(count: Count) -> Count:
    """Return ``count``, or refuse a table with too few live rows."""
    if count.observations < MIN_ROWS or count.rows < 3:
        raise ValueError(
            f"too few rows: {count.rows} have their values present and a positive weight, "
            f"and at least {MIN_ROWS} are needed"
        )
    return count
