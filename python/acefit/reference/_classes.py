"""The numerics of a classifier: the canonical variates, and a multinomial logit."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Nodes, Options, Table
from .._backend.threads import Job
from .._base.checks import Floats
from . import _fit

MAX_KNOTS = 256


def discriminants(table: Table, method: str, options: Options, job: Job) -> list[list[Nodes]]:
    """The predictors' curves in each of as many solutions as rounding allows."""
    try:
        engine, solutions = _fit.solved(table, method, options, [], job)
    except ValueError:
        if options.solutions == 1:
            raise
        return discriminants(table, method, options._replace(solutions=options.solutions - 1), job)
    return [
        [v.curve(f, MAX_KNOTS) for v, f in zip(engine.variables, s.functions, strict=True)][1:]
        for s in solutions
    ]


def multinomial(
    features: Floats,
    labels: NDArray[np.uint32],
    weights: Floats,
    classes: int,
    ridges: Floats,
    job: Job,
) -> Floats:
    """Each class's intercept and slopes, by Newton's method on the penalised log-likelihood."""
    design = np.vstack([np.ones(len(labels)), features.reshape(len(ridges), -1)])
    penalties, actual = np.tile([0.0, *ridges], classes), np.eye(classes)[labels].T

    def evaluated(flat: Floats) -> tuple[float, Floats]:
        logits = flat.reshape(classes, -1) @ design
        logs = logits - np.logaddexp.reduce(logits, axis=0)
        return penalties @ flat**2 / 2 - (actual * logs * weights).sum(), np.exp(logs)

    flat = np.zeros(len(penalties))
    for _ in range(100):
        loss, chances = evaluated(flat)
        gradient = ((chances - actual) * weights @ design.T).ravel() + penalties * flat
        # The covariance of the indicators is diag(p) - p p'.
        scaled = chances[:, None] * design
        joint = scaled.reshape(len(flat), -1)
        hessian = np.diag(penalties) - joint * weights @ joint.T
        for k, part in enumerate(scaled):
            own = slice(k * len(design), (k + 1) * len(design))
            hessian[own, own] += part * weights @ design.T
        # Adding one number to every intercept changes nothing, so the Hessian is singular.
        step = np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        if step @ gradient < 1e-8:
            break
        while evaluated(flat - step)[0] > loss:
            step /= 2
        flat -= step
    return flat
