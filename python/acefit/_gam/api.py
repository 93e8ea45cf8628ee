"""The call that fits a generalized additive model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.native import core
from .._backend.threads import job
from .._base import checks, indexes
from .._base.counts import Counts
from .._base.progress import Progress, reporting
from .._input import by_name, dataset
from .._input.dataset import Kinds
from .._input.schema import errors_with_column_names
from . import diagnostics, response, separation
from . import family as families
from .protocol import Backend, Options, Solution
from .result import GamFit
from .state import GamState

#: As a share of y's variance. With few rows a column, an exact fit is no evidence of exact data.
_MIN_NOISE_OF_FEW_ROWS = 1e-4


def gam_fit(
    X: Any,
    y: Any,
    *,
    family: str = "gaussian",
    offset: Any = None,
    shrink: bool = True,
    weights: Any = None,
    kinds: Kinds = None,
    missing: str = "level",
    tol: float = 1e-4,
    max_iter: int = 100,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> GamFit:
    """Fit ``link(E[y]) = offset + intercept + f_1(x_1) + ... + f_p(x_p)``.

    The curves are penalised splines, fitted by local scoring with their smoothness chosen by REML.
    Unlike ``ace_fit``, it leaves y as it is and models its mean, such as a probability or a rate.

    Parameters
    ----------
    X, kinds, missing, n_jobs, progress
        As for ``ace_fit``.
    y
        One response; or its name in ``X``, or a formula. A row where it is missing stays out.
    family
        "gaussian" (identity link); "binomial" (logit) for 0 and 1, shares, or two labels, of which
        the later in order counts as 1; "poisson" (log) for counts; "gamma" (log) for positive
        amounts.
    offset
        A known part of the linear predictor, such as the log of an exposure: one number for each
        row, or the name of a column of ``X``.
    shrink
        True also penalises lines and levels, so that a useless column fades away. False leaves
        them free. With only linear and categorical columns, that is the maximum likelihood fit of
        a generalized linear model.
    weights
        As for ``ace_fit``. For "binomial", whole numbers are numbers of trials.
    tol, max_iter
        Scoring makes at most ``max_iter`` steps, and stops when the curves move by less than
        ``15 sqrt(tol)`` of their standard error. The maximum likelihood fit ignores ``tol``, and
        goes on to rounding error.

    Returns
    -------
    GamFit

    References
    ----------
    Hastie and Tibshirani (1986), Generalized additive models, Statistical Science 1, 297-318.

    Examples
    --------
    >>> import numpy as np, acefit
    >>> x = np.linspace(-2, 2, 2000)
    >>> visits = np.random.default_rng(0).poisson(5 * np.exp(-(x**2)))
    >>> acefit.gam_fit(x, visits, family="poisson").predict([-1, 0, 1]).round()
    array([2., 5., 2.])
    """
    return run(core.gam_fit, **locals())


def run(
    backend: Backend,
    X: Any,
    y: Any,
    family: str,
    offset: Any,
    shrink: bool,
    weights: Any,
    kinds: Kinds,
    missing: str,
    tol: float,
    max_iter: int,
    n_jobs: int | None,
    progress: Progress,
) -> GamFit:
    """``gam_fit`` through either backend."""
    chosen = families.named(family)
    if not isinstance(shrink, bool | np.bool_):
        raise TypeError(f"shrink must be True or False, not {shrink!r}")
    settings: dict[str, Any] = {
        "family": family,
        "shrink": bool(shrink),
        "tol": checks.number(tol, "tol", 0),
        "max_iter": checks.integer(max_iter, "max_iter", 1),
        "missing": checks.choice(missing, "missing", ("level", "drop", "raise")),
        "weighted": weights is not None,
        "offset": offset if isinstance(offset, str) else offset is not None,
    }
    X, y, weights, offset = by_name.resolve(X, y, weights, offset=offset)[:4]
    indexes.warn_if_unequal({"X": X, "offset": offset})
    data = dataset.prepare(X, y, weights, kinds, "auto", missing, ordered_y_kind="linear")
    count = dataset.enough_rows(dataset.count(data.table))
    data = response.numeric(data, chosen)
    live, specs = data.live(), data.schema.specs
    offset = response.read_offset(offset, data.rows, live)
    response.require_variation(data, chosen, offset)

    counts, dispersion, least = response.dispersion_rule(data, chosen, isinstance(weights, Counts))
    if not shrink and least > 0 and all(s.kind in ("linear", "categorical") for s in specs[1:]):
        # The standard errors of a plain generalized linear model trust its family.
        dispersion = least
    elif shrink and family == "gaussian" and count.observations < 10 * len(specs):
        least = _MIN_NOISE_OF_FEW_ROWS
    settings["counts"] = counts
    options = Options(family, bool(shrink), counts, dispersion, least, float(tol), int(max_iter))
    with errors_with_column_names(specs), reporting(progress, max_iter, "steps") as report:
        solution = Solution.of(backend(data.table, offset, options, job(n_jobs, report)))

    n = int(np.count_nonzero(live))
    fit = GamFit(GamState.of(data.schema, solution, n, settings), data.plot_rows(n))
    fit._state = separation.examined(fit, data, offset)
    diagnostics.review(fit)
    return fit
