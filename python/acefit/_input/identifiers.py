"""Columns of labels that name the rows rather than group them."""


def is_identifier(levels: int, rows: float) -> bool:
    """Whether a categorical column has so many levels that it can fit almost anything."""
    return levels >= 5 and levels > rows / 2
