"""Reading a saved model of any type."""

from __future__ import annotations

import os
from typing import Any

from ._ace import serialization
from ._ace.result import AceFit
from ._base import model_file

_NO_ROWS = "it was loaded from a file, which never holds them"


def load(path: str | os.PathLike[str]) -> AceFit:
    """Read a fit that ``AceFit.save`` wrote. It predicts as the original, but has no rows.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or is of a newer format than this release reads.
    """
    return model_file.load(path, _read)


def _read(document: dict[str, Any]) -> AceFit:
    return AceFit._from_state(serialization.read(document), _NO_ROWS)
