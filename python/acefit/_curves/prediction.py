"""From the sum of phi to a prediction on a response's own scale."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Column, Model, Nodes
from .._base.checks import Floats
from .._input import raw_column
from .._input.column_spec import Spec
from .._input.kinds import Periodic
from .curve import evaluate


def curve_count(spec: Spec, theta: Nodes) -> int:
    """How many prediction curves a response has."""
    return 0 if not len(theta.knots) else 2 if isinstance(spec.kind, Periodic) else 1


def coded(
    responses: Sequence[Spec], model: Model, total: Floats, n_jobs: int | None = None
) -> list[Floats]:
    """Each response's prediction as the backend would hold it: numbers, or level codes."""
    smooths = (
        evaluate([Column(total, "smooth")], [n], n_jobs=n_jobs)[0] for n in model.predictions
    )
    thetas = zip(responses, model.curves, strict=False)
    return [_predict(spec, theta, total, smooths) for spec, theta in thetas]


def decoded(spec: Spec, values: Floats) -> NDArray[Any]:
    """Such a prediction in the type that the response came in."""
    if spec.kind != "categorical":
        return raw_column.restore(values, spec.unit)
    mixed = len({type(level) for level in spec.levels} - {float}) > 1
    text = any(isinstance(level, str) for level in spec.levels)
    labels = np.array(spec.levels, dtype=object if mixed or text else None)[values.astype(np.intp)]
    return (
        labels
        if spec.unit == "number"
        else raw_column.restore(labels.astype(np.float64), spec.unit)
    )


def _predict(spec: Spec, theta: Nodes, total: Floats, smooths: Iterator[Floats]) -> Floats:
    if isinstance(spec.kind, Periodic):
        cosine, sine = next(smooths), next(smooths)
        turns: Floats = np.arctan2(sine, cosine) / (2 * np.pi) % 1
        return turns * spec.kind.period
    seen = np.flatnonzero(theta.shares[:-1] > 0)
    if not len(seen):
        return next(smooths)
    seen = seen[np.argsort(theta.scores[seen], kind="stable")]
    scores = theta.scores[seen]
    nearest = seen[np.searchsorted((scores[1:] + scores[:-1]) / 2, total)]
    if spec.kind == "categorical":
        return nearest.astype(np.float64)
    special = np.array(spec.labels, dtype=np.float64)[nearest]
    if not len(theta.knots):
        return special
    # A special code is predicted where its score is nearer than that of any ordinary number.
    ordinary = np.clip(total, theta.values.min(), theta.values.max())
    return np.where(
        abs(theta.scores[nearest] - total) < abs(ordinary - total), special, next(smooths)
    )
