"""Discrete predictors, counted rows, named columns and dates."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import acefit
import awkward
from acefit import Counts, reference, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

LEVELS = {
    "binary": np.arange(2.0),
    "standardised binary": np.array([-0.654, 1.528]),
    "weekday": np.arange(7.0),
    "half years": 1990.5 + np.arange(12),
    "tenths in float32": np.arange(3, 9, dtype=np.float32) / 10,
    "doses": np.array([0, 0.5, 1, 2, 4, 8, 16]),
    "log doses": np.log([1, 2, 5, 10, 50]),
}


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)
def test_distinct_groups_keep_their_means(levels, degree):
    rng = np.random.default_rng(0)
    group = rng.integers(len(levels), size=3000)
    y = 10.0 * (group % 2) + rng.normal(size=3000)
    fit = warp.regression(levels[group], y, degree=degree)
    # Off a lattice, a value is rounded by up to 1/160 of the bandwidth.
    tolerance = 10 / 160 if levels is LEVELS["log doses"] else 0.05
    assert_allclose(fit(levels), np.bincount(group, y) / np.bincount(group), atol=tolerance)


@pytest.mark.parametrize("widths", [1.5, 2.3, 7])
@pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)
def test_local_lines_follow_a_line_through_discrete_values(levels, widths):
    x = np.repeat(levels.astype(float), 20)
    fit = warp.regression(x, x, bandwidth=widths * np.diff(levels).max(), degree=1)
    assert_allclose(fit(levels), levels, atol=0.015 * np.ptp(levels))


@pytest.mark.parametrize("degree", [0, 1])
def test_a_dummy_beside_a_continuous_column_keeps_its_effect(degree):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random(3000), rng.random(3000) < 0.3])
    fit = warp.regression(x, x @ [1, 5] + rng.normal(0, 0.3, 3000), degree=degree)
    assert_allclose(fit([[0.5, 0], [0.5, 1]]), [0.5, 5.5], atol=0.1)
    assert fit.derivative([0.5, 1], axis=1) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("power", [1, 2])
def test_bands_cover_the_means_of_ratings(power, degree):
    ratings, covered = np.arange(1.0, 6), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.choice(ratings, 1000)
        fit = warp.regression(x, x**power + rng.normal(size=1000), degree=degree)
        bands = fit.bands(simultaneous=True, n_resamples=99, rng=seed)
        lower, upper = (np.interp(ratings, fit.grid, side) for side in (bands.lower, bands.upper))
        covered.append(((lower <= ratings**power) & (ratings**power <= upper)).all())
    assert sum(covered) >= 17


@pytest.mark.parametrize("impl", [warp, reference.warp], ids=["native", "reference"])
@pytest.mark.parametrize("shape", [*awkward.ORDINARY, "normal"])
def test_counts_stand_for_their_rows(impl, shape):
    rng = np.random.default_rng(1)
    x, counts = awkward.SHAPES[shape](rng, 60), rng.integers(9, size=60)
    y = np.sin(x) + rng.normal(size=60)
    long_x, long_y = np.repeat(x, counts), np.repeat(y, counts)
    for rule in ("cv", "bcv"):
        table = impl.density(x, weights=Counts(counts), bandwidth=rule)
        assert_allclose(table.values, warp.density(long_x, bandwidth=rule).values, atol=1e-12)
    table, rows = impl.regression(x, y, weights=Counts(counts)), warp.regression(long_x, long_y)
    assert_allclose(table.values, rows.values, atol=1e-10)
    ours, theirs = (fit.bands(0.8, n_resamples=19, rng=0) for fit in (table, rows))
    assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], atol=1e-4)


def test_a_long_table_of_counts_gets_the_bandwidth_of_its_rows():
    rng = np.random.default_rng(0)
    x = np.round(rng.normal(rng.choice([40, 52], 100_000), 2))
    values, counts = np.unique(x, return_counts=True)
    table = warp.density(values, weights=Counts(counts))
    assert_allclose(table([40, 46]), warp.density(x)([40, 46]))


@pytest.mark.parametrize("each", [1e6, 1e13])
def test_bands_of_vast_counts_have_the_binomial_width(each):
    counts = Counts(np.tile([0.75 * each, 0.25 * each], 3))
    fit = warp.regression(np.repeat([0, 1, 2], 2), np.tile([0, 1], 3), weights=counts)
    bands = fit.bands(rng=0)
    width = np.interp(1, fit.grid, bands.upper - bands.lower)
    assert width == pytest.approx(2 * 1.96 * np.sqrt(0.25 * 0.75 / each), rel=0.1)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_new_tables_are_matched_by_name(table):
    a, b = np.random.default_rng(0).random((2, 500)) * [[1], [5]]
    old = table({"a": a, "b": b})
    for fit in (warp.regression(old, 3 * a), warp.density(old)):
        expected = fit([[0.9, 0.1]])
        assert_array_equal(fit(table({"note": ["x"], "b": [0.1], "a": [0.9]})), expected)
        assert fit(pd.Series({"b": 0.1, "a": 0.9})) == expected[0]
        assert fit.derivative(table({"b": [0.1], "a": [0.9]})) == fit.derivative([0.9, 0.1])
        with pytest.raises(ValueError, match=r"lacks the fit's column.*'a'"):
            fit(table({"b": [0.1], "c": [0.9]}))


DAYS = pd.date_range("2021-01-01", periods=90)
SECONDS = DAYS.to_numpy().astype("datetime64[s]").astype(float)
Y = np.sin(np.arange(90) / 10) + np.random.default_rng(0).normal(0, 0.1, 90)
DATES = {
    "pandas": pd.Series(DAYS),
    "index": DAYS,
    "zoned": pd.Series(DAYS).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "numpy": DAYS.to_numpy().astype("datetime64[D]"),
    "list": list(DAYS.date),
    "polars": pl.Series(list(DAYS.date)),
    "arrow": pa.array(list(DAYS.date)),
    "durations": DAYS - pd.Timestamp(0),
}


@pytest.mark.parametrize("days", DATES.values(), ids=DATES)
def test_dates_are_smoothed_as_their_seconds(days):
    assert_allclose(warp.regression(days, Y)(days), warp.regression(SECONDS, Y)(SECONDS))
    assert_allclose(warp.density(days)(days), warp.density(SECONDS)(SECONDS))
    assert_array_equal(acefit.flag_outliers(days, Y), acefit.flag_outliers(SECONDS, Y))
    expected = acefit.supersmoother(SECONDS, Y).fitted
    assert_allclose(acefit.supersmoother(days, Y).predict(days), expected)


def test_dates_come_back_as_dates():
    fit = warp.regression(DAYS, DAYS + pd.Timedelta(days=2), bandwidth=datetime.timedelta(5))
    assert fit.bandwidth == 5 * 86400 and fit.grid.dtype.kind == "M"
    assert fit(datetime.date(2021, 2, 1)) == np.datetime64("2021-02-03")
    assert np.isnat(fit(np.datetime64("2030-01-01")))
    assert warp.density(DAYS, bandwidth=np.timedelta64(1, "W")).bandwidth == 7 * 86400
    mixed = warp.regression(pd.DataFrame({"day": DAYS, "y": Y}), Y, degree=1)
    assert mixed([[DAYS[40], Y[40]]]) == mixed({"y": Y[40], "day": DAYS[40]})
    for ask in (lambda: fit(1.6e9), lambda: acefit.supersmoother(DAYS, Y).predict([1.6e9])):
        with pytest.raises(TypeError, match="held dates in the fit"):
            ask()
    with pytest.raises(ValueError, match=r"missing .* row 3"):
        warp.density(DAYS.where(DAYS[3] != DAYS))


def test_dates_are_plotted_as_dates():
    for make in (warp.regression, acefit.supersmoother, lambda x, _: warp.density(x)):
        figure = Figure()
        make(DAYS, Y).plot(ax := figure.subplots())
        figure.draw_without_rendering()
        assert_allclose(ax.get_xlim(), date2num(DAYS[[0, -1]]), atol=60)
