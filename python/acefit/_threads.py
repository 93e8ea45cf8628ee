"""How many threads a call into the extension may use."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Job(NamedTuple):
    """What the extension needs to run one call."""

    threads: int
    share: bool
    progress: Callable[[int], object] | None = None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def job(n_jobs: int | None = None, progress: Callable[[int], object] | None = None) -> Job:
    """Resolve ``n_jobs``: None is every free core, and -1, -2, ... count back from all cores."""
    cores = _cores()
    if n_jobs is None:
        # joblib and Dask give each worker process its share of the machine in OMP_NUM_THREADS.
        limit = os.environ.get("RAYON_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
        threads = min(cores, int(limit) or cores) if limit.isdecimal() else cores
        return Job(threads, True, progress)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; pass None for all cores")
    threads = int(n_jobs) if n_jobs > 0 else max(1, cores + 1 + int(n_jobs))
    return Job(min(threads, 4 * cores), False, progress)
