"""The extension's function for generalized additive models."""

from typing import Any

from .._backend.protocol import Table
from .._backend.threads import Job
from .._base.checks import Floats
from .protocol import Options

def gam_fit(table: Table, offset: Floats | None, options: Options, job: Job) -> tuple[Any, ...]: ...
