"""The probabilities of a categorical response's classes, and their saved form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backend.protocol import LARGEST, Column, Nodes
from .._base import checks
from .._base.checks import Floats
from .._base.model_file import field, numbers, require
from .._input.column_spec import Spec
from .curve import evaluate
from .serialization import MAX_SCORE, read_curve, written_nodes

#: New rows are taken in blocks of about this many features and logits.
_BLOCK = 1 << 21
#: Keeps a logit finite however far out a linear term is asked for.
_MAX_SUM = 1e100


class Line(NamedTuple):
    """A predictor itself as a feature: 0 at ``low``, 1 at ``high``, and flat beyond them."""

    column: int
    low: float
    high: float
    #: Its value where the predictor is missing.
    fill: float

    def at(self, values: Floats) -> Floats:
        """The feature at these values of the predictor."""
        shares = (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)
        return np.where(np.isnan(shares), self.fill, shares)


class Classifier(NamedTuple):
    """A multinomial logit on some sums of curves and some lines."""

    #: For each sum, a curve for every predictor.
    sums: list[list[Nodes]]
    lines: list[Line]
    #: A row for each class that the fit saw: its intercept, then a slope for each sum and line.
    coefficients: Floats

    def features(self, columns: list[Column], n_jobs: int | None) -> Floats:
        """One row for each sum and line, at the predictors' ``columns``."""
        sums = (evaluate(columns, curves, summed=True, n_jobs=n_jobs)[0] for curves in self.sums)
        return np.array(
            [np.clip(np.nan_to_num(values), -_MAX_SUM, _MAX_SUM) for values in sums]
            + [line.at(columns[line.column].values) for line in self.lines]
        )

    def _logits(self, columns: list[Column], n_jobs: int | None) -> Iterator[Floats]:
        size = max(_BLOCK // sum(self.coefficients.shape), 1)
        for start in range(0, max(len(columns[0].values), 1), size):
            block = [c._replace(values=c.values[start : start + size]) for c in columns]
            # Unlike a matrix product, this gives the same bits on any number of threads.
            slopes = np.einsum("kf,fm->km", self.coefficients[:, 1:], self.features(block, n_jobs))
            yield slopes + self.coefficients[:, :1]

    def probabilities(self, columns: list[Column], n_jobs: int | None) -> Floats:
        """Shape (rows, classes)."""
        odds = (np.exp(logits - logits.max(axis=0)) for logits in self._logits(columns, n_jobs))
        return np.concatenate([(part / part.sum(axis=0)).T for part in odds])

    def likeliest(self, theta: Nodes, columns: list[Column], n_jobs: int | None) -> Floats:
        """The code of each row's most probable class."""
        places = [logits.argmax(axis=0) for logits in self._logits(columns, n_jobs)]
        codes: Floats = seen_codes(theta)[np.concatenate(places)]
        return codes


def seen_codes(theta: Nodes) -> Floats:
    """The codes of the classes that the fit saw, ascending."""
    return np.flatnonzero(theta.shares[:-1] > 0).astype(np.float64)


def has_classes(responses: Sequence[Spec]) -> bool:
    """Whether a fit of these responses gets a classifier."""
    return len(responses) == 1 and responses[0].kind == "categorical"


def written(classifier: Classifier) -> dict[str, Any]:
    """As plain data."""
    return {
        "sums": [{"curves": list(map(written_nodes, curves))} for curves in classifier.sums],
        "lines": [line._asdict() for line in classifier.lines],
        "coefficients": classifier.coefficients.ravel().tolist(),
    }


def read(document: Any, predictors: Sequence[Spec], theta: Nodes) -> Classifier:
    """The inverse of ``written``, with every field checked."""
    sums = []
    for part in field(document, "sums", list):
        curves = field(part, "curves", list)
        require(len(curves) == len(predictors), "the classifier's curves and columns do not match")
        sums.append([read_curve(c, s, False) for c, s in zip(curves, predictors, strict=True)])
    lines = [_read_line(line, len(predictors)) for line in field(document, "lines", list)]
    coefficients = numbers(document, "coefficients", MAX_SCORE)
    shape = len(seen_codes(theta)), 1 + len(sums) + len(lines)
    matching = bool(sums) and len(coefficients) == shape[0] * shape[1]
    require(matching, "the classifier's coefficients and classes do not match")
    return Classifier(sums, lines, coefficients.reshape(shape))


def _read_line(line: Any, predictors: int) -> Line:
    column = checks.integer(field(line, "column", int), "a line's column", 0, predictors - 1)
    low, high = (
        checks.number(field(line, end, object), end, -LARGEST, LARGEST) for end in ("low", "high")
    )
    require(low < high, "a line's ends do not ascend")
    return Line(column, low, high, checks.number(field(line, "fill", object), "fill", 0, 1))
