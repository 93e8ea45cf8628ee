"""Formulas for a fit's curves.

``terms`` are the building blocks, ``families`` proposes shapes made of them, ``ranking`` scores
those against one curve, and ``model`` puts the winners together and refits them.
"""

from .form import Form
from .model import ClosedForms, closed_forms

__all__ = ["ClosedForms", "Form", "closed_forms"]
