"""The keyword arguments that every fitting function shares, checked once."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Options, Shrinkage, Table
from .._base import checks
from .._base.counts import Counts
from .._base.progress import Progress
from .._input import by_name, dataset
from .._input.dataset import Count, Data, Kinds
from .._input.schema import Schema
from ..smoothers import Smoother, SuperSmoother
from .plain_tables import MAX_ROWS, is_frequency_table, is_plain

#: From this many rows on, the binned engine is clearly the more accurate; see docs/performance.md.
BINNED_FROM = 10_000
MAX_SOLUTIONS = 20
MAX_COUNTED_VALUES = 1 << 28
#: Keywords that only a single fit of rows in memory takes.
SINGLE_FIT_ONLY = ("robust", "init", "n_solutions")

_DEFAULT_SMOOTHER = SuperSmoother(bass=5.0)
DEFAULT_SMOOTHER_TEXT = repr(_DEFAULT_SMOOTHER)
_PENALISED_TEXT = "penalised splines"
_ORDERED_KINDS = ("linear", "monotone", "increasing", "decreasing")


@dataclasses.dataclass
class Request:
    """The keywords of ``ace_fit``, which documents them."""

    weights: Any = None
    kinds: Kinds = None
    y_kind: Kinds = "auto"
    method: str = "auto"
    smoother: Smoother | None = None
    tol: float = 1e-4
    max_iter: int = 50
    order: str = "auto"
    missing: str = "level"
    robust: bool = False
    n_jobs: int | None = None
    progress: Progress = False
    init: Any = None
    variant: str = "restart"
    n_solutions: int = 1
    shrink: bool | str = "auto"
    algorithm: str = "ace"
    #: What ``settle_shrink`` found: that the table is plain, and that y's levels have an order.
    _plain: bool = False
    _ordered_levels: bool = False
    #: Whether the weights are numbers of observations.
    _counts: bool = False
    _counted: tuple[Table, Count] | None = None

    @classmethod
    def of(cls, caller: str, keywords: dict[str, Any], refused: tuple[str, ...] = ()) -> Request:
        """From a function's ``**options``. It takes the ``refused`` ones only at their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        for name, value in keywords.items():
            if name not in defaults or name.startswith("_"):
                raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}")
            plain = value is None or isinstance(value, str | int)
            if name in refused and not (plain and value == defaults[name]):
                raise ValueError(f"{caller}() does not support {name}; leave it out")
        return cls(**keywords)

    def __post_init__(self) -> None:
        checks.choice(self.method, "method", ("auto", "exact", "binned", "warp"))
        # Results and saved models keep the older of the binned engine's two names.
        self.method = "warp" if self.method == "binned" else self.method
        checks.choice(self.order, "order", ("auto", "given"))
        checks.choice(self.missing, "missing", ("level", "drop", "raise"))
        checks.choice(self.variant, "variant", ("restart", "fresh", "single"))
        checks.choice(self.algorithm, "algorithm", ("ace", "avas"))
        self.tol = checks.number(self.tol, "tol", 0)
        self.max_iter = checks.integer(self.max_iter, "max_iter", 1)
        self.n_solutions = checks.integer(self.n_solutions, "n_solutions", 1, MAX_SOLUTIONS)
        if self.robust not in (True, False):
            raise TypeError(f"robust must be True or False, not {self.robust!r}")
        if not (self.smoother is None or isinstance(self.smoother, Smoother)):
            raise TypeError(
                "smoother must be an instance of a class in acefit.smoothers, such as "
                f"RunningLine(span=0.3), not {self.smoother!r}"
            )
        self._check_shrink()
        if self.smoother is not None and self.smoother.period is not None:
            raise ValueError("a fit's smoother takes no period; give the column Periodic(period)")

    def _check_shrink(self) -> None:
        if isinstance(self.shrink, str):
            checks.choice(self.shrink, "shrink", ("auto",))
        elif not isinstance(self.shrink, bool | np.bool_):
            raise TypeError(f"shrink must be True, False or 'auto', not {self.shrink!r}")
        elif self.shrink and (self.method == "exact" or self.smoother is not None):
            raise ValueError(
                "shrink=True fits penalised splines on cells, so it takes neither a smoother nor "
                "method='exact'; leave those out, or pass shrink=False"
            )

    def settle_shrink(
        self, schema: Schema, table: Table, count: Count, max_rows: int, *, counts: bool = False
    ) -> None:
        """Turn "auto" into True or False, for this table and for every resample or part of it.

        ``counts`` says that the table's weights came as ``Counts``, though not in this request.
        """
        declared = counts or isinstance(self.weights, Counts)
        if isinstance(self.shrink, str):
            left_alone = self.method == "auto" and self.smoother is None
            self._plain = (
                left_alone
                and not (declared and count.observations > max_rows)
                and is_plain(table, count, max_rows)
            )
            self.shrink = left_alone and not self._plain
        self.shrink = bool(self.shrink)
        self._counts = declared or (self.shrink and is_frequency_table(table, count))
        self._ordered_levels = not any(isinstance(x, str) for x in schema.specs[0].levels)

    def data(self, X: Any, y: Any, *, keep_float32: bool = False) -> Data:
        """The checked table, by which ``shrink`` is settled too, and weights given by name."""
        X, y, self.weights = by_name.resolve(X, y, self.weights)[:3]
        ordered = "increasing" if self.algorithm == "avas" else "auto"
        data = dataset.prepare(
            X,
            y,
            self.weights,
            self.kinds,
            self.y_kind,
            self.missing,
            ordered_y_kind=ordered,
            keep_float32=keep_float32,
        )
        self.check_responses(data.schema)
        self.settle_shrink(data.schema, data.table, self.count(data.table), MAX_ROWS)
        return data

    def count(self, table: Table) -> Count:
        """How many rows enter the fit. It reads the response, so the last table's is remembered."""
        if self._counted is None or self._counted[0] is not table:
            self._counted = table, dataset.count(table)
        return self._counted[1]

    def observations(self, X: Any, y: Any) -> tuple[Data, NDArray[np.intp] | None]:
        """The table with one row an observation; and for ``Counts``, the row behind each."""
        data = self.data(X, y)
        if not isinstance(self.weights, Counts):
            return data, None
        counts = np.asarray(self.weights).astype(np.intp)
        if int(counts.sum()) * len(data.table.columns) > MAX_COUNTED_VALUES:
            raise ValueError(
                f"resampling {counts.sum():,} counted observations would take more than "
                f"{MAX_COUNTED_VALUES:,} values; the bands of ace_fit need no resampling"
            )
        rows, self._counts = np.repeat(np.arange(data.rows), counts), False
        columns = [column._replace(values=column.values[rows]) for column in data.table.columns]
        return Data(data.schema, Table(columns, data.table.responses)), rows

    def check_responses(self, schema: Schema) -> None:
        """Refuse responses that the options cannot work with."""
        kind, single = schema.specs[0].kind, schema.responses == 1
        if self.algorithm == "avas" and not (
            single and kind in ("smooth", "monotone", "increasing")
        ):
            raise ValueError(
                "AVAS makes theta increase, so it needs one numeric response of the kind 'smooth'"
            )
        if self.robust and not (single and kind in ("smooth", *_ORDERED_KINDS)):
            raise ValueError("robust=True needs one numeric response, neither periodic nor mixed")
        if self.n_solutions > 1 and (
            not single or kind in _ORDERED_KINDS or self.algorithm != "ace"
        ):
            raise ValueError("n_solutions above 1 needs ACE and one response that is free to bend")

    @property
    def needs_screening(self) -> bool:
        """Whether backfitting will run on a table that may not suit it."""
        return not (self.shrink or self._plain)

    def engine(self, rows: int) -> str:
        """The backend's method: "exact", "warp", or "fine" for the penalised fit's cells."""
        if self.shrink is True:
            return "fine"
        return self.method if self.method != "auto" else "warp" if rows >= BINNED_FROM else "exact"

    def options(self) -> Options:
        """What the double loop needs."""
        return Options(
            smoother=self.smoother or _DEFAULT_SMOOTHER,
            tol=self.tol,
            max_iter=self.max_iter,
            by_strength=self.order == "auto",
            variant=self.variant,
            stabilise=self.algorithm == "avas",
            solutions=self.n_solutions,
            shrinkage=Shrinkage(self._counts, self._ordered_levels) if self.shrink else None,
        )

    def settings(self, *, weighted: bool) -> dict[str, Any]:
        """What a result records of the request."""
        smoother = repr(self.smoother) if self.smoother else DEFAULT_SMOOTHER_TEXT
        return {
            "algorithm": self.algorithm,
            "shrink": bool(self.shrink),
            "smoother": _PENALISED_TEXT if self.shrink else smoother,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "order": self.order,
            "missing": self.missing,
            "weighted": weighted,
            "counts": self._counts,
            "robust": bool(self.robust),
            "variant": self.variant,
        }
