"""What the WARP plots draw."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from acefit import warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

X = np.random.default_rng(0).normal(size=(300, 3))
Y = np.sin(X[:, 0]) + X[:, 1] + 0.5 * X[:, 2]


def drawn(estimate, **options):
    figure = Figure()
    assert estimate.plot(figure.subplots(), **options) is figure
    figure.draw_without_rendering()
    return figure.axes[0]


def contours_of(estimate):
    """Taken on their way to the colour bar: before matplotlib 3.8 the axes do not list them."""
    with mock.patch.object(Figure, "colorbar", autospec=True, side_effect=Figure.colorbar) as bar:
        drawn(estimate)
    return bar.call_args.args[1]


@pytest.mark.parametrize(("m", "style"), [(1, "steps-mid"), (5, "default")])
def test_a_density_is_a_curve_labelled_as_typed(m, style):
    estimate = warp.density(pd.Series(X[:, 0], name=r"$\cost_$"), m=m)
    ax = drawn(estimate)
    assert_array_equal(ax.lines[0].get_data(), [estimate.grid, estimate.values])
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\cost_$", "density")
    assert ax.lines[0].get_drawstyle() == style


def test_a_regression_is_drawn_over_its_rows_and_bands():
    fit = warp.regression(X[:, 0], Y)
    bands = fit.bands(0.9, simultaneous=True, n_resamples=50, rng=0)
    ax = drawn(fit, bands=bands)
    points, shade = ax.collections
    assert_allclose(points.get_offsets(), np.column_stack([X[:, 0], Y]))
    assert max(path.vertices[:, 1].max() for path in shade.get_paths()) == np.nanmax(bands.upper)
    assert shade.get_label() == "90% simultaneous band"
    assert drawn(fit, bands=True).collections[1].get_label() == "95% pointwise band"


def test_three_columns_are_drawn_as_the_density_of_the_first_two():
    three, two = (contours_of(warp.density(X[:, :d], bandwidth=1)) for d in (3, 2))
    assert three.zmax == pytest.approx(two.zmax)


def test_wild_local_planes_do_not_take_over_the_colour_scale():
    fit = warp.regression(X[:, :2], X[:, 2], bandwidth=1, m=10, degree=1)
    contours = contours_of(fit)
    assert np.nanmax(np.abs(fit.values)) > 2 * np.abs(X[:, 2]).max()
    assert np.ptp(contours.levels) < 1.3 * np.ptp(X[:, 2]) and contours.extend == "both"


def test_a_constant_surface_gets_a_readable_colour_bar():
    levels = contours_of(warp.regression(X[:, :2], np.ones(300), bandwidth=1)).levels
    assert levels[0] < 0.99 and levels[-1] > 1.01


def test_what_has_no_picture_is_refused():
    with pytest.raises(ValueError, match="no single picture"):
        drawn(warp.regression(X, Y, bandwidth=2))
    with pytest.raises(ValueError, match="one predictor only"):
        drawn(warp.regression(X[:, :2], Y, bandwidth=2), bands=True)


def test_a_model_check_marks_where_the_misfit_leaves_its_envelope():
    found = warp.model_check(X[:, 0], X[:, 0] ** 2 + Y, 1, n_resamples=99, rng=0)
    below = drawn(found).figure.axes[1]
    assert_array_equal(below.lines[-1].get_xdata(), found.grid[found.outside])
    plane = warp.model_check(X, Y, 1, n_resamples=39, rng=0)
    assert len(drawn(plane).collections[0].get_offsets()) == len(plane.grid)


def test_a_comparison_draws_the_second_curve_onto_the_first():
    x = X[:, 0]
    found = warp.compare(x, 2 * np.sin(2 * x + 1), x, np.sin(2 * x), n_resamples=39, rng=0)
    first, _, moved = drawn(found).lines
    at = np.linspace(-1, 1, 9)
    assert_allclose(np.interp(at, *moved.get_data()), np.interp(at, *first.get_data()), atol=0.1)


def test_a_long_spectrum_is_drawn_with_its_peak():
    found = warp.spectrum(np.sin(np.arange(30_000)) + np.resize(Y, 30_000), bandwidth=1e-4)
    ax = drawn(found, bands=found.bands(0.8, n_resamples=9, rng=0))
    assert ax.get_yscale() == "log" and ax.lines[0].get_ydata().max() == found.values.max()


def test_wild_responses_do_not_flatten_a_resistant_curve():
    fit = warp.regression(X[:, 0], np.r_[1e6, Y[1:]], loss="huber")
    assert np.ptp(drawn(fit).get_ylim()) < 3 * np.ptp(Y)


def test_shells_are_drawn_in_three_dimensions():
    shells, figure = warp.density(X, bandwidth=2, m=2).shells([0.1, 0.5]), Figure()
    assert shells.plot(ax := figure.add_subplot(projection="3d")) is figure
    figure.draw_without_rendering()
    assert len(ax.collections[0].get_paths()) == sum(len(shell.faces) for shell in shells)
    with pytest.raises(TypeError, match="three dimensions"):
        drawn(shells[0])
