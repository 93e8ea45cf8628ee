"""The supersmoother's quick forms for tied and skewed columns, against the reference."""

import numpy as np
import pytest

import acefit
import awkward
from acefit import reference

COLUMNS = awkward.ORDINARY | {
    "few ties": lambda rng, n: rng.normal(size=n).round(2),
    "short runs": lambda rng, n: 1.0 * rng.integers(0, n // 4, n),
    "skewed": lambda rng, n: rng.lognormal(0, 2, n),
    "far codes": lambda rng, n: np.where(rng.random(n) < 0.02, -1e9, rng.poisson(5, n)),
    "timestamps": lambda rng, n: 1.7e9 + 60.0 * rng.integers(0, 40, n),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", COLUMNS)
def test_a_fit_equals_the_references(name, weighted):
    rng = np.random.default_rng([len(name), weighted])
    n = int(rng.integers(64, 400))
    X = np.column_stack([COLUMNS[name](rng, n), rng.poisson(3, n)])
    y = (np.sin(X[:, 0]) + np.sqrt(X[:, 1]) + 0.5 * rng.normal(size=n)).round(1)
    options = {"method": "exact", "max_iter": 3, "tol": 1.0}
    weights = rng.uniform(0.2, 3, n) if weighted else None
    ours, theirs = (m.ace_fit(X, y, weights=weights, **options) for m in (acefit, reference))
    np.testing.assert_allclose(ours.theta, theirs.theta, rtol=0, atol=1e-8)
    np.testing.assert_allclose(ours.phi, theirs.phi, rtol=0, atol=1e-8)
