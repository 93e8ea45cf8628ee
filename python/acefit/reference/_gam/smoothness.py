"""For a well determined curve: how fast its bends fall off, and whether x^2 and x^3 help."""

from __future__ import annotations

import copy
import itertools

import numpy as np

from ..._base.checks import Floats
from .._penalised.reml import Block, System, smooth

MIN_EDF = 8.0
MIN_GAIN = 3.0


def likeliest(block: Block, means: Floats, noise: float) -> Block:
    """The variant, fitted to ``means``, that has the best restricted likelihood; or the block."""
    if block.frozen or block.edf[block.is_bend_group()].sum() < MIN_EDF:
        return block
    best, most = block, -np.inf
    choices = (False, True) if block.variable.numbers.period is None else (False,)
    for powers, decay in itertools.product(choices, range(4)):
        variant = _variant(block, decay, powers)
        smooth(variant, means, lambda *_: noise)
        active, penalties = variant.active(), variant.penalties[variant.basis.group]
        covariance = System([variant]).inverse(penalties, active)[np.ix_(active, active)]
        merit = float(variant.project(means) @ variant.coefficients) / noise
        merit += np.linalg.slogdet(covariance * penalties[active])[1]
        merit -= MIN_GAIN * ((decay > 0) + powers)
        if merit > most:
            best, most = variant if decay or powers else block, merit
    return best


def _variant(block: Block, decay: int, powers: bool) -> Block:
    new, group, count = copy.copy(block), block.basis.bends, len(block.variable.numbers.x)
    assert group is not None
    new.basis = basis = copy.deepcopy(block.basis)
    bends = np.flatnonzero(basis.group == group)
    places = np.append(np.arange(len(bends)), int(block.edf[group]))
    orders = 1 + places if block.variable.numbers.period is None else 2 + places // 2
    basis.matrix[:, bends] *= (orders[-1] / orders[:-1]) ** decay
    if powers:
        # Gram and Schmidt's orthogonal polynomials, by a QR decomposition.
        root = np.sqrt(block.weights[:count, None])
        q, r = np.linalg.qr(root * basis.matrix[:count, :1] ** np.arange(4))
        added = np.pad((q * np.diag(r) / root)[:, 2:], ((0, len(block.weights) - count), (0, 0)))
        end, traces = bends[-1] + 1, block.weights @ added**2 + 1e-12 * block.weights.sum()
        basis.matrix = np.hstack([basis.matrix[:, :end], added, basis.matrix[:, end:]])
        basis.group = np.r_[basis.group[:end], group + 1, group + 2, basis.group[end:] + 2]
        new.traces = np.insert(block.traces, group + 1, traces)
        new.penalties = np.insert(block.penalties, group + 1, traces)
    new.restart()
    return new
