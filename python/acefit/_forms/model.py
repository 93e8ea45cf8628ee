"""The parametric model that a fit suggests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._ace.result import AceFit
from .._backend.protocol import Column, Table
from .._base import checks
from .._base.checks import Floats
from .._base.text import printable
from .._base.warnings import AceWarning, warn
from .._curves import curve
from .._curves.curve import Curve
from .._input import by_name, dataset
from .._input.schema import Schema
from .._smoothing.medians import flag_outliers
from .form import Form, joined
from .ranking import ranked
from .refit import refit
from .sample import Sample, draw
from .terms import Points

#: The largest value of a curve whose sums of squares are safe.
MAX_SCORE = 1e100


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
    A flat curve gets a constant. The winners are refitted together on all the rows.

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

    Returns
    -------
    ClosedForms
        A formula for the response and for each predictor, and the model that they make.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    >>> y = X[:, 0] ** 2 + X[:, 1] + np.random.default_rng(1).normal(0, 0.05, 600)
    >>> forms = acefit.closed_forms(acefit.ace_fit(X, y), X, y)
    >>> [form.name for form in forms.predictors]
    ['square', 'linear', 'constant']
    """
    if not isinstance(fit, AceFit):
        raise TypeError(f"fit must be the result of ace_fit, not {type(fit).__name__}")
    r2_tolerance = checks.number(r2_tolerance, "r2_tolerance", 0, 1)
    if trifling is not None:
        r2_tolerance = checks.number(trifling, "trifling", 0, 1)
    columns, shares = _live_rows(fit, *by_name.resolve(X, y, weights)[:3])
    count = fit._schema.responses
    for fitted, column in zip(fit._curves, columns, strict=True):
        fitted._warn_unseen(column.values)
    candidates = _candidates(fit, draw(columns, shares), r2_tolerance)
    left = _left_side([forms[0] for forms in candidates[:count]])
    target = np.zeros(len(shares))
    for form, column in zip(left, columns, strict=False):
        target += form._given_scores(column, _scores(form._curve, column))
    right, r2 = refit([forms[0] for forms in candidates[count:]], columns[count:], target, shares)
    return ClosedForms(r2, fit._schema, candidates, left + right)


def _candidates(fit: AceFit, sample: Sample, r2_tolerance: float) -> list[list[Form]]:
    """Each column's forms, the chosen one first."""
    count, columns = fit._schema.responses, sample.columns
    values = [_scores(c, column) for c, column in zip(fit._curves, columns, strict=True)]

    def rank(j: int, residuals: Floats, *, prefer_simple: bool = False) -> list[Form]:
        numbers = sample.numbers[j]
        if numbers is None:
            return [Form("levels", 0.0, 1.0, fit._curves[j], (), np.zeros(1))]
        rows = numbers.rows
        own, weights = values[j][rows], sample.weights[rows]
        target = own + residuals[rows] if j >= count else own - residuals[rows]
        points = Points(columns[j].values[rows], target, weights / weights.sum())
        forms = ranked(fit._curves[j], numbers, points, own, r2_tolerance, prefer_simple)
        if j == 0 and count == 1:
            # Of the first, rough ranking only the winner is used.
            needed = forms[:1] if prefer_simple else forms
            return [_on_thetas_scale(form, points._replace(target=own)) for form in needed]
        return forms

    def at_rows(j: int, forms: list[Form]) -> Floats:
        return forms[0]._given_scores(columns[j], values[j])

    # Theta and phi wander off together by chance, and each would then vouch for the other's bends.
    # So each side is judged against formulas for the other, starting from a simple one for theta.
    theta, total = np.sum(values[:count], axis=0), np.sum(values[count:], axis=0)
    simple = at_rows(0, rank(0, theta - total, prefer_simple=True)) if count == 1 else theta
    right = [rank(j, simple - total) for j in range(count, len(columns))]
    residuals = theta - sum(at_rows(j, forms) for j, forms in enumerate(right, count))
    return [rank(j, residuals) for j in range(count)] + right


def _scores(fitted: Curve, column: Column) -> Floats:
    """The curve at some of the rows, about whose levels any warning has been given."""
    scores: Floats = curve.evaluate([column], [fitted._nodes], responses=fitted._is_response)[0]
    if not (abs(scores) < MAX_SCORE).all():
        raise ValueError(
            f"column {fitted.name!r} lies so far beyond the fit's data that its linear term "
            "overflows; pass the rows that were fitted"
        )
    return scores


def _live_rows(fit: AceFit, X: Any, y: Any, weights: Any) -> tuple[list[Column], Floats]:
    """The columns on the rows that count, and those rows' shares of the weight."""
    schema, (predictors, responses) = fit._schema, dataset.paired(X, y, weights)
    columns = schema.response_columns(responses) + schema.predictor_columns(predictors)
    columns = [c._replace(values=np.ascontiguousarray(c.values)) for c in columns]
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
    if not live.all():
        columns = [c._replace(values=c.values[live]) for c in columns]
    return columns, shares / shares.sum()


def _outliers(fit: AceFit, columns: list[Column], live: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A robust fit's own; or if it has none for these rows, those that the same rule finds."""
    if fit._outliers is not None and len(fit._outliers) == len(live):
        return fit._outliers
    total, flags = curve.evaluate(columns[1:], fit._model.curves[1:], summed=True)[0], live.copy()
    flags[live] = flag_outliers(total[live], columns[0].values[live])
    return flags


def _on_thetas_scale(form: Form, points: Points) -> Form:
    """The sum of phi, which the form was fitted to, is theta shrunk by about R2; undo that.

    The target of ``points`` is theta.
    """
    if not form._terms:
        return form
    values, theta, shares = form._of_numbers(points.x), points.target, points.weights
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
