"""The response, the offset and the weights of a generalized additive model, checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.protocol import LARGEST, Column
from .._base import checks
from .._base.checks import Floats
from .._input import dataset, raw_column
from .._input.column_spec import Spec
from .._input.dataset import Data
from .._input.raw_column import Ranks
from .family import Family

_MAX_SIZE = 1e100


def numeric(data: Data, family: Family) -> Data:
    """The table with y as numbers. Of two labels, the second counts as 1."""
    if data.schema.responses != 1:
        raise ValueError(
            f"y has {data.schema.responses} columns, but a GAM has one response; for successes "
            "and failures, give the share of successes, with their total as weights"
        )
    spec, values = data.schema.specs[0], data.table.columns[0].values
    labels = spec.unit.labels if isinstance(spec.unit, Ranks) else spec.levels
    if spec.unit in ("date", "duration"):
        raise TypeError(f"the response {spec.name!r} holds {spec.unit}s; convert it to numbers")
    fitted = Spec(spec.name, "linear")
    if labels:
        codes = np.nan_to_num(values, nan=-1).astype(np.intp)
        texts = [label for label in labels if isinstance(label, str)]
        if family.name == "binomial":
            seen = _two_classes(spec.name, labels, np.where(data.live(), codes, -1))
            fitted = Spec(spec.name, "categorical", tuple(labels[k] for k in seen))
            numbers = np.full(len(labels) + 1, np.nan)
            numbers[seen] = 0, 1
        elif texts:
            raise TypeError(
                f"the response {spec.name!r} holds labels such as {texts[0]!r}, but "
                f"family={family.name!r} needs numbers; for two labels use family='binomial'"
            )
        else:
            numbers = np.array([*labels, np.nan], dtype=np.float64)
        values = raw_column.looked_up(numbers, codes)
    table = data.table._replace(columns=[Column(values, "linear"), *data.table.columns[1:]])
    data = Data(data.schema._replace(specs=[fitted, *data.schema.specs[1:]]), table)
    require_in_range(fitted, values, family)
    return data


def _two_classes(name: str, labels: tuple[Any, ...], codes: Any) -> list[int]:
    seen: list[int] = np.flatnonzero(np.bincount(codes + 1)[1:]).tolist()
    if len(seen) > 2:
        row = sorted(np.unique(codes[codes >= 0], return_index=True)[1])[2]
        row = np.flatnonzero(codes >= 0)[row]
        raise ValueError(
            f"the response {name!r} has {len(seen):,} labels, the third being "
            f"{labels[codes[row]]!r} in row {row}, but family='binomial' takes two; merge them, "
            "or use acefit.sklearn.GAMClassifier"
        )
    if len(seen) < 2:
        raise _constant(name)
    return seen


def _constant(name: str) -> ValueError:
    return ValueError(f"the response {name!r} is constant in the rows fitted; it must vary")


def require_in_range(spec: Spec, y: Floats, family: Family) -> None:
    """Refuse the first value that the family cannot give."""
    ends = np.array([np.fmin.reduce(y, initial=0.5), np.fmax.reduce(y, initial=0.5)])
    if abs(ends).max() <= LARGEST and not np.any(family.excludes(ends)):
        return
    dataset.refuse_infinities(spec, Column(y, "linear"))
    if np.any(outside := family.excludes(y)):
        row = int(np.argmax(outside))
        raise ValueError(
            f"the response {spec.name!r} is {float(y[row])!r} in row {row}, but for "
            f"family={family.name!r} it must {family.rule}"
        )


def require_variation(data: Data, family: Family, offset: Floats | None) -> None:
    """A constant y says something only beside an offset, and if it is not at its range's end."""
    y, live = data.table.columns[0].values, data.live()
    low, high = y.min(where=live, initial=np.inf), y.max(where=live, initial=-np.inf)
    ends = {"binomial": (0, 1), "poisson": (0,)}.get(family.name, ())
    if low == high and (offset is None or low in ends):
        raise _constant(data.schema.specs[0].name)
    if family.name != "gaussian" and not 1 / _MAX_SIZE < high < _MAX_SIZE:
        raise ValueError(
            f"the largest value of the response {data.schema.specs[0].name!r} is {high:.3g}, and "
            "the deviance would lose its digits; rescale it"
        )


def read_offset(offset: Any, rows: int, needed: Any = True) -> Floats | None:
    """One number for all rows or for each, which must be finite where it is ``needed``."""
    if offset is None:
        return None
    values = checks.floats(offset, "offset")
    values = np.full(rows, values) if values.ndim == 0 else checks.vector(values, "offset", rows)
    if (wrong := ~np.isfinite(values) & needed).any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"the offset is {'missing' if np.isnan(values[row]) else 'infinite'} in row {row}; "
            "leave out such rows, as those with an exposure of 0"
        )
    return values


def dispersion_rule(data: Data, family: Family, counts: bool) -> tuple[bool, float | None, float]:
    """Whether the weights count rows; the dispersion if it is known; and the least it can be.

    Whole weights of a binomial response are trials. Other weights of 0s and 1s only say how much
    each row matters, so the dispersion is the one that cancels their scale.
    """
    if family.name in ("gaussian", "gamma"):
        return counts, None, 0.0
    y, weights, live = data.table.columns[0].values, data.table.weights, data.live()
    scale = 1.0
    if weights is not None and not counts:
        own = weights[live]
        scale = float(np.average(own, weights=own))
    if family.name == "poisson":
        return counts, None, min(scale, 1.0)
    if ((y > 0) & (y < 1) & live).any():
        return counts, None, 0.0 if weights is None else min(scale, 1.0)
    if weights is not None and not (weights % 1).any():
        return True, 1.0, 0.0
    return counts, scale, 0.0
