"""Column names: made distinct, and looked up."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence

from .labels import tidy
from .table import Note, quoted


def clean_name(name: str) -> str:
    """A name without the spaces and line breaks that a header cell may hold."""
    return re.sub(r"\s+", " ", tidy(name))


def distinct_names(header: Sequence[str], note: Note) -> list[str]:
    """One name a column: ``column3`` for an empty third, ``x_2`` for a second ``x``."""
    given = [clean_name(cell) for cell in header]
    reserved, names = set(given), dict[str, None]()
    for position, name in enumerate(given, 1):
        base = new = name or f"column{position}"
        copy = 1
        while new in names or (new != name and new in reserved):
            copy += 1
            new = f"{base}_{copy}"
        if name and new != name:
            note(f"the name {quoted(name)} is repeated: column {position} is called {quoted(new)}")
        names[new] = None
    return list(names)


def require_columns(wanted: Iterable[str], names: Sequence[str]) -> list[int]:
    """The position in ``names`` of each of ``wanted``, or an error that suggests a name.

    Case counts only where it tells two columns apart.
    """
    known = {clean_name(name): position for position, name in enumerate(names)}
    positions = []
    for name in wanted:
        alike = [k for other, k in known.items() if other.casefold() == clean_name(name).casefold()]
        if clean_name(name) not in known and len(alike) != 1:
            folded = {other.casefold(): other for other in names}
            if close := difflib.get_close_matches(name.casefold(), folded, n=1):
                hint = f"did you mean {quoted(folded[close[0]])}?"
            else:
                listed = ", ".join(map(quoted, names[:12])) + (", ..." if len(names) > 12 else "")
                hint = f"the columns are {listed} (if not, give --header-row or --delimiter)"
            raise ValueError(f"no column {quoted(name)}; {hint}")
        positions.append(known.get(clean_name(name), alike[0]))
    return positions
