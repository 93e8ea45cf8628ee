"""Users' text, made safe to show."""

from collections.abc import Sequence

_MAX_LISTED = 12


def printable(text: str) -> str:
    """``text`` with its control characters spelt out, so that it cannot break a layout."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listed(names: Sequence[str]) -> str:
    """Columns as a message names them: "column 'a'", or "columns 'a', 'b' and 'c'"."""
    shown = list(map(repr, names[:_MAX_LISTED]))
    if len(names) > _MAX_LISTED:
        shown.append(f"{len(names) - _MAX_LISTED:,} more")
    if len(shown) == 1:
        return f"column {shown[0]}"
    return f"columns {', '.join(shown[:-1])} and {shown[-1]}"
