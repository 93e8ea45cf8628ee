"""A regression whose bandwidth varies with x."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._backend.native import core
from .._backend.threads import job
from .._base.checks import Floats
from ._engine import Model, Resampling
from ._regression import Regression

#: The ladder of bandwidths, as multiples of the cross-validated one.
_STRETCHES = (2 ** (np.arange(-3, 5) / 2)).tolist()


class VaryingRegression(Regression):
    """At each point, a blend of the fits at the two nearest rungs of a ladder of bandwidths."""

    @property
    def local_bandwidth(self) -> Floats:
        """The half-width in use at each node of the ``grid``."""
        logs = np.interp(self._rungs, range(len(_STRETCHES)), np.log(_STRETCHES))
        result: Floats = self._bandwidths[0] * np.exp(logs)
        return result

    @cached_property
    def _rungs(self) -> Floats:
        """Each node's position on the ladder."""
        axes = self._grid_axes()
        rungs = core.warp_rungs(self._rows, self._model, axes, _STRETCHES, job(self._engine.n_jobs))
        known, rungs = ~np.isnan(rungs), rungs.clip(0, len(_STRETCHES) - 1)
        return np.asarray(np.interp(axes[0], axes[0][known], rungs[known]), np.float64)

    def _blended(self, model: Model, rungs: Floats, ask: Callable[[Model], Floats]) -> Floats:
        """Where a rung's window is empty, the next wider one stands in."""
        total, wider = np.zeros(rungs.shape), np.full(rungs.shape, np.nan)
        for rung in range(int(np.ceil(rungs.max(initial=0))), int(rungs.min(initial=99)) - 1, -1):
            values = ask(model._replace(own_spans=[model.spans[0] * _STRETCHES[rung]]))
            wider = np.where(np.isnan(values), wider, values)
            share = 1 - np.abs(rungs - rung)
            total += np.where(share > 0, share * wider, 0)
        if np.isnan(total).any():
            total = np.where(np.isnan(total), ask(model), total)
        return total

    def _new_field(self, slope: int | None) -> Floats:
        axes = self._grid_axes()
        return self._blended(
            self._model_for(slope), self._rungs, lambda m: self._engine.on_grid(m, axes, slope)
        )

    def _limits(self, settings: Resampling) -> Floats:
        rows, axes, rungs = self._rows, self._grid_axes(), np.repeat(self._rungs, 2)
        return self._blended(
            self._model, rungs, lambda m: self._engine.bands(rows, m, axes, settings)
        )
