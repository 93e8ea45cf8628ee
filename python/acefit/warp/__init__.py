"""Density estimation and regression by weighted averaging of rounded points (WARPing)."""

from ._api import density, regression
from ._regression import Bands, Regression
from ._surface import Density

__all__ = ["Bands", "Density", "Regression", "density", "regression"]
