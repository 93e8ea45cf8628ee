"""Ordered categoricals are fitted as their ranks, and speak in their labels."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import acefit
import models
from acefit._input import dataset

SIZES = ["XS", "S", "M", "L", "XL"]
RANK = models.stream(0).randint(5, size=600)
TEXT = np.array(SIZES)[RANK]
Y = np.array([0, 1, 0.7, 2, 4])[RANK] + 0.3 * models.stream(1).normal(size=600)
ORDERED = pd.Series(pd.Categorical(TEXT, SIZES, ordered=True), name="size")
COLUMNS = {
    "pandas": ORDERED,
    "pandas arrow": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(ORDERED))),
    "polars": pl.Series(TEXT, dtype=pl.Enum(SIZES)),
    "pyarrow": pa.chunked_array([pa.array(ORDERED[:7]), pa.array(ORDERED[7:])]),
}


@pytest.mark.parametrize("library", COLUMNS)
@pytest.mark.parametrize("kind", ["increasing", "decreasing", "monotone", "linear", "smooth"])
def test_a_predictor_is_its_ranks(library, kind):
    y = -Y if kind == "decreasing" else Y
    fit, ranked = (acefit.ace_fit(x, y, kinds=kind) for x in (COLUMNS[library], RANK))
    np.testing.assert_array_equal(fit.phi, ranked.phi)
    assert list(fit.curve(0).scores.items()) == list(
        zip(SIZES, ranked.curve(0)(np.arange(5)), strict=True)
    )
    for new in (TEXT, TEXT.tolist(), pd.Categorical(TEXT, SIZES[::-1], ordered=True)):
        np.testing.assert_array_equal(fit.predict(new), ranked.predict(RANK))
    assert fit.predict(["M"]) == fit.predict([["M"]]) == ranked.predict([2])


@pytest.mark.parametrize("method", ["exact", "warp"])
@pytest.mark.parametrize("call", [acefit.ace_fit, acefit.avas_fit])
def test_a_response_is_predicted_saved_and_drawn_as_labels(call, method, tmp_path):
    x = RANK + 0.2 * models.stream(2).normal(size=600)
    fit = call(x, ORDERED, y_kind="increasing", method=method)
    assert (np.diff(fit.transform_y(SIZES)) > 0).all()
    assert (fit.predict(x) == TEXT).mean() > 0.95
    ranks = call(x, RANK, y_kind="increasing", method=method).predict(x)
    fit.save(tmp_path / "model.json")
    for same in (acefit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert same.predict(x).tolist() == [SIZES[round(rank)] for rank in ranks]
        assert same.predict([-9, 9]).tolist() == ["XS", "XL"]
        assert [label.get_text() for label in same.plot().axes[0].get_xticklabels()] == SIZES
    assert pickle.loads(pickle.dumps(fit.response_curve)).scores == fit.response_curve.scores


def test_without_a_kind_the_levels_are_free_unless_the_caller_needs_an_order():
    assert acefit.ace_fit(ORDERED, Y).kinds == {"size": "categorical"}
    data = dataset.prepare(Y, ORDERED, None, None, "auto", "level", ordered_y_kind="increasing")
    np.testing.assert_array_equal(data.table.columns[0].values, RANK)


def test_numbers_take_their_declared_order():
    grades = [6, 5, 1, 2, 3]
    x = pd.Categorical(np.array(grades)[RANK], grades, ordered=True)
    ranked = acefit.ace_fit(RANK, Y, kinds="increasing")
    fit = acefit.ace_fit(x, Y, kinds="increasing")
    np.testing.assert_array_equal(fit.predict(grades), ranked.predict(range(5)))
    assert acefit.ace_fit(RANK, x, y_kind="increasing").predict(range(5)).tolist() == grades
    spaced = pd.Categorical(RANK**2, ordered=True)
    assert acefit.ace_fit(spaced, Y, kinds="increasing").curve(0).knots.tolist() == [0, 1, 4, 9, 16]


def test_unused_missing_and_unknown_labels():
    fit = acefit.ace_fit(ORDERED.where(RANK != 2), Y, kinds="increasing")
    curve = fit.curve(0)
    assert curve("M") == pytest.approx((curve("S") + curve("L")) / 2)
    assert curve([None]) == curve.missing
    with pytest.warns(acefit.UnseenLevelWarning, match="'size'.*row 1"):
        assert curve(["S", "XXL"])[1] == curve.missing
    with pytest.raises(TypeError, match="ordered categorical"):
        acefit.ace_fit(ORDERED.cat.as_unordered(), Y, kinds="increasing")


def test_analyses_and_streams():
    X, options = ORDERED.to_frame(), {"kinds": "increasing"}
    assert (
        acefit.cross_validate(X, Y, rng=0, **options).r2
        == acefit.cross_validate(RANK, Y, rng=0, **options).r2
    )
    resampled = acefit.bootstrap(X, Y, n_resamples=20, rng=0, **options)
    assert resampled.fit.plot(bands=resampled, residuals=True).axes
    assert acefit.ace_fit(X, Y, init=resampled.fit, **options).r2 == pytest.approx(
        resampled.fit.r2, abs=0.002
    )
    halves = [(X[:300], Y[:300]), (X[300:], Y[300:])]
    assert list(acefit.ace_fit_batches(lambda: halves, **options).curve(0).scores) == SIZES
    halves[1] = X[300:].apply(lambda x: x.cat.reorder_categories(SIZES[::-1])), Y[300:]
    with pytest.raises(ValueError, match="'size' differ between batches"):
        acefit.ace_fit_batches(lambda: halves, **options)


def test_avas_takes_an_ordered_response_as_it_comes():
    fit, told = acefit.avas_fit(Y, ORDERED), acefit.avas_fit(Y, ORDERED, y_kind="increasing")
    assert fit.predict(Y).tolist() == told.predict(Y).tolist()
