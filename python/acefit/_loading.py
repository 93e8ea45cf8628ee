"""Reading a saved model of any type."""

from __future__ import annotations

import os
from typing import Any

from ._ace import serialization
from ._ace.result import AceFit
from ._base import model_file
from ._gam.result import GamFit
from ._ppr.result import PprFit
from ._single_index.derivative import AverageDerivative
from ._single_index.sir import SirFit

_NO_ROWS = "it was loaded from a file, which never holds them"


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that its ``save`` wrote. It predicts as the original, but has no rows.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    AceFit, GamFit, PprFit, AverageDerivative or SirFit
        Whichever was saved.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or is of a newer format than this release reads.

    Examples
    --------
    >>> fit = acefit.ace_fit(range(50), np.arange(50) ** 2)
    >>> fit.save("model.json")
    >>> acefit.load("model.json").r2 == fit.r2
    True
    """
    return model_file.load(path, _read)


def _read(document: dict[str, Any]) -> Any:
    for model in (GamFit, PprFit, AverageDerivative, SirFit):
        if document.get("model") == model._TYPE:
            return model._from_document(document)
    return AceFit._from_state(serialization.read(document), _NO_ROWS)
