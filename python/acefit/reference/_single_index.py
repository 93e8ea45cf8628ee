"""Sliced inverse regression and the average derivative, on dense matrices."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._backend.protocol import Nodes, Table, is_number
from .._backend.threads import Job
from .._base.checks import Floats
from . import _features

#: A function of x at the rows, and its derivatives in the features that it depends on.
Term = tuple[Floats, dict[int, Floats]]


def sir(table: Table, features: list[Nodes], slices: int, wanted: int, job: Job) -> tuple[Any, ...]:
    """As the extension's ``sliced_inverse_regression``."""
    columns, weights = _features.live_columns(table)
    x, shares = _features.matrix(columns[1:], features[1:]), weights / weights.sum()
    # 1. Whiten.
    x = x - shares @ x
    kept = _features.independent(x.T * shares @ x)
    whitening = np.linalg.inv(np.linalg.cholesky(x[:, kept].T * shares @ x[:, kept]))
    z = x[:, kept] @ whitening.T
    # 2. Replace each row by the mean of its slice.
    slice_of = _slices(columns[0].values, weights, slices)
    count = slice_of.max() + 1
    for own in slice_of == np.arange(count)[:, None]:
        z[own] = np.average(z[own], axis=0, weights=weights[own])
    # 3. Take the principal components of those means.
    values, vectors = np.linalg.eigh(z.T * shares @ z)
    found = min(len(kept), count - 1)
    eigenvalues, directions = np.zeros(x.shape[1]), np.zeros((found, x.shape[1]))
    eigenvalues[:found] = np.clip(values[::-1][:found], 0, 1)
    directions[:, kept] = vectors.T[::-1][:found] @ whitening
    return eigenvalues, directions[:wanted], int(count), kept


def _slices(y: Floats, weights: Floats, most: int) -> Any:
    """Each row's slice. One closes when it, or the next value, has its share of what is left."""
    places = np.unique(y, return_inverse=True)[1]
    masses, numbers = np.bincount(places, weights), []
    number, filled, left = 0, 0.0, weights.sum()
    for mass in masses:
        full = len(masses) <= most or max(filled, mass) >= (1 - 1e-10) * left / (most - number)
        if filled and full and number < most - 1:
            number, filled, left = number + 1, 0.0, left - filled
        numbers.append(number)
        filled += mass
    return np.array(numbers)[places]


def derivative(
    table: Table, features: list[Nodes], owners: list[int], counts: bool, job: Job
) -> tuple[Any, ...]:
    """As the extension's ``average_derivative``."""
    columns, weights = _features.live_columns(table)
    y, x = np.split(_features.matrix(columns, features), [1], axis=1)
    pairs = zip(columns[1:], features[1:], strict=True)
    present = np.column_stack([is_number(column) | (not own.extended) for column, own in pairs])
    averaging = present / (weights @ present)

    # 1. Expand x, and drop the terms that repeat earlier ones.
    terms = _terms(x, weights, present, features[1:], owners[1:])
    basis = np.column_stack([values for values, _ in terms])
    used = _features.independent(basis.T * weights @ basis)
    basis, gradients = basis[:, used], np.zeros((*x.shape, len(used)))
    for t, term in enumerate(used):
        for j, slopes in terms[term][1].items():
            gradients[:, j, t] = slopes
    kept = [j for j in range(x.shape[1]) if j + 1 in used]
    gradients[:, [j not in kept for j in range(x.shape[1])]] = 0

    # 2. The score integrates every term by parts. 3. The slope form.
    inverse = np.linalg.inv(basis.T * weights @ basis)
    scores = basis @ inverse @ np.einsum("i,ij,ijt->tj", weights, averaging, gradients)
    estimate, instruments = np.zeros(x.shape[1]), scores[:, kept].T * weights
    estimate[kept] = np.linalg.solve(instruments @ x[:, kept], instruments @ y[:, 0])

    # 4. The covariance is that of the rows' influences.
    coefficients = inverse @ (basis.T * weights @ y[:, 0])
    residuals = y[:, 0] - basis @ coefficients
    noise = np.sqrt(weights @ residuals**2 / max(weights.sum() - len(used), 1))
    free = 1 - (basis @ inverse * basis).sum(axis=1) * (1 if counts else weights)
    residuals = np.where(free > 1e-4, residuals / np.sqrt(np.maximum(free, 1e-4)), noise)
    influence = averaging * (gradients @ coefficients - estimate) + scores * residuals[:, None]
    return estimate, influence.T * weights ** (1 if counts else 2) @ influence, kept


def _terms(
    x: Floats, weights: Floats, present: Any, features: list[Nodes], owners: list[int]
) -> list[Term]:
    def product(*factors: int) -> Term:
        slopes = {j: np.zeros(len(x)) for j in factors}
        for k, j in enumerate(factors):
            slopes[j] += x[:, [*factors[:k], *factors[k + 1 :]]].prod(axis=1)
        return x[:, list(factors)].prod(axis=1), slopes

    n, numbers = weights.sum(), [j for j, own in enumerate(features) if own.extended]
    terms = [product(), *map(product, range(len(features)))]
    most = min(int(n / 15), len(terms) + 250)
    room = max(most - len(terms), 0) // max(len(numbers), 1)
    pieces, curved = min(int(1.2 * n**0.25 - 1), 11, room), []
    for j in numbers:
        knots = _knots(x[present[:, j], j], weights[present[:, j]], pieces)
        curved += [j] * bool(knots)
        for hat in np.eye(len(knots))[1:]:
            # The integral of a broken line, by trapezoids.
            slopes, left = np.interp(x[:, j], knots, hat), np.searchsorted(knots[1:], x[:, j])
            areas = np.cumsum([0, *np.diff(knots) * (hat[1:] + hat[:-1]) / 2])
            values = areas[left] + (x[:, j] - np.take(knots, left)) * (hat[left] + slopes) / 2
            terms.append((values, {j: slopes}))

    shares = [own.shares[own.scores > 0].sum() for own in features]
    common = [j for j, share in enumerate(shares) if not share or min(share, 1 - share) * n >= 50]
    pairs = [(k, j) for j in common for k in common if k < j and owners[k] != owners[j]]
    triples = combinations_with_replacement(curved if len(curved) <= 4 else [], 3)
    for group in (
        [pair for pair in pairs if set(pair) <= set(numbers)],
        [pair for pair in pairs if not set(pair) <= set(numbers)],
        sorted((t for t in triples if t[0] != t[2]), key=lambda t: t[::-1]),
    ):
        if len(terms) + len(group) <= most:
            terms += [product(*factors) for factors in group]
    return terms


def _knots(x: Floats, weights: Floats, pieces: int) -> list[float]:
    """The ends, and quantiles that leave two distinct values in each piece."""
    distinct, places = np.unique(x, return_inverse=True)
    pieces = min(pieces, (len(distinct) - 1) // 2)
    if pieces == 0:
        return []
    masses = np.bincount(places, weights)
    least = np.maximum(0.5 * masses.sum() / pieces, 3 * masses[[1, -2]])
    heaped = (masses[[0, -1]] > (1 + 1e-10) * least) & (pieces >= 3)
    masses[[0, -1]] *= ~heaped
    knots, placed, filled, left = [distinct[0]], 0, 0.0, masses.sum()
    for k, value in enumerate(distinct[:-2]):
        filled, remaining = filled + masses[k], pieces + 1 - len(knots)
        due = remaining > 1 and filled >= (1 - 1e-10) * left / remaining
        if due and k >= placed + 2 and min(value - knots[-1], distinct[-1] - value) > 1e-12:
            knots, placed, filled, left = [*knots, value], k, 0.0, left - filled
    knots.append(distinct[-1])
    # The spline is straight out to a heap on either end.
    knots = knots[1:] if heaped[0] and len(knots) > 2 else knots
    return knots[:-1] if heaped[1] and len(knots) > 2 else knots
