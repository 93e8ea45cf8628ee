"""The families of responses, each with its link."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Floats

#: Beyond these a probability would round to 1, and an exponential to 0 or infinity.
_MAX_LOGIT, _MAX_LOG = 36.0, 700.0


def _logistic(eta: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(eta, -_MAX_LOG, _MAX_LOGIT))))


def _exponential(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, -_MAX_LOG, _MAX_LOG))


class Family(NamedTuple):
    """A distribution for y, and the scale on which its mean is additive."""

    name: str
    link: str
    #: The mean at a linear predictor, and its slope there as a function of the mean.
    mean: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    #: The variance of y at a mean, over the dispersion.
    variance: Callable[[Floats], Floats]
    #: Which values of y are impossible, and what to tell a user who has one.
    excludes: Callable[[Floats], Any] = lambda y: False
    rule: str = ""

    def linearised(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The working residuals, on the link's scale, and their weights."""
        mean = self.mean(eta)
        slope = self.slope(mean)
        root = slope / np.sqrt(self.variance(mean)) if self.name != "gamma" else np.ones(len(y))
        return (y - mean) / slope, root * root

    def deviances(self, y: Floats, mean: Floats) -> Floats:
        """Twice the log likelihood of a perfect fit, less that at the mean, for each row."""
        match self.name:
            case "gaussian":
                return (y - mean) ** 2
            case "binomial":
                return 2 * (_divergence(y, mean) + _divergence(1 - y, 1 - mean))
            case "poisson":
                return 2 * (_divergence(y, mean) - (y - mean))
        return np.asarray(2 * (y / mean - 1 - np.log(y / mean)))


def _divergence(a: Floats, b: Floats) -> Floats:
    return np.asarray(a * np.log(np.where(a > 0, a, b) / b))


def _bernoulli(mean: Floats) -> Floats:
    return mean * (1 - mean)


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", "identity", np.asarray, np.ones_like, np.ones_like),
        Family(
            *("binomial", "logit", _logistic, _bernoulli, _bernoulli),
            lambda y: (y < 0) | (y > 1),
            "lie between 0 and 1; give two labels, 0 and 1, or shares with the trials as weights",
        ),
        Family(
            *("poisson", "log", _exponential, np.asarray, np.asarray),
            lambda y: y < 0,
            "not be negative; correct the value, or make it NaN to leave the row out",
        ),
        Family(
            *("gamma", "log", _exponential, np.asarray, np.square),
            lambda y: y <= 0,
            "be positive; for amounts with zeros use family='poisson'",
        ),
    )
}


def named(name: object) -> Family:
    """The family of this name."""
    return FAMILIES[checks.choice(name, "family", FAMILIES)]
