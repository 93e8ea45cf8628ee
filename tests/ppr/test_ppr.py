"""Projection pursuit against known answers, R and its twin."""

import shutil

import numpy as np
import pandas as pd
import pytest

import acefit
import awkward
import models
import projection_tables
from r_peer import run_r


def normal(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), rng.normal(size=n)


@pytest.mark.parametrize("seed", range(4))
def test_it_recovers_the_cube_of_a_sum_in_the_columns_own_units(seed):
    X, noise = normal(300, 3, seed)
    y = (X[:, 0] + X[:, 1]) ** 3 + noise
    fit = acefit.ppr_fit(X * [3, 4, 5] + 100, y, rng=0)
    assert fit.n_terms == 1
    np.testing.assert_allclose(fit.directions, [[0.8, 0.6, 0]], atol=0.02)
    t = np.linspace(-2, 2, 9)
    along = (np.outer(t, [1.5, 2, 0]) + 100) @ fit.directions[0]
    np.testing.assert_allclose(fit.mean + fit.curves[0](along), t**3, atol=0.7)


def test_two_terms_fit_a_product_and_held_out_rows_choose_two():
    X, noise = normal(1500, 6)
    X = np.tanh(X)
    y = X[:, 0] * X[:, 1] + 0.2 * noise
    fit = acefit.ppr_fit(X[:1000], y[:1000], rng=0)
    assert fit.n_terms == 2 and len(fit.cv_r2) == 4
    assert np.mean((fit.predict(X[1000:]) - X[1000:, 0] * X[1000:, 1]) ** 2) < 0.002


def test_a_long_table_is_polished_on_all_of_its_rows():
    X, noise = normal(150_000, 3)
    fit = acefit.ppr_fit(X, np.sin(X @ [1.2, 1.6, 0]) + 0.3 * noise, n_terms=1)
    np.testing.assert_allclose(fit.directions, [[0.6, 0.8, 0]], atol=1.2e-3)


def test_the_public_parts_add_up_to_the_prediction():
    X, noise = normal(500, 3)
    X, weights = X * [1, 10, 100] + 7, np.random.default_rng(1).uniform(size=500)
    y = 50 + X[:, 0] * X[:, 1] + noise
    fit = acefit.ppr_fit(X, y, n_terms=3, weights=weights)
    np.testing.assert_allclose(fit.transform(X), X @ fit.directions.T, atol=1e-9)
    terms = np.array([g(X @ b) for g, b in zip(fit.curves, fit.directions, strict=True)])
    np.testing.assert_allclose(fit.mean + terms.sum(axis=0), fit.predict(X))
    np.testing.assert_allclose(terms @ weights, 0, atol=1e-8)
    np.testing.assert_allclose(np.sqrt(terms**2 @ weights / weights.sum()), fit.importance)
    assert (np.diff(fit.importance) <= 0).all()
    left, total = (weights @ (y - mean) ** 2 for mean in (fit.predict(X), fit.mean))
    assert fit.r2 == pytest.approx(1 - left / total)


@pytest.mark.filterwarnings("ignore::acefit.AceWarning")
@pytest.mark.parametrize("shape", [(15, 30), (10, 1), (200, 3)])
def test_counts_equal_repeated_rows_in_any_order(shape):
    X, noise = normal(*shape)
    y, rng = X[:, 0] * X[:, -1] + 0.3 * noise, np.random.default_rng(1)
    counts = rng.integers(0, 5, len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), counts))
    counted = acefit.ppr_fit(X, y, weights=acefit.Counts(counts), rng=0)
    repeated = acefit.ppr_fit(X[rows], y[rows], rng=0)
    np.testing.assert_allclose(counted.predict(X), repeated.predict(X), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("shape", awkward.ORDINARY)
def test_ordinary_columns_give_one_straight_term(shape):
    X, mean, y = projection_tables.ordinary(shape)
    fit = acefit.ppr_fit(X, y, rng=0)
    assert np.mean((fit.predict(X) - mean) ** 2) < 0.02


def test_noise_gets_one_term_and_no_credit():
    fit = acefit.ppr_fit(*normal(500, 5), rng=0)
    assert fit.n_terms == 1 and fit.cv_r2[0] < 0.01


def test_labels_and_dates_as_responses():
    X, noise = normal(400, 2)
    labels = np.where(X[:, 0] + 0.3 * noise > 0, "yes", "no")
    coded = acefit.ppr_fit(X, 1.0 * (labels == "yes"), n_terms=1)
    np.testing.assert_allclose(acefit.ppr_fit(X, labels, n_terms=1).predict(X), coded.predict(X))
    dates = np.datetime64("2020-01-01") + (1e7 * X[:, 0]).astype("timedelta64[s]")
    assert abs(acefit.ppr_fit(X, dates, n_terms=1).predict(X) - dates).max() < np.timedelta64(
        1, "h"
    )
    with pytest.raises(ValueError, match="has 3 labels"):
        acefit.ppr_fit(X, np.array(["a", "b", "c"])[np.arange(400) % 3])


@pytest.mark.parametrize(
    "options", [{"n_terms": 0}, {"n_terms": "auto"}, {"n_terms": 1.5}, {"max_terms": 99}]
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        acefit.ppr_fit(*normal(50, 2), **options)


def test_too_few_rows_are_warned_of():
    with pytest.warns(acefit.OverfitWarning):
        acefit.ppr_fit(*normal(30, 10), n_terms=2)


def test_the_twin_agrees():
    X, y, kinds = projection_tables.mixed(300)
    options = {"kinds": kinds, "max_terms": 2, "weights": 1.0 + np.arange(300) % 3, "rng": 1}
    ours, twin = acefit.ppr_fit(X, y, **options), acefit.reference.ppr_fit(X, y, **options)
    np.testing.assert_allclose(ours.cv_r2, twin.cv_r2, atol=1e-6)
    np.testing.assert_allclose(ours.directions, twin.directions, atol=1e-5)
    np.testing.assert_allclose(ours.predict(X), twin.predict(X), atol=1e-4)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_held_out_error_on_concrete_is_below_that_of_r():
    table = models.real("modeldata", "concrete").drop(columns="rownames")
    y, X = table.pop("compressive_strength").to_numpy(), pd.DataFrame(table).to_numpy(float)
    out = np.arange(len(y)) % 3 == 0
    theirs = run_r(
        [1.0 * out, y, *X.T],
        """sapply(1:5, function(k) { out <- d[, 1] == 1
           fit <- ppr(d[!out, -(1:2)], d[!out, 2], nterms = k, max.terms = k + 1)
           mean((d[out, 2] - predict(fit, d[out, -(1:2)]))^2) })""",
    )
    ours = acefit.ppr_fit(X[~out], y[~out], rng=0).predict(X[out])
    assert np.mean((y[out] - ours) ** 2) < theirs.min()
