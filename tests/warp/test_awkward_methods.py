"""Awkward input to the methods built on WARP bins: a finite result or a named error."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
from acefit import Counts, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")

REFUSALS = re.compile(
    "no rows|too few|rescale|constant|bandwidth is too small|no residuals|too many nodes|"
    "over the limit|overlap too little|no events|times the bins' width"
)
SIZES = st.sampled_from([1, 2, 3, 8, 30, 30, 150, 150, 700])


def resistant(x, y, z, pick):
    fit = warp.regression(
        x,
        y,
        loss=pick("squared", "huber", "median"),
        degree=pick(0, 1),
        bandwidth=pick("cv", "ds", "local"),
        weights=pick(None, Counts(1 + np.arange(len(x)) % 3), 10.0 ** (np.arange(len(x)) % 7)),
    )
    assert np.isfinite(fit(x)).all()
    assert not np.isinf(fit.derivative(x, bandwidth="cv")).any()
    assert (fit.variance()(x) >= 0).all()
    if len(fit.grid) < 2000:
        bands = fit.bands(0.8, n_resamples=9, rng=0)
        assert ((bands.lower <= bands.upper) == ~fit.empty).all()


def surface(x, y, z, pick):
    points = np.column_stack([x, z])
    fit = warp.regression(
        points, y, loss=pick("huber", "median"), degree=pick(0, 1), block=pick(0, 2), m=2
    )
    assert np.isfinite(fit(points)).all()


def slope(x, y, z, pick):
    assert np.isfinite(warp.density(x).derivative(x, bandwidth="cv")).all()


def check(x, y, z, pick):
    family, y = pick("gaussian", "binomial", "poisson"), np.asarray(y)
    if family != "gaussian":
        y = (y > np.median(y)) * (1 if family == "binomial" else pick(1, 1000))
    model = pick(0, 1, 3, np.column_stack([np.ones(len(x)), z]))
    found = warp.model_check(
        pick(x, np.column_stack([x, z])), y, model, family=family, n_resamples=39, rng=0
    )
    assert 0 < found.pvalue <= 1 and (found.lower <= found.upper).all()
    assert np.isfinite([found.statistic, *found.misfit, *found.fitted]).all()


def comparison(x, y, z, pick):
    found = warp.compare(x, y, pick(x, z), pick(y, z), n_resamples=39, rng=0)
    assert 0 < found.pvalue <= 1
    assert np.isfinite(
        [found.shift, found.scale, found.offset, found.statistic, *found.stderr]
    ).all()


def spectrum(x, y, z, pick):
    found = warp.spectrum(x, bandwidth=pick("cv", 1e-9, 0.5), taper=pick(0, 0.5))
    bands = found.bands(0.8, n_resamples=9, simultaneous=pick(False, True), rng=0)
    assert (found.values >= 0).all() and np.isfinite([found.values, bands.upper]).all()
    assert (bands.lower <= bands.upper).all()


def shells(x, y, z, pick):
    (shell,) = warp.density(np.column_stack([x, y, z])[:30], m=pick(1, 2)).shells(0.3)
    assert shell.pieces and 0 < shell.mass <= 1 + 1e-12 and np.isfinite(shell.vertices).all()


@pytest.mark.parametrize("method", [resistant, surface, slope, check, comparison, spectrum, shells])
@settings(awkward.seeded, max_examples=60)
@given(st.data(), SIZES)
def test_awkward_input_gives_a_finite_result_or_a_named_error(method, data, n):
    def pick(*options):
        return options[data.draw(st.integers(0, len(options) - 1))]

    def column():
        rng = np.random.default_rng(data.draw(st.integers(0, 999)))
        if pick(True, False):
            return pick(*awkward.ORDINARY.values())(rng, n)
        return data.draw(awkward.vectors(n))

    try:
        method(column(), column(), column(), pick)
    except ValueError as error:
        assert REFUSALS.search(str(error)), error
