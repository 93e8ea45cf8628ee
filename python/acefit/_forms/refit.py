"""Least squares on the terms of all the chosen forms at once, over every row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._backend.protocol import Column, is_number
from .._base import checks
from .._base.checks import Floats
from .._curves import curve
from .._input import frames
from .form import Form

#: A chunk of the design has about this many values, so that it stays in the cache; but more if
#: it would have under ``_MIN_CHUNK_ROWS`` rows.
_CHUNK_VALUES = 1 << 17
_MIN_CHUNK_ROWS = 1024


def refit(
    forms: list[Form], columns: list[Column], target: Floats, shares: Floats
) -> tuple[list[Form], float]:
    """The forms with the coefficients of the regression of ``target`` on them all, and its R2."""
    has_levels = [not is_number(column).all() for column in columns]
    ends = np.cumsum([len(f._terms) + 2 * has for f, has in zip(forms, has_levels, strict=True)])
    count = checks.integer(int(ends[-1]), "the number of terms to refit", 0, frames.MAX_COLUMNS)
    step = max(_CHUNK_VALUES // (count + 1), _MIN_CHUNK_ROWS)

    def chunks() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, len(target), step):
            rows = slice(start, start + step)
            design = []
            for form, column, has in zip(forms, columns, has_levels, strict=True):
                design += _design(form, column._replace(values=column.values[rows]), has)
            yield np.array([*design, target[rows]], float), shares[rows]

    means, sizes, products = _moments(chunks(), count + 1)
    if sizes[-1] == np.inf:
        raise ValueError("the response is constant in these rows; it must vary")
    slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], 1e-12)[0]
    r2 = float(np.clip(slopes @ products[:-1, -1] / max(products[-1, -1], 1e-300), 0, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        slopes *= sizes[-1] / sizes[:-1]
        intercept = float(means[-1] - slopes @ means[:-1])
    if not np.isfinite(intercept):
        raise ValueError("the formula's coefficients overflow; rescale the columns")
    intercept *= bool(abs(intercept) > 1e-8 * sizes[-1])

    refitted = []
    for form, own in zip(forms, np.split(slopes, ends[:-1]), strict=True):
        level, score = own[len(form._terms) :].tolist() or (0.0, 0.0)
        coefficients = np.append(intercept, own[: len(form._terms)])
        at_levels = (intercept + level, score)
        refitted.append(replace(form, _coefficients=coefficients, _at_levels=at_levels))
        intercept = 0.0
    return refitted, r2


def _design(form: Form, column: Column, has_levels: bool) -> list[Floats]:
    """The form's terms; then, with levels, whether the row is one, and that level's score."""
    if not has_levels:
        return [term(column.values) for term in form._terms]
    numbers, scores = is_number(column), curve.evaluate([column], [form._curve._nodes])[0]
    terms = [np.where(numbers, term(column.values), 0) for term in form._terms]
    return [*terms, ~numbers, np.where(numbers, 0, scores)]


def _moments(chunks: Iterator[tuple[Floats, Floats]], count: int) -> tuple[Floats, Floats, Floats]:
    """The variables' weighted means, their ranges, and their centred products over those ranges.

    A constant's range is given as infinite. Each chunk is centred on its own means and then merged
    with the earlier ones, so one pass loses no digits.
    """
    means, products, seen = np.zeros(count), np.zeros((count, count)), 0.0
    lows, highs, ranges = np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count)
    sizes = np.full(count, np.inf)
    for part, weights in chunks:
        lows, highs = np.minimum(lows, part.min(axis=1)), np.maximum(highs, part.max(axis=1))
        sizes = np.where(highs > lows, highs - lows, np.inf)
        products *= np.outer(ranges / sizes, ranges / sizes)
        ranges, weight = highs - lows, float(weights.sum())
        own_means = part @ (weights / weight)
        part -= own_means[:, None]
        part /= sizes[:, None]
        part *= np.sqrt(weights)
        gaps, share = (own_means - means) * bool(seen) / sizes, weight / (seen + weight)
        products += part @ part.T + seen * share * np.outer(gaps, gaps)
        means += share * (own_means - means)
        seen += weight
    return means, sizes, products
