"""The functions of one variable that formulas are sums of, and least squares on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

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

    def _design(self, terms: Sequence[Term]) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
        """The terms centred and scaled; their centres and scales; and which are defined."""
        design = np.array([term(self.x) for term in terms]).reshape(len(terms), len(self.x))
        defined: NDArray[np.bool_] = abs(design).max(axis=1, initial=0) < 1e300
        design[~defined] = 0
        centres = design @ self.weights
        design -= centres[:, None]
        sizes = np.maximum(abs(design).max(axis=1, initial=0), 1e-300)
        design /= sizes[:, None]
        return design, centres, sizes, defined

    def errors(self, candidates: Sequence[Term], beside: Sequence[Term] = ()) -> Floats:
        """The error of ``fit`` with each candidate in turn added to the terms ``beside``."""
        design, _, _, defined = self._design([*beside, *candidates])
        roots, count = np.sqrt(self.weights), len(beside)
        design *= roots
        left = (self.target - self.weights @ self.target) * roots
        norms = np.einsum("ij,ij->i", design, design)
        # Each fixed term is taken out of the later ones, unless the earlier ones determine it.
        for k, own in enumerate(design[:count]):
            if (norm := own @ own) > 1e-12 * norms[k]:
                left -= own @ left / norm * own
                design[k + 1 :] -= np.outer(design[k + 1 :] @ own / norm, own)
        rest = np.einsum("ij,ij->i", design[count:], design[count:])
        gains = (design[count:] @ left) ** 2 / np.where(rest > 1e-12 * norms[count:], rest, np.inf)
        return np.where(defined[count:] & defined[:count].all(), left @ left - gains, np.inf)

    def fit(self, terms: Sequence[Term]) -> tuple[float, Floats]:
        """The mean squared error, and the intercept and slopes; an infinite error if undefined."""
        mean = self.weights @ self.target
        design, centres, sizes, defined = self._design(terms)
        if not defined.all():
            return np.inf, np.zeros(len(terms) + 1)
        weighted = design * self.weights
        slopes: NDArray[Any] = np.empty(0)
        if terms:
            slopes = np.linalg.lstsq(weighted @ design.T, weighted @ (self.target - mean), 1e-12)[0]
        error = self.weights @ (self.target - mean - slopes @ design) ** 2
        with np.errstate(over="ignore", invalid="ignore"):
            coefficients = np.append(mean - slopes / sizes @ centres, slopes / sizes)
        return (float(error) if np.isfinite(coefficients).all() else np.inf), coefficients
