"""The package's warning classes."""

from __future__ import annotations

import os
import sys
import warnings
from types import FrameType


class AceWarning(UserWarning):
    """Base class of every warning that acefit issues."""


class ConvergenceWarning(AceWarning):
    """The double loop reached ``max_iter`` before R2 settled."""


class ConstantColumnWarning(AceWarning):
    """A predictor takes a single value, so its transformation is zero."""


class UnseenLevelWarning(AceWarning):
    """New data hold a level that the fit never saw; it scores zero."""


class OverfitWarning(AceWarning):
    """There are too few rows for the model's flexibility, so R2 is inflated."""


class IdentifierWarning(OverfitWarning):
    """A categorical column has about one level a row, so it can fit anything."""


class SparseLevelWarning(OverfitWarning):
    """A column has levels with too few rows for their scores to be more than noise."""


class ConcurvityWarning(AceWarning):
    """Some columns nearly determine each other, so their curves cannot be told apart."""


class HeapWarning(AceWarning):
    """One value holds so many of a column's rows that it distorts the smoother's windows."""


class InputWarning(AceWarning):
    """The input is legal, but is probably not being read as it was meant."""


class SeparationWarning(AceWarning):
    """Some outcomes can be predicted perfectly, so the data set no limit to a curve's size."""


class CloseSolutionsWarning(AceWarning):
    """The best two solutions are too close for the data to tell apart."""


class EmptyWindowWarning(AceWarning):
    """A kernel estimate was asked for where its window holds no data."""


_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str, category: type[AceWarning]) -> None:
    """Warn, pointing at the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
