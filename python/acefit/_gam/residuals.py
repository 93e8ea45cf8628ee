"""What a fitted model leaves of some rows, on the scale on which it is additive."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._backend.protocol import Column, Table
from .._base.checks import Floats
from .._base.counts import Counts
from .._curves.curve import apply
from .._input import by_name, dataset
from . import response
from .result import GamFit


class WorkingResiduals(NamedTuple):
    """The weighted least squares problem that one more step of scoring would solve."""

    columns: list[Column]
    #: Zero outside the fit, and scaled so that the null deviance is a mean square of 1.
    values: Floats
    weights: Floats
    #: Whether a weight is a number of identical rows.
    counts: bool


def working_residuals(
    fit: GamFit, X: Any, y: Any, weights: Any, offset: Any, n_jobs: int | None
) -> WorkingResiduals:
    """The arguments are as they were for the fit."""
    if fit.settings["offset"] and offset is None:
        raise ValueError("the fit had an offset, which it does not keep; pass offset again")
    X, y, weights, offset = by_name.resolve(X, y, weights, offset=offset)[:4]
    dataset.paired(X, y, weights)
    schema, family = fit._schema, fit._family
    own, columns = schema.response_columns(y)[0], schema.predictor_columns(X)
    if schema.specs[0].levels and (own.values > 1).any():
        raise ValueError(
            f"the response has a label that the fit never saw in row {np.argmax(own.values > 1)}; "
            "leave such rows out"
        )
    response.require_in_range(schema.specs[0], own.values, family)
    table = Table([own, *columns], 1, dataset.rescaled_weights(weights, len(own.values)))
    table = dataset.without_missing(schema, table, fit.settings["missing"])
    rows, live = dataset.enough_rows(dataset.count(table)).rows, dataset.live(table)
    eta = fit.intercept + apply(fit.curves, columns, summed=True, n_jobs=n_jobs)[0]
    if (offset := response.read_offset(offset, len(eta), live)) is not None:
        eta += np.where(live, offset, 0.0)
    with np.errstate(over="ignore"):
        values, information = family.linearised(np.where(live, own.values, 0.0), eta)
    prior = np.where(live, 1.0 if table.weights is None else table.weights, 0.0)
    total, working = float(prior @ information), prior * information
    variance = fit.null_deviance * rows / fit.n / total or 1.0
    values = np.where(live, values, 0.0) / np.sqrt(variance)
    if isinstance(weights, Counts) or (fit.settings["counts"] and weights is not None):
        # The weights must stay numbers of rows, so the information goes into the values.
        scores = values * information * (prior.sum() / total)
        return WorkingResiduals(columns, scores, prior, True)
    return WorkingResiduals(columns, values, working, False)
