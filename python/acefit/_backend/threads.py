"""How many threads a call into the extension may use."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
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
        # A list gives one number for each level of nesting, the outermost first.
        limit = limit.partition(",")[0].strip()
        return min(cores, int(limit) or cores) if limit.isdecimal() else cores


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_quota() or cores or 1)


@cache
def cpu_quota(root: str = "/") -> int | None:
    """How many cores' worth of time Linux allows this process's container, rounded up."""

    def words(path: Path) -> list[str]:
        try:
            return path.read_text(errors="replace").split()
        except OSError:
            return []

    # A limit on any enclosing group holds too. Inside a container, the top group is its own.
    groups = {Path()}
    for line in words(Path(root, "proc/self/cgroup")):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            own = Path(group.lstrip("/"))
            groups |= {own, *own.parents}
    top, quotas = Path(root, "sys/fs/cgroup"), []
    for place in groups:
        version_1 = (top / "cpu" / place / f"cpu.cfs_{part}_us" for part in ("quota", "period"))
        limit = words(top / place / "cpu.max") or [w for file in version_1 for w in words(file)]
        if len(limit) == 2 and all(word.isdecimal() and int(word) for word in limit):
            quotas.append(math.ceil(int(limit[0]) / int(limit[1])))
    return min(quotas, default=None)


def job(n_jobs: int | None = None, progress: Callable[[int], object] | None = None) -> Job:
    """With ``n_jobs`` checked."""
    if n_jobs is None:
        return Job(None, progress)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; pass None for all cores")
    return Job(int(n_jobs), progress)
