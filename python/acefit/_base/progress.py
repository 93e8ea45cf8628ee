"""Progress reports."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from . import extras

#: True for a bar on stderr, or a function of the steps done and the most there can be, if known.
Progress: TypeAlias = bool | Callable[[int, int | None], object] | None
Report: TypeAlias = Callable[[int], object] | None

_SILENT = nullcontext()


def reporting(progress: Progress, total: int | None, unit: str) -> AbstractContextManager[Report]:
    """A function to call with the number of steps done, or None if nobody wants to know."""
    if progress is None or progress is False:
        return _SILENT
    if progress is True:
        return _bar(total, unit)
    if not callable(progress):
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
    return nullcontext(lambda done: progress(done, total))


@contextmanager
def _bar(total: int | None, unit: str) -> Iterator[Report]:
    tqdm = extras.require("tqdm.auto", "progress").tqdm
    with tqdm(total=total, unit=f" {unit}", desc="acefit", leave=False) as bar:
        yield lambda done: bar.update(done - bar.n)
