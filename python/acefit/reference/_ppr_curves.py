"""Projection pursuit's curves for given directions, and the steps that turn the directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.checks import Floats

BEND = 2.5
TOLERANCE = 2e-4


class Rows(NamedTuple):
    """Standardised, with weights in units of observations."""

    x: Floats
    y: Floats
    weights: Floats


class Spline:
    """Cubic B-splines of s, a projection in mean absolute deviations from its mean."""

    def __init__(self, index: Floats, weights: Floats) -> None:
        self.centre = np.average(index, weights=weights)
        gaps = index - self.centre
        ends = np.array([gaps.min(), gaps.max()] if np.ptp(index) >= 1e-9 else [-1.0, 1.0])
        self.spread = max(np.average(abs(gaps), weights=weights), 1e-3 * np.ptp(ends))
        first, last = ends / (BEND * self.spread + abs(ends))
        warped = np.linspace(first, last, np.clip(round(4 * weights.sum() ** 0.2), 4, 40) + 1)
        self.knots = BEND * warped / (1 - abs(warped))

    def standard(self, index: Floats) -> Floats:
        """s."""
        return np.asarray((index - self.centre) / self.spread)

    def basis(self, s: Floats, derivative: int = 0) -> Floats:
        """The B-splines or a derivative of theirs, by the recurrence of Cox and de Boor."""
        knots, s = np.pad(self.knots, 3, mode="edge"), np.clip(s, *self.knots[[0, -1]])[:, None]
        interval = np.searchsorted(self.knots[1:-1], s, side="right")
        values: Floats = 1.0 * (interval + 3 == np.arange(len(knots) - 1))
        for degree in (1, 2, 3):
            left, right = knots[:-degree], knots[degree:]
            shares = values / np.where(right > left, right - left, 1)
            if degree > 3 - derivative:
                values = degree * (shares[:, :-1] - shares[:, 1:])
            else:
                values = ((s - left) * shares)[:, :-1] + ((right - s) * shares)[:, 1:]
        return values

    def roughness(self) -> Floats:
        """The integrals of products of second derivatives, exact by Gauss's two-point rule."""
        widths = np.diff(self.knots)
        points = self.knots[:-1] + widths * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
        bends = self.basis(points.ravel(), 2)
        return np.asarray(bends.T * np.tile(widths / 2, 2) @ bends)


class Curves:
    """The penalised regression of y on the splines of every projection."""

    def __init__(self, rows: Rows, directions: Floats, smoothing: Floats, noise: float) -> None:
        self.rows, self.directions, self.noise = rows, directions, noise
        self.smoothing, self.edf = np.array(smoothing), 0.0
        self.splines = [Spline(rows.x @ direction, rows.weights) for direction in directions]
        self.roughness = [spline.roughness() for spline in self.splines]
        self.design = np.hstack(self.bases(rows.x))
        self.gram = self.design.T * rows.weights @ self.design
        self._solve()

    def bases(self, x: Floats, derivative: int = 0) -> list[Floats]:
        """Each term's B-splines at these rows."""
        pairs = zip(self.splines, self.directions, strict=True)
        return [spline.basis(spline.standard(x @ b), derivative) for spline, b in pairs]

    def residuals(self, rows: Rows) -> Floats:
        """At any rows."""
        return np.asarray(rows.y - np.hstack(self.bases(rows.x)) @ self.coefficients.ravel())

    def _solve(self) -> None:
        (x, y, weights), each = self.rows, len(self.roughness[0])
        ridge = 0.1 * self.noise + 1e-9 * weights.sum() / each
        self.penalty = ridge * np.eye(len(self.gram))
        for k, roughness in enumerate(self.roughness):
            own = slice(k * each, (k + 1) * each)
            self.penalty[own, own] += self.smoothing[k] * roughness
        c = np.linalg.solve(self.gram + self.penalty, self.design.T @ (weights * y))
        self.coefficients, self.rss = c.reshape(-1, each), weights @ (y - self.design @ c) ** 2
        lengths = self.noise * x.shape[1] * (self.directions**2).sum()
        self.objective = self.rss + c @ self.penalty @ c + lengths

    def tune(self, rounds: int) -> Curves:
        """Estimate the noise, and update each smoothing parameter as Fellner and Schall do."""
        n, (terms, each) = self.rows.weights.sum(), self.coefficients.shape
        for _ in range(rounds):
            inverse = np.linalg.inv(self.gram + self.penalty)
            self.edf = (inverse * self.gram).sum() + terms * (self.rows.x.shape[1] - 1)
            self.noise = max(self.rss / max(n - self.edf, 0.1 * n), 1e-10)
            for k, (roughness, c) in enumerate(zip(self.roughness, self.coefficients, strict=True)):
                own = slice(k * each, (k + 1) * each)
                bends = each - 2 - self.smoothing[k] * (inverse[own, own] * roughness).sum()
                update = self.noise * max(bends, 1e-3) / max(c @ roughness @ c, 1e-12)
                self.smoothing[k] = np.clip(update, 1e-9 * n, n)
            self._solve()
        return self

    def gcv(self) -> float:
        """Generalised cross-validation's estimate of the error."""
        return float(self.rss / max(1 - self.edf / self.rows.weights.sum(), 0.1) ** 2)


def normalised(directions: Floats, covariance: Floats) -> Floats:
    """Each row scaled so that its projection has about unit variance."""
    directions = directions.copy()
    directions[(directions**2).sum(axis=1) < 1e-200, 0] = 1
    return np.asarray(directions / np.sqrt((directions @ covariance * directions).sum(1))[:, None])


def _step(curves: Curves, covariance: Floats, damping: float) -> Curves:
    """The fit after one damped Gauss-Newton step in the coefficients and the directions."""
    (x, _, weights), first = curves.rows, len(curves.gram)
    width, parts = (
        x.shape[1],
        zip(curves.bases(x, 1), curves.coefficients, curves.splines, strict=True),
    )
    slopes = [(basis @ c / spline.spread)[:, None] * x for basis, c, spline in parts]
    jacobian, shrinkage = np.hstack([curves.design, *slopes]), curves.noise * width
    matrix = jacobian.T * weights @ jacobian
    matrix[:first, :first] += curves.penalty
    right = jacobian.T @ (weights * curves.residuals(curves.rows))
    right[:first], right[first:] = 0, right[first:] - shrinkage * curves.directions.ravel()
    for k, along in enumerate(curves.directions @ covariance):
        own = slice(first + k * width, first + (k + 1) * width)
        typical = np.trace(matrix[own, own]) / width
        spring = 1e3 * (typical + shrinkage) * np.outer(along, along) / (along @ along)
        matrix[own, own] += (shrinkage + damping * typical) * np.eye(width) + spring
    moved = curves.directions + np.linalg.solve(matrix, right)[first:].reshape(-1, width)
    return Curves(curves.rows, normalised(moved, covariance), curves.smoothing, curves.noise)


def descend(curves: Curves, covariance: Floats, steps: int) -> Curves:
    """Levenberg-Marquardt: damp a step more until it lowers the objective."""
    curves, damping = curves.tune(3), 1e-4
    for _ in range(steps if len(covariance) > 1 else 0):
        gain = 0.0
        while damping <= 20:
            trial = _step(curves, covariance, damping)
            if trial.objective < curves.objective:
                gain, curves = curves.objective - trial.objective, trial
                damping = max(damping / 10, 1e-6)
                break
            if trial.objective - curves.objective < 0.1 * TOLERANCE * curves.rss:
                break
            damping = max(10 * damping, 1e-3)
        if gain <= TOLERANCE * curves.tune(1).rss + 1e-10 * curves.rows.weights.sum():
            break
    return curves
