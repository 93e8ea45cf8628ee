"""Timing and reporting, shared by the benchmarks."""

from __future__ import annotations

import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path


def median_seconds(work: Callable[[], object], repeats: int = 7, fill: float = 1.0) -> float:
    """The median wall time of ``work`` after one warm-up call. Freeing its result is not timed.

    Quick work is repeated until it has filled ``fill`` seconds.
    """
    work()
    times: list[float] = []
    end = time.perf_counter() + fill
    while len(times) < repeats or time.perf_counter() < end:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        del result
    return statistics.median(times)


def resident(field: str) -> int:
    """This process's "VmRSS" or its peak "VmHWM", in bytes."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def show(seconds: float) -> str:
    """A duration in the unit that suits it."""
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def header(*titles: str) -> None:
    """Start a Markdown table."""
    print("\n| " + " | ".join(titles) + " |\n|" + "---|" * len(titles), flush=True)


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ratio_header() -> None:
    """Start a table for ``ratio_row``."""
    header("work", "peer", "peer's time", "acefit", "ratio")


def ratio_row(work: str, peer: str, theirs: float, ours: float) -> None:
    """Print our time beside a peer's."""
    row(work, peer, show(theirs), show(ours), f"{theirs / ours:.1f}x")
