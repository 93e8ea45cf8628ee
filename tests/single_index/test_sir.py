"""Sliced inverse regression against statsmodels, discriminant analysis and its twin."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.regression.dimred import SlicedInverseReg

import acefit
import awkward
import projection_tables


def cosines(ours, theirs):
    return abs((ours * theirs).sum(axis=1)) / np.linalg.norm(theirs, axis=1)


@pytest.mark.parametrize(("n", "p", "slices"), [(400, 10, 10), (1003, 4, 50), (500, 40, 7)])
def test_it_equals_statsmodels(n, p, slices):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) + 5
    y = X[:, 0] * (X[:, 0] + X[:, 1] + 1) + rng.normal(size=n)
    ours = acefit.sliced_inverse_regression(X, y, n_slices=slices, n_directions=3)
    theirs = SlicedInverseReg(y, X).fit(slice_n=n // slices)
    np.testing.assert_allclose(ours.eigenvalues, theirs.eigs, atol=1e-9)
    np.testing.assert_allclose(cosines(ours.directions, theirs.params.T[:3]), 1)


def test_it_finds_the_plane_of_lis_rational_model():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 10))
    y = X[:, 0] / (0.5 + (X[:, 1] + 1.5) ** 2) + 0.5 * rng.normal(size=5000)
    fit = acefit.sliced_inverse_regression(X, y)
    assert abs(np.linalg.det(fit.directions[:, :2])) > 0.98
    assert fit.eigenvalues[1] > 10 * fit.eigenvalues[2]


@pytest.mark.parametrize("as_text", [True, False])
def test_with_a_slice_for_each_label_it_is_discriminant_analysis(as_text):
    rng = np.random.default_rng(0)
    codes = rng.choice(3, 600, p=[0.02, 0.03, 0.95])
    X = rng.normal(size=(600, 4)) + rng.normal(size=(3, 4))[codes]
    y = np.array(["a", "b", "c"])[codes] if as_text else codes
    fit = acefit.sliced_inverse_regression(X, y, n_directions=4)
    theirs = LinearDiscriminantAnalysis().fit(X, codes).scalings_.T
    np.testing.assert_allclose(cosines(fit.directions, theirs), [1, 1])


def test_a_heap_is_one_slice_and_the_rest_share_the_others():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 3))
    y = np.maximum(X[:, 0] + rng.normal(size=1000) - 1.5, 0)
    order = rng.permutation(1000)
    fit, shuffled = (acefit.sliced_inverse_regression(X[k], y[k]) for k in (slice(None), order))
    assert fit.n_slices == 10
    np.testing.assert_allclose(fit.directions, shuffled.directions, atol=1e-9)


@pytest.mark.parametrize("shape", awkward.ORDINARY)
def test_ordinary_columns_give_the_linear_index(shape):
    X, mean, y = projection_tables.ordinary(shape)
    index = acefit.sliced_inverse_regression(X, y).transform(X)[:, 0]
    assert abs(np.corrcoef(index, mean)[0, 1]) > 0.95


def test_weights_equal_repeated_rows_and_the_twin_agrees():
    X, y, kinds = projection_tables.mixed()
    counts = np.arange(len(y)) % 4
    rows = np.repeat(np.arange(len(y)), counts)
    ours = acefit.sliced_inverse_regression(X, y, weights=counts, kinds=kinds)
    for other in (
        acefit.sliced_inverse_regression(X.iloc[rows], y[rows], kinds=kinds),
        acefit.reference.sliced_inverse_regression(X, y, weights=counts, kinds=kinds),
    ):
        np.testing.assert_allclose(ours.eigenvalues, other.eigenvalues, atol=1e-9)
        np.testing.assert_allclose(ours.directions, other.directions, atol=1e-7)
