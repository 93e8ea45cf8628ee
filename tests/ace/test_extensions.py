"""The paper's extensions: several responses, further solutions and other starts."""

import numpy as np
import pytest

import acefit
import models
from models import correlation

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


@BOTH
def test_several_responses(method):
    rng = models.stream(0)
    x, first = rng.uniform(-1, 1, (2, 4000))
    second = np.exp(x**2 - first**3 + 0.03 * rng.normal(size=4000))
    fit = acefit.ace_fit(x, np.column_stack([first, second]), method=method, tol=1e-6, max_iter=500)
    assert fit.theta.sum(axis=1).var() == pytest.approx(1)
    assert fit.predict(x).shape == (4000, 2)
    pairs = zip([*fit.theta.T, fit.phi[:, 0]], [first**3, np.log(second), x**2], strict=True)
    assert min(abs(correlation(*pair)) for pair in pairs) > 0.98


@BOTH
def test_further_solutions_of_a_normal_are_hermites(method):
    x, noise = models.stream(0).normal(size=(2, 20_000))
    fit = acefit.ace_fit(x, 0.8 * x + 0.6 * noise, n_solutions=2, method=method)
    assert [s.rho for s in fit.solutions] == pytest.approx([0.8, 0.64], abs=0.025)
    assert abs(correlation(*(s.theta for s in fit.solutions))) < 0.01
    assert abs(correlation(fit.solutions[1].phi[:, 0], x**2)) > 0.95


def test_close_solutions_warn():
    rng = models.stream(0)
    x = rng.randint(3, size=900)
    y = np.where(rng.random(900) < 0.5, x, rng.randint(3, size=900))
    with pytest.warns(acefit.CloseSolutionsWarning):
        acefit.ace_fit(x, y, kinds="categorical", y_kind="categorical", n_solutions=2, max_iter=500)


@BOTH
def test_starts_and_variants(method):
    X, y = models.wang_murphy(2000)
    fit = acefit.ace_fit(X, y, method=method)
    for init in (np.exp, np.exp(y), fit, {"y": np.exp, "x2": np.square}):
        started = acefit.ace_fit(X, y, method=method, init=init)
        assert started.history[0] > fit.history[0]
    assert correlation(acefit.ace_fit(X, y, method=method, init=-y).theta, fit.theta) < -0.999
    for variant in ("fresh", "single"):
        other = acefit.ace_fit(X, y, method=method, variant=variant)
        assert other.r2 == pytest.approx(fit.r2, abs=1e-3)
        assert not np.array_equal(other.history, fit.history)


def test_binned_is_another_name_for_warp():
    X, y = models.wang_murphy(500)
    binned, warp = (acefit.ace_fit(X, y, method=name) for name in ("binned", "warp"))
    np.testing.assert_array_equal(binned.phi, warp.phi)
    assert binned.method == "warp"
