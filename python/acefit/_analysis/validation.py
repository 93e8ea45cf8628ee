"""Cross-validation: how well a fit does on rows that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ace import classes, driver
from .._ace.options import SINGLE_FIT_ONLY, Request
from .._backend import native
from .._backend.protocol import Model
from .._backend.threads import job
from .._base import checks, indexes
from .._base.blocks import blockwise
from .._base.checks import Floats, Seed
from .._base.progress import reporting
from .._curves import classifier, curve, prediction
from .._input import by_name, dataset, frames, raw_column
from .._input.column_spec import Spec
from .._input.dataset import Data
from .._input.kinds import Periodic
from .._input.schema import errors_with_column_names

MAX_FOLDS = 1000


@dataclass(frozen=True)
class CrossValidation:
    """The result of ``cross_validate``. Every score pools the held-out rows of all folds.

    Attributes
    ----------
    r2
        On the transformed scale: one less the sum of (theta - sum of phi)^2 over that of theta^2.
    r2_original
        Of ``predict``, on y's own scale. For a categorical response it is the share of the errors
        of always guessing the commonest level that ``predict`` avoids. For a periodic one,
        distances are chords of the circle. For several responses it is their mean.
    r2_train
        The mean R2 of the fits on their own rows. Its excess over ``r2`` is the inflation.
    fold_r2
        Each fold's ``r2``, with theta^2 still averaged over all folds.
    """

    r2: float
    r2_original: float
    r2_train: float
    fold_r2: Floats


def cross_validate(
    X: Any, y: Any, *, folds: Any = 5, rng: Seed = None, **options: Any
) -> CrossValidation:
    """Fit without each fold of the rows, and score on that fold.

    Parameters
    ----------
    X, y
        As for ``ace_fit``.
    folds
        How many random folds; or, to hold out whole groups or periods, one label a row or the name
        of a column of ``X``, which is then not a predictor.
    rng
        A seed or a NumPy generator, for the random folds.
    **options
        Keywords of ``ace_fit``, but not ``robust``, ``init`` or ``n_solutions``. ``progress``
        counts the folds.
    """
    request = Request.of("cross_validate", options, SINGLE_FIT_ONLY)
    X, y, request.weights, _, folds, _ = by_name.resolve(X, y, request.weights, folds=folds)
    data, counted = request.observations(X, y)
    indexes.warn_if_unequal({"X": X if hasattr(X, "keys") else y, "folds": folds})
    method = request.engine(dataset.enough_rows(dataset.count(data.table)).rows)
    live = np.flatnonzero(data.live())
    of_live = _assigned(
        folds, live, len(request.weights) if counted is not None else data.rows, counted, rng
    )
    sizes = np.bincount(of_live)
    if len(live) - sizes.max() < dataset.MIN_ROWS:
        raise ValueError(
            f"too few rows: a fold leaves {len(live) - sizes.max()} to fit, and at least "
            f"{dataset.MIN_ROWS} are needed; use more folds"
        )
    of_row = np.zeros(data.rows, np.uint32)
    of_row[live] = of_live
    with (
        errors_with_column_names(data.schema.specs),
        reporting(request.progress, len(sizes), "folds") as report,
    ):
        found = native.core.cross_validate(
            data.table, method, request.options(), of_row, len(sizes), job(request.n_jobs, report)
        )
    models = [Model.of(fields) for fields in found]

    responses = data.schema.specs[: data.schema.responses]
    theta, total = np.empty((2, len(live)))
    predicted = np.empty((len(responses), len(live)))
    for fold, model in enumerate(models):
        held = of_live == fold
        theta[held], total[held] = _sums(data, model, live[held], request.n_jobs)
        if classifier.has_classes(responses):
            predicted[0, held] = _likeliest(data, model, live[held], method, request)
        else:
            predicted[:, held] = prediction.coded(responses, model, total[held], request.n_jobs)
    weights = np.ones(len(live)) if data.table.weights is None else data.table.weights[live]
    errors = np.bincount(of_live, weights * (theta - total) ** 2)
    spread = max(float(np.average(theta**2, weights=weights)), 1e-12)
    original = [
        _original_score(spec, column.values[live], guess, weights)
        for spec, column, guess in zip(responses, data.table.columns, predicted, strict=False)
    ]
    return CrossValidation(
        r2=float(1 - errors.sum() / weights.sum() / spread),
        r2_original=float(np.mean(original)),
        r2_train=float(np.mean([model.r2 for model in models])),
        fold_r2=1 - errors / np.bincount(of_live, weights) / spread,
    )


def _assigned(
    folds: Any, live: NDArray[np.intp], rows: int, counted: NDArray[np.intp] | None, rng: Seed
) -> NDArray[np.intp]:
    """The fold of each live row, numbered from 0 with none empty.

    The caller gave this many ``rows``; ``counted`` has the one behind each row of an expanded
    table.
    """
    if isinstance(folds, Integral | float):
        count = checks.integer(folds, "folds", 2, min(len(live), MAX_FOLDS))
        return blockwise(np.random.default_rng(rng).permutation, np.arange(len(live)) % count)
    source = frames.frame(folds, "folds") if hasattr(folds, "__len__") else None
    if source is None or (source.rows, len(source.names)) != (rows, 1):
        raise ValueError(f"folds must be a number, or one label for each of the {rows} rows")
    live = live if counted is None else counted[live]
    codes = raw_column.as_labels(source.read(0), "folds")[0][live]
    if (codes < 0).any():
        raise ValueError(f"folds is missing in row {live[np.argmax(codes < 0)]}; label every row")
    numbers = np.cumsum(np.minimum(np.bincount(codes), 1)) - 1
    checks.integer(int(numbers[-1]) + 1, "the number of labels in folds", 2, MAX_FOLDS)
    numbered: NDArray[np.intp] = numbers[codes]
    return numbered


def _sums(
    data: Data, model: Model, rows: NDArray[np.intp], n_jobs: int | None
) -> tuple[Floats, Floats]:
    """The sum of theta and the sum of phi at some live rows."""
    columns = [column._replace(values=column.values[rows]) for column in data.table.columns]
    parts = slice(data.schema.responses), slice(data.schema.responses, None)
    theta, total = (
        curve.evaluate(columns[part], model.curves[part], summed=True, n_jobs=n_jobs)[0]
        for part in parts
    )
    # A linear term can put a held-out outlier anywhere; this keeps its square finite.
    return np.clip(theta, -1e100, 1e100), np.clip(total, -1e100, 1e100)


def _likeliest(
    data: Data, model: Model, rows: NDArray[np.intp], method: str, request: Request
) -> Floats:
    """The class predicted at the ``rows`` that a fold's model was fitted without."""
    weights = np.ones(data.rows) if data.table.weights is None else data.table.weights.copy()
    weights[rows] = 0
    rest, n_jobs = data.table._replace(weights=weights), request.n_jobs
    found = classes.fitted(
        driver.extension(), rest, method, request.options(), model.curves, n_jobs
    )
    columns = [column._replace(values=column.values[rows]) for column in rest.columns[1:]]
    return found.likeliest(model.curves[0], columns, n_jobs)


def _original_score(spec: Spec, y: Floats, guess: Floats, weights: Floats) -> float:
    if spec.kind == "categorical":
        by_level = np.bincount(y.astype(np.intp), weights)
        return float(1 - weights @ (y != guess) / np.sort(by_level)[:-1].sum())
    if isinstance(spec.kind, Periodic):
        period = spec.kind.period
        actual, guessed = (np.exp(2j * np.pi * (values % period / period)) for values in (y, guess))
        centre = np.exp(1j * np.angle(weights @ actual))
    else:
        size = max(abs(y).max(), abs(guess).max())
        actual, guessed = y / size, guess / size
        centre = np.average(actual, weights=weights)
    spread = max(weights @ abs(actual - centre) ** 2, 1e-200 * weights.sum())
    return float(1 - weights @ abs(actual - guessed) ** 2 / spread)
