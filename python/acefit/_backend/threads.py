"""How many threads a call into the extension may use."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Job(NamedTuple):
    """What the extension needs to run one call."""

    #: None is every free core, and -1, -2, ... count back from all cores.
    n_jobs: int | None
    progress: Callable[[int], object] | None = None

    @property
    def threads(self) -> int:
        """The most it may use. A small call, which uses one, does not ask."""
        cores = _cores()
        if self.n_jobs is not None:
            return (
                min(self.n_jobs, 4 * cores) if self.n_jobs > 0 else max(1, cores + 1 + self.n_jobs)
            )
        # joblib and Dask give each worker process its share of the machine in OMP_NUM_THREADS.
        limit = os.environ.get("RAYON_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
        return min(cores, int(limit) or cores) if limit.isdecimal() else cores


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def job(n_jobs: int | None = None, progress: Callable[[int], object] | None = None) -> Job:
    """With ``n_jobs`` checked."""
    if n_jobs is None:
        return Job(None, progress)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; pass None for all cores")
    return Job(int(n_jobs), progress)
