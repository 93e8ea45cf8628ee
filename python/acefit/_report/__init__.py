"""A fit as one page of HTML, to send to someone who has neither Python nor the data."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from .._additive.result import AdditiveFit
from .._base import atomic, extras
from . import page
from .findings import findings
from .gam import of_gam
from .rows import given_rows


def write(
    fit: AdditiveFit,
    path: str | os.PathLike[str],
    X: Any = None,
    y: Any = None,
    weights: Any = None,
    title: str | None = None,
    remarks: Sequence[str] = (),
) -> None:
    """``AdditiveFit.report``. The ``remarks`` say how the table was read."""
    extras.require("matplotlib", "plot")
    if not isinstance(title, str | None):
        raise TypeError(f"title must be text, not {title!r}")
    rows = given_rows(fit._schema, X, y, weights)
    with atomic.replacing(path) as temporary:
        temporary.write_text(page.html(fit, findings(fit, rows), title, remarks), encoding="utf-8")


def register() -> None:
    """Give every additive model its ``report``."""
    AdditiveFit._write_report = write
    findings.register(of_gam)
