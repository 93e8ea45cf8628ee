"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """``text`` with its control characters spelt out, so that it cannot break a layout."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
