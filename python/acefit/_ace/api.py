"""The main calls."""

from __future__ import annotations

from typing import Any

from .._base.progress import Progress
from .._input.dataset import Kinds
from ..smoothers import Smoother
from . import driver
from .options import Request
from .result import AceFit


def ace_fit(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    kinds: Kinds = None,
    y_kind: Kinds = "auto",
    shrink: bool | str = "auto",
    method: str = "auto",
    smoother: Smoother | None = None,
    tol: float = 1e-4,
    max_iter: int = 50,
    order: str = "auto",
    missing: str = "level",
    robust: bool = False,
    n_jobs: int | None = None,
    progress: Progress = False,
    init: Any = None,
    variant: str = "restart",
    n_solutions: int = 1,
) -> AceFit:
    """Find theta and phi that make ``theta(y) = phi_1(x_1) + ... + phi_p(x_p)`` fit best.

    Parameters
    ----------
    X
        A 1-D or 2-D array, nested lists, a dict of columns, or a pandas, polars or pyarrow table.
        One row is one observation.
    y
        The response; or several, as a 2-D array or a table. A row whose response is missing stays
        out of the fit. It may be the name of a column of ``X``, or a formula that selects columns,
        such as ``"price ~ carat + cut"`` or ``"price ~ . - id"`` (the extra "formula").
    weights
        One for each row, not negative; or the name of a column of ``X``, which is then not a
        predictor. A row of weight 0 stays out of the fit and takes its values from the curves.
        Only their ratios matter, unless they are given as ``Counts``.
    kinds
        One kind for all predictors, a list, or a dict by column name or position. A kind is
        "smooth", "monotone", "increasing", "decreasing", "linear", "categorical", a ``Periodic``, a
        ``Mixed``, or "auto": categorical for text, booleans and categoricals, and otherwise smooth.
    y_kind
        The same, for the response.
    shrink
        True solves for all the curves at once, as penalised splines. Each one's smoothness is
        chosen by REML, and lines, levels and useless columns are shrunk. False backfits with
        ``smoother``, as the paper does. "auto" is True unless ``method`` or ``smoother`` is given,
        or the table is small and plain: at most 512 rows and 10 predictors, with no rare
        level, no heap and no near-duplicate columns. ``settings["shrink"]`` records the choice.
    method
        For backfitting. "exact" smooths the rows themselves. "binned", or "warp", rounds each
        column to at most about 250 cells and works on their tables. "auto" takes that from 10,000
        rows on.
    smoother
        An instance of a class in ``acefit.smoothers``; by default ``SuperSmoother(bass=5)``.
    tol, max_iter
        The loop makes at most ``max_iter`` outer steps. The penalised fit stops when the curves
        move by less than ``15 sqrt(tol)`` of their standard error. Backfitting stops when three
        successive values of R2 lie within ``tol``; each step sweeps until a sweep gains at most
        ``tol``.
    order
        For backfitting. "auto" sweeps the strongest predictor first, so that the columns' order
        does not matter. "given" sweeps them as passed.
    missing
        A missing predictor is a "level" with a score of its own; or its row is "drop"ped, as if the
        response were missing; or any missing value is an error, with "raise".
    robust
        Set aside rows whose response is an outlier; ``AceFit.outliers`` says which.
    n_jobs
        The number of threads; None for all free cores. The result does not depend on it.
    progress
        True for a bar, or a function called with the steps done and the most there can be.
    init
        Where to start: a function of y or an array of theta at the rows; a dict of those by column
        name, for the response and any predictors; or an earlier fit. The penalised fit needs no
        start for the predictors.
    variant
        For backfitting. Each inner loop starts from the last one's phi ("restart") or from zero
        ("fresh"), or is cut to one sweep ("single").
    n_solutions
        How many solutions to find, each theta uncorrelated with those before; see
        ``AceFit.solutions``.

    Returns
    -------
    AceFit
        The curves and their values at the rows. It summarises, plots, predicts and saves.

    References
    ----------
    Breiman and Friedman (1985), Estimating optimal transformations for multiple regression and
    correlation, Journal of the American Statistical Association 80, 580-598.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    >>> y = np.exp(X[:, 0] ** 2 + X[:, 1])
    >>> fit = acefit.ace_fit(X, y)
    >>> round(fit.r2, 2), fit.importance.round(1).tolist()
    (1.0, [0.5, 0.9, 0.0])
    >>> fit.predict([[0.0, 0.0, 0.0]]).round(1)
    array([1.])
    """
    keywords = dict(locals())
    del keywords["X"], keywords["y"]
    request = Request(**keywords)
    data = request.data(X, y, keep_float32=init is None)
    return driver.run(driver.extension(), data, request)


def avas_fit(X: Any, y: Any, **options: Any) -> AceFit:
    """Find an increasing theta that makes the model additive and its residuals' spread constant.

    Each outer step smooths ``log(abs(residual))`` on the fitted values, and replaces theta by the
    integral of one over that spread. It suits regression better than ACE when the noise is large.

    Parameters
    ----------
    X, y
        As for ``ace_fit``, with one numeric response.
    **options
        Any keywords of ``ace_fit`` but ``init`` and ``n_solutions``.

    Returns
    -------
    AceFit
        As from ``ace_fit``.

    References
    ----------
    Tibshirani (1988), Estimating transformations for regression via additivity and variance
    stabilization, Journal of the American Statistical Association 83, 394-405.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 600))
    >>> fit = acefit.avas_fit(x, np.exp(x + 0.5 * noise))
    >>> print(np.corrcoef(fit.theta, x + 0.5 * noise)[0, 1] > 0.99)
    True
    """
    keywords = {**options, "algorithm": "avas"}
    request = Request.of("avas_fit", keywords, ("init", "n_solutions"))
    return driver.run(driver.extension(), request.data(X, y), request)
