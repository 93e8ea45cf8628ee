"""The report's HTML. Every piece of text passes through ``_tag``, which escapes it."""

from __future__ import annotations

from collections.abc import Container, Sequence
from html import escape

from .._additive.result import AdditiveFit
from .._base.text import printable
from .findings import Findings
from .pictures import Pictures, pictures
from .style import CSS
from .wording import plainly

#: A formula is shown if it reproduces this share of its curve's variance.
MIN_FORM_R2 = 0.95
#: The whole equation is shown if it loses at most this much R2, and has at most so many columns.
MAX_LOSS, MAX_EQUATION_COLUMNS = 0.02, 12
#: A curve with less than this share of the largest importance is too slight for a formula.
MIN_IMPORTANCE = 0.02

_HEAD = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def _tag(name: str, text: str, style: str = "") -> str:
    opening = f'<{name} class="{style}">' if style else f"<{name}>"
    return f"{opening}{escape(printable(text))}</{name}>"


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]], numbers: Container[int]) -> str:
    def line(cells: Sequence[str], name: str) -> str:
        inner = (_tag(name, cell, "number" * (k in numbers)) for k, cell in enumerate(cells))
        return f"<tr>{''.join(inner)}</tr>\n"

    body = "".join(line(cells, "td") for cells in rows)
    head = f"<thead>{line(titles, 'th')}</thead>"
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def html(fit: AdditiveFit, found: Findings, title: str | None, remarks: Sequence[str]) -> str:
    """The whole page."""
    response = ", ".join(spec.name for spec in fit._schema.specs[: fit._schema.responses])
    title, summary, drawn = title or f"What predicts {response}", fit._summary(), pictures(fit)
    scores = (
        f"<div>{_tag('span', name)}{_tag('b', f'{value:.3f}')}{_tag('span', text, 'quiet')}</div>"
        for name, value, text in found.scores
    )
    parts = [
        _HEAD,
        _tag("title", title),
        f"<style>{CSS}</style>\n</head>\n<body>\n<main>",
        _tag("h1", title),
        _tag("p", ". ".join(summary.heading) + ".", "quiet"),
        f'<div class="scores">{"".join(scores)}</div>' * bool(found.scores),
        _tag("p", found.method, "quiet") * bool(found.method),
        *_cautions(found, remarks),
        _tag("h2", "Which columns matter"),
        _tag("p", "A column's importance is how far its curve typically moves the sum of curves."),
        drawn.importance,
        *_curves(fit, response, drawn),
        *_formulas(fit, found),
        _tag("h2", "Every column"),
        _table(summary.titles, summary.rows, range(2, len(summary.titles) - 1)),
        _tag(
            "p",
            "The edf says how much a curve bends: 1 is a straight line, and 0 is no effect. "
            "Concurvity is the share of a curve that the other columns can reproduce.",
            "quiet",
        )
        * ("edf" in summary.titles),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _cautions(found: Findings, remarks: Sequence[str]) -> list[str]:
    messages: dict[tuple[str, str], list[str]] = {}
    for warning in found.warnings:
        messages.setdefault(plainly(warning.category), []).append(str(warning.message))
    if remarks:
        messages["Notes from reading the file.", ""] = list(dict.fromkeys(remarks))
    boxes = [
        f'<div class="warning"><p>{_tag("b", headline)} {_tag("span", meaning)}</p>'
        + "".join(_tag("p", f"{text[:1].upper()}{text[1:]}.", "quiet") for text in texts)
        + "</div>"
        for (headline, meaning), texts in messages.items()
    ]
    return [_tag("h2", "Warnings"), *(boxes or [_tag("p", "The fit raised no warnings.")])]


def _curves(fit: AdditiveFit, response: str, drawn: Pictures) -> list[str]:
    picture = fit._picture()
    model = (
        f"The model puts {response} on a new scale, θ, on which the columns' effects, φ, add up."
        if picture.has_theta
        else "The columns' effects, φ, add up on the scale of the model's link."
    )
    guide = [
        "Each φ shows what goes with a change in one column while the others stay the same, "
        "which need not be a cause. All share one scale, and 0 is the average.",
    ]
    key = [
        "Shading and pale bars are 95% confidence bands."
        if picture.inference
        else "This fit has no confidence bands; one with shrink=True would.",
        "Along the floor, ticks show where the rows lie, and grey bars how many each label has.",
        "Triangles and arrows mark what lies outside a panel.",
    ]
    if any(len(own.curves) > 1 for own in picture.inference):
        key.append("Dots around a line are the effects of single values, and the line their trend.")
    if drawn.predictors < len(fit.curves):
        key.append(f"These are the {drawn.predictors} most important of {len(fit.curves):,}.")
    return [
        _tag("h2", "The curves"),
        _tag("p", " ".join([model, *guide])),
        _tag("p", " ".join(key), "quiet"),
        f'<div class="panels">{"".join(drawn.panels)}</div>',
    ]


def _formulas(fit: AdditiveFit, found: Findings) -> list[str]:
    forms, parts = found.forms, [_tag("h2", "Formulas")]
    if forms is None or isinstance(forms, str):
        return [*parts, _tag("p", forms)] if forms else []
    count, sizes = fit._schema.responses, fit._model.deviations
    by_size = sorted(enumerate(forms), key=lambda pair: (pair[0] >= count, -sizes[pair[0]]))
    rows = [
        (f"{'θ' if j < count else 'φ'}({form.column})", f"{form.r2:.1%}", form.formula)
        for j, form in by_size
        if form.name not in ("levels", "spline", "constant")
        and form.r2 >= MIN_FORM_R2
        and sizes[j] >= MIN_IMPORTANCE * max(sizes[count:])
    ]
    short = len(fit.curves) <= MAX_EQUATION_COLUMNS and all(f.name != "spline" for f in forms)
    if rows and short and forms.r2 >= fit._model.r2 - MAX_LOSS:
        text = f"One equation does about as well as the curves, with R² {forms.r2:.3f}."
        if "score(" in forms.formula:
            text += " A score is the label's height in its panel above."
        parts += [_tag("p", text), _tag("code", forms.formula, "equation")]
    if not rows:
        return [*parts, _tag("p", "No simple formula follows any of the curves closely.")]
    text = (
        f"These formulas match at least {MIN_FORM_R2:.0%} of their curve's variance. They hold "
        "within the range of the data, and not for missing values."
    )
    return [*parts, _tag("p", text), _table(("curve", "match", "formula"), rows, [1])]
