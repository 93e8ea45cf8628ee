"""A fit in words, for a terminal and for a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from html import escape
from typing import NamedTuple

import numpy as np

from .._backend.protocol import Model
from .._base.checks import Floats
from .._base.text import printable
from .._input.kinds import describe
from .curve import Curve


def moves(values: Floats, slack: float) -> tuple[bool, bool]:
    """Whether the values ever rise, and ever fall, by more than this share of their range."""
    least = slack * np.ptp(values) if len(values) else 0
    rise, fall = values - np.minimum.accumulate(values), np.maximum.accumulate(values) - values
    return bool((rise > least).any()), bool((fall > least).any())


def shape(curve: Curve) -> str:
    """A curve in a few words: its direction, its levels and its share of missing values."""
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


class Summary(NamedTuple):
    """Some lines of heading, then a table. Its text must already be ``printable``."""

    heading: list[str]
    titles: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def text(self) -> str:
        """For a terminal. The columns between the second and the last hold numbers."""
        rows = [self.titles, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

        def line(cells: tuple[str, ...]) -> str:
            padded = (
                cell.rjust(width) if 2 <= k < len(cells) - 1 else cell.ljust(width)
                for k, (cell, width) in enumerate(zip(cells, widths, strict=True))
            )
            return "  ".join(padded).rstrip()

        return "\n".join([*self.heading, "", *map(line, rows)])

    def html(self) -> str:
        """For a notebook. The classes stop it from reading dollar signs as mathematics."""

        def row(cells: tuple[str, ...], tag: str) -> str:
            style = 'style="text-align:left"'
            inner = "".join(f"<{tag} {style}>{escape(cell)}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{'<br>'.join(map(escape, self.heading))}</p>"
            f"<table><thead>{row(self.titles, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in self.rows)}</tbody></table></div>"
        )


def predictor_table(heading: list[str], curves: list[Curve], model: Model, count: int) -> Summary:
    """The predictors, which follow ``count`` responses, from the most important down."""

    def row(j: int) -> tuple[str, ...]:
        curve = curves[j]
        name, kind = printable(curve.name), describe(curve.kind)
        numbers = [f"{model.deviations[j]:.3f}"]
        if model.inference:
            numbers += [f"{model.inference[j].edf:.1f}", f"{model.inference[j].concurvity:.2f}"]
            if len(model.inference[j].curves) > 1:
                trend = Curve(curve._spec, model.inference[j].curves[1], False)
                return name, kind, *numbers, f"{shape(trend)}, with effects of single values"
        return name, kind, *numbers, shape(curve)

    ranked = sorted(range(count, len(curves)), key=lambda j: -model.deviations[j])
    numbers = ("importance", "edf", "concurvity") if model.inference else ("importance",)
    return Summary(heading, ("column", "kind", *numbers, "shape"), list(map(row, ranked)))


class Summarised(ABC):
    """A result that prints as its summary, in a terminal and in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def summary(self) -> str:
        """The fit as a small table of text."""
        return self._summary().text()

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._summary().html()
