"""Projection pursuit regression: adding terms, and choosing how many."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from .._backend.protocol import Nodes, Table
from .._backend.threads import Job
from .._base.checks import Floats
from . import _features, _random
from ._ppr_curves import Curves, Rows, descend, normalised

FOLDS = 5


def fit(
    table: Table, features: list[Nodes], counts: bool, terms: int, seed: int | None, job: Job
) -> tuple[Any, ...]:
    """As the extension's ``ppr_fit``."""
    # 1. Standardise. An indicator is scaled as if it were balanced.
    columns, weights = _features.live_columns(table)
    values = _features.matrix(columns, features)
    centres = np.average(values, axis=0, weights=weights)
    scales = np.sqrt(np.average((values - centres) ** 2, axis=0, weights=weights))
    scales[1:][[len(np.unique(column)) <= 2 for column in values.T[1:]]] = 0.5
    values = (values - centres) / scales
    rows, n, width = Rows(values[:, 1:], values[:, 0], weights), weights.sum(), len(scales) - 1
    covariance = rows.x.T * weights @ rows.x / n + (1e-6 + 0.1 * width / n) * np.eye(width)

    # 2. Choose the number of terms, and add them one at a time.
    held_out: list[float] = []
    if seed is not None:
        terms, held_out = _choose(rows, covariance, terms, _deal(rows, seed, counts))
    curves = _grow(rows, covariance, None)
    for _ in range(terms - 1):
        curves = _grow(rows, covariance, curves)

    # 3. Write each curve out at closely spaced points, and centre it.
    knots, heights, deviations, residuals = [], [], [], rows.y
    for spline, c, b in zip(curves.splines, curves.coefficients, curves.directions, strict=True):
        places = np.arange(24 * (len(spline.knots) - 1) + 1) / 24
        s = np.interp(places, np.arange(len(spline.knots)), spline.knots)
        grid, curve = spline.centre + spline.spread * s, spline.basis(s) @ c
        term = np.interp(rows.x @ b, grid, curve)
        mean = weights @ term / n
        residuals = residuals - (term - mean)
        knots.append(grid + centres[1:] @ (b / scales[1:]))
        heights.append((curve - mean) * scales[0])
        deviations.append(np.sqrt(weights @ (term - mean) ** 2 / n) * scales[0])
    r2, directions = 1 - weights @ residuals**2 / n, curves.directions / scales[1:]
    return centres[0], directions, knots, heights, deviations, r2, curves.edf, held_out


def _grow(rows: Rows, covariance: Floats, before: Curves | None) -> Curves:
    """The best of several starts for one more term, and then all terms together."""
    left = rows if before is None else rows._replace(y=before.residuals(rows))
    noise = 1.0 if before is None else before.noise
    starts = normalised(_starts(left, covariance), covariance)
    trials = [Curves(left, start[None], np.array([noise]), noise).tune(3) for start in starts]
    finalists = sorted(trials, key=Curves.gcv)[:3]
    best = min((descend(trial, covariance, 4) for trial in finalists), key=Curves.gcv)
    terms = [best] if before is None else [before, best]
    directions = np.vstack([term.directions for term in terms])
    smoothing = np.hstack([term.smoothing for term in terms])
    return descend(Curves(rows, directions, smoothing, best.noise), covariance, 25)


def _starts(rows: Rows, covariance: Floats) -> Floats:
    """The least-squares direction, four principal Hessian directions, and up to twelve axes."""
    factors = rows.y * rows.weights / rows.weights.sum()
    slopes, hessian = factors @ rows.x, rows.x.T * factors @ rows.x
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    values, vectors = np.linalg.eigh(whitening @ hessian @ whitening.T)
    principal = vectors.T[np.argsort(-abs(values), kind="stable")[:4]] @ whitening
    axes = np.argsort(-abs(slopes) - abs(hessian.diagonal()), kind="stable")[:12]
    return np.vstack([np.linalg.solve(covariance, slopes), principal, np.eye(len(slopes))[axes]])


def _deal(rows: Rows, seed: int, counts: bool) -> Floats:
    """Each row's weight in each fold. Observations are dealt in the order of their hashes."""
    rounded = np.round(9973 * np.column_stack([rows.x, rows.y])).astype(np.int64).tolist()
    keys = [reduce(_random.bits, row, seed) for row in rounded]
    shares, dealt = np.zeros((len(keys), FOLDS)), 0
    for i in sorted(range(len(keys)), key=keys.__getitem__):
        copies, each = (int(rows.weights[i]), 1) if counts else (1, rows.weights[i])
        shares[i] = each * np.roll((copies + FOLDS - 1 - np.arange(FOLDS)) // FOLDS, dealt)
        dealt += copies
    return shares


def _choose(rows: Rows, covariance: Floats, most: int, shares: Floats) -> tuple[int, list[float]]:
    """Add terms in every fold, until two in a row fail to lower the held-out error clearly."""

    def subset(weights: Floats) -> Rows:
        return Rows(rows.x[weights > 0], rows.y[weights > 0], weights[weights > 0])

    used = shares.T[: int(np.ceil(4000 * FOLDS / rows.weights.sum() - 1e-6))]
    training, held = [subset(rows.weights - own) for own in used], list(map(subset, used))
    weights = np.hstack([fold.weights for fold in held])
    total = weights @ np.hstack([fold.y for fold in held]) ** 2

    def errors(fits: list[Curves]) -> Floats:
        return np.hstack([fit.residuals(fold) for fit, fold in zip(fits, held, strict=True)]) ** 2

    fits, covered = [_grow(fold, covariance, None) for fold in training], []
    for fit, fold in zip(fits, held, strict=True):
        s, knots = fit.splines[0].standard(fold.x @ fit.directions[0]), fit.splines[0].knots
        covered.append((s >= knots[0] - 1e-6) & (s < knots[-1] + 1e-6))
    chosen, best = 1, errors(fits)
    r2 = [1 - weights @ best / total]
    while len(r2) < min(most, chosen + 2):
        fits = [_grow(fit.rows, covariance, fit) for fit in fits]
        own = errors(fits)
        r2.append(1 - weights @ own / total)
        falls = np.where(np.hstack(covered), best - own, np.minimum(best - own, 0))
        spread = np.sqrt(weights @ (falls - np.average(falls, weights=weights)) ** 2)
        if weights @ falls > max(spread, 0.002 * weights @ own, 1e-6 * total):
            chosen, best = len(r2), own
    return chosen, [float(value) for value in r2]
