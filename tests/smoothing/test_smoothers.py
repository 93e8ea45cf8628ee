"""The scatterplot smoothers against their definitions."""

import dataclasses

import numpy as np
import pytest

import acefit
import models
from acefit import smoothers

ALL = [
    smoothers.SuperSmoother(),
    smoothers.SuperSmoother1982(),
    smoothers.SuperSmoother1982(bin_size=4),
    smoothers.RunningLine(),
    smoothers.RunningMean(),
    smoothers.Histogram(),
    smoothers.Kernel(),
]


def scatter(n=200, seed=0):
    rng = models.stream(seed)
    x = rng.uniform(size=n)
    return x, np.sin(2 * np.pi * (1 - x) ** 2) + x * rng.normal(size=n), rng.uniform(0.2, 3, n)


@pytest.mark.parametrize("degree", [0, 1])
def test_running_smoothers_are_least_squares_in_each_window(degree):
    x, y, weights = scatter()
    smooth = (smoothers.RunningLine if degree else smoothers.RunningMean)(0.2).fit(x, y, weights)
    order = np.argsort(x)
    for rank, row in enumerate(order):
        rows = order[np.clip(rank - 20, 0, 200 - 41) :][:41]
        line = np.polyfit(x[rows], y[rows], degree, w=weights[rows] ** 0.5)
        assert smooth.fitted[row] == pytest.approx(np.polyval(line, x[row]), abs=1e-10)
    assert (smooth.span == 0.2).all()


def test_the_histogram_is_the_mean_of_each_interval():
    x, y, _ = scatter()
    expected = y[np.argsort(x)].reshape(10, 20).mean(axis=1).repeat(20)
    np.testing.assert_allclose(smoothers.Histogram(10).fit(x, y).fitted[np.argsort(x)], expected)


def test_the_kernel_smooth_nears_nadaraya_watson_as_m_grows():
    x, y, weights = scatter()
    heights = np.maximum(1 - ((x[:, None] - x) / 0.1) ** 2, 0) ** 2 * weights
    direct = heights @ y / heights.sum(axis=1)
    errors = [
        abs(smoothers.Kernel(0.1, m).fit(x, y, weights).fitted - direct).max() for m in (3, 20, 400)
    ]
    assert errors[2] < min(errors[1], 0.003) <= errors[1] < errors[0]


def test_the_1982_span_grows_with_x_on_its_figure_1_model():
    spans = []
    for seed in range(100):
        x, y, _ = scatter(seed=seed)
        span = smoothers.SuperSmoother1982().fit(x, y).span
        spans.append([span[(x > low) & (x < low + 0.25)].mean() for low in (0, 0.25, 0.5, 0.75)])
    means = np.mean(spans, axis=0)
    assert (np.diff(means) > 0).all()
    assert means[-1] > 2 * means[0]


def test_a_larger_alpha_means_longer_spans():
    x, y, _ = scatter()
    low, high = (smoothers.SuperSmoother1982(alpha).fit(x, y).span for alpha in (0, 1))
    assert (high >= low).all()
    assert high.mean() > low.mean()


@pytest.mark.parametrize("smoother", ALL, ids=repr)
def test_what_every_smoother_promises(smoother):
    x, y, weights = scatter()
    x, rows = x.round(2), models.stream(1).permutation(200)
    smooth = smoother.fit(x, y, weights)
    np.testing.assert_allclose(
        smoother.fit(x[rows], y[rows], weights[rows]).fitted, smooth.fitted[rows], atol=1e-10
    )
    np.testing.assert_allclose(smooth.predict(x), smooth.fitted, atol=1e-10)
    assert smooth.predict(9.0) == smooth.predict(x.max())

    weightless = smoother.fit(x, y, np.where(rows < 150, weights, 0))
    alone = smoother.fit(x[rows < 150], y[rows < 150], weights[rows < 150])
    np.testing.assert_allclose(weightless.fitted, alone.predict(x), atol=1e-10)

    circular = dataclasses.replace(smoother, period=1.0)
    x = scatter()[0]
    np.testing.assert_allclose(
        circular.fit(x + rows, y).fitted, circular.fit(x, y).fitted, atol=1e-8
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: acefit.supersmoother([1, np.nan], [1, 2]), "x is missing.* row 1"),
        (lambda: acefit.supersmoother([1, 2], [1, np.inf]), "y is infinite in row 1"),
        (lambda: acefit.supersmoother([1, 2], [1]), "y has length 1"),
        (lambda: acefit.supersmoother([], []), "needs from 1"),
        (lambda: acefit.supersmoother([1], [1], bass=11), "bass"),
        (lambda: acefit.running_line([1], [1], span=0), "span"),
        (lambda: acefit.running_line([1], [1], span=0.5, period=-1), "period"),
        (lambda: smoothers.Kernel(kernel="normal"), "unknown kernel"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
