"""A report's pictures, as SVG whose text is still text. Each panel is apart, so that they wrap."""

from __future__ import annotations

import io
import re
import warnings
from typing import TYPE_CHECKING, NamedTuple

from .._additive.result import AdditiveFit
from .._plots import curve
from .._plots.fit import PANEL_SIZE, chosen, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BARS = 20
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "acefit"}


class Pictures(NamedTuple):
    """Each is one ``svg`` element."""

    importance: str
    panels: list[str]
    #: How many predictors have a panel.
    predictors: int


def pictures(fit: AdditiveFit) -> Pictures:
    """Draw without pyplot, so that no window opens and the caller's figures and style stay."""
    import matplotlib.style

    picture = fit._picture()
    ranked = chosen(picture, None, ranked=True)
    curves = picture.curves[: picture.responses * picture.has_theta]
    curves += [fit.curves[j] for j in ranked]
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The reader's browser has the letters that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        width, height = PANEL_SIZE
        panels = [_axes(width, height + curve.room_below(own)) for own in curves]
        if picture.has_theta and picture.rows is not None:
            panels.append(_axes(width, height))
        draw(picture, panels, [fit.curves[j].name for j in ranked], False, True, True)
        bars = _axes(5, 0.9 + 0.23 * min(len(fit.curves), _MAX_BARS))
        fit.plot_importance(bars, max_columns=_MAX_BARS)
        importance, *drawn = (_svg(ax, f"p{k}-") for k, ax in enumerate([bars, *panels]))
    return Pictures(importance, drawn, len(ranked))


def _axes(width: float, height: float) -> Axes:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained").add_subplot()


def _svg(ax: Axes, prefix: str) -> str:
    """The figure, fit to stand in a page beside others: its ids get the ``prefix``."""

    def tidied(match: re.Match[str]) -> str:
        tag = re.sub(r' xmlns(:\w+)?="[^"]*"', "", match[0])
        tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag)
        return re.sub(r"(\.\d\d)\d+", r"\1", tag)

    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    ax.figure.figure.savefig(text, format="svg", metadata=blank)
    svg = text.getvalue()
    # Angle brackets in a user's text are escaped, so this finds only tags.
    return re.sub(r"<[^>]*>", tidied, svg[svg.index("<svg") :])
