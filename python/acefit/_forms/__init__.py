"""Formulas for a fit's curves.

``terms`` are the building blocks, ``families`` proposes shapes made of them, ``ranking`` scores
those against one curve on the rows of ``sample``, ``model`` puts the winners together, and
``refit`` gives them their final coefficients.
"""

from .form import Form
from .model import ClosedForms, closed_forms

__all__ = ["ClosedForms", "Form", "closed_forms"]
