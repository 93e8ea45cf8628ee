"""Leave-block-out cross-validation, the variance function and spectra."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve, lfilter

import acefit
from acefit import warp
from r_peer import run_r

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")
AR5 = [1, -0.5, 0.6, -0.3, 0.4, -0.2]


def autoregression(polynomial, n, seed=0):
    return lfilter([1], polynomial, np.random.default_rng(seed).normal(size=n + 200))[200:]


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("dims", [1, 2])
def test_a_block_minimises_the_error_of_leaving_it_out(dims, degree):
    time, other = np.linspace(0, 1, 200), np.random.default_rng(1).random(200)
    x = np.column_stack([time, other])[:, :dims]
    y = np.sin(9 / dims**2 * x).sum(axis=1) + 0.2 * autoregression([1, -0.7], 200)
    apart, far = x - x[:, None], np.abs(np.subtract.outer(range(200), range(200))) > 4
    design = np.dstack([np.ones((200, 200)), apart])[..., : 1 + degree * dims]
    low, high = np.quantile(x, [0.025, 0.975], axis=0)

    def score(h):
        kernel = far * (np.maximum(1 - (apart / h) ** 2, 0) ** 2).prod(axis=-1)
        weighted = (design * kernel[..., None]).transpose(0, 2, 1)
        fits = np.where(
            kernel.any(axis=1), (np.linalg.pinv(weighted @ design) @ weighted @ y)[:, 0], y.mean()
        )
        return np.mean((y - fits)[((low <= x) & (x <= high)).all(axis=1)] ** 2)

    chosen = warp.regression(x, y, degree=degree, block=4).bandwidth
    scores = np.array([score(chosen * factor) for factor in 2 ** np.linspace(-1, 1, 9)])
    assert scores[4] - scores.min() <= 0.1 * np.ptp(scores)


@pytest.mark.parametrize("n", [1000, 30_000])
def test_a_block_keeps_correlated_noise_out_of_a_trend(n):
    time = np.linspace(0, 1, n)
    truth = np.sin(2 * np.pi * time)
    y = truth + 0.3 * autoregression([1, -0.8], n)
    plain, blocked = (
        np.mean((warp.regression(time, y, block=b)(time) - truth) ** 2) for b in (0, 20)
    )
    assert blocked < plain / 3


def test_the_variance_of_an_arch_series_is_a_parabola():
    series = [0.0]
    for shock in np.random.default_rng(0).normal(size=30_000):
        series.append(np.sqrt(0.5 + 0.3 * series[-1] ** 2) * shock)
    variance = warp.regression(*acefit.lagged(series, 1), block=2).variance()
    at = np.linspace(-1.5, 1.5, 7)
    assert_allclose(variance(at), 0.5 + 0.3 * at**2, rtol=0.12)
    assert np.nanmin(variance.values) >= 0


def test_a_resistant_fits_variance_leaves_out_wild_responses():
    rng = np.random.default_rng(0)
    x = rng.random(5000)
    y = np.where(rng.random(5000) < 0.1, 1e3, rng.normal(0, 1 + x))
    assert_allclose(
        warp.regression(x, y, loss="huber").variance()([0.2, 0.8]), [1.44, 3.24], rtol=0.2
    )


def test_estimated_variances_weight_least_squares_nearly_as_well_as_true_ones():
    slopes = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x = rng.random(500)
        y = x + rng.normal(0, noise := 0.05 + x**3)
        estimated = warp.regression(x, y, degree=1).variance()(x) ** -0.5
        slopes.append([np.polyfit(x, y, 1, w=w)[0] for w in (None, estimated, 1 / noise)])
    plain, ours, best = np.std(slopes, axis=0)
    assert ours < 1.3 * best and ours < plain / 2


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize(("n", "taper", "detrend"), [(256, 0, False), (211, 0.1, True)])
def test_the_spectrum_is_that_of_r(n, taper, detrend):
    series, options = 5 + autoregression(AR5, n), {"taper": taper, "detrend": detrend}
    found = [
        warp.spectrum(series, bandwidth=4 / n, kernel="uniform", **options),
        warp.spectrum(series, kernel=[1, 2, 2, 2, 1], **options),
        warp.spectrum(series, bandwidth=6 / n, **options),
    ]
    theirs = run_r(
        [series],
        f"""{{w <- (1 - (0:5 / 6)^2)^2
        kernels <- list(kernel("daniell", 3), kernel("modified.daniell", 2),
                        kernel(w / (2 * sum(w) - 1)))
        sapply(kernels, function(k) spec.pgram(d[, 1], kernel = k, taper = {taper}, plot = FALSE,
               detrend = {str(detrend).upper()}, demean = TRUE, fast = FALSE)$spec)}}""",
    )
    assert_allclose(np.concatenate([each.values for each in found]), theirs, rtol=1e-10)


@pytest.mark.parametrize(("n", "bandwidth"), [(16, 0.5), (101, 0.1), (60_000, 0.1)])
def test_the_spectrum_is_the_periodogram_smoothed_around_the_circle(n, bandwidth):
    series = autoregression(AR5, n)
    found, circle = warp.spectrum(series, bandwidth=bandwidth), np.abs(np.fft.fft(series)) ** 2 / n
    circle[0] = circle[1]
    expected = fftconvolve(np.tile(circle, 3), found.weights, "same")[n + 1 : n + 1 + n // 2]
    assert_allclose(found.values, expected)
    assert_allclose(found.frequencies, np.fft.rfftfreq(n)[1:])


@pytest.mark.parametrize(("n", "taper"), [(256, 0), (5000, 0.2)])
def test_spectral_bands_cover_the_papers_autoregression(n, taper):
    truth, covered = 1 / np.abs(np.fft.rfft(AR5, n)[1:]) ** 2, []
    for seed in range(20):
        bands = warp.spectrum(autoregression(AR5, n, seed), taper=taper).bands(
            n_resamples=99, rng=seed
        )
        covered.append(np.mean((bands.lower <= truth) & (truth <= bands.upper)))
        assert np.median(bands.upper / bands.lower) < (6 if n < 1000 else 2)
    assert np.mean(covered) > 0.9


def test_a_sharp_peak_in_a_long_series_gets_a_narrow_window():
    time = np.arange(100_000)
    noise = np.random.default_rng(0).normal(size=len(time))
    assert warp.spectrum(noise).bandwidth > 0.02
    assert warp.spectrum(noise + np.sin(time)).bandwidth < 0.001


@pytest.mark.parametrize("n", [240, 605])
def test_a_seasonal_peak_is_not_smoothed_away(n):
    season = np.sin(np.arange(n) * 2 * np.pi / 12)
    found = warp.spectrum(season + np.random.default_rng(0).normal(size=n))
    assert 1 / found.frequencies[found.values.argmax()] == pytest.approx(12, abs=0.7)
    assert found.values.max() > 8 * np.median(found.values)


def test_a_seed_fixes_spectral_bands_on_any_number_of_threads():
    one, three = (warp.spectrum(autoregression(AR5, 500), n_jobs=j).bands(rng=1) for j in (1, 3))
    assert_array_equal(one.lower, three.lower)


SERIES = autoregression(AR5, 100)
DAILY = pd.Series(SERIES, pd.date_range("2020-01-01", periods=100))


def test_calendar_steps_count_as_even():
    for step in ("MS", "B"):
        dated = pd.Series(SERIES, pd.date_range("2020-01-01", periods=100, freq=step))
        assert_array_equal(warp.spectrum(dated).values, warp.spectrum(SERIES).values)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: warp.spectrum(SERIES[:9]), "9 values, too few"),
        (lambda: warp.spectrum(np.r_[SERIES, np.nan, 1]), "gap.* row 100"),
        (lambda: warp.spectrum(DAILY.drop(DAILY.index[7])), "gap.* row 7"),
        (lambda: warp.spectrum(np.ones(50)), "constant"),
        (lambda: warp.spectrum(SERIES, bandwidth=3), "at most 0.5"),
        (lambda: warp.spectrum(SERIES, kernel=[1, 2]), "odd number"),
        (lambda: warp.spectrum(SERIES, kernel=[3, 2, 1]), "symmetric"),
        (lambda: warp.regression(SERIES, SERIES, block=40), "too few for block=40"),
        (lambda: warp.regression(SERIES, SERIES, block=1, bandwidth="ds"), "independent rows"),
        (lambda: warp.regression([0, 1, 2], [3, 1, 2], bandwidth=0.1).variance(), "no residuals"),
    ],
)
def test_wrong_arguments_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
