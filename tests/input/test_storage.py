"""How a column happens to be stored does not change what it means."""

import datetime
import decimal
import warnings

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import acefit
import awkward
import models
from acefit._input import frames

pytestmark = pytest.mark.filterwarnings("error::acefit.InputWarning")

X, Y = models.wang_murphy(300)
GROUP = models.stream(0).randint(3, size=300)
CODES = [None if k % 11 == 0 else 10**18 + int(g) for k, g in enumerate(GROUP)]
LONG_CODES = {
    "list": lambda c: c,
    "list with NaN": lambda c: [np.nan if x is None else x for x in c],
    "masked": lambda c: np.ma.masked_equal([x or 0 for x in c], 0),
    "pandas": lambda c: pd.array(c, dtype="Int64"),
    "pandas unsigned": lambda c: pd.array(c, dtype="UInt64"),
    "pandas arrow": lambda c: pd.array(c, dtype="int64[pyarrow]"),
    "pandas object": lambda c: pd.Series(c, dtype=object),
    "polars": pl.Series,
    "polars wide": lambda c: pl.Series(c).cast(pl.Int128),
    "pyarrow": pa.array,
    "decimal": lambda c: pa.array([x and decimal.Decimal(x) for x in c]),
}


@pytest.mark.parametrize("stored", LONG_CODES.values(), ids=LONG_CODES)
def test_long_integer_codes_stay_apart_beside_a_null(stored):
    y = GROUP + X[:, 0] / 5
    small = acefit.ace_fit([x and x % 10 for x in CODES], y, kinds="categorical")
    fit = acefit.ace_fit(stored(CODES), y, kinds="categorical")
    assert list(fit.curve(0).scores) == [10**18, 10**18 + 1, 10**18 + 2]
    np.testing.assert_array_equal(fit.phi, small.phi)
    new = stored([10**18 + 1, None, 10**18 + 2])
    np.testing.assert_array_equal(fit.predict(new), small.predict([1, None, 2]))


@pytest.mark.parametrize("code", [-999.9, 0.1, 9.96921e36, -1e20, 99999999])
def test_special_codes_are_found_in_float32(code):
    x, y = np.where(GROUP == 0, code, X[:, 0] + 2), np.where(GROUP == 0, 5, X[:, 0])
    narrow = x.astype(np.float32)
    forms = [x, narrow, pd.array(narrow, "Float32"), pl.Series(narrow)]
    forms += [narrow.astype(float), narrow.tolist()] if code != 99999999 else []
    for fitted in forms:
        fit = acefit.ace_fit(fitted, y, kinds=acefit.Mixed([code]), y_kind="linear")
        assert list(fit.curve(0).scores) == [code]
        for new in forms:
            np.testing.assert_allclose(fit.predict(new), y, atol=0.02)
    assert fit.predict(np.float32([code])) == pytest.approx(5, abs=0.01)
    assert narrow[GROUP == 0][0] == np.float32(code)


def test_codes_and_labels_that_came_from_float32():
    x = np.array([-999.9, 0.1, 0.7])[GROUP]
    fit = acefit.ace_fit(x, Y, kinds=acefit.Mixed(np.float32([-999.9])))
    assert len(fit.curve(0).scores) == 1
    for fitted, new in ((x, np.float32(x)), (np.float32(x), x)):
        fit = acefit.ace_fit(fitted, Y, kinds="categorical")
        np.testing.assert_allclose(fit.transform(new), fit.phi)


def test_a_special_code_that_no_row_has():
    x = np.where(np.arange(300) < 50, -999.9, X[:, 0])
    with pytest.warns(acefit.InputWarning, match=r"code -999\.0; the nearest value is -999\.9"):
        acefit.ace_fit(x, Y, kinds=acefit.Mixed([-999]))
    batches = [(x[:100], Y[:100]), (x[100:], Y[100:])]
    assert acefit.ace_fit_batches(lambda: batches, kinds=acefit.Mixed([-999.9])).curve(0).scores


def test_unequal_pandas_indexes():
    table, y = pd.DataFrame(X[:, :2], columns=["a", "b"]), pd.Series(Y)
    moved, expected = y.sort_values(), acefit.ace_fit(X[:, :2], np.sort(Y)).r2
    with pytest.warns(acefit.InputWarning, match="X and y have different pandas indexes"):
        assert acefit.ace_fit(table, moved).r2 == expected
    for names, call in {
        "X and weights": lambda: acefit.ace_fit(table, y, weights=moved),
        "y and weights": lambda: acefit.ace_fit(X, y, weights=moved),
        "column 'a' of X and column 'b'": lambda: acefit.ace_fit({"a": y, "b": moved}, Y),
        "X and y": lambda: acefit.ace_fit(dict(table), moved),
        "weights": lambda: acefit.ace_fit_batches(lambda: [(table, y, moved)]),
        "indexes": lambda: acefit.maximal_correlation(y, moved),
    }.items():
        with pytest.warns(acefit.InputWarning, match=names):
            call()
    assert acefit.ace_fit(table.loc[moved.index], moved, weights=moved).n == 300


def test_a_stored_index_is_not_silently_a_predictor():
    table = pd.DataFrame(X[:, :2], np.argsort(np.argsort(Y)), ["a", "b"])
    stored = pa.Table.from_pandas(table)
    for same in (stored, stored.to_batches()[0], pl.from_arrow(stored)):
        assert acefit.ace_fit(same, Y).feature_names == ["a", "b"]
    with pytest.warns(acefit.InputWarning, match="'id' is the index"):
        acefit.ace_fit(pa.Table.from_pandas(table.rename_axis("id")), Y)
    asked = acefit.ace_fit(stored.to_pydict(), Y)
    np.testing.assert_allclose(asked.transform(stored), asked.phi)


def test_rarer_containers_and_types():
    fit = acefit.ace_fit(xr.DataArray(X), xr.DataArray(Y))
    for new in (xr.DataArray(X), xr.DataArray(X).chunk(100)):
        np.testing.assert_array_equal(fit.predict(new), acefit.ace_fit(X, Y).predict(X))
    days = pd.date_range("2020-01-01", periods=300, tz="UTC")
    zoned = pd.Series(days.tz_convert(dateutil.tz.tzoffset(None, 3600)))
    # Arrow cannot look this zone up, as it can none where there is no database of zones.
    nowhere = pa.array(days).cast(pa.timestamp("us", "No/Where"))
    months = pd.period_range("2000-01", periods=300, freq="M")
    labels = np.array(["a", "b", "c"])[GROUP].tolist()
    for column, same in (
        (zoned, days),
        (nowhere, days),
        (pa.array(months), months),
        (pa.array(GROUP.astype(np.float16)), GROUP),
        (pc.run_end_encode(pa.array(GROUP)), GROUP),
        (pc.run_end_encode(pa.array(labels)), labels),
    ):
        np.testing.assert_array_equal(acefit.ace_fit(column, Y).phi, acefit.ace_fit(same, Y).phi)


@pytest.mark.parametrize("count", [3, 900, 5000])
def test_long_columns_of_text_are_numbered_exactly(count):
    # Labels of every length, which differ only at one end or in the middle.
    words = [f"{'é' * (k % 7)}{'x' * (k % 19)}{k // 3}{'y' * (k % 3 * 9)}" for k in range(count)]
    words = np.array(["", *words, None], dtype=object)
    rng = models.stream(0)
    cells = words[np.r_[rng.randint(2, size=66_000), rng.randint(len(words), size=9000)]]
    copies = np.array([cell and "".join(cell) for cell in cells[-2500:]], dtype=object)
    for column, expected in (
        (cells, cells),
        (copies[::-1], copies[::-1]),
        (cells[cells != None].astype(str), cells[cells != None]),  # noqa: E711
        (pd.Series(cells, dtype="category"), cells),
        (pd.Series(cells, dtype="string[python]"), cells),
        (pa.array(cells)[5:], cells[5:]),
        (pa.chunked_array([cells[:9], cells[9:]], pa.large_string()), cells),
    ):
        raw = frames.frame(column, "X").read(0)
        assert len(raw.labels) == len(set(expected) - {None})
        assert (np.array([*raw.labels, None], dtype=object)[raw.values] == expected).all()


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return call()[0].tolist(), [warning.category for warning in caught]
        except (ValueError, TypeError) as error:
            return type(error)


@awkward.seeded
@given(awkward.vectors(60), st.sampled_from(awkward.KINDS), st.sampled_from(["exact", "warp"]))
def test_one_row_gives_what_it_gives_in_a_table(x, kind, method):
    table = {"x": x, "group": np.array(["a", "b", "c"])[GROUP[:60]], "z": X[:60, 0]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", acefit.AceWarning)
        fit = acefit.ace_fit(table, Y[:60], kinds={"x": kind}, method=method)
    between = float(x[0]) / 3 + float(x[1]) / 2
    rows = [[value, "b", 0.3] for value in (float(x[0]), between, -1e15, 7, 1.0, np.nan, np.inf)]
    rows += [[between, "new", 0], [None, None, True], ["text", 1, 0], [0, "a", datetime.date.min]]
    for row in rows:
        named = {name: [cell] for name, cell in zip(table, row, strict=True)}
        for method in (fit.predict, fit.transform):
            expected = outcome(lambda: method([row, row]))  # noqa: B023
            assert outcome(lambda: method([row])) == expected  # noqa: B023
            assert outcome(lambda: method(named)) == expected  # noqa: B023


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_one_row_of_a_frame_is_matched_by_name(library):
    columns = {"a": X[:, 0], "code": 10**18 + GROUP, "flag": X[:, 1] > 0, "b": np.float32(X[:, 3])}
    fit = acefit.ace_fit(columns, Y, kinds={"code": "categorical"})
    table = library(dict(reversed(columns.items())) | {"other": Y})
    assert [fit.predict(table[k : k + 1])[0] for k in range(20)] == fit.predict(table)[:20].tolist()
    with pytest.raises(ValueError, match=r"lacks.*'code'"):
        fit.predict(table[["a", "flag", "b", "other"]][:1])


@pytest.mark.parametrize(
    "call",
    [
        lambda x, moved: acefit.cross_validate(x, Y, folds=moved > moved.median()),
        lambda x, moved: acefit.maximal_correlation(x, Y, weights=moved),
        lambda x, moved: acefit.maximal_correlation_matrix({"x": x, "y": Y}, weights=moved),
        lambda x, moved: acefit.closed_forms(acefit.ace_fit(x, Y), x, Y, weights=moved),
        acefit.supersmoother,
        acefit.flag_outliers,
        acefit.warp.regression,
    ],
)
def test_every_call_compares_indexes(call):
    with pytest.raises(acefit.InputWarning, match="different pandas indexes"):
        call(pd.Series(X[:, 0]), pd.Series(Y).sort_values())
