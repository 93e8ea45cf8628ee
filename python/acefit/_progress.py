"""Progress reports."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from . import _extras

#: True for a bar on stderr, or a function of the steps done and the most there can be, if known.
Progress: TypeAlias = bool | Callable[[int, int | None], object] | None


@contextmanager
def reporting(
    progress: Progress, total: int | None, unit: str
) -> Iterator[Callable[[int], object] | None]:
    """A function to call with the number of steps done, or None if nobody wants to know."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress is True:
        tqdm = _extras.require("tqdm.auto", "progress").tqdm
        with tqdm(total=total, unit=f" {unit}", desc="acefit", leave=False) as bar:
            yield lambda done: bar.update(done - bar.n)
    elif progress is None or progress is False:
        yield None
    else:
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
