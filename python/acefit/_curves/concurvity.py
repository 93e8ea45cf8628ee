"""The warning for curves that cannot be told apart."""

from __future__ import annotations

from collections.abc import Sequence

from .._backend.protocol import Inference
from .._base.text import listed
from .._base.warnings import ConcurvityWarning, warn
from .._input.column_spec import Spec

MAX_CONCURVITY = 0.95
#: On a target of variance 1, a curve with a larger standard deviation is cancelling another.
MAX_IMPORTANCE = 2.0


def warn_of_concurvity(
    specs: Sequence[Spec], inference: Sequence[Inference], deviations: Sequence[float], first: int
) -> None:
    """Name the predictors, from column ``first`` on, that all but reproduce each other."""
    involved: set[int | None] = set()
    for j in range(first, len(specs)):
        if inference[j].concurvity > MAX_CONCURVITY or deviations[j] > MAX_IMPORTANCE:
            involved |= {j, inference[j].partner}
    if involved:
        ranked = sorted((j for j in involved if j is not None), key=lambda j: -deviations[j])
        warn(
            f"the curves of {listed([specs[j].name for j in ranked])} cannot be told apart from "
            "other columns', which nearly reproduce them. Their sum and the predictions are sound, "
            "but not each shape or importance; to read one, leave out the columns that repeat it",
            ConcurvityWarning,
        )
