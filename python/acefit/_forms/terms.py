"""The functions of one variable that formulas are sums of, and least squares on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import LARGEST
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
        """Not finite outside its domain; callers check. The result may be ``x`` itself.

        For a search, one constant may be a column of values, each of which gives a row.
        """
        with np.errstate(all="ignore"):
            inner = x if _is(self.origin, 0) else x - self.origin
            inner = inner if _is(self.rate, 1) else self.rate * inner
            inner = inner if _is(self.phase, 0) else inner + self.phase
            if self.function != "power":
                values: Floats = _FUNCTIONS.get(self.function, lambda u: np.maximum(u, 0))(inner)
                return values
            if _is(self.exponent, 1):
                return inner
            # NumPy's general power is fifty times slower than two products.
            return inner * inner * inner if _is(self.exponent, 3) else inner**self.exponent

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


def _is(constant: float | Floats, value: float) -> bool:
    return not isinstance(constant, np.ndarray) and constant == value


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

    def variance(self, values: Floats) -> float:
        """The weighted variance of one value for each point."""
        return float(self.weights @ (values - self.weights @ values) ** 2)

    def _design(self, terms: Sequence[Term]) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
        """The terms centred and scaled; their centres and scales; and which are defined."""
        design = np.vstack([np.empty((0, len(self.x))), *(term(self.x) for term in terms)])
        lows, highs = design.min(axis=1), design.max(axis=1)
        defined: NDArray[np.bool_] = (lows >= -LARGEST) & (highs <= LARGEST)
        if not defined.all():
            design[~defined] = lows[~defined] = highs[~defined] = 0
        centres = np.clip(design @ self.weights, lows, highs)
        design -= centres[:, None]
        sizes = np.maximum(np.maximum(highs - centres, centres - lows), 1e-300)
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

    def pair_errors(self, first: Term, second: Term) -> Floats:
        """The error of ``fit`` with each row of ``first`` and the same row of ``second``."""
        roots = np.sqrt(self.weights)
        a, b = np.split(self._design([first, second])[0] * roots, 2)
        left = (self.target - self.weights @ self.target) * roots
        norms, whole = (np.einsum("ij,ij->i", rows, rows) for rows in (a, b))
        norms[norms == 0] = np.inf
        b -= (np.einsum("ij,ij->i", a, b) / norms)[:, None] * a
        rest = np.einsum("ij,ij->i", b, b)
        rest[rest <= 1e-12 * whole] = np.inf
        errors: Floats = left @ left - (a @ left) ** 2 / norms - (b @ left) ** 2 / rest
        return errors

    def fit(self, terms: Sequence[Term]) -> tuple[float, Floats, Floats]:
        """The mean squared error, the intercept and slopes, and the residuals.

        The error is infinite if a term is undefined or a coefficient overflows.
        """
        mean = self.weights @ self.target
        design, centres, sizes, defined = self._design(terms)
        residuals = self.target - mean
        if not defined.all():
            return np.inf, np.zeros(len(terms) + 1), residuals
        weighted = design * self.weights
        slopes: NDArray[Any] = np.empty(0)
        if terms:
            slopes = np.linalg.lstsq(weighted @ design.T, weighted @ residuals, 1e-12)[0]
            residuals -= np.dot(slopes, design)
        error = float(self.weights @ residuals**2)
        with np.errstate(over="ignore", invalid="ignore"):
            coefficients = np.append(mean - slopes / sizes @ centres, slopes / sizes)
        return (error if np.isfinite(coefficients).all() else np.inf), coefficients, residuals
