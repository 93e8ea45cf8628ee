"""The extension's average derivatives and sliced inverse regression."""

from typing import Any

from .._backend.protocol import Nodes, Table
from .._backend.threads import Job

def average_derivative(
    table: Table, features: list[Nodes], owners: list[int], counts: bool, job: Job
) -> tuple[Any, ...]: ...
def sliced_inverse_regression(
    table: Table, features: list[Nodes], slices: int, wanted: int, job: Job
) -> tuple[Any, ...]: ...
