"""The classifier behind ``predict`` and ``predict_proba``, for a response of labels.

It is flexible discriminant analysis with a logistic last step. K classes have K - 1 solutions of
ACE, whose sums of phi are the canonical variates. The class is then regressed on those sums by a
multinomial logit. Least squares bends the curves to fit a step, most of all for a rare class, so
the logit also gets the numeric predictors themselves, and can straighten its boundaries again.

Hastie, Tibshirani and Buja (1994), Flexible discriminant analysis by optimal scoring, Journal of
the American Statistical Association 89, 1255-1270.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backend.numerics import Backend
from .._backend.protocol import Column, Nodes, Options, Table, all_of
from .._backend.threads import job
from .._base.checks import Floats
from .._curves.classifier import Classifier, Line, seen_codes
from .._input import dataset

MAX_SUMS = 24
#: Only the span of the solutions matters, so they need not be told apart as finely as a fit's.
_MAX_STEPS, _MIN_TOL = 6, 1e-3
#: The logit is fitted on a sample of rows, with an equal quota for each class.
_MAX_ROWS, _MIN_QUOTA = 1 << 14, 20
#: Rows times classes times features. The sample is cut to this, as far as the quota allows.
_MAX_WORK = 1e7
_MAX_LINE_COEFFICIENTS = 4000
#: The precision of a normal prior on each standardised feature's slope for each class.
_RIDGE = 0.5
#: Beyond this the prior has no say, and the search would only take longer.
_MAX_OBSERVATIONS = 1e6


def for_sums(options: Options, theta: Nodes) -> Options:
    """The options under which the canonical variates are found."""
    return options._replace(
        solutions=min(len(seen_codes(theta)) - 1, MAX_SUMS),
        max_iter=min(options.max_iter, _MAX_STEPS),
        tol=max(options.tol, _MIN_TOL),
    )


def fitted(
    backend: Backend,
    table: Table,
    method: str,
    options: Options,
    curves: list[Nodes],
    n_jobs: int | None,
) -> Classifier:
    """For a table whose fit has these ``curves``."""
    wanted = for_sums(options, curves[0])
    sums: Sequence[Sequence[Any]] = [curves[1:]]
    if wanted.solutions > 1:
        sums = backend.discriminants(table, method, wanted, job(n_jobs))
    return calibrated(backend, table, dataset.count(table).observations, curves[0], sums, n_jobs)


def calibrated(
    backend: Backend,
    table: Table,
    observations: float,
    theta: Nodes,
    sums: Sequence[Sequence[Any]],
    n_jobs: int | None,
) -> Classifier:
    """The logit on these ``sums``. The table may be a weighted sample of the ``observations``."""
    seen = seen_codes(theta).astype(np.intp)
    count, predictors = len(seen), table.columns[1:]
    # A line beside a monotone or periodic curve would break its constraint.
    free = [j for j, c in enumerate(predictors) if c.shape in ("smooth", "linear")]
    free = [j for j in free if not predictors[j].special]
    free = free if count * len(free) <= _MAX_LINE_COEFFICIENTS else []
    most = min(_MAX_ROWS, _MAX_WORK / (count * (len(sums) + len(free))))
    rows = _sampled(table, most, count)
    columns = [column._replace(values=column.values[rows]) for column in predictors]
    lines = [line for j in free if (line := _line(j, columns[j]))]
    model = Classifier([all_of(Nodes, curves) for curves in sums], lines, np.empty(0))

    features = model.features(columns, n_jobs)
    labels = np.searchsorted(seen, table.columns[0].values[rows])
    weights = np.ones(len(rows)) if table.weights is None else table.weights[rows]
    # A class that a stream's sample missed stands at the centre, and so keeps just its share.
    absent = np.flatnonzero(np.bincount(labels, minlength=count) == 0)
    features = np.column_stack([features, *[features.mean(axis=1)] * len(absent)])
    labels, weights = np.append(labels, absent), np.append(weights, np.ones(len(absent)))
    totals = theta.shares[seen] * min(observations, _MAX_OBSERVATIONS)
    weights = weights / np.bincount(labels, weights)[labels] * totals[labels]

    centres = np.average(features, axis=1, weights=weights)
    features -= centres[:, None]
    scales = np.sqrt(np.average(features**2, axis=1, weights=weights))
    scales[scales < 1e-9] = np.inf
    features /= scales[:, None]
    if len(labels) > 8 * most:
        found = _nearest_centroid(features, labels, weights, len(sums))
    else:
        ridges, codes = np.full(len(features), _RIDGE), labels.astype(np.uint32)
        found = backend.multinomial(features.ravel(), codes, weights, count, ridges, job(n_jobs))
    found = found.reshape(count, -1)
    found[:, 1:] /= scales
    found[:, 0] -= (found[:, 1:] * centres).sum(axis=1)
    return model._replace(coefficients=found)


def _sampled(table: Table, most: float, classes: int) -> NDArray[np.intp]:
    """The live rows; or if there are more than ``most``, up to a quota of each class."""
    rows = np.flatnonzero(dataset.live(table))
    if len(rows) <= most:
        return rows
    codes = table.columns[0].values[rows].astype(np.intp)
    chances = max(most / classes, _MIN_QUOTA) / np.maximum(np.bincount(codes), 1)
    kept: NDArray[np.intp] = rows[np.random.default_rng(0).random(len(rows)) < chances[codes]]
    return kept


def _line(index: int, column: Column) -> Line | None:
    """None unless the column's numbers vary."""
    present = column.values[~np.isnan(column.values)]
    if not len(present) or present.min() == present.max():
        return None
    line = Line(index, float(present.min()), float(present.max()), 0.0)
    return line._replace(fill=float(line.at(present).mean()))


def _nearest_centroid(
    features: Floats, labels: NDArray[np.intp], weights: Floats, sums: int
) -> Floats:
    """Linear discriminant analysis of the first features, for more classes than a logit can take.

    Canonical variates are uncorrelated within the classes, so their variances suffice.
    """
    totals = np.bincount(labels, weights)
    coefficients = np.zeros((len(totals), 1 + len(features)))
    coefficients[:, 0] = np.log(totals)
    for place, values in enumerate(features[:sums], 1):
        means = np.bincount(labels, weights * values) / totals
        # Each class adds one imagined row of variance 1, or single rows would look certain.
        within = ((weights * (values - means[labels]) ** 2).sum() + len(totals)) / totals.sum()
        coefficients[:, place] = means / within
        coefficients[:, 0] -= means**2 / within / 2
    return coefficients
