"""Missing values, and one spelling for each level.

A label depends on its own cell alone, never on the rest of its column, so that the levels of a
later file match those a model was fitted on.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .libraries import Array, matches, only, pa, pc

_ALWAYS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "NaT", "#N/A", "\\N"]
# These can be levels, so they are missing only among numbers and dates. Compared in lower case.
_AMONG_NUMBERS = ["na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing"]
_AMONG_NUMBERS += ["-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "#na", "#nv"]
SPREADSHEET_ERRORS = ["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!"]
SPREADSHEET_ERRORS += ["#calc!", "#field!", "#blocked!", "#connect!", "#busy!", "#unknown!"]
SPREADSHEET_ERRORS += ["#getting_data", "#external!", "#python!", "#timeout!", "#error!"]
MISSING = frozenset([word.lower() for word in _ALWAYS] + _AMONG_NUMBERS + SPREADSHEET_ERRORS)

# A workbook's own fractions get this exponent, which no decimal comma or grouping can claim.
NATIVE = "e+00"
# What a spreadsheet may take for the start of a formula.
FORMULA = r"(?:\s*[=+\-@]|[\t\r])"

_TRUTH = dict.fromkeys(["WAHR", "VRAI", "VERDADERO"], "true")
_TRUTH |= dict.fromkeys(["FALSCH", "FAUX", "FALSO"], "false")
_PLAIN = r"[A-Za-z][ -~]*|[0-9][ -+\-/-~]*"


def without(values: Array, spellings: Iterable[str], *, fold: bool = False) -> Array:
    """``values`` with ``spellings`` as null."""
    found = pc.is_in(pc.ascii_lower(values) if fold else values, pa.array(spellings, pa.string()))
    return only(values, pc.invert(found)) if pc.any(found).as_py() else values


def present(values: Array, na: Iterable[str], *, categories: bool = False) -> Array:
    """Trimmed text, null where it is missing in any kind of column.

    Stored ``categories`` have nulls of their own, so among them "NA" is a label: Namibia, say.
    """
    return without(pc.utf8_trim_whitespace(values), [*([""] if categories else _ALWAYS), *na])


def tidy(text: str) -> str:
    """``text`` trimmed and composed, without the marks that reading and writing add."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\ufeff\u200b")
    if re.fullmatch(r"-?\d+\.\d+" + re.escape(NATIVE), text):
        return text.removesuffix(NATIVE)
    return text[1:].strip() if re.match("'" + FORMULA, text) else text


def _label(text: str, decimal: str | None) -> str:
    text = tidy(text)
    if text.lower() in ("true", "false"):
        return text.lower()
    if decimal == "," and re.fullmatch(r"-?\d+,\d+", text):
        text = text.replace(",", ".")
    if whole := re.fullmatch(r"(-?\d+)\.00?|(\d{4}-\d\d-\d\d)[ T]00:00:00(?:\.0+)?", text):
        return whole[1] or whole[2]
    if moment := re.fullmatch(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:\.0+)?", text):
        return f"{moment[1]} {moment[2]}"
    return _TRUTH.get(text, text)


def to_labels(values: Array, decimal: str | None) -> Array:
    """The level that each of ``values`` stands for."""
    levels = pc.unique(values).drop_null()
    special = matches(levels, "|".join([r"(?i:true|false)|\d{4}-.*:.*", *_TRUTH]))
    odd = levels.filter(special | ~matches(levels, _PLAIN))
    old = odd.to_pylist()
    new = [_label(level, decimal) for level in old]
    if new == old:
        return values
    return pc.coalesce(pa.array(new, pa.string()).take(pc.index_in(values, odd)), values)
