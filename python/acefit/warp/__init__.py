"""Densities, regressions, tests and spectra by weighted averaging of rounded points (WARPing)."""

from ._api import density, regression
from ._bands import Bands
from ._compare import Comparison, compare
from ._density import Density
from ._model_check import model_check
from ._regression import Regression
from ._shells import Shell, Shells
from ._spectrum import Spectrum, spectrum
from ._verdict import ModelCheck

__all__ = [
    "Bands",
    "Comparison",
    "Density",
    "ModelCheck",
    "Regression",
    "Shell",
    "Shells",
    "Spectrum",
    "compare",
    "density",
    "model_check",
    "regression",
    "spectrum",
]
