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
    flag_outliers: Callable[..., NDArray[np.bool_]]
