"""The files that a command writes."""

from __future__ import annotations

import os
from pathlib import Path

from .._additive.result import AdditiveFit
from .._base import atomic, extras

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def require_writable(outputs: dict[str, str | None], inputs: list[str]) -> None:
    """Before any work: refuse a path that cannot be written, or that is otherwise in use."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path != "-"}
    for flag, path in outputs.items():
        if path is None or (flag, path) == ("--output", "-"):
            continue
        real = os.path.realpath(path)
        if path == "-" or os.path.isdir(real):
            raise ValueError(f"{flag} needs the name of a file, not {path!r}")
        if not os.path.isdir(os.path.dirname(real)):
            raise ValueError(f"{flag} {path}: the folder {os.path.dirname(path)} does not exist")
        for other, role in taken.items():
            both_exist = os.path.exists(real) and os.path.exists(other)
            if real == other or (both_exist and os.path.samefile(real, other)):
                raise ValueError(f"{flag} {path} would overwrite {role}; choose another name")
        if flag == "--plot" and Path(path).suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {path}: the name must end in one of {', '.join(_PICTURES)}")
        if flag == "--report" and Path(path).suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report {path}: the name must end in .html")
        taken[real] = f"the file of {flag}"


def write_plot(fit: AdditiveFit, path: str) -> None:
    """Draw without a display."""
    extras.require("matplotlib", "cli").use("agg")
    figure = fit.plot()
    with atomic.replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
