"""The extension's functions for WARP estimates."""

from .._backend.threads import Job
from .._base.checks import Floats
from ._engine import Axes, Model, Numbers, Resampling, Rows

def warp_choose(
    rows: Rows, kernel: str, rule: str, degree: int | None, job: Job
) -> list[float]: ...
def warp_round(rows: Rows, widths: list[float], job: Job) -> tuple[Numbers, Floats, Floats]: ...
def warp_axes(model: Model, job: Job) -> Axes | None: ...
def warp_on_grid(model: Model, axes: Axes, slope: int | None, job: Job) -> Floats: ...
def warp_at_points(
    model: Model,
    points: Floats,
    polygon: bool,
    slope: int | None,
    known: tuple[Axes, Floats] | None,
    job: Job,
) -> Floats: ...
def warp_bands(
    rows: Rows, model: Model, axes: Axes, resampling: Resampling, job: Job
) -> Floats: ...
