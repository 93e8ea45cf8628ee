"""What passes between ``gam_fit`` and a backend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from .._backend.protocol import Inference, Nodes, Table, all_of
from .._backend.threads import Job
from .._base.checks import Floats


class Options(NamedTuple):
    """The settings of local scoring."""

    family: str
    #: Whether lines and levels are penalised, as the bends always are.
    shrink: bool
    #: Whether a weight is a number of identical rows.
    counts: bool
    #: None if it is to be estimated.
    dispersion: float | None
    min_dispersion: float
    tol: float
    max_iter: int


class Solution(NamedTuple):
    """The lists go by predictor."""

    curves: list[Nodes]
    inference: list[Inference]
    deviations: list[float]
    intercept: float
    deviance: float
    null_deviance: float
    dispersion: float
    #: How many independent rows the weights are worth.
    observations: float
    #: The deviance after each step.
    deviances: list[float]
    converged: bool
    #: Whether the likelihood alone would send some of the linear predictor to infinity.
    separated: bool

    @classmethod
    def of(cls, fields: Sequence[Any]) -> Solution:
        """From the plain tuples that a backend returns."""
        curves, inference, *rest = fields
        return cls(all_of(Nodes, curves), list(map(Inference.of, inference)), *rest)


#: It takes the table, whose first column is y as numbers, and the offset.
Backend: TypeAlias = Callable[[Table, Floats | None, Options, Job], Sequence[Any]]
