"""What openpyxl's streaming reader does not tell of a workbook, read from the XML itself."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import iterparse

from .libraries import openpyxl

#: How the format spells a character that XML cannot hold (ECMA-376, ST_Xstring).
ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")
_BLOCK = 1 << 20


class Doubts(NamedTuple):
    """The cells of a sheet that do not hold what they show. Columns count from 0, rows from 1."""

    #: By column, the rows of formulas that no program has computed.
    uncomputed: dict[int, set[int]]
    #: By column, the first row and the last of each range that is merged downward.
    merged: dict[int, dict[int, int]]


def unescaped(text: str) -> str:
    """``text`` as a spreadsheet shows it."""
    return ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def restore_escapes(book: Any) -> None:
    """Put back the shared strings as stored: openpyxl drops the mark of a literal ``_x000D_``."""
    parts = [name for name in book._archive.namelist() if name.endswith("/sharedStrings.xml")]
    if not (parts and book.worksheets and _holds(book._archive.open(parts[0]), rb"x005F_")):
        return
    with book._archive.open(parts[0]) as stream:
        items = (node for _, node in iterparse(stream) if _name(node) == "si")
        texts = [openpyxl.cell.text.Text.from_tree(node).content for node in items]
    for sheet in book.worksheets:
        sheet._shared_strings = texts


def doubts(sheet: Any) -> Doubts:
    """Parses the sheet only if it has a formula or a merged range."""
    found = Doubts(defaultdict(set), defaultdict(dict))
    if not _holds(sheet._get_source(), rb"[<:](?:f|mergeCell)[\s/>]"):
        return found
    zeros: dict[int, set[int]] = defaultdict(set)
    computed, line = set(), 0
    with sheet._get_source() as stream:
        for _, node in iterparse(stream):
            if _name(node) == "mergeCell":
                left, top, _, bottom = openpyxl.utils.range_boundaries(node.get("ref"))
                if top and bottom > top:
                    found.merged[(left or 1) - 1][top] = bottom
            elif _name(node) == "row":
                line = int(float(node.get("r", line + 1)))
                for j, value in _formulas(node):
                    if value is None:
                        found.uncomputed[j].add(line)
                    elif value == "0":
                        zeros[j].add(line)
                    else:
                        computed.add(j)
                node.clear()
    # XlsxWriter stores 0 for every formula, and asks for the book to be computed on opening.
    if zeros.keys() - computed and _awaits_computing(sheet.parent):
        for j in zeros.keys() - computed:
            found.uncomputed[j] |= zeros[j]
    return found


def _formulas(row: Any) -> list[tuple[int, str | None]]:
    """The column and the stored value of each formula."""
    found, j = [], -1
    for cell in row:
        place = cell.get("r")
        j = openpyxl.utils.coordinate_to_tuple(place)[1] - 1 if place else j + 1
        parts = {_name(part): part.text for part in cell}
        if "f" in parts:
            # A formula that gave empty text says so by its type.
            is_text = cell.get("t") in ("str", "inlineStr") and not parts.keys().isdisjoint(
                ("v", "is")
            )
            found.append((j, parts.get("v") or ("" if is_text else None)))
    return found


def _awaits_computing(book: Any) -> bool:
    parts = [name for name in book._archive.namelist() if name.endswith("workbook.xml")]
    return any(_holds(book._archive.open(p), rb"fullCalcOnLoad=.(?:1|true)") for p in parts)


def _holds(stream: IO[bytes], pattern: bytes) -> bool:
    with stream:
        tail = b""
        while block := stream.read(_BLOCK):
            if re.search(pattern, tail + block):
                return True
            tail = block[-32:]
    return False


def _name(node: Any) -> str:
    return str(node.tag).rpartition("}")[2]
