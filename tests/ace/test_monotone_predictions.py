"""A monotone response is predicted by a monotone function of the sum of phi."""

import numpy as np
import pytest

import acefit

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")

FITS = {
    "exact": lambda X, y, **options: acefit.ace_fit(X, y, method="exact", **options),
    "binned": lambda X, y, **options: acefit.ace_fit(X, y, method="binned", **options),
    "batches": lambda X, y, **options: acefit.ace_fit_batches(lambda: [(X, y)], **options),
    "reference": lambda X, y, **options: acefit.reference.ace_fit(X, y, max_iter=3, **options),
}


def skewed(seed, n=100):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return X, np.exp(X.sum(axis=1) + rng.normal(size=n))


def steps(fit, X):
    """The changes in the prediction, from the least sum of phi to the greatest."""
    return np.diff(fit.predict(X)[np.argsort(fit.transform(X).sum(axis=1))], axis=0)


@pytest.mark.parametrize("how", FITS)
@pytest.mark.parametrize(("kind", "sign"), [("increasing", 1), ("decreasing", -1), ("monotone", 1)])
def test_predictions_run_the_way_of_theta(how, kind, sign):
    for seed in range(2 if how == "reference" else 8):
        X, y = skewed(seed)
        changes = sign * steps(FITS[how](X, y, y_kind=kind), X)
        assert changes.min() > -1e-12
        assert changes.sum() > 1


@pytest.mark.parametrize("method", ["exact", "binned"])
def test_avas_predictions_rise(method):
    for X, y in map(skewed, range(8)):
        assert steps(acefit.avas_fit(X, y, method=method), X).min() > -1e-12


@pytest.mark.parametrize("how", ["exact", "binned", "batches"])
def test_a_wavy_response_is_predicted_by_its_isotonic_regression(how):
    isotonic = pytest.importorskip("sklearn.isotonic").isotonic_regression
    x = np.linspace(1, 200_000, 25_000)
    y = np.sqrt(x) * (1 + 0.3 * np.sin(2 * np.pi * x / 40_000))
    predicted = FITS[how](x, y, kinds="increasing", y_kind="increasing").predict(x)
    assert np.diff(predicted).min() > -1e-10
    assert np.mean((y - predicted) ** 2) < 1.2 * np.mean((y - isotonic(y)) ** 2)


@pytest.mark.parametrize("method", ["exact", "binned"])
def test_the_reference_predicts_the_same(method):
    X, y = skewed(0)
    options = {"y_kind": "increasing", "method": method, "weights": 1 + X[:, 0], "max_iter": 3}
    ours, plain = acefit.ace_fit(X, y, **options), acefit.reference.ace_fit(X, y, **options)
    np.testing.assert_allclose(ours.predict(X), plain.predict(X), atol=1e-7)
