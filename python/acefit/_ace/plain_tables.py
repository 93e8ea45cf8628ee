"""What kind of table the user brought: one plain enough for backfitting, or one of counts."""

from __future__ import annotations

import numpy as np

from .._backend.protocol import Column, Table
from .._backend.screening import screen
from .._base.checks import Floats
from .._input import dataset
from .._input.dataset import Count

#: The largest of the papers' examples, Boston, has 506.
MAX_ROWS = 512
#: A stream is measured against the size at which a table in memory would be binned.
MAX_STREAMED_ROWS = 10_000
MAX_PREDICTORS = 10
#: For each level that occurs, "missing" among them.
MIN_LEVEL_OBSERVATIONS = 10
MAX_PAIR_R2 = 0.76
#: Among fewer rows than this, two columns are often that correlated by chance.
MIN_ROWS_FOR_PAIRS = 50
MAX_R2_ON_OTHERS = 0.98
MAX_FREQUENCY_ROWS = 100_000


def is_plain(table: Table, count: Count, max_rows: int = MAX_ROWS) -> bool:
    """Whether the table is small, and has no rare level, heap or near-duplicate columns."""
    columns, responses, weights = table
    if not 0 < count.rows <= max_rows or len(columns) - responses > MAX_PREDICTORS:
        return False
    if count.rows < len(columns[0].values):
        live = dataset.live(table)
        columns = [column._replace(values=column.values[live]) for column in columns]
        weights = None if weights is None else weights[live]
    # Only whole-number weights can stand for several observations each.
    frequencies = weights if count.observations > count.rows else None
    max_pair_r2 = MAX_PAIR_R2 if count.rows >= MIN_ROWS_FOR_PAIRS else MAX_R2_ON_OTHERS
    # No response is missing in a live row.
    with_levels = [own for own in columns[:responses] if own.shape == "categorical" or own.special]
    for column, seen in zip(columns[responses:], screen(columns[responses:]), strict=True):
        if seen.heap_share or seen.closest_r2 > max_pair_r2 or seen.determined > MAX_R2_ON_OTHERS:
            return False
        if seen.has_levels:
            with_levels.append(column)
    return not any(_has_rare_level(column, frequencies) for column in with_levels)


def is_frequency_table(table: Table, count: Count) -> bool:
    """Whether the rows are the cells of a cross table, with whole-number weights as their counts.

    Such a table has its evidence in the weights, so they must not be taken for mere ratios. No row
    repeats, and the rows fill at least a quarter of all the combinations of their values.
    """
    if count.observations <= count.rows or len(table.columns[0].values) > MAX_FREQUENCY_ROWS:
        return False
    cells, combinations = np.zeros(len(table.columns[0].values), np.int64), 1
    for column in table.columns:
        values, codes = np.unique(column.values, return_inverse=True)
        cells, combinations = cells * len(values) + codes, combinations * len(values)
        if combinations > 4 * len(cells) or 2 * len(values) > len(cells):
            return False
    return len(np.unique(cells)) == len(cells)


def _has_rare_level(column: Column, frequencies: Floats | None) -> bool:
    x = column.values
    at_level = np.isnan(x) | (column.shape == "categorical") | np.isin(x, column.special)
    levels = np.unique(np.where(np.isnan(x), np.inf, x)[at_level], return_inverse=True)[1]
    sizes = np.bincount(levels, None if frequencies is None else frequencies[at_level])
    return bool((sizes < MIN_LEVEL_OBSERVATIONS).any())
