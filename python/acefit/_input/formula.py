"""Formulas such as ``"price ~ carat + cut"``. They select columns, and nothing in them is run."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, NamedTuple

from .._base import extras
from . import frames

#: What stands between the signs ~ and +, with backquoted names kept whole.
_TERM = re.compile(r"(?:`[^`]*`|[^~+`])+")
_EXAMPLE = "write it as 'y ~ a + b' or 'y ~ . - id', with backquotes around a name like `a b`"


class Selection(NamedTuple):
    """Columns by their positions in the table."""

    responses: tuple[int, ...]
    predictors: tuple[int, ...]
    #: Those that the formula spells out, as opposed to those that "." brings in.
    spelt: frozenset[int] = frozenset()


@lru_cache(maxsize=8)
def select(formula: str, names: tuple[str, ...], taken: frozenset[int]) -> Selection:
    """Read a formula over columns of these ``names``. "." leaves out those that are ``taken``."""
    formulaic = extras.require("formulaic", "formula")
    index = {name: j for j, name in enumerate(names)}
    try:
        # The parser sees only signs and stand-ins like c7, so no name can be mistaken for syntax.
        words = [_word(token, index) for token in _tokens(formula, index)]
        left, _, right = " ".join(words).partition("~")
        if not re.fullmatch(r" *c\d+( \+ c\d+)* *", left) or "~" in right:
            raise ValueError(f"the formula {formula!r} needs its response before one ~; {_EXAMPLE}")
        free = [f"c{j}" for j in range(len(names)) if j not in taken]
        terms = formulaic.parser.DefaultFormulaParser().get_terms(
            f"{left}~{right}", context={"__formulaic_variables_available__": free}
        )
    except formulaic.errors.FormulaicError:
        raise ValueError(f"cannot read the formula {formula!r}; {_EXAMPLE}") from None
    if "1" not in map(str, terms.rhs):
        raise ValueError(f"the formula {formula!r} drops the intercept, which every model here has")
    responses, predictors = (
        tuple(int(str(term)[1:]) for term in side if str(term) != "1")
        for side in (terms.lhs, terms.rhs)
    )
    if both := set(responses) & set(predictors):
        raise ValueError(
            f"column {names[min(both)]!r} is on both sides of the formula; take it off one"
        )
    return Selection(responses, predictors, frozenset(int(w[1:]) for w in words if w[0] == "c"))


def _tokens(formula: str, index: dict[str, int]) -> list[Any]:
    from formulaic.parser.algos import tokenize

    def quoted(term: re.Match[str]) -> str:
        """A whole term that is a column's name is that column, whatever signs it holds."""
        name = term[0].strip()
        return f" `{name}` " if name in index and name != "." and "`" not in name else term[0]

    return list(tokenize(_TERM.sub(quoted, formula)))


def _word(token: Any, index: dict[str, int]) -> str:
    text, kind = str(token.token), token.kind.value
    if kind == "name" or (kind == "value" and text != "." and text in index):
        if text not in index:
            frames.find(list(index), text)
        return f"c{index[text]}"
    if kind != "python" and re.fullmatch(r"[~+\-]+|[().01]", text):
        return text
    if kind == "operator" and text in (":", "*", "/", "in"):
        remedy = "for an interaction, add the product or the combined label to the table"
    elif text.startswith("offset("):
        remedy = "where a model takes an offset, pass offset='name'"
    else:
        remedy = "to use a computed column, add it to the table"
    raise ValueError(
        f"a formula only selects columns, with +, - and '.', so it cannot hold {text!r}. The fit "
        "finds each column's transformation itself, and kinds constrains it, as in "
        f"kinds={{'x': 'linear'}} or 'categorical' (y_kind for the response); {remedy}"
    )
