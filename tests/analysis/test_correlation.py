"""Maximal correlation and the permutation test."""

import numpy as np
import pytest

import acefit
import models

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
