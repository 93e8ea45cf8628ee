"""Cross-validation: how well a fit does on rows that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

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
from .._curves import classifier, prediction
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

    Returns
    -------
    CrossValidation
        Held-out R2 on theta's scale and on y's, beside the R2 of the rows fitted.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(100, 4))
    >>> scores = acefit.cross_validate(noise[:, 1:], noise[:, 0], rng=0)
    >>> scores.r2 < 0 < scores.r2_train
    True
    """
    request = Request.of("cross_validate", options, SINGLE_FIT_ONLY)
    X, y, request.weights, _, folds, _ = by_name.resolve(X, y, request.weights, folds=folds)
    data, counted = request.observations(X, y)
    indexes.warn_if_unequal({"X": X if hasattr(X, "keys") else y, "folds": folds})
    method = request.engine(dataset.enough_rows(request.count(data.table)).rows)
    is_live = data.live()
    live = None if is_live.all() else np.flatnonzero(is_live)
    of_live, sizes = _assigned(
        folds,
        live,
        data.rows,
        counted,
        len(request.weights) if counted is not None else data.rows,
        rng,
    )
    if len(of_live) - sizes.max() < dataset.MIN_ROWS:
        raise ValueError(
            f"too few rows: a fold leaves {len(of_live) - sizes.max()} to fit, and at least "
            f"{dataset.MIN_ROWS} are needed; use more folds"
        )
    of_row = np.zeros(data.rows, np.uint16)
    of_row[slice(None) if live is None else live] = of_live
    with (
        errors_with_column_names(data.schema.specs),
        reporting(request.progress, len(sizes), "folds") as report,
    ):
        found = native.core.cross_validate(
            data.table, method, request.options(), of_row, len(sizes), job(request.n_jobs, report)
        )
    held_out = [_Fold(Model.of(model), rows, *sums.reshape(2, -1)) for model, rows, sums in found]
    return _scored(data, held_out, method, request)


class _Fold(NamedTuple):
    """A model, the live rows that it was fitted without, and its sums of theta and of phi there."""

    model: Model
    rows: NDArray[np.uint32]
    theta: Floats
    total: Floats


def _scored(data: Data, folds: list[_Fold], method: str, request: Request) -> CrossValidation:
    responses = data.schema.specs[: data.schema.responses]
    rows = np.concatenate([fold.rows for fold in folds], dtype=np.intp)
    weights = None if data.table.weights is None else data.table.weights[rows]
    predicted, sums, end = np.empty((len(responses), len(rows))), np.empty((3, len(folds))), 0
    for number, (model, held, theta, total) in enumerate(folds):
        part = slice(end, end := end + len(held))
        own = None if weights is None else weights[part]
        # A linear term can put a held-out outlier anywhere; this keeps its square finite.
        for values in (theta, total):
            np.clip(values, -1e100, 1e100, out=values)
        size = len(held) if own is None else own.sum()
        sums[:, number] = size, _squares(theta - total, own), _squares(theta, own)
        if classifier.has_classes(responses):
            predicted[0, part] = _likeliest(data, model, rows[part], method, request)
        else:
            predicted[:, part] = prediction.coded(responses, model, total, request.n_jobs)
    sizes, errors, squares = sums
    spread = max(squares.sum() / sizes.sum(), 1e-12)
    original = [
        _original_score(spec, column.values[rows], guess, weights)
        for spec, column, guess in zip(responses, data.table.columns, predicted, strict=False)
    ]
    return CrossValidation(
        r2=float(1 - errors.sum() / sizes.sum() / spread),
        r2_original=float(np.mean(original)),
        r2_train=float(np.mean([fold.model.r2 for fold in folds])),
        fold_r2=1 - errors / sizes / spread,
    )


def _squares(values: NDArray[Any], weights: Floats | None) -> float:
    """The weighted sum of squared sizes, without BLAS, whose threads would outlive the call."""
    sizes = abs(values) if values.dtype.kind == "c" else values
    return float(np.einsum("i,i", sizes, sizes if weights is None else weights * sizes))


def _assigned(
    folds: Any,
    live: NDArray[np.intp] | None,
    rows: int,
    counted: NDArray[np.intp] | None,
    given: int,
    rng: Seed,
) -> tuple[NDArray[np.uint16], NDArray[np.intp]]:
    """The fold of each live row, numbered from 0 with none empty; and the folds' sizes.

    ``live`` is None if all the ``rows`` are. The caller has ``given`` rows; if those were expanded,
    ``counted`` has the one behind each.
    """
    size = rows if live is None else len(live)
    if isinstance(folds, Integral | float):
        count = checks.integer(folds, "folds", 2, min(size, MAX_FOLDS))
        in_turn = np.tile(np.arange(count, dtype=np.intp), size // count + 1)[:size]
        permutation = np.random.default_rng(rng).permutation
        shuffled = blockwise(lambda block: permutation(block).astype(np.uint16), in_turn)
        return shuffled, size // count + (np.arange(count) < size % count)
    source = frames.frame(folds, "folds") if hasattr(folds, "__len__") else None
    if source is None or (source.rows, len(source.names)) != (given, 1):
        raise ValueError(f"folds must be a number, or one label for each of the {given} rows")
    live = np.arange(rows) if live is None else live
    live = live if counted is None else counted[live]
    codes = raw_column.as_labels(source.read(0), "folds")[0][live]
    if (codes < 0).any():
        raise ValueError(f"folds is missing in row {live[np.argmax(codes < 0)]}; label every row")
    sizes = np.bincount(codes)
    numbers = np.cumsum(sizes > 0) - 1
    checks.integer(int(numbers[-1]) + 1, "the number of labels in folds", 2, MAX_FOLDS)
    return numbers.astype(np.uint16)[codes], sizes[sizes > 0]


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


def _original_score(spec: Spec, y: Floats, guess: Floats, weights: Floats | None) -> float:
    if spec.kind == "categorical":
        by_level = np.bincount(y.astype(np.intp), weights)
        return float(1 - _squares(1.0 * (y != guess), weights) / np.sort(by_level)[:-1].sum())
    if isinstance(spec.kind, Periodic):
        period = spec.kind.period
        actual, guessed = (np.exp(2j * np.pi * (values % period / period)) for values in (y, guess))
        centre = np.exp(1j * np.angle(np.average(actual, weights=weights)))
    else:
        size = max(y.max(), -y.min(), guess.max(), -guess.min())
        actual, guessed = (y, guess) if 1e-50 < size < 1e50 else (y / size, guess / size)
        centre = np.average(actual, weights=weights)
    total = len(y) if weights is None else weights.sum()
    spread = max(_squares(actual - centre, weights), 1e-200 * total)
    return 1 - _squares(actual - guessed, weights) / spread
