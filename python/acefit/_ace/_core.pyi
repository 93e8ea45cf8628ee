"""The extension's functions for ACE."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Options, Table
from .._backend.threads import Job
from .._base.checks import Floats

_Fields: TypeAlias = tuple[Any, ...]
_Estimate: TypeAlias = tuple[float, float, float, list[bool], list[int]]
_Edges: TypeAlias = list[list[float]]

SAMPLE_ROWS: int

def fit(
    table: Table, method: str, options: Options, starts: list[tuple[int, Floats]], job: Job
) -> list[tuple[_Fields, Floats]]: ...
def stepwise(
    table: Table, method: str, options: Options, forward: bool, min_gain: float, job: Job
) -> list[tuple[int | None, float, bool]]: ...
def cross_validate(
    table: Table, method: str, options: Options, folds: NDArray[np.uint16], count: int, job: Job
) -> list[tuple[_Fields, NDArray[np.uint32], Floats]]: ...
def bootstrap(
    table: Table,
    method: str,
    options: Options,
    places: list[Floats],
    count: int,
    seed: int,
    job: Job,
) -> list[tuple[float, Floats] | None]: ...
def outliers(table: Table, method: str, options: Options, job: Job) -> NDArray[np.bool_]: ...
def discriminants(table: Table, method: str, options: Options, job: Job) -> list[list[_Fields]]: ...
def multinomial(
    features: Floats,
    labels: NDArray[np.uint32],
    weights: Floats,
    classes: int,
    ridges: Floats,
    job: Job,
) -> Floats: ...
def correlations(
    table: Table, method: str, pairs: list[tuple[int, int]], unit: float, job: Job
) -> list[_Estimate]: ...
def permuted_correlations(
    table: Table, method: str, count: int, seed: int, job: Job
) -> tuple[_Estimate, Floats]: ...
def stream_discriminants(
    like: Table, edges: _Edges, sums: Floats, options: Options, job: Job
) -> list[list[_Fields]]: ...
def stream_sample(batch: Table, seed: int, job: Job) -> tuple[NDArray[np.uintp], Floats, float]: ...
def stream_fingerprint(batch: Table, job: Job) -> int: ...
def picked_rows(table: Table, rows: NDArray[np.uintp]) -> Floats: ...
def screen(table: Table) -> list[tuple[int, float, float, float, float, bool]]: ...
def stream_edges(sample: Table, rows: int, method: str, job: Job) -> _Edges: ...
def stream_tabulate(batch: Table, edges: _Edges, job: Job) -> Floats: ...
def stream_solve(
    sample: Table, rows: int, edges: _Edges, sums: Floats, options: Options, job: Job
) -> tuple[_Fields, list[float]]: ...
def stream_tally(batch: Table, model: _Fields, edges: list[float], job: Job) -> Floats: ...
def stream_finish(
    like: Table, model: _Fields, edges: list[float], sums: Floats, job: Job
) -> _Fields: ...
