"""Keeps importable the module paths that pickles of earlier releases name.

A pickle stores the module of each class and function in it. Whenever one of those moves, its old
path goes here, for good.
"""

import sys
from importlib import import_module

#: From the old path to the module that now has its names; both are under ``acefit``.
MOVED = {
    "_atomic": "_base.atomic",
    "_checks": "_base.checks",
    "_curve": "_curves.curve",
    "_data": "_input.dataset",
    "_document": "_ace.result",
    "_fit": "_ace.api",
    "_kinds": "_input.kinds",
    "_protocol": "_backend.protocol",
    "_resistant": "_smoothing.medians",
    "_result": "_ace.result",
    "_saving": "_loading",
    "_smooth": "_smoothing.result",
    "_spec": "_input.column_spec",
    "_warnings": "_base.warnings",
}


def register_old_paths() -> None:
    """Make each old path another name for its module."""
    for old, new in MOVED.items():
        sys.modules[f"acefit.{old}"] = import_module(f"acefit.{new}")
