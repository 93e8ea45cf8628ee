"""The twins of the calls that go beyond ACE. They share the originals' checks."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from .._analysis import interactions as _pairs
from .._gam import api as _scoring
from .._gam.result import GamFit
from .._ppr import api as _pursuit
from .._ppr.result import PprFit
from .._single_index import api as _index
from .._single_index.derivative import AverageDerivative
from .._single_index.sir import SirFit
from . import _gam, _interactions, _ppr, _single_index, _smoothers


def _arguments(original: Callable[..., Any], *data: Any, **options: Any) -> dict[str, Any]:
    bound = inspect.signature(original).bind(*data, **options)
    bound.apply_defaults()
    return bound.arguments


def gam_fit(X: Any, y: Any, **options: Any) -> GamFit:
    """As ``acefit.gam_fit``. It screens no columns, so the two agree unless the table is wide."""
    return _scoring.run(_gam.fit, **_arguments(_scoring.gam_fit, X, y, **options))


def ppr_fit(X: Any, y: Any, **options: Any) -> PprFit:
    """As ``acefit.ppr_fit``. It takes no samples, so the two agree up to 4,000 rows."""
    return _pursuit.run(_ppr.fit, **_arguments(_pursuit.ppr_fit, X, y, **options))


def average_derivative(X: Any, y: Any, **options: Any) -> AverageDerivative:
    """As ``acefit.average_derivative``. It takes no samples, so the two agree up to 8,192 rows."""
    arguments = _arguments(_index.average_derivative, X, y, **options)
    return _index.run_derivative(_single_index.derivative, _smoothers.scatter, **arguments)


def sliced_inverse_regression(X: Any, y: Any, **options: Any) -> SirFit:
    """As ``acefit.sliced_inverse_regression``."""
    arguments = _arguments(_index.sliced_inverse_regression, X, y, **options)
    return _index.run_sir(_single_index.sir, **arguments)


def interactions(fit: Any, X: Any, y: Any, **options: Any) -> _pairs.Interactions:
    """As ``acefit.interactions``. It takes no samples, so the two agree up to 4,096 rows."""
    return _pairs.run(_interactions.rank, **_arguments(_pairs.interactions, fit, X, y, **options))
