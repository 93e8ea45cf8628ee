"""WARP densities and regressions at a given bandwidth, against the formulas on the raw rows."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

from acefit import EmptyWindowWarning, reference, warp

pytestmark = pytest.mark.filterwarnings("ignore::acefit.EmptyWindowWarning")

KERNELS = {
    "triangle": lambda u: 1 - np.abs(u),
    "quartic": lambda u: 15 / 16 * (1 - u**2) ** 2,
    "epanechnikov": lambda u: 3 / 4 * (1 - u**2),
    "triweight": lambda u: 35 / 32 * (1 - u**2) ** 3,
    "uniform": lambda u: np.full(np.shape(u), 1 / 2),
}
both = pytest.mark.parametrize("impl", [warp, reference.warp], ids=["native", "reference"])
each_kernel = pytest.mark.parametrize("kernel", KERNELS)
each_dimension = pytest.mark.parametrize("dims", [1, 2, 3, 4])


def sample(dims, n=300):
    rng = np.random.default_rng(dims)
    x = rng.random((n, dims))
    y = np.sin(3 * x).sum(axis=1) + rng.normal(0, 0.2, n)
    return x, y, rng.exponential(size=n), np.linspace(0.5, 0.8, dims), rng.random((25, dims))


def product_kernel(kernel, u):
    return np.where(np.abs(u) < 1, KERNELS[kernel](u), 0).prod(axis=-1)


def bins_apart(x, points, widths):
    return np.round(x / widths) - np.round(points / widths)[:, None]


def axes_of(estimate):
    return [estimate.grid] if estimate.ndim == 1 else list(estimate.grid)


@each_kernel
@each_dimension
def test_density_is_the_papers_formula_and_integrates_to_one(kernel, dims):
    x, _, weights, h, points = sample(dims)
    estimate = warp.density(x, bandwidth=h, m=4, kernel=kernel, weights=weights)
    constant = 4 / KERNELS[kernel](np.arange(-3, 4) / 4).sum()
    heights = product_kernel(kernel, bins_apart(x, points, h / 4) / 4)
    expected = constant**dims * heights @ weights / weights.sum() / h.prod()
    assert_allclose(estimate(points, interpolation="step"), expected, rtol=1e-12)
    area = estimate.values
    for axis in axes_of(estimate):
        area = np.tensordot(np.diff(axis), area[1:] + area[:-1], 1) / 2
    assert area == pytest.approx(1, abs=1e-12)
    assert estimate.values.min() == 0


@both
@pytest.mark.parametrize(("dims", "m"), [(1, 1), (1, 2), (1, 7), (2, 4), (3, 3), (4, 2)])
def test_triangle_is_a_literal_average_of_shifted_histograms(impl, dims, m):
    x, _, weights, h, points = sample(dims, 100)
    heights = []
    for shifts in itertools.product(range(m), repeat=dims):
        edges = [(np.arange(-2, 5) + (s + 0.5) / m) * w for s, w in zip(shifts, h, strict=True)]
        histogram = np.histogramdd(x, edges, weights=weights, density=True)[0]
        cells = [np.digitize(column, e) - 1 for column, e in zip(points.T, edges, strict=True)]
        heights.append(histogram[tuple(cells)])
    estimate = impl.density(x, bandwidth=h, m=m, kernel="triangle", weights=weights)
    assert_allclose(estimate(points, interpolation="step"), np.mean(heights, axis=0), rtol=1e-12)


@each_kernel
@each_dimension
@pytest.mark.parametrize("degree", [0, 1])
def test_regression_is_weighted_least_squares_on_rounded_rows(kernel, dims, degree):
    x, y, weights, h, points = sample(dims)
    fit = warp.regression(x, y, bandwidth=h, m=4, kernel=kernel, weights=weights, degree=degree)
    solutions = []
    for apart in bins_apart(x, points, h / 4):
        root = np.sqrt(weights * product_kernel(kernel, apart / 4))
        design = np.column_stack([np.ones(len(x)), apart * h / 4])[:, : 1 + degree * dims]
        solutions.append(np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0])
    level, *slopes = np.transpose(solutions)
    assert_allclose(fit(points, interpolation="step"), level, atol=1e-6)
    for axis, slope in enumerate(slopes):
        assert_allclose(fit.derivative(points, axis=axis, interpolation="step"), slope, atol=1e-6)


@each_kernel
@pytest.mark.parametrize("dims", [1, 2])
def test_error_against_the_direct_kernel_estimate_falls_as_m_grows(kernel, dims):
    x, y, _, h, _ = sample(dims)
    points = np.random.default_rng(0).random((300, dims))
    heights = product_kernel(kernel, (x - points[:, None]) / h) / h.prod()
    direct = heights.mean(axis=1), heights @ y / heights.sum(axis=1)
    errors = []
    for m in (2, 8, 32, 128):
        options = {"bandwidth": h, "m": m, "kernel": kernel}
        estimates = warp.density(x, **options)(points), warp.regression(x, y, **options)(points)
        errors.append(np.abs(np.subtract(estimates, direct)).mean(axis=1))
    errors = np.array(errors)
    assert (errors[1:] < errors[:-1] / 2).all()
    assert (errors[-1] < 0.005).all()


@each_dimension
def test_polygon_joins_the_nodes_and_the_grid_holds_their_values(dims):
    x, y, _, h, points = sample(dims)
    for estimate in (warp.density(x, bandwidth=h, m=3), warp.regression(x, y, bandwidth=h, m=3)):
        axes = axes_of(estimate)
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        on_nodes = estimate(nodes, interpolation="step").reshape(estimate.values.shape)
        assert_array_equal(on_nodes, estimate.values)
        assert_allclose(estimate(points), RegularGridInterpolator(axes, estimate.values)(points))


@pytest.mark.parametrize("kernel", ["triangle", "quartic", "epanechnikov", "triweight"])
@pytest.mark.parametrize("dims", [1, 2])
def test_derivatives_match_those_of_the_direct_estimates(kernel, dims):
    x, y, _, h, points = sample(dims, 2000)
    options = {"bandwidth": h, "m": 100, "kernel": kernel}
    estimates = warp.density(x, **options), warp.regression(x, y, **options)

    def direct(at):
        heights = product_kernel(kernel, (x - at[:, None]) / h) / h.prod()
        return np.array([heights.mean(axis=1), heights @ y / heights.sum(axis=1)])

    for axis, step in enumerate(np.diag(h / 100)):
        slopes = (direct(points + step) - direct(points - step)) / (2 * step[axis])
        for estimate, expected in zip(estimates, slopes, strict=True):
            found = estimate.derivative(points, axis=axis)
            assert_allclose(found, expected, atol=0.02 * np.abs(expected).max())


@each_kernel
@pytest.mark.parametrize("m", [1, 2, 5])
def test_derivatives_are_exact_on_straight_lines(kernel, m):
    x = np.arange(1.0, 41)
    options = {"bandwidth": m, "m": m, "kernel": kernel}
    ramp = warp.density(x, weights=x, **options)
    inner = (ramp.grid > 6) & (ramp.grid < 35)
    assert_allclose(ramp.derivative()[inner], 1 / x.sum())
    for degree in (0, 1):
        fit = warp.regression(x, 3 * x, degree=degree, **options)
        assert_allclose(fit.derivative(x[6:-6]), 3, rtol=1e-6)


def test_weights_act_as_copies_of_rows():
    x, y, _, h, points = sample(2)
    counts = np.random.default_rng(0).integers(4, size=len(x))
    for make, data in ((warp.density, [x]), (warp.regression, [x, y])):
        copied = make(*(np.repeat(part, counts, axis=0) for part in data), bandwidth=h)
        assert_allclose(make(*data, bandwidth=h, weights=counts * 1e-200)(points), copied(points))


@pytest.mark.parametrize("degree", [None, 0, 1])
def test_only_non_empty_bins_are_kept_where_a_grid_would_be_too_large(degree):
    x, y, _, h, points = sample(4)
    rng = np.random.default_rng(0)
    scattered = np.vstack([x, rng.uniform(10, 1000, (100, 4))])
    if degree is None:
        dense, sparse = (warp.density(rows, bandwidth=h) for rows in (x, scattered))
    else:
        dense = warp.regression(x, y, bandwidth=h, degree=degree)
        sparse = warp.regression(scattered, np.r_[y, np.ones(100)], bandwidth=h, degree=degree)
    share = len(x) / len(scattered) if degree is None else 1
    assert dense.has_grid and not sparse.has_grid
    assert len(pickle.dumps(sparse)) < 100 * len(scattered)
    assert_allclose(sparse(points), share * dense(points), atol=1e-10)
    slopes = share * dense.derivative(points, axis=2)
    assert_allclose(sparse.derivative(points, axis=2), slopes, atol=1e-10)
    with pytest.raises(ValueError, match="too many nodes"):
        _ = sparse.values


@both
@pytest.mark.parametrize("degree", [0, 1])
def test_an_empty_window_is_nan_with_a_warning(impl, degree):
    x = np.r_[np.linspace(0, 1, 20), np.linspace(5, 6, 20)]
    fit = impl.regression(x, np.sin(x), bandwidth=0.5, degree=degree)
    assert_array_equal(fit.empty, (fit.grid > 1.45) & (fit.grid < 4.55))
    for ask in (lambda: fit.values, fit.derivative, lambda: fit.bands(0.5, n_resamples=9).lower):
        with pytest.warns(EmptyWindowWarning, match=f"{fit.empty.sum()} of {fit.empty.size} "):
            assert_array_equal(np.isnan(ask()), fit.empty)
    with pytest.warns(EmptyWindowWarning, match="2 of 4 points") as caught:
        assert np.isnan(fit([0.5, 3, 1.45, 1e300])).tolist() == [False, True, False, True]
    assert caught[0].filename == __file__
    assert impl.density(x, bandwidth=0.5)([3, 1e300]).tolist() == [0, 0]


@pytest.mark.filterwarnings("error")
def test_nothing_warns_while_no_nan_is_returned():
    fit = warp.regression([0, 0.1, 5, 5.1], [1, 1, 2, 2], bandwidth=0.5)
    assert_allclose(fit([0, 5]), [1, 2])


def test_results_take_the_shape_of_the_points():
    line, plane = (warp.density(sample(dims)[0], bandwidth=0.5) for dims in (1, 2))
    shapes = [(), (0,), (3,), (3, 1), (2, 3)]
    assert [np.shape(line(np.zeros(s))) for s in shapes] == [(), (0,), (3,), (3,), (2, 3)]
    assert [np.shape(plane(np.zeros(s))) for s in [(2,), (0, 2), (4, 3, 2)]] == [(), (0,), (4, 3)]


@pytest.mark.parametrize("dims", [1, 3])
def test_results_do_not_depend_on_the_threads(dims):
    x, y, weights, _, points = sample(dims, 140_000)
    bandwidth = "cv" if dims == 1 else 0.1
    for make, data in ((warp.density, [x]), (warp.regression, [x, y])):
        one, three = (make(*data, bandwidth=bandwidth, weights=weights, n_jobs=j) for j in (1, 3))
        assert_array_equal(one.values, three.values)
        assert_array_equal(pickle.loads(pickle.dumps(one))(points), three(points))


@both
def test_a_local_plane_through_collinear_rows_follows_their_line(impl):
    along = np.arange(8.0)
    fit = impl.regression(np.outer(along, [1, 2]), 5 * along, bandwidth=6, m=6, degree=1)
    nodes = np.stack(np.meshgrid(*fit.grid, indexing="ij"), axis=-1)
    assert_allclose(fit(np.outer(along, [1, 2])), 5 * along, atol=1e-6)
    # Off the line the plane is not determined, but it stays near the responses beside it.
    beside = np.abs(nodes @ [2, -1]) <= 3
    assert np.abs(fit.values - nodes @ [1, 2])[beside].max() < 10
