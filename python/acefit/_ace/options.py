"""The keyword arguments that every fitting function shares, checked once."""

from __future__ import annotations

import dataclasses
from typing import Any

from .._backend.protocol import Options
from .._base import checks
from .._base.progress import Progress
from .._input import dataset
from .._input.dataset import Data, Kinds
from .._input.schema import Schema
from ..smoothers import Smoother, SuperSmoother

#: From this many rows on, the binned engine is clearly the more accurate; see docs/performance.md.
BINNED_FROM = 10_000
MAX_SOLUTIONS = 20
#: Keywords that only a single fit of rows in memory takes.
SINGLE_FIT_ONLY = ("robust", "init", "n_solutions")

_DEFAULT_SMOOTHER = SuperSmoother(bass=5.0)
_DEFAULT_TEXT = repr(_DEFAULT_SMOOTHER)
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
    algorithm: str = "ace"

    @classmethod
    def of(cls, caller: str, keywords: dict[str, Any], refused: tuple[str, ...] = ()) -> Request:
        """From a function's ``**options``. It takes the ``refused`` ones only at their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(cls)}
        for name, value in keywords.items():
            if name not in defaults:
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
        if not isinstance(self.smoother, Smoother | None):
            raise TypeError(
                "smoother must be an instance of a class in acefit.smoothers, such as "
                f"RunningLine(span=0.3), not {self.smoother!r}"
            )
        if self.smoother is not None and self.smoother.period is not None:
            raise ValueError("a fit's smoother takes no period; give the column Periodic(period)")

    def data(self, X: Any, y: Any) -> Data:
        """The checked table."""
        data = dataset.prepare(X, y, self.weights, self.kinds, self.y_kind, self.missing)
        self.check_responses(data.schema)
        return data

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

    def engine(self, rows: int) -> str:
        """The method, with "auto" settled."""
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
        )

    def settings(self, *, weighted: bool) -> dict[str, Any]:
        """What a result records of the request."""
        return {
            "algorithm": self.algorithm,
            "smoother": repr(self.smoother) if self.smoother else _DEFAULT_TEXT,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "order": self.order,
            "missing": self.missing,
            "weighted": weighted,
            "robust": bool(self.robust),
            "variant": self.variant,
        }
