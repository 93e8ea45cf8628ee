"""Awkward and wrong input to the WARP estimates: a finite result or a named error."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import awkward
from acefit import reference, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

REFUSALS = re.compile(
    "no rows|rescale|bandwidth is too small|no residuals|too many nodes|over the limit"
)
X = np.random.default_rng(0).normal(size=200)
Y = np.sin(X) + np.random.default_rng(1).normal(0, 0.2, 200)


@settings(awkward.seeded, max_examples=400)
@given(st.data(), awkward.sizes, st.sampled_from([1, 1, 1, 2, 2, 3, 4]))
def test_awkward_input_gives_a_finite_result_or_a_named_error(data, n, dims):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    columns = [data.draw(awkward.vectors(n)) for _ in range(dims)]
    x = columns[0] if dims == 1 else np.array(columns).T
    y, degree = data.draw(awkward.vectors(n)), pick(None, 0, 1)
    sizes = [np.abs(column).max(initial=0) or 1.0 for column in map(np.asarray, columns)]
    options = {
        "bandwidth": pick("cv", "bcv" if degree is None else "cv", sizes, 1e-300, 1.0, 1e300),
        "m": pick(1, 2, 5) if dims < 3 else pick(1, 2),
        "kernel": pick("triangle", "quartic", "epanechnikov", "triweight", "uniform"),
        "weights": pick(None, 10 ** np.random.default_rng(n).uniform(-6, 6, n)),
    }
    before = np.array(x), np.array(y)
    try:
        if degree is None:
            fit = warp.density(x, **options)
        else:
            fit = warp.regression(x, y, degree=degree, **options)
        assert np.isfinite(fit(x)).all() and np.isfinite(fit(x, interpolation="step")).all()
        if degree is None:
            assert (fit(x) > 0).all() and (fit.values >= 0).all()
        else:
            assert_array_equal(np.isfinite(fit.values), ~fit.empty)
            if fit.empty.size < 5000:
                bands = fit.bands(0.8, n_resamples=9, simultaneous=pick(False, True), rng=0)
                assert_array_equal(bands.lower <= bands.upper, ~fit.empty)
        assert np.isfinite(fit.derivative(x)).all()
    except ValueError as error:
        assert REFUSALS.search(str(error)), error
    assert_array_equal(x, before[0])
    assert_array_equal(y, before[1])


@pytest.mark.parametrize("layout", awkward.LAYOUTS)
def test_the_layout_of_an_array_changes_nothing(layout):
    x, y, weights = (awkward.LAYOUTS[layout](column.copy()) for column in (X, Y, np.exp(X)))
    expected = warp.regression(X, Y, weights=np.exp(X))
    assert_allclose(warp.regression(x, y, weights=weights).values, expected.values)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_give_the_same_as_arrays(table):
    frame, rows = table({"a": X, "b": Y}), np.column_stack([X, Y])
    assert_array_equal(warp.density(frame)(frame), warp.density(rows)(rows))
    assert_array_equal(warp.regression(frame["a"], frame["b"])(X), warp.regression(X, Y)(X))


@pytest.mark.parametrize("scale", [1e-280, 1e280])
def test_extreme_units_only_rescale_the_result(scale):
    assert_allclose(warp.density(X * scale).values * scale, warp.density(X).values)
    assert_allclose(
        warp.regression(X * scale, Y / scale)(X * scale) * scale, warp.regression(X, Y)(X)
    )


@pytest.mark.parametrize("far", [1e6, -1e13])
def test_a_far_outlier_adds_only_a_few_nodes(far):
    clean, spoilt = (warp.density(x, bandwidth=0.5) for x in (X, np.r_[X, far]))
    assert len(spoilt.grid) <= len(clean.grid) + 11
    assert_allclose(spoilt(X) * 201, clean(X) * 200)
    assert spoilt.values.sum() * 0.1 == pytest.approx(1)
    fit = warp.regression(np.r_[X, far], np.r_[Y, 9], bandwidth=0.5)
    assert_allclose(fit(np.r_[X, far]), np.r_[warp.regression(X, Y, bandwidth=0.5)(X), 9])


def test_a_wild_response_costs_distant_windows_no_digits():
    fit = warp.regression(np.r_[X, 50], np.r_[Y, 1e30], bandwidth=0.5)
    assert_allclose(fit(X), warp.regression(X, Y, bandwidth=0.5)(X), atol=1e-12)


def test_a_tiny_bandwidth_costs_memory_by_the_row():
    spikes = warp.density(X, bandwidth=1e-12)
    assert len(spikes.grid) == 11 * len(X)
    assert spikes.values.sum() * 1e-12 / 5 == pytest.approx(1)
    assert_allclose(warp.regression(X, Y, bandwidth=1e-12)(X), Y)
    assert not warp.density(X.reshape(-1, 4), bandwidth=1e-12, m=100).has_grid


@pytest.mark.parametrize("impl", [warp, reference.warp], ids=["native", "reference"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [], "y": []}, "x has no rows"),
        ({"x": np.zeros((200, 5))}, "1 to 4 columns"),
        ({"x": ["a"] * 200}, "x must hold real numbers"),
        ({"x": np.ones(200)}, "column 0 of x is constant"),
        ({"x": np.r_[X[1:], np.inf]}, "x is infinite in row 199"),
        ({"x": np.r_[X[1:], 1e300]}, "drop the outlier"),
        ({"x": np.ma.array(X, mask=np.arange(200) == 7)}, "x is missing .* row 7"),
        ({"y": np.r_[np.nan, Y[1:]]}, "y is missing .* row 0"),
        ({"y": Y[1:]}, "y has length 199"),
        ({"y": None}, "y must hold real numbers"),
        ({"weights": -np.ones(200)}, "weights must not be negative"),
        ({"weights": np.zeros(200)}, "weights are all zero"),
        ({"bandwidth": "bcv"}, "unknown bandwidth"),
        ({"bandwidth": 0}, "bandwidth must be above 0"),
        ({"bandwidth": None}, "bandwidth must be a number"),
        ({"bandwidth": [1, 2]}, "bandwidth has 2 values"),
        ({"bandwidth": 1e-20}, "bandwidth is too small"),
        ({"m": 0}, "m must be between"),
        ({"m": 2.5}, "m must be an integer"),
        ({"kernel": "gaussian"}, "unknown kernel"),
        ({"degree": 2}, "degree must be between"),
    ],
)
def test_wrong_arguments_are_refused_by_name(impl, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        impl.regression(**{"x": X, "y": Y, **changes})


def test_wrong_points_are_refused_by_name():
    estimate = warp.density(X.reshape(-1, 2))
    for ask, message in [
        (lambda: estimate([1, 2, 3]), "must have 2 columns"),
        (lambda: estimate([[0, 0], [0, np.nan]]), "missing .* row 1"),
        (lambda: estimate([0, 0], interpolation="cubic"), "unknown interpolation"),
        (lambda: estimate.derivative(axis=2), "axis must be between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
