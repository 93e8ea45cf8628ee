"""Rows are paired by position. Where pandas would pair them otherwise, the user is told."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .warnings import InputWarning, warn


def warn_if_unequal(arguments: Mapping[str, Any]) -> None:
    """Compare the indexes of those ``arguments`` that are pandas objects, or dicts of them."""
    first_name, first = "", None
    for name, argument in arguments.items():
        index = _index(argument)
        if first is None:
            first_name, first = name, index
        elif index is not None and len(index) == len(first) and not first.equals(index):
            warn(
                f"{first_name} and {name} have different pandas indexes, but their rows are paired "
                "by position; to pair them by label use .reindex(), and if position is meant, "
                "pass .to_numpy()",
                InputWarning,
            )
            return


def _index(data: Any) -> Any:
    for part in data.values() if isinstance(data, dict) else (data,):
        if hasattr(type(part), "iloc") and not hasattr(type(part), "__dask_graph__"):
            return part.index
    return None
