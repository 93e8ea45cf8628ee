"""A fit in words, for a terminal and for a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np

from . import _kinds
from ._checks import Floats

if TYPE_CHECKING:
    from ._curve import Curve
    from ._result import AceFit

_TITLES = ("column", "kind", "importance", "shape")


def printable(text: str) -> str:
    """``text`` with its control characters spelt out, so that it cannot break a layout."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def moves(values: Floats, slack: float) -> tuple[bool, bool]:
    """Whether the values ever rise, and ever fall, by more than this share of their range."""
    least = slack * np.ptp(values) if len(values) else 0
    rise, fall = values - np.minimum.accumulate(values), np.maximum.accumulate(values) - values
    return bool((rise > least).any()), bool((fall > least).any())


def _shape(curve: Curve) -> str:
    values, parts = curve.values, []
    if len(values) > 1 and np.ptp(values) > 1e-9:
        # A reversal of under a twentieth of the range is taken for noise.
        rises, falls = moves(values, 0.05)
        parts.append("rises and falls" if rises and falls else "rises" if rises else "falls")
    elif len(values):
        parts.append("flat")
    if count := len(curve.scores):
        parts.append(f"{count:,} level{'s' * (count > 1)}")
    if curve.missing is not None:
        parts.append(f"{100 * curve._nodes.shares[-1]:.2g}% missing".replace("1e+02", "100"))
    return ", ".join(parts)


def _heading(fit: AceFit) -> list[str]:
    responses = ", ".join(
        f"{printable(c.name)} ({_kinds.describe(c.kind)}; {_shape(c)})" for c in fit.response_curves
    )
    state = "converged" if fit.converged else "not converged"
    lines = [
        f"{fit.settings.get('algorithm', 'ace').upper()} fit of {responses}",
        f"{fit.n:,} rows, method {fit.method}, {state} after {fit.n_iter} iterations",
        f"R2 {fit.r2:.4f}, rho {fit.rho:.4f}",
    ]
    if fit._outliers is not None:
        lines.append(f"{np.count_nonzero(fit._outliers):,} outliers set aside")
    if len(fit.solutions) > 1:
        lines.append(
            "further solutions: rho " + ", ".join(f"{s.rho:.4f}" for s in fit.solutions[1:])
        )
    return lines


def _rows(fit: AceFit) -> list[tuple[str, str, str, str]]:
    ranked = sorted(zip(fit.curves, fit.importance, strict=True), key=lambda pair: -pair[1])
    return [
        (printable(c.name), _kinds.describe(c.kind), f"{sd:.3f}", _shape(c)) for c, sd in ranked
    ]


def text(fit: AceFit) -> str:
    """The heading, then the predictors from the most important down."""
    rows = [_TITLES, *_rows(fit)]
    name, kind, importance = (max(len(row[k]) for row in rows) for k in range(3))
    lines = [f"{a:<{name}}  {b:<{kind}}  {c:>{importance}}  {d}".rstrip() for a, b, c, d in rows]
    return "\n".join([*_heading(fit), "", *lines])


def html(fit: AceFit) -> str:
    """The same as HTML. The classes stop a notebook from reading dollar signs as mathematics."""

    def row(cells: tuple[str, ...], tag: str) -> str:
        style = 'style="text-align:left"'
        return "<tr>" + "".join(f"<{tag} {style}>{escape(c)}</{tag}>" for c in cells) + "</tr>"

    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join(map(escape, _heading(fit)))}</p>"
        f"<table><thead>{row(_TITLES, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in _rows(fit))}</tbody></table></div>"
    )
