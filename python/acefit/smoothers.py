"""Scatterplot smoothers. Each is a frozen set of settings: call ``fit``, or pass it to ``ace_fit``.

Every one takes x in any order, gives equal x equal values, and with ``period`` treats x as lying on
a circle. A span is a share of the rows. x and y may be dates or durations; a period or a bandwidth
is then a duration, or a number of seconds.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

from ._backend import native as _native
from ._base import checks as _checks
from ._smoothing import result as _smooth
from ._smoothing import units as _units
from ._smoothing.result import Smooth

__all__ = [
    "Histogram",
    "Kernel",
    "RunningLine",
    "RunningMean",
    "Smooth",
    "Smoother",
    "SuperSmoother",
    "SuperSmoother1982",
    "running_line",
    "supersmoother",
]


def _span(value: Any, name: str = "span") -> float:
    return _checks.number(value, name, 0, 1, above=True)


@dataclass(frozen=True)
class Smoother:
    """The base of the smoothers in this module.

    Parameters
    ----------
    period
        Puts x on a circle of this length, around which the windows wrap.
    """

    _name: ClassVar[str]
    period: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checked = self._checked()
        if self.period is not None:
            checked["period"] = _units.length(self.period, "period", 1e305)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, Any]:
        raise TypeError("Smoother is only a base class; use one such as SuperSmoother")

    def fit(self, x: Any, y: Any, weights: Any = None, *, n_jobs: int | None = None) -> Smooth:
        """Smooth ``y`` on ``x``. Rows of weight 0 stay out, and take values from the curve.

        With ``weights=Counts(n)`` it is the smooth of the rows written out n times each.

        Returns
        -------
        Smooth
            The fitted values in the order of the input. It predicts and plots.

        Examples
        --------
        >>> acefit.smoothers.Histogram(bins=2).fit(range(6), [1, 2, 3, 7, 8, 9]).fitted
        array([2., 2., 2., 8., 8., 8.])
        """
        return _smooth.fit(_native.core.smooth, self, x, y, weights, n_jobs)


@dataclass(frozen=True)
class SuperSmoother(Smoother):
    """Friedman's (1984) running lines at a span chosen locally by cross-validation.

    Parameters
    ----------
    span
        A fixed span instead, which makes this a ``RunningLine``.
    bass
        From 0 to 10: how much to favour longer spans.
    """

    _name = "super"
    span: float | None = None
    bass: float = 0.0

    def _checked(self) -> dict[str, Any]:
        span = None if self.span is None else _span(self.span)
        return {"span": span, "bass": _checks.number(self.bass, "bass", 0, 10)}


@dataclass(frozen=True)
class SuperSmoother1982(Smoother):
    """The variable-span smoother of Friedman and Stuetzle (1982).

    Parameters
    ----------
    alpha
        Each point takes the longest span whose error is within ``1 + alpha`` of the least.
    residual_span
        The span over which squared leave-one-out residuals are averaged into that error.
    bin_size
        Smooth the means of this many consecutive rows, and interpolate.
    spans
        The spans to choose from.
    """

    _name = "super1982"
    alpha: float = 0.1
    residual_span: float = 0.25
    bin_size: int = 1
    spans: tuple[float, ...] = (0.05, 0.1, 0.2, 0.4, 0.7)

    def _checked(self) -> dict[str, Any]:
        spans = sorted({_span(span, "spans") for span in _checks.vector(self.spans, "spans")})
        _checks.integer(len(spans), "the number of spans", 1, 20)
        return {
            "alpha": _checks.number(self.alpha, "alpha", 0),
            "residual_span": _span(self.residual_span, "residual_span"),
            "bin_size": _checks.integer(self.bin_size, "bin_size", 1),
            "spans": tuple(spans),
        }


@dataclass(frozen=True)
class RunningLine(Smoother):
    """A least-squares line through the ``span`` of the rows around each, and at least five."""

    _name = "line"
    span: float = 0.2

    def _checked(self) -> dict[str, Any]:
        return {"span": _span(self.span)}


@dataclass(frozen=True)
class RunningMean(Smoother):
    """The mean of the ``span`` of the rows around each, and at least five."""

    _name = "mean"
    span: float = 0.1

    def _checked(self) -> dict[str, Any]:
        return {"span": _span(self.span)}


@dataclass(frozen=True)
class Histogram(Smoother):
    """The mean in each of ``bins`` intervals of about equal weight."""

    _name = "histogram"
    bins: int = 20

    def _checked(self) -> dict[str, Any]:
        return {"bins": _checks.integer(self.bins, "bins", 1)}


@dataclass(frozen=True)
class Kernel(Smoother):
    """The Nadaraya-Watson kernel smooth, computed by WARPing.

    Parameters
    ----------
    bandwidth
        The window's half-width, in the unit of x. The default is ``1.5 s n ** -0.2``, with s the
        lesser of the standard deviation and IQR / 1.349, so it suits each column of a fit.
    m
        Bins in a bandwidth.
    kernel
        "quartic", "triangle", "epanechnikov", "triweight" or "uniform".
    """

    _name = "kernel"
    bandwidth: float | None = None
    m: int = 5
    kernel: str = "quartic"

    def _checked(self) -> dict[str, Any]:
        kernels = ("quartic", "triangle", "epanechnikov", "triweight", "uniform")
        _checks.choice(self.kernel, "kernel", kernels)
        width = self.bandwidth
        width = None if width is None else _units.length(width, "bandwidth")
        return {"bandwidth": width, "m": _checks.integer(self.m, "m", 1, 1000)}


def supersmoother(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    span: float | None = None,
    bass: float = 0.0,
    period: float | None = None,
    n_jobs: int | None = None,
) -> Smooth:
    """Smooth ``y`` on ``x`` by ``SuperSmoother(span, bass, period=period)``: R's ``supsmu``.

    Parameters
    ----------
    x, y
        Finite numbers, dates or durations, in any order and with any ties.
    weights
        One for each row, not negative; or ``Counts``.
    span
        A fixed share of the rows in each window. By default it is chosen locally.
    bass
        From 0 to 10: how much to favour longer spans.
    period
        Puts x on a circle of this length, around which the windows wrap.
    n_jobs
        The number of threads; None for all free cores.

    Returns
    -------
    Smooth
        The fitted values in the order of the input. It predicts and plots.

    Examples
    --------
    >>> x = np.linspace(0, 3, 200)
    >>> acefit.supersmoother(x, x**2).predict([1, 2]).round(1)
    array([1., 4.])
    """
    return SuperSmoother(span, bass, period=period).fit(x, y, weights, n_jobs=n_jobs)


def running_line(
    x: Any,
    y: Any,
    *,
    span: float,
    weights: Any = None,
    period: float | None = None,
    n_jobs: int | None = None,
) -> Smooth:
    """Smooth ``y`` on ``x`` by ``RunningLine(span, period=period)``.

    Parameters
    ----------
    x, y
        Finite numbers, dates or durations, in any order and with any ties.
    weights
        One for each row, not negative; or ``Counts``.
    span
        The share of the rows in each window.
    period
        Puts x on a circle of this length, around which the windows wrap.
    n_jobs
        The number of threads; None for all free cores.

    Returns
    -------
    Smooth
        The fitted values in the order of the input. It predicts and plots.

    Examples
    --------
    >>> acefit.running_line(range(5), [1, 3, 2, 5, 4], span=1).fitted.round(1)
    array([1.4, 2.2, 3. , 3.8, 4.6])
    """
    return RunningLine(span, period=period).fit(x, y, weights, n_jobs=n_jobs)
