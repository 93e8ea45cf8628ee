"""Whether an additive model is enough: the pairs of columns that it misses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from .._ace.result import AceFit
from .._backend.native import core
from .._backend.protocol import Column, Table
from .._backend.threads import job
from .._base.checks import Floats
from .._base.counts import Counts
from .._base.progress import Progress, reporting
from .._base.text import printable
from .._curves.curve import apply
from .._curves.design import level_name
from .._curves.summary import Summary
from .._gam.residuals import working_residuals
from .._gam.result import GamFit
from .._input import by_name, dataset, raw_column
from .._input.column_spec import Spec
from .._input.kinds import Periodic
from .._plots import canvas
from .._plots import interactions as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_COLUMNS = 1000
_MAX_LISTED = 15


@dataclass(frozen=True, eq=False)
class Interaction:
    """What a coarse table of two columns would add to an additive fit.

    Attributes
    ----------
    columns : tuple of str
        The two names.
    gain : float
        The rise in R2, on the fit's scale, less what noise alone would give; at least 0.
    pvalue : float
        Of no interaction, allowing for the number of pairs and for uneven spread.
    statistic, df
        The chi-squared statistic and its degrees of freedom.
    labels : tuple of list of str
        The ranges or levels of each column's cells.
    table : ndarray or None
        The mean residual of each cell beyond those of its row and column, and NaN where the cell is
        empty. Only the 100 strongest pairs keep one.
    """

    columns: tuple[str, str]
    gain: float
    pvalue: float
    statistic: float = field(repr=False)
    df: int = field(repr=False)
    labels: tuple[list[str], list[str]] = field(repr=False)
    table: Floats | None = field(default=None, repr=False)
    _observations: Floats | None = field(default=None, repr=False)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the table as a heat map."""
        if self.table is None or self._observations is None:
            raise ValueError("only the 100 strongest pairs keep their tables; plot one of those")
        title = f"gain {self.gain:.2g}, p-value {self.pvalue:.2g}"
        return plots.table(ax, self.columns, self.labels, self.table, self._observations, title)


class Interactions(Sequence[Interaction]):
    """Every pair of a fit's predictors, by descending gain."""

    def __init__(self, pairs: list[Interaction]) -> None:
        self._pairs = pairs

    @overload
    def __getitem__(self, index: int) -> Interaction: ...
    @overload
    def __getitem__(self, index: slice) -> Interactions: ...
    def __getitem__(self, index: int | slice) -> Interaction | Interactions:
        return Interactions(self._pairs[index]) if isinstance(index, slice) else self._pairs[index]

    def __len__(self) -> int:
        return len(self._pairs)

    def plot(self, axes: Any = None) -> Figure:
        """Draw the ranking, and the table of the strongest pair.

        Parameters
        ----------
        axes
            Two matplotlib axes.
        """
        if not self._pairs:
            raise ValueError("there is no pair to plot; the fit needs at least two predictors")
        if axes is None:
            axes = canvas.new_figure((10, 4.4)).subplots(1, 2, width_ratios=(2, 3))
        if np.size(axes) != 2:
            raise ValueError(f"this plot needs 2 axes, but got {np.size(axes)}")
        (left, right), shown = np.ravel(axes), self._pairs[: plots.MAX_PAIRS]
        gains, significant = [pair.gain for pair in shown], [pair.pvalue < 0.05 for pair in shown]
        plots.ranking(left, [pair.columns for pair in shown], gains, significant)
        return shown[0].plot(right)

    def _summary(self) -> Summary:
        found = sum(pair.pvalue < 0.05 for pair in self._pairs)
        rows = [
            (*map(printable, pair.columns), f"{pair.gain:.4f}", f"{pair.pvalue:.2g}")
            for pair in self._pairs[:_MAX_LISTED]
        ]
        heading = [f"{len(self):,} pair(s), {found:,} with p < 0.05"]
        return Summary(heading, ("column", "with", "gain", "p-value"), rows)

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def __repr__(self) -> str:
        return f"<Interactions: {self._summary().heading[0]}>"


class Residuals(NamedTuple):
    """All that the ranking needs of an additive model. Arrays are zero outside the fit."""

    specs: list[Spec]
    columns: list[Column]
    #: On the scale on which the model is additive, and their weights there.
    values: Floats
    weights: Floats | None
    #: Whether a weight is a number of identical rows.
    counts: bool
    #: The sum of the curves, if the fit chose the response's scale.
    total: Floats | None = None
    #: The response on its own scale, if that is another.
    response: Floats | None = None


def interactions(
    fit: AceFit | GamFit,
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> Interactions:
    """Rank the pairs of predictors by what a table of the two would add to an additive fit.

    The residuals are summed on up to 8 by 8 ranges, or 16 by 16 levels, and tested for more than
    an effect of each row and column. If the fit chose the response's scale, a pair must show both
    on that scale and on the response's own.

    Parameters
    ----------
    fit
        The result of ``ace_fit``, ``avas_fit`` or ``gam_fit``, fresh or loaded. A GAM is judged on
        its link's scale, and its gains are shares of the null deviance.
    X, y
        The rows that were fitted, or new ones.
    weights, n_jobs, progress
        As for ``ace_fit``. A fit does not keep its weights, so pass them again.
    offset
        As for ``gam_fit``, if the fit had one.

    Returns
    -------
    Interactions
        A sequence of ``Interaction``, the strongest first.

    References
    ----------
    Lou, Caruana, Gehrke and Hooker (2013), Accurate intelligible models with pairwise
    interactions, Proceedings of the 19th ACM SIGKDD Conference, 623-631.

    Examples
    --------
    >>> import numpy as np, acefit
    >>> X = np.random.default_rng(0).uniform(-1, 1, (1000, 4))
    >>> y = X[:, 0] + X[:, 2] + X[:, 1] * X[:, 3]
    >>> acefit.interactions(acefit.ace_fit(X, y), X, y)[0].columns
    ('x1', 'x3')
    """
    return run(core.rank_pairs, **locals())


def run(
    backend: Callable[..., tuple[Any, ...]],
    fit: AceFit | GamFit,
    X: Any,
    y: Any,
    weights: Any,
    offset: Any,
    n_jobs: int | None,
    progress: Progress,
) -> Interactions:
    """``interactions`` through either backend."""
    if not isinstance(fit, AceFit | GamFit):
        raise TypeError(f"fit must be an additive fit, as from ace_fit, not {type(fit).__name__}")
    if (width := len(fit.curves)) > MAX_COLUMNS:
        raise ValueError(
            f"the fit has {width:,} predictors, and pairs can be ranked among {MAX_COLUMNS:,}; "
            "fit the most important of them"
        )
    if isinstance(fit, GamFit):
        own_rows = working_residuals(fit, X, y, weights, offset, n_jobs)
        found = Residuals(fit._schema.specs[1:], *own_rows)
    elif offset is not None:
        raise ValueError("only a fit from gam_fit takes an offset; leave it out")
    else:
        found = _ace_residuals(fit, X, y, weights, n_jobs)
    if not -1e50 < found.values.min() <= found.values.max() < 1e50:
        raise ValueError(
            f"row {np.argmax(abs(found.values))} lies so far beyond the fitted rows that its "
            "residual overflows; leave it out"
        )
    table = Table([Column(found.values, "smooth"), *found.columns], 1, found.weights)
    with reporting(progress, width * (width - 1) // 2, "pairs") as report:
        pairs, layouts = backend(
            table, found.counts, found.total, found.response, job(n_jobs, report)
        )
    labels = [_labels(spec, *layout) for spec, layout in zip(found.specs, layouts, strict=True)]
    ranked = []
    for (j, k), gain, statistic, df, pvalue, cells in pairs:
        names, own, tables = (found.specs[j].name, found.specs[k].name), (labels[j], labels[k]), []
        if cells is not None:
            effects, counts = np.reshape(cells, (2, len(own[0]), len(own[1])))
            rows, columns = np.flatnonzero(counts.any(axis=1)), np.flatnonzero(counts.any(axis=0))
            own = [own[0][a] for a in rows], [own[1][b] for b in columns]
            tables = [t[rows][:, columns] for t in (np.where(counts, effects, np.nan), counts)]
        else:
            own = own[0][:-1], own[1][:-1]
        ranked.append(Interaction(names, gain, pvalue, statistic, df, own, *tables))
    return Interactions(ranked)


def _ace_residuals(fit: AceFit, X: Any, y: Any, weights: Any, n_jobs: int | None) -> Residuals:
    """Theta less the sum of phi."""
    schema = fit._schema
    X, y, weights = by_name.resolve(X, y, weights)[:3]
    dataset.paired(X, y, weights)
    responses, columns = schema.response_columns(y), schema.predictor_columns(X)
    checked = dataset.rescaled_weights(weights, len(columns[0].values))
    table = Table(responses + columns, len(responses), checked)
    table = dataset.without_missing(schema, table, fit.settings["missing"])
    rows = dataset.enough_rows(dataset.count(table)).rows
    theta = apply(fit.response_curves, responses, summed=True, n_jobs=n_jobs)[0]
    index = apply(fit.curves, columns, summed=True, n_jobs=n_jobs)[0]
    kinds = [curve.kind for curve in fit.response_curves]
    numeric = kinds[0] in ("smooth", "monotone", "increasing", "decreasing") and len(kinds) == 1
    own = responses[0].values
    if rows < len(theta):
        live = dataset.live(table)
        checked = np.where(live, 1.0 if checked is None else checked, 0.0)
        theta, index = np.where(live, theta, 0.0), np.where(live, index, 0.0)
        own = np.where(live, own, own[np.argmax(live)])
    specs, counts = schema.specs[len(responses) :], isinstance(weights, Counts)
    found = Residuals(specs, columns, theta - index, checked, counts)
    if all(kind == "linear" for kind in kinds):
        return found
    low, high = (float(own.min()), float(own.max())) if numeric else (0, 0)
    return found._replace(total=index, response=(own - low) / (high - low) if high > low else None)


def _labels(spec: Spec, edges: list[float], ranges: int, levels: list[int]) -> list[str]:
    """Those of the ranges, of the single levels, and of the levels that were pooled."""
    if isinstance(spec.unit, raw_column.Ranks):
        choices = [[str(spec.unit.labels[int(edge)]) for edge in edges]]
    elif spec.unit == "date" and not isinstance(spec.kind, Periodic):
        dates = raw_column.restore(np.array(edges), "date").astype("datetime64[s]")
        choices = [dates.astype(f"datetime64[{unit}]").astype(str).tolist() for unit in "Ds"]
    else:
        choices = [[f"{edge:.{digits}g}" for edge in edges] for digits in (4, 8, 17)]
    cuts = next((own for own in choices if len(set(own)) == len(own)), choices[-1])
    names = ["any number"] * ranges
    if cuts:
        between = [f"[{low}, {high})" for low, high in pairwise(cuts)]
        names = [f"< {cuts[0]}", *between, f"≥ {cuts[-1]}"]
    known = len(spec.labels)
    return [*names, *(level_name(spec, k) if k <= known else "unseen" for k in levels), "others"]
