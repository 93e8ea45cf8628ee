"""The response, weights, offset and folds by name, and formulas."""

import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acefit
import acefit.dask
import acefit.reference
from acefit._input import by_name

pytestmark = pytest.mark.filterwarnings("ignore::acefit.OverfitWarning")


def columns(n=120):
    rng = np.random.default_rng(0)
    a, b, cut = rng.uniform(size=n), rng.uniform(size=n), rng.choice(["x", "y", "z"], n)
    y = np.exp(a + b**2 + (cut == "x") + 0.1 * rng.normal(size=n))
    w = rng.uniform(1, 2, n)
    return {"id": np.arange(n), "y": y, "a": a, "w": w, "b": b, "cut": cut.tolist()}


TABLE = pd.DataFrame(columns())
X, Y, W = TABLE[["a", "b", "cut"]], TABLE["y"], TABLE["w"]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("formula", ["y ~ a + b + cut", "y~.-id", "`y` ~ (. + 1) - (id + w)"])
def test_a_formula_gives_the_fit_of_its_columns(make, formula):
    table, expected = make(columns()), acefit.ace_fit(X, Y, weights=W)
    fit = acefit.ace_fit(table, formula, weights="w")
    assert fit.feature_names == ["a", "b", "cut"] and fit.settings["weighted"]
    assert fit.summary() == expected.summary()
    np.testing.assert_array_equal(fit.predict(table), expected.predict(X))


CALLS = {
    "avas": lambda *a, **k: acefit.avas_fit(*a, **k).r2,
    "reference": lambda *a, **k: acefit.reference.ace_fit(*a, max_iter=3, tol=0.1, **k).r2,
    "stepwise": lambda *a, **k: acefit.stepwise(*a, **k).path,
    "cross_validate": lambda *a, **k: acefit.cross_validate(*a, rng=0, **k).r2,
    "bootstrap": lambda *a, **k: acefit.bootstrap(*a, n_resamples=4, rng=0, **k).r2_interval,
    "closed_forms": lambda *a, **k: acefit.closed_forms(acefit.ace_fit(X, Y), *a, **k).formula,
}


@pytest.mark.parametrize("name", CALLS)
def test_every_fitting_function_takes_names(name):
    call = CALLS[name]
    expected = call(X, Y, weights=W)
    assert call(TABLE, "y ~ . - id", weights="w") == expected
    assert call(TABLE.drop(columns="id"), "y", weights="w") == expected


def test_folds_and_offset_by_name_are_not_predictors():
    table = TABLE.assign(id=TABLE["id"] % 3).drop(columns="w")
    found = acefit.cross_validate(table, "y", folds="id")
    assert found.r2 == acefit.cross_validate(X, Y, folds=table["id"]).r2
    given = by_name.resolve(TABLE, "y ~ . - id", offset="w")
    assert given.X.names == ["a", "b", "cut"] and (given.offset == W).all()
    assert by_name.resolve(TABLE, "y ~ w + a", "w").X.names == ["w", "a"]
    assert by_name.resolve(TABLE, Y, "w").X.names == ["id", "y", "a", "b", "cut"]


def test_stepwise_gives_positions_in_the_table():
    found = acefit.stepwise(TABLE, "y ~ cut + b + a")
    assert list(TABLE.columns[found.indices]) == found.selected


def test_several_responses():
    fit = acefit.ace_fit(TABLE, "y + a ~ b + cut")
    assert fit.r2 == acefit.ace_fit(TABLE[["b", "cut"]], TABLE[["y", "a"]]).r2


def test_a_name_wins_over_syntax():
    table = {name: Y for name in ["y ~ a", "y", "a", "log(a)", "a-b", "lot area", "2020", "c0"]}
    assert by_name.resolve(table, "y ~ a").y.names == ["y ~ a"]
    found = by_name.resolve(table, "y ~ log(a) + a-b + lot area + 2020 + `y ~ a`")
    assert found.X.names == ["log(a)", "a-b", "lot area", "2020", "y ~ a"]
    assert by_name.resolve(table, "c0 ~ . - `a-b` - 2020").positions == (0, 1, 2, 3, 5)


@pytest.mark.parametrize(
    "formula",
    ["y ~ log(a)", "log(y) ~ a", "y ~ a:b", "y ~ a * b", "y ~ a^2", "y ~ a**2", "y ~ a | b",
     "y ~ {a}", "y ~ C(cut)", "y ~ 2 * a", "y ~ a + offset(w)", "y ~ a %in% b", "y ~ 'a'"],
)  # fmt: skip
def test_more_than_selection_points_to_kinds(formula):
    with pytest.raises(ValueError, match=r"only selects columns.*kinds"):
        acefit.ace_fit(TABLE, formula)


def test_a_formula_runs_no_code(tmp_path):
    with pytest.raises(ValueError, match="only selects columns"):
        acefit.ace_fit(TABLE, f"y ~ a + open('{tmp_path.as_posix()}/made', 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ("cutt", "did you mean 'cut'"),
        ("y ~ . - idd", "did you mean 'id'"),
        ("~ a", "needs its response"),
        ("y - a ~ b", "needs its response"),
        ("y ~ a ~ b", "needs its response"),
        ("y ~ a +", "cannot read"),
        ("y ~ a b", "backquotes"),
        ("y ~ `a", "cannot read"),
        ("y ~ a + y", "both sides"),
        ("y ~ a - 1", "intercept"),
        ("y ~ a - a", "no column"),
    ],
)
def test_faulty_formulas(y, message):
    with pytest.raises(ValueError, match=message):
        acefit.ace_fit(TABLE, y)


@given(st.text("ab.y ~+-()`10:*[]{}\\'", max_size=9))
def test_any_text_selects_columns_or_is_refused(text):
    try:
        found = by_name.resolve(TABLE, "y ~" + text)
    except ValueError as error:
        assert "formula" in str(error) or "column" in str(error)
    else:
        assert found.y.names == ["y"] and "y" not in found.X.names


def test_misuse(monkeypatch):
    with pytest.raises(TypeError, match="have no names"):
        acefit.ace_fit(np.ones((9, 2)), "x0")
    with pytest.raises(TypeError, match=r"pass \(table,"):
        acefit.ace_fit("y ~ a", TABLE)
    with pytest.raises(TypeError, match="'cut' holds text; to serve as weights"):
        acefit.ace_fit(TABLE, "y", weights="cut")
    with pytest.warns(acefit.InputWarning, match="X and weights have different"):
        acefit.ace_fit(TABLE, "y ~ a", weights=W[::-1])
    monkeypatch.setitem(sys.modules, "formulaic", None)
    assert by_name.resolve(TABLE, "y").y.names == ["y"]
    with pytest.raises(ImportError, match=r"acefit\[formula\]"):
        acefit.ace_fit(TABLE, "y ~ b + id")


def test_streams_and_dask_take_formulas():
    parts = [TABLE[:60], TABLE[60:]]
    expected = acefit.ace_fit_batches(lambda: [(p[X.columns], p["y"], p["w"]) for p in parts])
    streamed = acefit.ace_fit_batches(lambda: parts, "y ~ . - id", weights="w")
    assert streamed.summary() == expected.summary()
    frame = dd.from_pandas(TABLE, npartitions=2)
    for weights in ("w", frame["w"]):
        fit = acefit.dask.ace_fit(frame, "y ~ a + b + cut", weights=weights)
        assert fit.summary() == expected.summary()
    with pytest.raises(ValueError, match="batch 1: unknown column 'y'"):
        acefit.ace_fit_batches(lambda: [TABLE, X], "y")


@pytest.mark.filterwarnings("ignore::acefit.ConvergenceWarning")
def test_a_stream_takes_counts_as_observations():
    n = np.random.default_rng(1).integers(1, 400, len(Y))

    def streamed(*kinds):
        halves = zip(kinds, (slice(60), slice(60, None)), strict=True)
        batches = [(X[rows], Y[rows], kind(n[rows])) for kind, rows in halves]
        return acefit.ace_fit_batches(lambda: batches, shrink=True)

    counted, weighted = streamed(acefit.Counts, acefit.Counts), streamed(np.array, np.array)
    expected = acefit.ace_fit(X, Y, weights=acefit.Counts(n), shrink=True)
    assert counted.settings["counts"] and not weighted.settings["counts"]
    np.testing.assert_allclose(counted.edf, expected.edf, rtol=0.1)
    assert counted.edf.sum() > 2 * weighted.edf.sum()
    with pytest.raises(ValueError, match="some batches' weights are Counts"):
        streamed(acefit.Counts, np.array)
