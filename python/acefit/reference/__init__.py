"""The numerics again, in plain Python, written to be read. It needs no compiled extension.

The calls and results are those of ``acefit`` itself. Tests and benchmarks compare the two; for
real work this is far too slow, and it does not guard against magnitudes beyond about 1e100.
"""

from __future__ import annotations

import inspect
from typing import Any

from .._ace import api as _native_fit
from .._ace import driver as _fitting
from .._ace.options import Request as _Request
from .._ace.result import AceFit
from .._backend.numerics import Backend as _Backend
from .._smoothing import result as _smooth
from ..smoothers import RunningLine, Smooth, Smoother, SuperSmoother
from . import _classes, _fit, _outliers, _smoothers, warp
from ._models import average_derivative, gam_fit, interactions, ppr_fit, sliced_inverse_regression
from ._resistant import flag_outliers, median_window, running_median

__all__ = [
    "ace_fit",
    "average_derivative",
    "flag_outliers",
    "gam_fit",
    "interactions",
    "median_window",
    "ppr_fit",
    "running_line",
    "running_median",
    "sliced_inverse_regression",
    "smooth",
    "supersmoother",
    "warp",
]


def ace_fit(X: Any, y: Any, **options: Any) -> AceFit:
    """As ``acefit.ace_fit``, on either engine."""
    inspect.signature(ace_fit).bind(X, y, **options)
    request = _Request(**options)
    backend = _Backend(_fit.fit, _outliers.outliers, _classes.discriminants, _classes.multinomial)
    return _fitting.run(backend, request.data(X, y), request)


ace_fit.__signature__ = inspect.signature(_native_fit.ace_fit)  # type: ignore[attr-defined]


def smooth(smoother: Smoother, x: Any, y: Any, weights: Any = None) -> Smooth:
    """As ``smoother.fit``, for any smoother in ``acefit.smoothers``."""
    return _smooth.fit(_smoothers.scatter, smoother, x, y, weights, 1)


def supersmoother(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    span: float | None = None,
    bass: float = 0.0,
    period: float | None = None,
) -> Smooth:
    """As ``acefit.supersmoother``."""
    return smooth(SuperSmoother(span, bass, period=period), x, y, weights)


def running_line(
    x: Any, y: Any, *, span: float, weights: Any = None, period: float | None = None
) -> Smooth:
    """As ``acefit.running_line``."""
    return smooth(RunningLine(span, period=period), x, y, weights)
