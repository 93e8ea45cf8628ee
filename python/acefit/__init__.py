"""Breiman and Friedman's ACE: optimal transformations and maximal correlation, on a Rust core."""

from . import reference, smoothers, warp
from ._curve import Curve
from ._fit import ace_fit, avas_fit
from ._kinds import Mixed, Periodic
from ._resistant import flag_outliers, median_window, running_median
from ._result import AceFit
from ._warnings import *
from .smoothers import Smooth, running_line, supersmoother
