"""What a user should be warned of about a finished fit."""

from __future__ import annotations

import math

from .._backend.screening import screen
from .._base.checks import Floats
from .._base.text import listed
from .._base.warnings import (
    CloseSolutionsWarning,
    ConcurvityWarning,
    ConstantColumnWarning,
    ConvergenceWarning,
    HeapWarning,
    IdentifierWarning,
    OverfitWarning,
    SparseLevelWarning,
    warn,
)
from .._curves.concurvity import warn_of_concurvity
from .._input.column_spec import Spec
from .._input.identifiers import is_identifier
from .._input.kinds import Kind
from .result import AceFit

#: About what the supersmoother spends on pure noise: R2 is then near this many a column, over n.
_SMOOTH_FREEDOM = 4
_FREEDOM: dict[Kind, int] = {"linear": 1, "monotone": 3, "increasing": 2, "decreasing": 2}


#: A level is sparse with fewer observations than this, which is just under 5 for rounding's sake.
_SPARSE_LEVEL = 4.999
#: A predictor is warned of from this many sparse levels on; a response from one.
_MIN_SPARSE_LEVELS = 5
_MAX_SCREENED_ROWS = 500
#: Backfitting is warned of a column with a higher R2 on the others, or a larger heap.
_MAX_R2_ON_OTHERS = 0.9
_MAX_HEAP_SHARE = 0.5
_REMEDY = "use the penalised fit (shrink=True, without method or smoother)"


def review(fit: AceFit, observations: float, screened: bool = False) -> None:
    """Issue every warning that applies. ``screened`` adds those that only backfitting needs."""
    total, identified, inference = 0.0, False, fit._model.inference
    specs, sparse = fit._schema.specs, []
    for j, (spec, nodes) in enumerate(zip(specs, fit._model.curves, strict=True)):
        if inference and len(nodes.knots) > 1:
            # Numbers that vary, in a penalised fit, have none of the faults below.
            total += inference[j].edf
            continue
        name, kind, shares = spec.name, spec.kind, nodes.shares.tolist()
        levels = len(shares) - shares.count(0.0)
        freedom = min(len(nodes.knots), _FREEDOM.get(kind, _SMOOTH_FREEDOM) + 1) + levels - 1
        total += inference[j].edf if inference else freedom
        if freedom == 0:
            warn(f"column {name!r} is constant, so its phi is 0", ConstantColumnWarning)
        elif kind == "categorical" and is_identifier(levels, observations):
            identified = True
            harm = (
                "new rows will have other levels"
                if inference
                else "it can fit almost anything, so R2 is inflated"
            )
            warn(
                f"column {name!r} has {levels:,} levels in {fit.n:,} rows, like an "
                f"identifier: {harm}; leave it out",
                IdentifierWarning,
            )
        elif screened and levels > 1:
            rare = sum(0 < share * observations < _SPARSE_LEVEL for share in shares)
            if rare >= (1 if j < fit._schema.responses else _MIN_SPARSE_LEVELS):
                sparse.append(name)
    if total > observations / 4 and not identified:
        warn(
            f"too few rows: {fit.n:,} for about {round(total):,} degrees of freedom, so R2 is "
            "inflated; judge the fit by acefit.cross_validate, or use fewer columns or simpler "
            "kinds",
            OverfitWarning,
        )
    if sparse:
        warn(
            f"{listed(sparse)}: some levels have under 5 rows, so their scores are mostly noise "
            f"and inflate R2 and importances; {_REMEDY}, or merge those levels",
            SparseLevelWarning,
        )
    if inference:
        count = fit._schema.responses
        warn_of_concurvity(specs, inference, fit._model.deviations, count)
    elif screened and fit._plot_rows is not None:
        _screen(fit, fit._plot_rows)
    for number, solution in enumerate(fit.solutions, 1):
        if not solution.converged and solution.n_iter < fit.settings["max_iter"]:
            warn(
                f"theta has collapsed: it explains far less than y's ranks would (R2 is "
                f"{solution.r2:.4f}), so the fit did not converge; try robust=True",
                ConvergenceWarning,
            )
        elif not solution.converged:
            warn(
                f"{'the fit' if number == 1 else f'solution {number}'} did not converge in "
                f"{solution.n_iter} iterations (R2 is {solution.r2:.4f}); raise max_iter or tol",
                ConvergenceWarning,
            )
    if fit._further:
        first, second = fit.rho, fit.solutions[1].rho
        error = math.hypot(1 - first**2, 1 - second**2) / math.sqrt(observations)
        if first - second < max(2 * error, 0.01):
            warn(
                f"the top two solutions are too close to tell apart (rho {first:.3f} and "
                f"{second:.3f}), so any mixture of their curves fits about as well",
                CloseSolutionsWarning,
            )


def _screen(fit: AceFit, rows: Floats) -> None:
    """Warn of collinear columns, and of heaps where they fill the exact engine's windows."""
    count, step = fit._schema.responses, rows.shape[1] // _MAX_SCREENED_ROWS or 1
    specs = fit._schema.specs[count:]
    found = screen(list(map(Spec.column, specs, rows[count:, ::step])))
    collinear = []
    for spec, seen in zip(specs, found, strict=True):
        if max(seen.closest_r2, seen.determined) > _MAX_R2_ON_OTHERS:
            collinear.append(spec.name)
        if seen.heap_share > _MAX_HEAP_SHARE and fit.method == "exact":
            warn(
                f"column {spec.name!r} is {seen.heap:g} in {seen.heap_share:.0%} of its rows, "
                f"which fill the smoother's windows and bend the rest of its curve; {_REMEDY}, "
                f"or give it the kind Mixed([{seen.heap!r}])",
                HeapWarning,
            )
    if collinear:
        warn(
            f"{listed(collinear)}: nearly collinear, so backfitting may give them large curves "
            f"that cancel; {_REMEDY}, or leave some out",
            ConcurvityWarning,
        )
