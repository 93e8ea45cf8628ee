"""The parametric model that a fit suggests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ace.result import AceFit
from .._backend.protocol import Column, Table, is_number
from .._base import checks
from .._base.checks import Floats
from .._base.text import printable
from .._base.warnings import AceWarning, warn
from .._curves import curve
from .._input import by_name, dataset, frames
from .._input.schema import Schema
from .._smoothing.medians import flag_outliers
from .form import Form, joined
from .ranking import ranked

_CHUNK_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class ClosedForms:
    """The result of ``closed_forms``. ``forms[column]`` is that column's best ``Form``.

    Attributes
    ----------
    r2 : float
        Of the refitted model: least squares of the response's form on the predictors' forms.
    """

    r2: float
    _schema: Schema = field(repr=False)
    _candidates: list[list[Form]] = field(repr=False)
    #: By column, its part of the refitted equation.
    _refitted: list[Form] = field(repr=False)

    @property
    def response(self) -> Form:
        """The best form of the (first) response."""
        return self._candidates[0][0]

    @property
    def predictors(self) -> list[Form]:
        """The best form of each predictor."""
        return [forms[0] for forms in self._candidates[self._schema.responses :]]

    def candidates(self, column: str | int) -> list[Form]:
        """A column's forms: the chosen one, then the rest by BIC. A number counts predictors."""
        return list(self._candidates[self._schema.find(column)])

    def __getitem__(self, column: str | int) -> Form:
        return self.candidates(column)[0]

    def __iter__(self) -> Iterator[Form]:
        return (forms[0] for forms in self._candidates)

    @property
    def formula(self) -> str:
        """The refitted equation, with coefficients rounded."""
        count = self._schema.responses
        return " = ".join(
            joined(
                [p for form in side for p in form._parts()], sum(f._coefficients[0] for f in side)
            )
            for side in (self._refitted[:count], self._refitted[count:])
        )

    def __call__(self, X: Any) -> Floats:
        """The equation's right side at new rows."""
        forms = self._refitted[self._schema.responses :]
        return _total(forms, self._schema.predictor_columns(X))

    def transform_y(self, y: Any) -> Floats:
        """Its left side."""
        return _total(self._refitted[: self._schema.responses], self._schema.response_columns(y))

    def __str__(self) -> str:
        names = [printable(form.column) for form in self]
        width = max(map(len, names))
        lines = [
            f"{n:<{width}}  {f.name:<10}  {f.formula}" for n, f in zip(names, self, strict=True)
        ]
        scored = [
            name
            for name, form in zip(names, self, strict=True)
            if form.name != "levels" and form._curve._nodes.shares.any()
        ]
        if scored:
            lines.append(
                f"Missing values and special codes keep their scores in: {', '.join(scored)}"
            )
        return "\n".join([self.formula, f"R2 {self.r2:.4f}", "", *lines])


def closed_forms(
    fit: AceFit,
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    r2_tolerance: float = 0.002,
    trifling: float | None = None,
) -> ClosedForms:
    """Find a formula for each curve of ``fit``, and refit the model that they make together.

    Candidates are fitted to the curve's partial residuals, on at most 50,000 rows, and ranked by
    BIC. The one with the fewest constants wins among those that are nearly as good as the best.

    Parameters
    ----------
    fit
        From ``ace_fit`` or any function like it.
    X, y, weights
        The rows to fit the formulas to; usually those of ``fit``, with its weights. A robust
        fit's outliers stay out. Names and formulas work as in ``ace_fit``.
    r2_tolerance
        A candidate is nearly as good if its BIC is within 6 of the best, or if what the best
        explains beyond it is at most this share of the curve's variance.
    trifling
        Another name for ``r2_tolerance``.
    """
    if not isinstance(fit, AceFit):
        raise TypeError(f"fit must be the result of ace_fit, not {type(fit).__name__}")
    r2_tolerance = checks.number(r2_tolerance, "r2_tolerance", 0, 1)
    if trifling is not None:
        r2_tolerance = checks.number(trifling, "trifling", 0, 1)
    columns, shares = _live_rows(fit, *by_name.resolve(X, y, weights)[:3])
    count = fit._schema.responses
    values = [curve.apply([c], [column])[0] for c, column in zip(fit._curves, columns, strict=True)]

    def rank(j: int, residuals: Floats, *, prefer_simple: bool = False) -> list[Form]:
        target = values[j] + (residuals if j >= count else -residuals)
        forms = ranked(
            fit._curves[j], columns[j], values[j], target, shares, r2_tolerance, prefer_simple
        )
        if j == 0 and count == 1:
            return [_on_thetas_scale(form, columns[0], values[0], shares) for form in forms]
        return forms

    # Theta and phi wander off together by chance, and each would then vouch for the other's bends.
    # So each side is judged against formulas for the other, starting from a plain one for theta.
    theta, total = np.sum(values[:count], axis=0), np.sum(values[count:], axis=0)
    plain = rank(0, theta - total, prefer_simple=True)[0]._at(columns[0]) if count == 1 else theta
    candidates = [rank(j, plain - total) for j in range(count, len(columns))]
    residuals = theta - _total([forms[0] for forms in candidates], columns[count:])
    candidates[:0] = [rank(j, residuals) for j in range(count)]
    left = _left_side([forms[0] for forms in candidates[:count]])
    right, r2 = _refit(
        [forms[0] for forms in candidates[count:]], columns[count:], _total(left, columns), shares
    )
    return ClosedForms(r2, fit._schema, candidates, left + right)


def _live_rows(fit: AceFit, X: Any, y: Any, weights: Any) -> tuple[list[Column], Floats]:
    """The columns on the rows that count, and those rows' shares of the weight."""
    schema, (predictors, responses) = fit._schema, dataset.paired(X, y, weights)
    columns = schema.response_columns(responses) + schema.predictor_columns(predictors)
    for spec, column in zip(schema.specs, columns, strict=True):
        dataset.refuse_infinities(spec, column)
    table = Table(columns, schema.responses, dataset.rescaled_weights(weights, predictors.rows))
    table = dataset.without_missing(schema, table, fit.settings.get("missing", "level"))
    dataset.enough_rows(dataset.count(table))
    live = dataset.live(table)
    if weights is None and fit.settings.get("weighted"):
        warn("the fit was weighted but its formulas are not; pass the weights again", AceWarning)
    if fit.settings.get("robust"):
        outliers = _outliers(fit, columns, live)
        live &= ~outliers if (live & ~outliers).any() else True
    shares = np.ones(np.count_nonzero(live)) if table.weights is None else table.weights[live]
    return [c._replace(values=c.values[live]) for c in columns], shares / shares.sum()


def _outliers(fit: AceFit, columns: list[Column], live: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A robust fit's own; or if it has none for these rows, those that the same rule finds."""
    if fit._outliers is not None and len(fit._outliers) == len(live):
        return fit._outliers
    total, flags = curve.evaluate(columns[1:], fit._model.curves[1:], summed=True)[0], live.copy()
    flags[live] = flag_outliers(total[live], columns[0].values[live])
    return flags


def _on_thetas_scale(form: Form, column: Column, theta: Floats, shares: Floats) -> Form:
    """The sum of phi, which the form was fitted to, is theta shrunk by about R2; undo that."""
    numbers = is_number(column)
    if not form._terms:
        return form
    theta, shares = theta[numbers], shares[numbers] / shares[numbers].sum()
    values = form._of_numbers(column.values[numbers])
    ours, theirs = values - shares @ values, theta - shares @ theta
    spread, cross = shares @ ours**2, shares @ (ours * theirs)
    if spread < 1e-20 or abs(cross) < 1e-20:
        return form
    coefficients = form._coefficients * (cross / spread)
    coefficients[0] += shares @ theta - cross / spread * (shares @ values)
    r2 = min(float(cross**2 / spread / (shares @ theirs**2)), 1.0)
    return replace(form, r2=r2, _coefficients=coefficients)


def _left_side(forms: list[Form]) -> list[Form]:
    """One response with one term is written bare, as in ``log(y) = ...``."""
    if len(forms) > 1 or len(forms[0]._terms) != 1 or not forms[0]._coefficients[1]:
        return forms
    intercept, slope = forms[0]._coefficients.tolist()
    bare = np.array([0.0, 1.0])
    return [replace(forms[0], _coefficients=bare, _at_levels=(-intercept / slope, 1 / slope))]


def _total(forms: list[Form], columns: list[Column]) -> Floats:
    return sum(
        (f._at(c) for f, c in zip(forms, columns, strict=False)), np.zeros(len(columns[0].values))
    )


def _design(form: Form, column: Column, rows: slice) -> Floats:
    """The form's terms; then whether the row is a level, and that level's score."""
    column = column._replace(values=column.values[rows])
    numbers = is_number(column)
    design = np.zeros((len(form._terms) + 2, len(numbers)))
    for row, term in zip(design, form._terms, strict=False):
        row[numbers] = term(column.values[numbers])
    if not numbers.all():
        design[-2] = ~numbers
        design[-1] = np.where(numbers, 0, curve.evaluate([column], [form._curve._nodes])[0])
    return design


def _refit(
    forms: list[Form], columns: list[Column], target: Floats, shares: Floats
) -> tuple[list[Form], float]:
    """Least squares of ``target`` on all the forms' terms at once, a chunk of rows at a time."""
    ends = np.cumsum([len(form._terms) + 2 for form in forms])
    checks.integer(int(ends[-1]), "the number of terms to refit", 1, frames.MAX_COLUMNS)
    step = max(_CHUNK_VALUES // int(ends[-1]), 1)

    def chunks() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, len(target), step):
            rows = slice(start, start + step)
            parts = [
                _design(form, column, rows) for form, column in zip(forms, columns, strict=True)
            ]
            yield np.vstack([*parts, target[rows]]), shares[rows]

    means, lows, highs = np.zeros(ends[-1] + 1), np.full(ends[-1] + 1, np.inf), -np.inf
    for part, weights in chunks():
        means += part @ weights
        lows, highs = np.minimum(lows, part.min(axis=1)), np.maximum(highs, part.max(axis=1))
    sizes = np.where(highs > lows, highs - lows, np.inf)
    if sizes[-1] == np.inf:
        raise ValueError("the response is constant in these rows; it must vary")
    products = np.zeros((len(means), len(means)))
    for part, weights in chunks():
        part = (part - means[:, None]) / sizes[:, None]
        products += (part * weights) @ part.T
    slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], 1e-12)[0]
    r2 = float(np.clip(slopes @ products[:-1, -1] / max(products[-1, -1], 1e-300), 0, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        slopes *= sizes[-1] / sizes[:-1]
        intercept = float(means[-1] - slopes @ means[:-1])
    if not np.isfinite(intercept):
        raise ValueError("the formula's coefficients overflow; rescale the columns")
    intercept *= bool(abs(intercept) > 1e-8 * sizes[-1])

    refitted = []
    for form, (*own, level, score) in zip(forms, np.split(slopes, ends[:-1]), strict=True):
        at_levels = (intercept + float(level), float(score))
        refitted.append(
            replace(form, _coefficients=np.array([intercept, *own]), _at_levels=at_levels)
        )
        intercept = 0.0
    return refitted, r2
