"""What a report says of a generalized additive model."""

from __future__ import annotations

import numpy as np

from .._base.counts import Counts
from .._gam import diagnostics
from .._gam.api import gam_fit
from .._gam.result import GamFit
from .findings import FOLDS, Findings, Score, recording
from .rows import Rows


def of_gam(fit: GamFit, rows: Rows | None) -> Findings:
    """Its warnings, and the share of the deviance that it explains."""
    with recording() as caught:
        diagnostics.review(fit)
    scores = [Score("Deviance explained", fit.deviance_explained, "on the rows fitted")]
    try:
        with recording():
            value = _held_out(fit, rows)
    except ValueError as error:
        return Findings(caught, scores, f"No rows were held out: {error}.")
    scores.append(Score("Held-out deviance explained", value, "on unseen rows"))
    method = (
        f"The held-out figure comes from {FOLDS}-fold cross-validation on the rows given. If rows "
        "come in groups or in time order, new groups or later rows may do worse."
    )
    return Findings(caught, scores, method)


def _held_out(fit: GamFit, rows: Rows | None) -> float:
    if fit.settings["offset"]:
        raise ValueError("the fit had an offset, which it does not keep")
    if rows is None:
        raise ValueError("the rows were not at hand (pass them to report)")
    if isinstance(rows.weights, Counts) or (fit.settings["counts"] and rows.weights is not None):
        raise ValueError("each row stands for several observations")
    options = {
        name: fit.settings[name] for name in ("family", "shrink", "missing", "tol", "max_iter")
    }
    options["kinds"] = [curve.kind for curve in fit.curves]
    y = fit._schema.response_columns(rows.y)[0].values
    weights = np.ones(len(y)) if rows.weights is None else np.asarray(rows.weights, np.float64)
    weights = np.where(np.isnan(y), 0.0, weights)
    if fit.settings["missing"] == "drop":
        for column in fit._schema.predictor_columns(rows.X):
            weights[np.isnan(column.values)] = 0
    folds, totals = np.random.default_rng(0).permutation(len(y)) % FOLDS, np.zeros(2)
    for fold in range(FOLDS):
        kept, held = weights * (folds != fold), (folds == fold) & (weights > 0)
        means = gam_fit(rows.X, y, weights=kept, **options).predict(rows.X)[held]
        null = np.full(len(means), np.average(np.nan_to_num(y), weights=kept))
        totals += [weights[held] @ fit._family.deviances(y[held], own) for own in (means, null)]
    return float(1 - totals[0] / totals[1])
