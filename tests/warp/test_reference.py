"""The compiled WARP engine against its plain-Python twin."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import awkward
from acefit import reference, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

COLUMNS = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.random(n),
    lambda rng, n: rng.normal(size=n).round(1),
    lambda rng, n: np.maximum(rng.normal(0.5, size=n), 0),
    lambda rng, n: np.resize(rng.normal(size=n // 2), n),
    lambda rng, n: np.r_[rng.normal(size=n - 1), 9],
]


KERNELS = ["triangle", "quartic", "epanechnikov", "triweight", "uniform"]
seeds = st.integers(0, 10**6)


def problem(seed, max_dims=4):
    rng = np.random.default_rng(seed)
    n, dims = rng.choice([12, 40, 90]), rng.integers(1, max_dims + 1)
    x = np.column_stack([COLUMNS[k](rng, n) for k in rng.integers(len(COLUMNS), size=dims)])
    options = {
        "kernel": str(rng.choice(KERNELS)),
        "m": rng.integers((9, 5, 3, 2)[dims - 1]) + 1,
        "weights": rng.exponential(size=n) if rng.random() < 0.5 else None,
        "bandwidth": rng.uniform(0.7, 2, dims),
    }
    return x, np.sin(2 * x).sum(axis=1) + rng.normal(0, 0.3, n), options


def twins(x, y, options, degree):
    if degree is None:
        return [impl.density(x, **options) for impl in (warp, reference.warp)]
    return [impl.regression(x, y, degree=degree, **options) for impl in (warp, reference.warp)]


@settings(awkward.seeded, max_examples=60)
@given(seeds, st.sampled_from([None, 0, 1]), st.sampled_from(["step", "polygon"]))
def test_estimates_agree(seed, degree, interpolation):
    x, y, options = problem(seed)
    ours, theirs = twins(x, y, options, degree)
    # A window whose rows lie in a plane leaves a line to its ridge, which magnifies rounding.
    tolerance = 1e-5 if degree else 1e-10
    points = x[:10] + np.random.default_rng(0).normal(size=x[:10].shape)
    assert_array_equal(np.hstack(ours.grid), np.hstack(theirs.grid))
    for ask in (
        lambda fit: fit.values,
        lambda fit: fit(points, interpolation=interpolation),
        lambda fit: fit.derivative(points, axis=fit.ndim - 1, interpolation=interpolation),
    ):
        assert_allclose(ask(ours), ask(theirs), rtol=tolerance, atol=tolerance)


@settings(awkward.seeded, max_examples=50)
@given(seeds, st.sampled_from([(None, "cv"), (None, "bcv"), (0, "cv"), (1, "cv")]))
def test_bandwidths_agree(seed, criterion):
    x, y, options = problem(seed)
    degree, rule = criterion
    ours, theirs = twins(x, y, {**options, "bandwidth": rule, "m": 1}, degree)
    assert_allclose(ours.bandwidth, theirs.bandwidth, rtol=1e-10)


@settings(awkward.seeded, max_examples=30)
@given(seeds, st.sampled_from([0, 1]), st.booleans(), st.floats(1, 3))
@example(33, 0, False, 1.0)  # a uniform window of exactly ten rows
def test_bands_agree(seed, degree, simultaneous, pilot):
    options = {"simultaneous": simultaneous, "pilot": pilot, "n_resamples": 19, "rng": 5}
    native, plain = twins(*problem(seed, 2), degree)
    try:
        theirs = plain.bands(0.8, **options)
    except ValueError:
        with pytest.raises(ValueError, match="passes through every row"):
            native.bands(0.8, **options)
        return
    ours = native.bands(0.8, **options)
    # The extension keeps its resamples in single precision.
    assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], rtol=1e-5, atol=1e-5)
