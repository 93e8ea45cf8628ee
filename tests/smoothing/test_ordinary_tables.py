"""Counted rows, dates and gaps in the stand-alone smoothers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import acefit
import awkward
from acefit import reference, smoothers
from acefit._smoothing import result


@pytest.mark.parametrize("smoother", awkward.SMOOTHERS, ids=repr)
def test_counts_stand_for_their_rows(smoother):
    rng = np.random.default_rng(0)
    x, y, counts = rng.normal(size=80).round(1), rng.normal(size=80), rng.poisson(3, 80) ** 2
    rows = smoother.fit(np.repeat(x, counts), np.repeat(y, counts))
    assert_allclose(smoother.fit(x, y, acefit.Counts(counts)).fitted, rows.predict(x), atol=1e-10)


def test_vast_counts_are_written_out_in_proportion(monkeypatch):
    monkeypatch.setattr(result, "MAX_COPIES", 20_000)
    x, counts = np.arange(50.0), np.arange(1, 51) * 10
    few, vast = (
        acefit.running_line(x, np.sin(x / 8), span=0.3, weights=acefit.Counts(n)).fitted
        for n in (counts, counts * 10**9)
    )
    assert_allclose(vast, few, atol=0.01)


def test_periods_bandwidths_and_responses_may_be_durations():
    hours = pd.date_range("2021-01-01", periods=240, freq="h")
    wait = pd.to_timedelta(10 + np.cos(2 * np.pi * hours.hour / 24), unit="min")
    daily = smoothers.Kernel(pd.Timedelta(hours=2), period=np.timedelta64(1, "D")).fit(hours, wait)
    noon = daily.predict(np.datetime64("2030-06-01T12"))
    assert noon / np.timedelta64(1, "m") == pytest.approx(9, abs=0.05)
    assert daily.fitted.dtype.kind == "m"


@pytest.mark.parametrize("impl", [acefit, reference], ids=["native", "reference"])
@pytest.mark.parametrize("window", [1, 3, 9, 61])
@pytest.mark.parametrize("shape", ["normal", *awkward.ORDINARY])
def test_a_running_median_skips_gaps_as_pandas_does(impl, window, shape):
    rng = np.random.default_rng(window)
    y = np.where(rng.random(300) < 0.4, np.nan, awkward.SHAPES[shape](rng, 300))
    y[100:170] = np.nan
    expected = pd.Series(y).rolling(window, min_periods=1).median()[window - 1 :]
    with pytest.warns(acefit.EmptyWindowWarning, match="no median"):
        found = impl.running_median(y, window, missing="skip")
    assert_array_equal(found, np.pad(expected, window // 2, mode="edge"))
