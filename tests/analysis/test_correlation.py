"""Maximal correlation and the permutation test."""

import warnings

import numpy as np
import pytest

import acefit
import models
from awkward import ORDINARY

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


@BOTH
@pytest.mark.parametrize("r", [-0.9, 0.0, 0.3, 0.6])
def test_a_bivariate_normal_gives_the_size_of_r(method, r):
    x, noise = models.stream(0).normal(size=(2, 30_000))
    y = r * x + (1 - r * r) ** 0.5 * noise
    value = acefit.maximal_correlation(x, y, method=method)
    assert value == pytest.approx(abs(r), abs=0.015 if r else 0.04)
    assert value == acefit.maximal_correlation(y, x, method=method)


def test_caith():
    eye, hair, counts = models.caith()
    value = acefit.maximal_correlation(np.repeat(eye, counts), np.repeat(hair, counts))
    assert value == pytest.approx(0.4463684, abs=1e-7)
    assert acefit.maximal_correlation(hair, eye, weights=counts) == pytest.approx(value)


@BOTH
def test_a_circle_and_a_cross(method):
    angle, t = np.linspace(0, 2 * np.pi, 1000, endpoint=False), np.linspace(-1, 1, 500)
    assert acefit.maximal_correlation(np.cos(angle), np.sin(angle), method=method) > 0.99
    assert acefit.maximal_correlation(np.r_[t, t], np.r_[t, -t], method=method) > 0.99


def test_the_matrix_holds_each_pair_of_a_mixed_table():
    table = models.real("palmerpenguins", "penguins")[
        ["species", "bill_length_mm", "sex", "body_mass_g"]
    ]
    matrix = acefit.maximal_correlation_matrix(table)
    for a in table:
        for b in table:
            expected = 1 if a == b else acefit.maximal_correlation(table[a], table[b])
            assert matrix[a, b] == pytest.approx(expected, abs=1e-6)
    assert np.asarray(matrix).shape == (4, 4)


def test_the_test_has_its_level_and_power():
    data = models.stream(0).normal(size=(400, 2, 60))
    p = np.array(
        [acefit.independence_test(*d, n_permutations=39, rng=k).pvalue for k, d in enumerate(data)]
    )
    assert 0.025 <= np.mean(p <= 0.05) <= 0.08
    assert np.mean(p) == pytest.approx(0.51, abs=0.04)
    x, noise = models.stream(1).normal(size=(2, 200))
    statistic, pvalue = acefit.independence_test(x, x**2 + noise, rng=0)
    assert (statistic, pvalue) == (acefit.maximal_correlation(x, x**2 + noise), 0.001)


def test_constants_and_refusals():
    with pytest.warns(acefit.ConstantColumnWarning):
        assert acefit.maximal_correlation(np.ones(9), np.arange(9)) == 0
    with pytest.raises(ValueError, match="'y' is infinite"):
        acefit.maximal_correlation(np.arange(9), [np.inf, *range(8)])
    with pytest.raises(ValueError, match="one column"):
        acefit.maximal_correlation(np.ones((9, 2)), np.arange(9))


def ratings(n=9000):
    return np.random.default_rng(0).integers(1, 6, (2, n)).astype(float)


@BOTH
@pytest.mark.parametrize("value", [99, 6, 2.5, -1])
@pytest.mark.parametrize(
    "kinds", [("smooth",) * 2, ("categorical",) * 2, ("smooth", "categorical")]
)
@pytest.mark.parametrize("shared", [1, 3])
def test_a_rare_value_in_the_same_rows_is_not_dependence(method, value, kinds, shared):
    a, b = ratings()
    a[:shared] = b[:shared] = value
    assert acefit.maximal_correlation(a, b, x_kind=kinds[0], y_kind=kinds[1], method=method) < 0.06


def test_a_rare_value_misleads_neither_the_test_nor_the_matrix():
    a, b = ratings(1000)
    before = acefit.independence_test(a, b, n_permutations=99, rng=0)
    a[0] = b[0] = 99
    after = acefit.independence_test(a, b, n_permutations=99, rng=0)
    assert tuple(after) == pytest.approx(tuple(before), abs=0.03)
    # Each code is common, but the two columns share it in one row only.
    a[1:50], b[1:50], a[50:99], b[50:99] = 99, np.nan, np.nan, 99
    assert acefit.maximal_correlation_matrix({"a": a, "b": b})[0, 1] < 0.15


@pytest.mark.parametrize("kind", ["smooth", "categorical"])
@pytest.mark.parametrize(("n", "shared"), [(9000, 20), (200, 5), (40, 1)])
def test_a_value_that_rests_on_a_few_rows_is_remarked_on(kind, n, shared):
    a, b = ratings(n)
    a[:shared] = b[:shared] = 99
    with pytest.warns(acefit.SparseLevelWarning, match="rests on rare values"):
        assert acefit.maximal_correlation(a, b, x_kind=kind, y_kind=kind) > 0.9


@pytest.mark.parametrize("levels", [100, 300, "zipf"])
def test_many_sparse_levels_give_a_low_value_or_a_warning(levels, recwarn):
    warnings.simplefilter("always")
    for seed in range(8):
        recwarn.clear()
        rng = np.random.default_rng(seed)
        u, v = rng.zipf(1.5, (2, 1000)) if levels == "zipf" else rng.integers(0, levels, (2, 1000))
        value = acefit.maximal_correlation(u.astype(str), v.astype(str))
        assert value < 0.8
        assert value < 0.25 or recwarn.pop(acefit.SparseLevelWarning)


@pytest.mark.parametrize("cycles", [8, 16, 50])
@pytest.mark.parametrize("n", [400, 1000, 2000, 4800, 30_000])
def test_an_exact_sine_is_found(cycles, n):
    x = np.linspace(0, 1, n)
    y = np.sin(2 * np.pi * cycles * x)
    assert acefit.maximal_correlation(x, y) == acefit.maximal_correlation(y, x) > 0.97
    assert acefit.independence_test(x, y, n_permutations=19, rng=0).pvalue == 0.05


@pytest.mark.parametrize("cycles", [8, 30])
def test_a_noisy_sine_gives_about_its_true_value(cycles):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.random(2000)
        y = np.sin(2 * np.pi * cycles * x) + 0.5**0.5 * rng.normal(size=2000)
        assert acefit.maximal_correlation(x, y) == pytest.approx(0.72, abs=0.06)


def test_a_seasonal_series_depends_on_time():
    table = models.real("datasets", "nottem")
    assert acefit.maximal_correlation(table["time"], table["value"]) > 0.9


def test_repeated_rows_in_sorted_order_are_not_a_quick_wave():
    x, y = np.repeat(np.random.default_rng(0).normal(size=(2, 1000)), 3, axis=1)
    assert acefit.maximal_correlation(x[np.argsort(y)], np.sort(y)) < 0.2


@pytest.mark.filterwarnings("ignore::acefit.AceWarning")
@pytest.mark.parametrize("shape", sorted(ORDINARY.keys() - {"collinear"}))
def test_the_level_holds_on_ordinary_columns(shape):
    rng, draw = np.random.default_rng(0), ORDINARY[shape]
    tests = (
        acefit.independence_test(draw(rng, 150), draw(rng, 150), n_permutations=9, rng=k)
        for k in range(200)
    )
    assert 0.04 <= np.mean([test.pvalue <= 0.1 for test in tests]) <= 0.16


def test_the_matrix_warns_of_what_the_shared_rows_lack():
    rng = np.random.default_rng(0)
    x, refused = rng.normal(size=1000), rng.random(1000) < 0.3
    gapped = np.where(refused, np.nan, x)
    for table in ({"x": gapped, "refused": refused}, {"refused": refused, "x": gapped}):
        with pytest.warns(acefit.ConstantColumnWarning, match="'refused' is constant on the rows"):
            assert acefit.maximal_correlation_matrix(table)[0, 1] == 0
    with pytest.warns(acefit.OverfitWarning, match=r"too few rows in common \(15\)"):
        acefit.maximal_correlation_matrix(
            {"x": x, "y": np.where(np.arange(1000) < 15, x[::-1], np.nan)}
        )
