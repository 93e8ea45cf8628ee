"""What a report says beyond the fit's own members. Each kind of model registers how to find it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import singledispatch
from typing import Any, NamedTuple, cast

import numpy as np

from .._ace import diagnostics
from .._ace.options import DEFAULT_SMOOTHER_TEXT
from .._ace.result import AceFit
from .._additive.result import AdditiveFit
from .._analysis.validation import cross_validate
from .._base.checks import Floats
from .._base.counts import Counts
from .._base.warnings import AceWarning
from .._curves.concurvity import warn_of_concurvity
from .._forms import ClosedForms, closed_forms
from .._input import dataset
from .._input.column_spec import Spec
from .rows import Rows, decoded

FOLDS = 5
#: A reader is better served by a short formula than by the last share of a curve's variance.
FORM_TOLERANCE = 0.02


class Score(NamedTuple):
    """A headline figure."""

    name: str
    value: float
    meaning: str


class Findings(NamedTuple):
    """Text here is plain, and the page escapes it."""

    warnings: list[warnings.WarningMessage]
    scores: Sequence[Score] = ()
    #: How the held-out scores were found, or why there are none.
    method: str = ""
    #: The formulas, or why there are none; None for a model that never has any.
    forms: ClosedForms | str | None = None


@contextmanager
def recording() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the package's warnings instead of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AceWarning)
        yield caught


@singledispatch
def findings(fit: AdditiveFit, rows: Rows | None) -> Findings:
    """What holds for any additive model."""
    schema, model = fit._schema, fit._model
    with recording() as caught:
        if model.inference:
            warn_of_concurvity(schema.specs, model.inference, model.deviations, schema.responses)
    return Findings(caught)


@findings.register
def _of_ace(fit: AceFit, rows: Rows | None) -> Findings:
    own = _own_rows(fit)
    observations = fit._model.observations if fit.settings.get("counts") else None
    if own is not None and fit._source is not None:
        observations = dataset.count(fit._source[0]).observations
    with recording() as caught:
        diagnostics.review(fit, observations or fit.n, not fit.settings.get("shrink"))
    with recording():
        scores, method = _held_out(fit, rows or own, given=rows is not None)
        forms = _formulas(fit, rows or own or _sample(fit))
    fitted = Score("R²", fit.r2, "on the rows fitted, on the transformed scale")
    return Findings(caught, [fitted, *scores], method, forms)


def _own_rows(fit: AceFit) -> Rows | None:
    """The table that was fitted, unless it is gone or its owner has since written into it."""
    if fit._source is None:
        return None
    table = fit._source[0]
    if dataset.count(table).rows != fit.n:
        return None
    data = dataset.Data(fit._schema, table)
    live, sample = data.live(), data.plot_rows(fit.n)
    weights = None if table.weights is None else table.weights[live]
    r2 = 1 - np.average(fit.residuals[live] ** 2, weights=weights)
    if not (np.array_equal(sample, cast(Floats, fit._plot_rows), True) and abs(r2 - fit.r2) < 1e-6):
        return None
    counted = table.weights is not None and fit.settings.get("counts")
    return decoded(fit._schema, table.columns, Counts(table.weights) if counted else table.weights)


def _sample(fit: AceFit) -> Rows | None:
    """The rows kept for plots, if they can stand for the table."""
    if fit._plot_rows is None or fit.settings.get("weighted"):
        return None
    return decoded(fit._schema, list(map(Spec.column, fit._schema.specs, fit._plot_rows)), None)


def _held_out(fit: AceFit, rows: Rows | None, *, given: bool) -> tuple[list[Score], str]:
    if rows is None:
        return _estimated(fit, "the rows were not at hand (pass them to report)")
    try:
        found = cross_validate(
            rows.X, rows.y, folds=FOLDS, rng=0, weights=rows.weights, **_options(fit)
        )
    except ValueError as error:
        return _estimated(fit, str(error))
    spec = fit._schema.specs[0]
    scores = [Score("Held-out R²", found.r2, "on unseen rows, on the transformed scale")]
    if fit._schema.responses > 1:
        name, meaning = "Held-out R² of the responses", "their mean, on their own scales"
    elif spec.kind == "categorical":
        name, meaning = "Errors avoided", "on unseen rows, against guessing the commonest label"
    else:
        name, meaning = f"Held-out R² of {spec.name}", "on unseen rows, on its own scale"
    method = (
        f"Held-out figures come from {FOLDS}-fold cross-validation on "
        f"{f'the {rows.X.rows:,} rows given' if given else 'the table'}: the model was fitted "
        "again without each random part, and scored on that part. If rows come in groups or in "
        "time order, new groups or later rows may do worse."
    )
    if fit.settings.get("robust"):
        method += f" The outliers {'were not' if given else 'stayed'} set aside."
    return [*scores, Score(name, found.r2_original, meaning)], method


def _options(fit: AceFit) -> dict[str, Any]:
    """The keywords that repeat the fit, as far as it remembers them."""
    kinds, count = [spec.kind for spec in fit._schema.specs], fit._schema.responses
    kept = ("algorithm", "tol", "max_iter", "order", "missing", "variant")
    options = {name: fit.settings[name] for name in kept if name in fit.settings}
    options |= {"kinds": kinds[count:], "y_kind": kinds[:count]}
    if fit.settings.get("shrink"):
        return options | {"shrink": True}
    if fit._source is None and fit.settings.get("smoother") != DEFAULT_SMOOTHER_TEXT:
        raise ValueError("the fit no longer has its smoother, so it cannot be repeated")
    smoother = fit._source[1] if fit._source else None
    return options | {"shrink": False, "method": fit.method, "smoother": smoother}


def _estimated(fit: AceFit, reason: str) -> tuple[list[Score], str]:
    """Generalised cross-validation (Craven and Wahba 1979): the error over (1 - edf / n)^2."""
    model, unmeasured = fit._informed_model(), f"No rows were held out: {reason}."
    share = (1 + sum(own.edf for own in model.inference)) / (model.observations or fit.n)
    if not model.inference or share > 0.25:
        return [], unmeasured
    value = float(1 - (1 - fit.r2) / np.square(1 - share))
    score = Score("Estimated held-out R²", value, "from the degrees of freedom; not measured")
    return [score], f"{unmeasured} The estimate is generalised cross-validation, often a bit high."


def _formulas(fit: AceFit, rows: Rows | None) -> ClosedForms | str:
    if rows is None:
        return "Formulas need the rows, which were not at hand (pass them to report)."
    try:
        return closed_forms(fit, rows.X, rows.y, weights=rows.weights, r2_tolerance=FORM_TOLERANCE)
    except ValueError as error:
        return f"No formulas were found: {error}."
