"""Sphinx's settings. ``./run docs`` builds the manual."""

import inspect
import sys
from pathlib import Path

from sphinx.ext.autodoc.mock import mock
from sphinx.util.inspect import signature, stringify_signature

# The docstrings are read from the checkout, which imports without its compiled extension.
sys.path.insert(0, str(Path(__file__).parents[1] / "python"))

project = html_title = "acefit"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
myst_heading_anchors = 3
toc_object_entries_show_parents = "hide"
# Only dashes: the quotes in docstrings are those of Python's strings.
smartquotes_action = "D"

autodoc_mock_imports = ["dask", "distributed", "sklearn"]
autodoc_typehints = "none"
napoleon_google_docstring = False
# Types such as "array of shape (n,)" are prose, and are not to be looked up as names.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

_ENTRIES = {
    "Functions": ".. autofunction:: {}",
    "Classes": """.. autoclass:: {}
   :members:
   :inherited-members: Sequence, tuple, _MockObject
   :special-members: __call__""",
    "Warnings": ".. autoexception:: {}\n   :show-inheritance:",
}


def _list_public_names(app, page, source):
    """Append to a page of reference/ an entry for each name in its module's ``__all__``."""
    if not page.startswith("reference/"):
        return
    import acefit

    stem = page.removeprefix("reference/")
    with mock(autodoc_mock_imports):
        module = acefit if stem == "acefit" else getattr(acefit, stem)
    groups = {heading: [] for heading in _ENTRIES}
    for name in module.__all__:
        thing = getattr(module, name)
        if module is not acefit and getattr(acefit, name, None) is thing:
            continue
        if inspect.isclass(thing):
            groups["Warnings" if issubclass(thing, Warning) else "Classes"].append(name)
        elif callable(thing):
            groups["Functions"].append(name)
    for heading, names in groups.items():
        if names:
            entries = map(_ENTRIES[heading].format, names)
            source[0] += "\n\n".join(["", f"{heading}\n{'-' * len(heading)}", *entries, ""])


def _constructor(app, what, name, thing, options, arguments, returns):
    """Show how to make what users make; results come from functions."""
    if what != "class":
        return None
    if name.startswith("acefit.sklearn."):
        own = signature(thing.__init__, bound_method=True)
        return stringify_signature(own, show_annotation=False, show_return_annotation=False), None
    made = name.startswith("acefit.smoothers.") or "Parameters\n" in thing.__doc__
    return None if made else ("", None)


def _keep_first_line(app, what, name, thing, options, lines):
    """Napoleon takes whatever precedes a colon in a property's first line for its type."""
    if what in ("property", "attribute") and lines:
        lines[:0] = ["..", ""]


def _skip_borrowed(app, what, name, member, skip, options):
    """Leave out members whose only docstring is Python's own."""
    borrowed = (member.__doc__ or "").startswith("Alias for field number")
    return True if borrowed or (name == "__call__" and not member.__doc__) else None


def setup(app):
    app.connect("source-read", _list_public_names)
    app.connect("autodoc-process-signature", _constructor)
    app.connect("autodoc-process-docstring", _keep_first_line, priority=400)
    app.connect("autodoc-skip-member", _skip_borrowed)
