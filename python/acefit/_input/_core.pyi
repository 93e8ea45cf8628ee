import numpy as np
from numpy.typing import NDArray

from .._backend.threads import Job

def number_texts(
    bytes: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    present: NDArray[np.bool_] | None,
    job: Job,
) -> tuple[NDArray[np.uint32], list[int]] | None: ...
def number_records(
    bytes: NDArray[np.uint8], width: int, job: Job
) -> tuple[NDArray[np.uint32], list[int]] | None: ...
