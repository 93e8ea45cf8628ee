import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from scipy.stats import binom

import awkward
from acefit._smoothing import medians as native
from acefit.reference import _resistant as reference

both = pytest.mark.parametrize("impl", [native, reference], ids=["native", "reference"])


def by_sorting(y, window):
    middle = np.sort(sliding_window_view(y, window))[:, window // 2]
    return np.pad(middle, window // 2, mode="edge")


def sequences(n):
    rng = np.random.default_rng(n)
    yield rng.normal(size=n)
    yield rng.integers(3, size=n).astype(float)
    yield np.arange(n) * (-1.0) ** np.arange(n)
    yield np.where(np.arange(n) % 2, 1e9 - np.arange(n), np.arange(n))
    yield 1 + rng.integers(50, size=n) * 2.0**-52
    yield rng.choice([-np.inf, -0.0, 0.0, 1, np.inf], n)


@both
@pytest.mark.parametrize("window", [1, 3, 5, 15, 47, 49, 257])
def test_running_median_equals_sorting_each_window(impl, window):
    for n in (window, window + 1, 2 * window, 1500):
        for y in sequences(n):
            assert_array_equal(impl.running_median(y, window), by_sorting(y, window))


@pytest.mark.parametrize("window", [15, 1001, 5001])
def test_running_median_across_pieces_and_threads(window):
    for y in sequences(36_000):
        assert_array_equal(
            native.running_median(y, window, n_jobs=3), reference.running_median(y, window)
        )


def test_a_huge_window_that_keeps_crossing_a_gap():
    n, window = 600_000, 270_001
    y = np.where(np.arange(n) % 2, 1e9 - np.arange(n), np.arange(n))
    medians = native.running_median(y, window)
    for start in (0, 1, 100_000, 270_000, 270_001, n - window):
        assert medians[start + window // 2] == np.median(y[start : start + window])


@both
def test_bad_input_is_named(impl):
    y = np.arange(40_000.0)
    y[[20_000, 39_000]] = np.nan
    with pytest.raises(ValueError, match=r"NaN\) in row 20000"):
        impl.running_median(y, 5)
    with pytest.raises(ValueError, match="row 1"):
        impl.running_median(np.ma.array([1, 2, 3], mask=[0, 1, 0]), 3)
    with pytest.raises(ValueError, match="odd"):
        impl.running_median([1, 2, 3], 2)
    with pytest.raises(ValueError, match="only 3 values"):
        impl.running_median([1, 2, 3], 5)
    with pytest.raises(TypeError, match="window"):
        impl.running_median([1, 2, 3], 3.0)
    with pytest.raises(ValueError, match="y is infinite in row 2"):
        impl.flag_outliers([1, 2, 3], [1, 2, np.inf])
    with pytest.raises(ValueError, match="length 2"):
        impl.flag_outliers([1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match=r"below 0\.5"):
        impl.median_window(100, 0.5)
    with pytest.raises(ValueError, match="no window"):
        impl.median_window(5, 0.4)


@both
def test_median_window_reproduces_table_one(impl):
    table = {0.05: [5, 7, 7, 7, 9, 9], 0.1: [9, 9, 11, 13, 13, 15], 0.2: [15, 21, 23, 27, 31, 33]}
    for rate, windows in table.items():
        assert [impl.median_window(n, rate) for n in (25, 50, 100, 200, 400, 800)] == windows
    assert impl.median_window(100, 0.0) == 1


@pytest.mark.parametrize(("n", "rate"), [(10**6, 0.1), (10**6, 0.48), (10**12, 0.499)])
def test_median_window_is_the_first_to_meet_the_bound(n, rate):
    k = native.median_window(n, rate, 0.01)
    bound = [(n - j + 1) * binom.sf(j // 2, j, rate) for j in (k - 2, k)]
    assert bound[0] > 0.01 >= bound[1]


def sine_example(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 2 * np.pi, n)
    shift = rng.normal(0, 2.4, n) * (rng.random(n) < 0.2)
    return x, np.sin(x) + rng.normal(0, 0.3, n) + shift, shift


@pytest.mark.parametrize("n", [200, 5000])
@pytest.mark.parametrize("decimals", [12, 1, 0])
def test_the_papers_sine_example(n, decimals):
    samples = [sine_example(n, seed) for seed in range(10)]
    flags = np.concatenate([native.flag_outliers(x.round(decimals), y) for x, y, _ in samples])
    shift = np.concatenate([shift for _, _, shift in samples])
    assert flags[np.abs(shift) > 3].mean() > 0.98
    assert flags[shift == 0].mean() < 0.02


@pytest.mark.parametrize("decimals", [(12, 12), (0, 12), (12, 0), (0, 0), (-2, 1)])
def test_flags_ignore_row_order_and_match_the_reference(decimals):
    x, y, _ = sine_example(900, 1)
    x, y = x.round(decimals[0]), y.round(decimals[1])
    flags = native.flag_outliers(x, y)
    assert flags.any()
    assert_array_equal(flags, reference.flag_outliers(x, y))
    for order in (np.argsort(y), np.random.default_rng(0).permutation(900)):
        assert_array_equal(native.flag_outliers(x[order], y[order]), flags[order])


def test_flags_do_not_depend_on_threads():
    x, y, _ = sine_example(300_000, 2)
    flags = [native.flag_outliers(x.round(3), y, n_jobs=n_jobs) for n_jobs in (1, 3)]
    assert_array_equal(*flags)


@both
@pytest.mark.parametrize(
    "curve",
    [np.zeros_like, lambda x: 3 * x - 1, lambda x: x > 3, np.sin, np.exp, np.floor],
    ids=["constant", "line", "step", "sine", "exponential", "stairs"],
)
def test_without_noise_only_spikes_are_flagged(impl, curve):
    x = np.linspace(0, 6.5, 300)
    y = curve(x).astype(float)
    assert not impl.flag_outliers(x, y).any()
    y[[0, 40, 200]] += 500
    assert np.flatnonzero(impl.flag_outliers(x, y)).tolist() == [0, 40, 200]


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, n: rng.random(n) < 0.2,
        lambda rng, n: rng.poisson(0.3, n),
        lambda rng, n: rng.normal(0, 0.4, n).round(),
    ],
    ids=["binary", "counts", "rounded"],
)
def test_discrete_noise_is_not_mistaken_for_outliers(noise):
    rng = np.random.default_rng(3)
    y = noise(rng, 3000).astype(float)
    y[:30] = 50
    flags = native.flag_outliers(rng.random(3000), y)
    assert flags[:30].all()
    assert flags[30:].mean() < 0.01


@pytest.mark.parametrize("levels", [2, 10, 200, 700])
def test_tied_x_on_a_steep_trend(levels):
    rng = np.random.default_rng(4)
    x = rng.integers(levels, size=2000)
    assert native.flag_outliers(x, 100 * x + rng.normal(size=2000)).mean() < 0.02


@awkward.seeded
@given(st.data(), awkward.sizes)
def test_awkward_input(data, n):
    x, y = data.draw(awkward.vectors(n)), data.draw(awkward.vectors(n))
    assert_array_equal(native.flag_outliers(x, y), reference.flag_outliers(x, y))
    if n:
        window = 2 * data.draw(st.integers(0, (n - 1) // 2)) + 1
        assert_array_equal(native.running_median(y, window), by_sorting(np.array(y), window))
