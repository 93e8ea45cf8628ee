"""Against what R gave on the same inputs."""

import numpy as np
import pytest

import acefit
import r_cases

SMOOTHS, FITS = r_cases.smooths(), r_cases.fits()
AS_R = {"method": "exact", "tol": 0.01, "max_iter": 20, "order": "given"}
pytestmark = pytest.mark.filterwarnings("ignore::acefit.OverfitWarning")


@pytest.mark.parametrize("name", SMOOTHS)
def test_supersmoother_equals_supsmu(name):
    x, y, weights, options = SMOOTHS[name]
    expected = r_cases.expected()["supsmu"][name]
    for module in (acefit, acefit.reference) if len(x) < 1000 else (acefit,):
        fitted = module.supersmoother(x, y, weights=weights, **options).fitted
        np.testing.assert_allclose(fitted[r_cases.kept(len(x))], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", FITS)
def test_the_exact_engine_equals_acepack(name):
    X, y, weights, _, options = FITS[name]
    expected = r_cases.expected()["ace"][name]
    for module in (acefit, acefit.reference) if len(y) < 100 else (acefit,):
        fit = module.ace_fit(X, y, weights=weights, **AS_R, **options)
        values = np.vstack([fit.theta, fit.phi.T])[:, r_cases.kept(len(y))]
        assert fit.r2 == pytest.approx(expected["r2"], abs=1e-6)
        np.testing.assert_allclose(values, expected["values"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", r_cases.LARGE)
def test_the_binned_engine_reaches_r_and_holds_on_held_out_rows(name):
    X, y = r_cases.LARGE[name]()
    least = r_cases.expected()["large"][name] - 0.002
    fit = acefit.ace_fit(X, y)
    assert fit.method == "warp"
    assert fit.r2 >= least

    held = np.random.default_rng(0).random(len(y)) < 0.3
    part = acefit.ace_fit(X[~held], y[~held], method="warp")
    theta, total = part.transform_y(y[held]), part.transform(X[held]).sum(axis=1)
    assert 1 - np.mean((theta - total) ** 2) / theta.var() >= least


@pytest.mark.parametrize("method", ["exact", "warp"])
@pytest.mark.parametrize("n", [200, 3000])
def test_avas_recovers_the_log_as_well_as_r(method, n):
    errors = [
        1 - np.corrcoef(acefit.avas_fit(X, y, method=method).theta, np.log(y))[0, 1]
        for X, y in r_cases.multiplicative(n)
    ]
    assert np.mean(errors) <= np.mean(r_cases.expected()["avas"][str(n)])
