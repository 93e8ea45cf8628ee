"""What each warning means for someone who only reads the results."""

from __future__ import annotations

from .._base import warnings as classes

_PLAIN: dict[type, tuple[str, str]] = {
    classes.ConcurvityWarning: (
        "Some columns carry the same information.",
        "The data cannot say which of them an effect belongs to. Read their curves together, and "
        "do not quote one alone. Predictions are not harmed.",
    ),
    classes.SeparationWarning: (
        "In some group of rows the outcome never varies.",
        "That effect's direction is clear, but not its size. A column may give the answer away.",
    ),
    classes.IdentifierWarning: (
        "A column looks like an identifier.",
        "Nearly every row has a label of its own, so its scores say nothing about new rows.",
    ),
    classes.SparseLevelWarning: (
        "Some labels are very rare.",
        "Their scores rest on a handful of rows, and are mostly chance.",
    ),
    classes.OverfitWarning: (
        "There are few rows for so flexible a model.",
        "It follows chance as well as real effects, so only held-out figures show how good it is.",
    ),
    classes.ConvergenceWarning: (
        "The fit did not settle.",
        "The curves may change if it is run longer or without its outliers.",
    ),
    classes.ConstantColumnWarning: (
        "A column never varies.",
        "So these data cannot show whether it matters.",
    ),
    classes.HeapWarning: (
        "One value fills most of a column.",
        "That column's curve is unreliable at its other values.",
    ),
    classes.CloseSolutionsWarning: (
        "Quite different curves fit about as well.",
        "Another sample could give other shapes, so do not lean on these.",
    ),
}


def plainly(category: type) -> tuple[str, str]:
    """A headline, and what follows from it."""
    known = (_PLAIN[base] for base in category.__mro__ if base in _PLAIN)
    return next(known, ("Something needs a look.", ""))
