"""The calls that a fit makes of a backend: the extension, or ``acefit.reference``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .protocol import Options, Table
from .threads import Job


class Backend(NamedTuple):
    """The numerics that a fit needs."""

    #: Gives each solution's model, and its values at the rows, one column after another.
    fit: Callable[
        [Table, str, Options, list[tuple[int, Floats]], Job], Sequence[tuple[Sequence[Any], Floats]]
    ]
    #: Flags the rows that a robust fit sets aside.
    outliers: Callable[[Table, str, Options, Job], NDArray[np.bool_]]
    #: Gives the predictors' curves in each solution, for a response of labels.
    discriminants: Callable[[Table, str, Options, Job], Sequence[Sequence[Sequence[Any]]]]
    #: Fits a logit, from features, labels, weights, the number of classes and ridges.
    multinomial: Callable[[Floats, NDArray[np.uint32], Floats, int, Floats, Job], Floats]
