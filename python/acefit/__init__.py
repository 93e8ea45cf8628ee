"""Breiman and Friedman's ACE: optimal transformations and maximal correlation, on a Rust core."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import _compat, _report, reference, smoothers, warp
from ._ace.api import ace_fit, avas_fit
from ._ace.result import AceFit
from ._analysis.bootstrap import Bootstrap, bootstrap
from ._analysis.correlation import (
    CorrelationMatrix,
    IndependenceResult,
    independence_test,
    maximal_correlation,
    maximal_correlation_matrix,
)
from ._analysis.interactions import Interaction, Interactions, interactions
from ._analysis.series import lagged
from ._analysis.stepwise import Step, Stepwise, stepwise
from ._analysis.validation import CrossValidation, cross_validate
from ._backend import native as _native
from ._base.counts import Counts
from ._base.warnings import (
    AceWarning,
    CloseSolutionsWarning,
    ConcurvityWarning,
    ConstantColumnWarning,
    ConvergenceWarning,
    EmptyWindowWarning,
    HeapWarning,
    IdentifierWarning,
    InputWarning,
    OverfitWarning,
    SeparationWarning,
    SparseLevelWarning,
    UnseenLevelWarning,
)
from ._curves.band import Band
from ._curves.curve import Curve
from ._forms import ClosedForms, Form, closed_forms
from ._gam.api import gam_fit
from ._gam.result import GamFit
from ._input.kinds import Mixed, Periodic
from ._loading import load
from ._ppr.api import ppr_fit
from ._ppr.result import PprFit
from ._single_index.api import average_derivative, sliced_inverse_regression
from ._single_index.derivative import AverageDerivative, WaldTest
from ._single_index.sir import SirFit
from ._smoothing.medians import flag_outliers, median_window, running_median
from ._stream.batches import ace_fit_batches
from .smoothers import Smooth, running_line, supersmoother

_compat.register_old_paths()
_report.register()

__version__ = _native.core.__version__ if _native.available else "unknown"

__all__ = [
    "AceFit",
    "AceWarning",
    "AverageDerivative",
    "Band",
    "Bootstrap",
    "CloseSolutionsWarning",
    "ClosedForms",
    "ConcurvityWarning",
    "ConstantColumnWarning",
    "ConvergenceWarning",
    "CorrelationMatrix",
    "Counts",
    "CrossValidation",
    "Curve",
    "EmptyWindowWarning",
    "Form",
    "GamFit",
    "HeapWarning",
    "IdentifierWarning",
    "IndependenceResult",
    "InputWarning",
    "Interaction",
    "Interactions",
    "Mixed",
    "OverfitWarning",
    "Periodic",
    "PprFit",
    "SeparationWarning",
    "SirFit",
    "Smooth",
    "SparseLevelWarning",
    "Step",
    "Stepwise",
    "UnseenLevelWarning",
    "WaldTest",
    "ace_fit",
    "ace_fit_batches",
    "avas_fit",
    "average_derivative",
    "bootstrap",
    "closed_forms",
    "cross_validate",
    "flag_outliers",
    "gam_fit",
    "independence_test",
    "interactions",
    "lagged",
    "load",
    "maximal_correlation",
    "maximal_correlation_matrix",
    "median_window",
    "ppr_fit",
    "reference",
    "running_line",
    "running_median",
    "sliced_inverse_regression",
    "smoothers",
    "stepwise",
    "supersmoother",
    "warp",
]


def __getattr__(name: str) -> _ModuleType:
    """The adapters need extras, so they are imported on first use."""
    if name in ("dask", "sklearn"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
