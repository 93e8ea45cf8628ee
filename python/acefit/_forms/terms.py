"""The functions of one variable that formulas are sums of, and least squares on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats

_FUNCTIONS = {"log": np.log, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs, "sin": np.sin}


class Term(NamedTuple):
    """``function(rate * (x - origin) + phase)``, where "power" raises to ``exponent``."""

    function: str
    origin: float = 0.0
    rate: float = 1.0
    phase: float = 0.0
    exponent: float = 1.0

    def __call__(self, x: Floats) -> Floats:
        """Not finite outside its domain; callers check."""
        with np.errstate(all="ignore"):
            inner = self.rate * (x - self.origin) + self.phase
            if self.function == "power":
                return inner**self.exponent
            values: Floats = _FUNCTIONS.get(self.function, lambda u: np.maximum(u, 0))(inner)
            return values

    def text(self, name: str) -> str:
        """As a Python expression, with every constant exact."""
        inner = name + _added(-self.origin)
        if self.rate != 1:
            inner = f"{_exact(self.rate)} * {f'({inner})' if self.origin else inner}"
        inner += _added(self.phase)
        if self.function != "power":
            return f"max({inner}, 0)" if self.function == "hinge" else f"{self.function}({inner})"
        base = inner if inner == name else f"({inner})"
        return base if self.exponent == 1 else f"{base}**{_exact(self.exponent)}"


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _added(value: float) -> str:
    return f" {'+' if value > 0 else '-'} {_exact(abs(value))}" if value else ""


def rounded(value: float, scale: float, digits: int = 3) -> float:
    """``value`` to the last place of ``digits`` significant digits of ``scale``."""
    return round(float(value), digits - 1 - int(np.floor(np.log10(abs(scale) or 1)))) + 0.0


class Points(NamedTuple):
    """What one curve's formula should fit. The weights sum to 1."""

    x: Floats
    target: Floats
    weights: Floats

    def fit(self, terms: Sequence[Term]) -> tuple[float, Floats]:
        """The mean squared error, and the intercept and slopes; an infinite error if undefined."""
        mean = self.weights @ self.target
        design = np.array([term(self.x) for term in terms]).reshape(len(terms), len(self.x))
        if not (abs(design) < 1e300).all():
            return np.inf, np.zeros(len(terms) + 1)
        centres = design @ self.weights
        design -= centres[:, None]
        sizes = np.maximum(abs(design).max(axis=1, initial=0), 1e-300)
        design /= sizes[:, None]
        weighted, slopes = design * self.weights, np.empty(0)
        if terms:
            slopes = np.linalg.lstsq(weighted @ design.T, weighted @ (self.target - mean), 1e-12)[0]
        error = self.weights @ (self.target - mean - slopes @ design) ** 2
        with np.errstate(over="ignore", invalid="ignore"):
            coefficients = np.append(mean - slopes / sizes @ centres, slopes / sizes)
        return (float(error) if np.isfinite(coefficients).all() else np.inf), coefficients
