"""Rows whose outcomes are all at one end of their range, so that no finite effect is best."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._backend.protocol import Column, is_number
from .._base.checks import Floats
from .._curves.curve import evaluate
from .._input.column_spec import Spec
from .._input.dataset import Data
from .result import GamFit
from .state import GamState

#: Under a penalty, such rows are mentioned if the overall rate would have given them this many.
_MIN_EXPECTED = 5.0
#: Outcomes are all but separated if a smaller share of the pairs of a 0 and a 1 is out of order.
_MAX_DISORDER = 0.002


def examined(fit: GamFit, data: Data, offset: Floats | None) -> GamState:
    """The fit's state, with what its rows show of the outcomes."""
    if fit.family not in ("binomial", "poisson"):
        return fit._state
    outcomes = Outcomes.of(fit, data, offset)
    finding = outcomes.pure_level() or outcomes.pure_range()
    if finding is None and (fit._state.solution.separated or outcomes.are_all_but_ordered()):
        strongest = fit.feature_names[int(np.argmax(fit.importance))]
        finding = f"the outcomes are separated, or all but so, chiefly by column {strongest!r}"
    # A sum of rates or of unweighted shares counts nothing.
    counted = not (outcomes.y[:1000] % 1).any()
    events = outcomes.rarer if counted else None
    return fit._state._replace(trials=outcomes.total, events=events, separation=finding)


class Outcomes(NamedTuple):
    """The live rows of a binomial or Poisson fit."""

    fit: GamFit
    data: Data
    #: Selects them from the table.
    live: Any
    y: Floats
    #: How many observations each is worth, and that times any exposure; or just 1.
    trials: Floats
    exposure: Floats

    @classmethod
    def of(cls, fit: GamFit, data: Data, offset: Floats | None) -> Outcomes:
        """A table without weights or gaps is not copied."""
        live = slice(None) if fit.n == data.rows else data.live()
        trials: Floats = np.broadcast_to(1.0, fit.n)
        if data.table.weights is not None:
            trials = data.table.weights[live]
            whole = fit.settings["counts"] or (fit.family == "binomial" and not (trials % 1).any())
            trials = trials if whole else trials / trials.mean()
        exposure = trials
        if offset is not None and fit.family == "poisson":
            exposure = trials * np.exp(offset[live] - offset[live].max())
        return cls(fit, data, live, data.table.columns[0].values[live], trials, exposure)

    @property
    def total(self) -> float:
        """The number of observations."""
        return float(self.trials.sum())

    @property
    def events(self) -> dict[str, float]:
        """How many there are of each outcome that rows can lack, by the words for that lack."""
        events = float(np.einsum("i,i", self.trials, self.y))
        failures = {"only events": self.total - events} if self.fit.family == "binomial" else {}
        return {"no events": events} | failures

    @property
    def rarer(self) -> float:
        """The number of events, or of failures if that is less."""
        return min(self.events.values())

    def _predictors(self) -> list[tuple[Spec, Column]]:
        return list(zip(self.data.schema.specs[1:], self.data.table.columns[1:], strict=True))

    def pure_level(self) -> str | None:
        """Words for the first level that lacks an outcome."""
        least = _MIN_EXPECTED if self.fit.settings["shrink"] else 0.0
        for spec, column in self._predictors():
            if spec.kind != "categorical":
                continue
            codes = np.nan_to_num(column.values[self.live], nan=len(spec.levels)).astype(np.intp)
            shares = np.bincount(codes, self.exposure) / self.exposure.sum()
            for lack, count in self.events.items():
                seen = np.bincount(codes[_has(lack, self.y)], minlength=len(shares))
                expected = np.where(seen == 0, count * shares, 0)
                if expected.max() > least:
                    level = (*spec.levels, "missing")[int(np.argmax(expected))]
                    return f"the level {level!r} of column {spec.name!r} has {lack}"
        return None

    def pure_range(self) -> str | None:
        """Words for the first column of numbers on which the two outcomes do not overlap.

        They may meet in one value, as they do on a 0/1 column with no events at 1.
        """
        sample = self.fit._plot_rows
        assert sample is not None
        for j, (spec, column) in enumerate(self._predictors(), 1):
            for lack, count in self.events.items():
                for sign, side in ((1, "above"), (-1, "below")):
                    # A few rows rule out nearly every column.
                    if _boundary(column._replace(values=sample[j]), sample[0], lack, sign) is None:
                        continue
                    own = column._replace(values=column.values[self.live])
                    limit = _boundary(own, self.y, lack, sign)
                    if limit is not None and np.isfinite(limit):
                        beyond = is_number(own) & (sign * own.values > limit)
                        if (
                            count * self.exposure[beyond].sum()
                            > _MIN_EXPECTED * self.exposure.sum()
                        ):
                            where = f"{side} {sign * limit:.6g}"
                            return f"the rows of column {spec.name!r} {where} have {lack}"
        return None

    def are_all_but_ordered(self) -> bool:
        """Whether, among some of the rows, nearly every 1 is fitted above nearly every 0."""
        fit, sample = self.fit, self.fit._plot_rows
        if fit.family != "binomial" or sample is None:
            return False
        columns = list(map(Spec.column, fit._schema.specs[1:], sample[1:]))
        eta = evaluate(columns, fit._model.curves[1:], summed=True)[0]
        zeros, ones = np.sort(eta[sample[0] < 1]), eta[sample[0] > 0]
        if min(len(zeros), len(ones)) < 2 * _MIN_EXPECTED:
            return False
        return bool(1 - np.searchsorted(zeros, ones).mean() / len(zeros) < _MAX_DISORDER)


def _has(lack: str, y: Floats) -> Any:
    """Which rows have the outcome that the words deny."""
    return y > 0 if lack == "no events" else y < 1


def _boundary(column: Column, y: Floats, lack: str, sign: int) -> float | None:
    """The last of ``sign * x`` with the outcome, if no row without it comes earlier."""
    number, has, x = is_number(column), _has(lack, y), sign * column.values
    last = x.max(where=number & has, initial=-np.inf)
    return float(last) if last <= x.min(where=number & ~has, initial=np.inf) else None
