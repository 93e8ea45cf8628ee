"""The deviance of the live rows, and its derivatives in the linear predictor eta."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._backend.protocol import Inference
from ..._base.checks import Floats
from ..._gam.family import FAMILIES
from ..._gam.protocol import Options


class Found(NamedTuple):
    """What either method finds."""

    #: By variable, at its points.
    functions: list[Floats]
    inference: list[Inference]
    dispersion: float
    deviances: list[float]
    converged: bool
    diverging: bool = False


class Likelihood:
    """Eta always leaves out the offset. A Gaussian response is measured in standard deviations."""

    def __init__(self, y: Floats, weights: Floats, offset: Floats, options: Options) -> None:
        self.family, self.weights, self.unit = FAMILIES[options.family], weights, 1.0
        if options.family == "gaussian":
            self.unit = float(np.sqrt(np.cov(y - offset, aweights=weights, ddof=0))) or 1.0
        self.y, self.offset = y / self.unit, offset / self.unit
        total, squares = float(weights.sum()), float(weights @ weights)
        self.observations = total if options.counts else max(total**2 / squares, 3.0)
        self.rows = total if options.counts else len(y)

    def deviance(self, eta: Floats) -> float:
        """Twice the log likelihood of a perfect fit, less that at eta."""
        mean = self.family.mean(eta + self.offset)
        return max(float(self.weights @ self.family.deviances(self.y, mean)), 0.0)

    def linearised(self, eta: Floats) -> tuple[Floats, Floats]:
        """The working residuals, and the working weights."""
        residuals, information = self.family.linearised(self.y, eta + self.offset)
        return residuals, self.weights * information

    def best_intercept(self, rest: Floats) -> float:
        """By bisection on the score, which falls as the intercept rises."""
        if self.family.name == "gaussian":
            return float(np.average(self.y - self.offset - rest, weights=self.weights))
        low, high = -200.0, 200.0
        for _ in range(60):
            middle = (low + high) / 2
            mean = self.family.mean(middle + rest + self.offset)
            scores = self.y / mean - 1 if self.family.name == "gamma" else self.y - mean
            low, high = (middle, high) if self.weights @ scores > 0 else (low, middle)
        return middle

    def is_separated_by(self, eta: Floats) -> bool:
        """Whether every success lies above every failure."""
        total, binomial = eta + self.offset, self.family.name == "binomial"
        return binomial and bool(total[self.y > 0].min() > total[self.y < 1].max())
