"""The result of a model check."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._plots import inference
from .._plots.surface import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class ModelCheck:
    """The result of :func:`model_check`.

    Attributes
    ----------
    statistic : float
        Gaussian: the rows' sum of squared smoothed residuals, over the mean squared residual.
        Otherwise the log likelihood of the smooth, less that of the model.
    pvalue : float
        The chance of so poor a fit if the model holds; at least 1 / (n_resamples + 1).
    bandwidth : float or ndarray
        The half-width at which the model fits worst. The statistic and the envelope use it.
    family : str
        As given.
    fitted : ndarray of shape (n,)
        The model's mean of each row.
    grid : ndarray of shape (k,) or (k, d)
        The centres of the bins that hold rows. With more than one column, dates are seconds.
    misfit : ndarray of shape (k,)
        The smooth less the model, in the unit of y for one trial or unit of exposure.
    lower, upper : ndarray of shape (k,)
        The envelope: at each bin, it holds 95% of the misfits that the model itself gives.
    """

    statistic: float
    pvalue: float
    bandwidth: Any
    family: str
    fitted: Floats = field(repr=False)
    grid: NDArray[Any] = field(repr=False)
    misfit: Floats = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    _centres: Floats = field(repr=False)
    #: Some rows' first column, response and fitted value; the latter two per trial or exposure.
    _plot_rows: tuple[Floats, Floats, Floats] = field(repr=False)
    _labels: list[Label] = field(repr=False)

    @property
    def outside(self) -> NDArray[np.bool_]:
        """Where the misfit leaves the envelope. If the model holds, about 5% of the bins do."""
        slack = 1e-6 * (self.upper - self.lower)
        beyond = (self.misfit < self.lower - slack) | (self.misfit > self.upper + slack)
        return beyond & (self.statistic != 0)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the model over the rows, and below it the misfit in its envelope.

        With more than one column, draw the misfit over the first two.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        misfit = inference.Misfit(self._centres, self.misfit, self.lower, self.upper, self.outside)
        title = f"model check: p = {self.pvalue:.3g}"
        if self._centres.shape[1] > 1:
            return inference.misfit_map(ax, misfit, self._labels, title)
        return inference.misfit_curve(ax, self._plot_rows, misfit, self._labels, title)
