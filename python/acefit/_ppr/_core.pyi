"""The extension's projection pursuit."""

from typing import Any

from .._backend.protocol import Nodes, Table
from .._backend.threads import Job

def ppr_fit(
    table: Table, features: list[Nodes], counts: bool, terms: int, seed: int | None, job: Job
) -> tuple[Any, ...]: ...
