"""The result of one smooth, and the steps from a scatterplot to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import SmootherSettings
from .._backend.threads import Job, job
from .._base import checks, indexes
from .._base.blocks import blockwise
from .._base.checks import Floats
from .._base.counts import Counts
from .._base.sampling import spread_over
from .._input import dataset
from .._plots.smooth import draw
from . import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: In the order of x, for the rows that have weight: x, the smooth, the spans if they vary, and the
#: rows, unless they are all in order.
Sorted: TypeAlias = tuple[Floats, Floats, Floats | None, NDArray[Any] | None]
Backend: TypeAlias = "Callable[[Floats, Floats, Floats | None, SmootherSettings, Job], Sorted]"

#: Counted rows are written out up to about this many; beyond it, each copy stands for several.
MAX_COPIES = 1 << 22


class Smooth:
    """A smooth of y on x.

    Attributes
    ----------
    fitted : ndarray
        The smooth at each row, in the input's order.
    span : ndarray or None
        The span used at each row; None for a smoother that has none.
    smoother : Smoother
        The settings.
    """

    #: Of x and of y.
    _units = ("number", "number")

    def __init__(
        self,
        smoother: SmootherSettings,
        x: Floats,
        y: Floats,
        result: Sorted,
        unit_names: tuple[str, str],
    ) -> None:
        self.smoother, self._units = smoother, unit_names
        self._knots, self._values, self._spans, rows = result
        self.fitted = units.restored(self._by_row(self._values, x, rows), self._units[1])
        self.span: Floats | None = None
        if self._spans is not None:
            self.span = self._by_row(self._spans, x, rows)
        elif (span := getattr(smoother, "span", None)) is not None:
            self.span = np.broadcast_to(span, len(x))
        picks = spread_over(len(x))
        self._plot_rows = x[picks], y[picks]

    def _by_row(self, values: Floats, x: Floats, rows: NDArray[Any] | None) -> Floats:
        if rows is None:
            return values
        result = np.full(len(x), np.nan)
        result[rows] = values
        if len(rows) < len(x):
            weightless = np.isnan(result)
            result[weightless] = self._interpolate(x[weightless], values)
        return result

    def _interpolate(self, x: Floats, values: Floats) -> Floats:
        knots, period = self._knots, self.smoother.period
        if period is not None:
            x = x % period
            knots = np.concatenate([knots[-1:] - period, knots, knots[:1] + period])
            values = np.concatenate([values[-1:], values, values[:1]])
        # By shares of each piece, since its slope can overflow where they cannot.
        ranks = np.arange(len(knots), dtype=np.float64)
        place = blockwise(lambda block: np.interp(block, knots, ranks), x)
        left = np.clip(np.nan_to_num(place), 0, len(knots) - 1).astype(np.intp)
        right, share = np.minimum(left + 1, len(knots) - 1), np.clip(place - left, 0, 1)
        result: Floats = values[left] + share * (values[right] - values[left])
        return result

    def predict(self, x: Any) -> NDArray[Any]:
        """The smooth at new ``x``: straight between the data, and flat or periodic past them."""
        x = units.like(x, "x", self._units[0])
        checks.require_finite(np.atleast_1d(x), "x")
        return units.restored(self._interpolate(x, self._values), self._units[1])

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the smooth over at most 2,000 of its rows, with its span below."""
        (x, y), period = self._plot_rows, self.smoother.period
        title = type(self.smoother).__name__
        if self._spans is None and self.span is not None:
            title += f", span {self.span[0]:g}"
        rows = x if period is None else x % period, y
        x_unit, y_unit = self._units
        if period is not None and x_unit == "date":
            x_unit = "duration"
        return draw(ax, rows, self._knots, self._values, self._spans, title, (x_unit, y_unit))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release pickled the rows for plots under another name.
        self.__dict__.update({"_plot_rows" if k == "_glimpse" else k: v for k, v in state.items()})

    def __repr__(self) -> str:
        return f"<Smooth of {len(self.fitted):,} rows by {self.smoother!r}>"


def fit(
    backend: Backend, smoother: SmootherSettings, x: Any, y: Any, weights: Any, n_jobs: int | None
) -> Smooth:
    """Check the scatterplot and smooth it."""
    indexes.warn_if_unequal({"x": x, "y": y, "weights": weights})
    x, x_unit = units.vector(x, "x")
    y, y_unit = units.vector(y, "y", len(x))
    if not 0 < len(x) <= dataset.MAX_ROWS:
        raise ValueError(
            f"a smooth needs from 1 to {dataset.MAX_ROWS:,} rows, but x has {len(x):,}"
        )
    for name, values in (("x", x), ("y", y)):
        if not -1e305 < values.min() <= values.max() < 1e305:
            checks.require_finite(values, name)
            raise ValueError(f"{name} is beyond 1e305 in row {np.argmax(abs(values))}; rescale it")
    checked = dataset.rescaled_weights(weights, len(x))
    if isinstance(weights, Counts):
        result = _of_counts(backend, smoother, x, y, np.asarray(weights), job(n_jobs))
    else:
        result = backend(x, y, checked, smoother, job(n_jobs))
    return Smooth(smoother, x, y, result, (x_unit, y_unit))


def _of_counts(
    backend: Backend, smoother: SmootherSettings, x: Floats, y: Floats, counts: Floats, work: Job
) -> Sorted:
    """Spans are shares of the observations, so the rows are written out; one copy is kept."""
    share = min(1.0, MAX_COPIES / counts.sum())
    copies = np.ceil(counts * share).astype(np.intp)
    source = np.repeat(np.arange(len(x)), copies)
    weights = None if share == 1 else counts[source] / copies[source]
    knots, values, spans, order = backend(x[source], y[source], weights, smoother, work)
    source = source if order is None else source[order]
    kept = np.sort(np.unique(source, return_index=True)[1])
    return knots[kept], values[kept], None if spans is None else spans[kept], source[kept]
