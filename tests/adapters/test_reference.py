"""Rust against the plain Python reference."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
import models
from awkward import KINDS, SMOOTHERS, seeded

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


def dressed(rng, values, kind, tied, gaps):
    if kind == "categorical":
        values = values.round()
    elif tied:
        values = (4 * values).round() / 4
    if isinstance(kind, acefit.Mixed):
        values = np.where(rng.random(len(values)) < 0.15, 0.0, values)
    return np.where(rng.random(len(values)) < 0.1 * gaps, np.nan, values)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, kinds = (
        draw(st.integers(25, 90)),
        draw(st.lists(st.sampled_from(KINDS), min_size=2, max_size=4)),
    )
    X = rng.normal(size=(n, len(kinds) - 1))
    y = np.sin(X).sum(axis=1) + X[:, 0] ** 2 / 3 + 0.4 * rng.normal(size=n)
    y, *columns = (
        dressed(rng, values, kind, draw(st.booleans()), draw(st.booleans()))
        for values, kind in zip([y, *X.T], kinds, strict=True)
    )
    weights = rng.uniform(0.2, 3, n) * (rng.random(n) > 0.1) if draw(st.booleans()) else None
    options = {"weights": weights, "y_kind": kinds[0], "kinds": kinds[1:], "max_iter": 5}
    return np.column_stack(columns), y, options


def assert_same_fit(X, y, **options):
    ours, plain = acefit.ace_fit(X, y, **options), acefit.reference.ace_fit(X, y, **options)
    for a, b in zip(ours.solutions, plain.solutions, strict=True):
        for member in ("history", "theta", "phi", "r2", "rho", "importance", "outliers"):
            np.testing.assert_allclose(
                getattr(a, member), getattr(b, member), rtol=0, atol=1e-8, err_msg=member
            )
        np.testing.assert_allclose(a.transform(X + 0.25), b.transform(X + 0.25), rtol=0, atol=1e-8)
    return ours, plain


@settings(seeded, max_examples=120)
@given(problems(), st.sampled_from(["exact", "warp"]), st.sampled_from(["auto", "given"]))
def test_fits_agree_over_kinds_weights_ties_and_gaps(problem, method, order):
    X, y, options = problem
    assert_same_fit(X, y, method=method, order=order, **options)


@settings(seeded, max_examples=150)
@given(
    st.integers(0, 10**6),
    st.integers(1, 120),
    st.sampled_from(SMOOTHERS),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_smooths_agree(seed, n, smoother, tied, weighted, periodic):
    rng = np.random.default_rng(seed)
    x = dressed(rng, rng.normal(size=n), "smooth", tied, False)
    y, weights = np.sin(2 * x) + rng.normal(size=n), rng.uniform(0.1, 4, n) if weighted else None
    smoother = type(smoother)(**vars(smoother) | {"period": 2.5 if periodic else None})
    ours, plain = smoother.fit(x, y, weights), acefit.reference.smooth(smoother, x, y, weights)
    np.testing.assert_allclose(ours.fitted, plain.fitted, rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", ["exact", "warp"])
@pytest.mark.parametrize(
    "options",
    [{"smoother": smoother} for smoother in SMOOTHERS]
    + [{"variant": "fresh"}, {"variant": "single"}, {"n_solutions": 2}, {"init": np.exp}]
    + [{"robust": True}, {"y_kind": "linear"}],
    ids=str,
)
def test_fits_and_predictions_agree_under_each_option(method, options):
    X, y = models.exp_sine(120)
    X = np.column_stack([X, np.random.default_rng(0).normal(size=120) + np.log(y)])
    ours, plain = assert_same_fit(X, y, method=method, max_iter=4, **options)
    np.testing.assert_allclose(ours.predict(X), plain.predict(X), rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", ["exact", "warp"])
def test_several_responses_agree(method):
    X, y = models.wang_murphy(100)
    assert_same_fit(X[:, :3], np.column_stack([y, X[:, 4]]), method=method, max_iter=4)


def test_binned_fits_agree_when_the_grid_comes_from_a_sample():
    X, y = models.cubed_sum(40_000)
    assert_same_fit(X, y, method="warp", max_iter=3)


def test_the_reference_runs_without_the_extension():
    program = """
import sys; sys.modules["acefit._core"] = None
import numpy as np, acefit.reference
x = np.linspace(0, 3, 60)
for method in ("exact", "warp"):
    fit = acefit.reference.ace_fit(x, np.exp(x), method=method)
    assert fit.r2 > 0.99 and abs(fit.predict([1.0])[0] - np.e) < 0.3
try:
    acefit.ace_fit(x, x)
except ImportError as error:
    print(error)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "extension could not be loaded" in result.stdout, result.stderr
