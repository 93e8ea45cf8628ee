"""Maximal correlation: of two variables, of every pair in a table, and as a test."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._ace.options import Request
from .._backend import native
from .._backend.protocol import Table
from .._backend.threads import job
from .._base import checks, indexes
from .._base.checks import Floats, Seed
from .._base.progress import Progress, reporting
from .._base.text import printable
from .._base.warnings import OverfitWarning, warn
from .._input import dataset, frames
from .._input.column_spec import Spec
from .._input.dataset import Count, Kinds
from .._input.kinds import Kind
from .._input.schema import errors_with_column_names
from .._plots.analysis import matrix
from .correlation_warnings import Estimate, review_columns, review_pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_MATRIX_COLUMNS = 2000


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    """Pairwise maximal correlations. Index it by names or positions, or use it as an array.

    Attributes
    ----------
    names
        The columns' names.
    values
        The correlations, shape (p, p).
    """

    names: list[str]
    values: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``values``."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        return self.values[
            tuple(frames.find(self.names, k) if isinstance(k, str) else k for k in parts)
        ]

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw it as a heat map."""
        return matrix(ax, self.names, self.values)

    def __str__(self) -> str:
        names = list(map(printable, self.names))
        side, widths = max(map(len, names)), [max(len(name), 5) for name in names]
        rows = [names, *([f"{value:.3f}" for value in row] for row in self.values)]
        return "\n".join(
            f"{name:<{side}}  " + "  ".join(map(str.rjust, row, widths))
            for name, row in zip(["", *names], rows, strict=True)
        )


@dataclass(frozen=True)
class IndependenceResult:
    """The result of ``independence_test``. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic
        The maximal correlation.
    pvalue
        The share of pairings, the observed one among them, whose statistic is at least as large.
    null_distribution
        The statistic of each random pairing.
    """

    statistic: float
    pvalue: float
    null_distribution: Floats = field(repr=False)

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def maximal_correlation(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    x_kind: Kind = "auto",
    y_kind: Kind = "auto",
    method: str = "auto",
    n_jobs: int | None = None,
) -> float:
    """The largest correlation between a function of ``x`` and a function of ``y``, in [0, 1].

    It is symmetric, and 0 in the population only under independence; a sample of n rows gives a
    few times ``n ** -0.5`` even then. Rows that lack either value are left out. A constant gives 0,
    with a warning. Values that fewer than five rows hold are merged, and there is a warning if
    the result still rests on few rows. The keywords are as for ``ace_fit``.

    Parameters
    ----------
    x, y
        One column each, of numbers, dates or labels.
    x_kind, y_kind
        The kind of each function.

    Returns
    -------
    float
        The correlation.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 200)
    >>> round(acefit.maximal_correlation(x, x**2), 2)
    1.0
    """
    specs, table, count = _pair(x, y, weights, x_kind, y_kind)
    return float(_correlations(specs, table, count, [(0, 1)], method, n_jobs, None)[0])


def maximal_correlation_matrix(
    table: Any,
    *,
    weights: Any = None,
    kinds: Kinds = None,
    method: str = "auto",
    n_jobs: int | None = None,
    progress: Progress = False,
) -> CorrelationMatrix:
    """``maximal_correlation`` of every two columns, each over the rows where both are present.

    A pair with fewer than five such rows, or with a column that is constant on them, gives 0, with
    a warning. The keywords are as for ``ace_fit``; ``progress`` counts the pairs.

    Parameters
    ----------
    table
        In any form that ``ace_fit`` takes as ``X``.

    Returns
    -------
    CorrelationMatrix
        Symmetric, with a row and a column for each column of the table.

    Examples
    --------
    >>> a, b = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    >>> matrix = acefit.maximal_correlation_matrix({"a": a, "b": b, "square": a**2})
    >>> print(matrix["a", "square"] > 0.99, matrix["a", "b"] < 0.3)
    True True
    """
    source = frames.frame(table, "X")
    indexes.warn_if_unequal({"table": table, "weights": weights})
    size = checks.integer(len(source.names), "the number of columns", 1, MAX_MATRIX_COLUMNS)
    specs, columns = map(list, zip(*dataset.typed(source, kinds, "kinds"), strict=True))
    checked = Table(columns, 0, dataset.rescaled_weights(weights, source.rows))
    count = dataset.enough_rows(dataset.count(checked))
    present = [dataset.live(Table([column], 1, checked.weights)) for column in columns]
    pairs: list[tuple[int, int]] = []
    sparse: list[tuple[int, int]] = []
    for j, k in itertools.combinations(range(size), 2):
        enough = np.count_nonzero(present[j] & present[k]) >= min(dataset.MIN_ROWS, count.rows)
        (pairs if enough else sparse).append((j, k))
    values = np.eye(size)
    with reporting(progress, len(pairs), "pairs") as report:
        found = _correlations(specs, checked, count, pairs, method, n_jobs, report)
    for (j, k), value in zip(pairs, found, strict=True):
        values[j, k] = values[k, j] = value
    if sparse:
        first, second = (source.names[j] for j in sparse[0])
        warn(
            f"{len(sparse):,} pair(s) of columns, first {first!r} and {second!r}, have too few "
            "rows in common, so their correlation is given as 0",
            OverfitWarning,
        )
    return CorrelationMatrix(source.names, values)


def independence_test(
    x: Any,
    y: Any,
    *,
    n_permutations: int = 999,
    rng: Seed = None,
    x_kind: Kind = "auto",
    y_kind: Kind = "auto",
    method: str = "auto",
    n_jobs: int | None = None,
    progress: Progress = False,
) -> IndependenceResult:
    """Test whether ``x`` and ``y`` are independent, by their maximal correlation when re-paired.

    The level is exact if the rows are exchangeable, which those of a time series are not. Rows that
    lack either value are left out. ``rng`` is a seed or a NumPy generator, and the other keywords
    are as for ``ace_fit``; ``progress`` counts the pairings.

    Parameters
    ----------
    x, y
        One column each, of numbers, dates or labels.
    n_permutations
        How many random pairings. The least p-value is ``1 / (n_permutations + 1)``.

    Returns
    -------
    IndependenceResult
        The statistic, its p-value, and the statistics of the random pairings.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> acefit.independence_test(x, x**2, n_permutations=99, rng=0).pvalue
    0.01
    """
    draws = checks.integer(n_permutations, "n_permutations", 1, 10_000_000)
    specs, table, count = _pair(x, y, None, x_kind, y_kind)
    method, seed = _method(method, count, *specs), checks.seed(rng)
    with errors_with_column_names(specs), reporting(progress, draws + 1, "pairings") as report:
        fields, others = native.core.permuted_correlations(
            table, method, draws, seed, job(n_jobs, report)
        )
    review_columns(specs, table, count)
    statistic = Estimate(*fields).value
    # Discrete data give ties, and rounding must not break them in favour of rejecting.
    reached = 1 + int(np.count_nonzero(others >= statistic - 1e-9))
    return IndependenceResult(statistic, reached / (draws + 1), others)


def _pair(
    x: Any, y: Any, weights: Any, x_kind: Kind, y_kind: Kind
) -> tuple[list[Spec], Table, Count]:
    """The two columns, on the rows that have both and some weight."""
    specs, columns = [], []
    for source, role, kind in zip(
        dataset.paired(x, y, weights), "xy", (x_kind, y_kind), strict=True
    ):
        if len(source.names) != 1:
            raise ValueError(
                f"{role} must be one column, but it has {len(source.names)}; "
                "for a table use maximal_correlation_matrix"
            )
        spec, column = dataset.typed(source._replace(names=[role]), kind, f"{role}_kind")[0]
        dataset.refuse_infinities(spec, column)
        specs.append(spec)
        columns.append(column)
    table = Table(columns, 2, dataset.rescaled_weights(weights, len(columns[0].values)))
    count, live = dataset.enough_rows(dataset.count(table)), dataset.live(table)
    if count.rows < len(live):
        columns = [column._replace(values=column.values[live]) for column in columns]
        table = Table(columns, 2, None if table.weights is None else table.weights[live])
    return specs, table._replace(responses=0), count


def _method(method: str, count: Count, *specs: Spec) -> str:
    """Levels are cells already, so between them the tables are exact as well as quick."""
    engine = Request(method=method).engine(count.rows)
    return "warp" if all(spec.kind == "categorical" for spec in specs) else engine


def _correlations(
    specs: list[Spec],
    table: Table,
    count: Count,
    pairs: list[tuple[int, int]],
    method: str,
    n_jobs: int | None,
    report: Callable[[int], object] | None,
) -> Floats:
    engines = [_method(method, count, specs[j], specs[k]) for j, k in pairs]
    weight = count.rows if table.weights is None else float(table.weights.sum())
    unit = count.observations / weight
    found: dict[tuple[int, int], Estimate] = {}
    for engine in ("warp", "exact"):
        if chosen := [pair for pair, own in zip(pairs, engines, strict=True) if own == engine]:
            work = job(n_jobs, _offset(report, len(found)))
            with errors_with_column_names(specs):
                fields = native.core.correlations(table, engine, chosen, unit, work)
            found.update(zip(chosen, map(Estimate._make, fields), strict=True))
    review_pairs(specs, found, unit, review_columns(specs, table, count))
    return np.array([found[pair].value for pair in pairs])


def _offset(report: Callable[[int], object] | None, done: int) -> Callable[[int], object] | None:
    return None if report is None else lambda more: report(done + more)
