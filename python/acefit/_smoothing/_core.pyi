"""The extension's stand-alone smoothers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import SmootherSettings
from .._backend.threads import Job
from .._base.checks import Floats

def smooth(
    x: Floats, y: Floats, weights: Floats | None, smoother: SmootherSettings, job: Job
) -> tuple[Floats, Floats, Floats | None, NDArray[Any] | None]: ...
def running_median(y: Floats, window: int, skip: bool, job: Job) -> Floats: ...
def flag_outliers(x: Floats, y: Floats, job: Job) -> NDArray[np.bool_]: ...
def median_window(n: int, rate: float, breakdown: float, job: Job) -> int: ...
