"""Every container and dtype gives the same fit, and bad input is refused by name."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import acefit
import models

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])
X, Y = models.wang_murphy(200)


def mixed_columns(n=400):
    rng = models.stream(0)
    day, group, number = rng.randint(700, size=n), rng.randint(3, size=n), rng.randint(50, size=n)
    y = np.sin(day / 100) + group + number / 30 + 0.2 * rng.normal(size=n)
    gap = [None if k % 13 == 0 else k for k in range(n)]
    return {
        "when": [datetime.datetime(2020, 1, 1) + datetime.timedelta(int(d)) for d in day],
        "group": [k and "abc"[group[k]] for k in gap],
        "count": [k and int(number[k]) for k in gap],
        "flag": [k and bool(y[k] > 2) for k in gap],
    }, y


COLUMNS, MIXED_Y = mixed_columns()
TABLES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas arrow": lambda: pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas category": lambda: pd.DataFrame(COLUMNS).astype({"group": "category"}),
    "pandas zoned": lambda: pd.DataFrame(COLUMNS).assign(
        when=lambda t: t["when"].dt.tz_localize("UTC").dt.tz_convert("Etc/GMT+5")
    ),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars typed": lambda: pl.DataFrame(COLUMNS).cast({"group": pl.Categorical, "when": pl.Date}),
    "pyarrow": lambda: pa.table(COLUMNS),
    "pyarrow chunked": lambda: pa.concat_tables([pa.table(COLUMNS)[:9], pa.table(COLUMNS)[9:]]),
    "pyarrow dictionary": lambda: pa.table(
        COLUMNS | {"group": pa.array(COLUMNS["group"]).dictionary_encode()}
    ),
    "rows": lambda: list(zip(*COLUMNS.values(), strict=True)),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_of_every_library_agree_with_hand_coded_numbers(name):
    coded = [[t.replace(tzinfo=datetime.timezone.utc).timestamp() for t in COLUMNS["when"]]]
    coded += [[g and ord(g) for g in COLUMNS["group"]], COLUMNS["count"], COLUMNS["flag"]]
    kinds = ["smooth", "categorical", "smooth", "categorical"]
    expected = acefit.ace_fit(np.array(coded, dtype=float).T, MIXED_Y, kinds=kinds)
    fit = acefit.ace_fit(TABLES[name](), MIXED_Y)
    assert list(fit.kinds.values()) == kinds
    np.testing.assert_allclose(fit.phi, expected.phi, atol=1e-10)
    np.testing.assert_allclose(fit.transform(TABLES["polars"]()), expected.phi, atol=1e-10)


@BOTH
@pytest.mark.parametrize("dtype", ["i1", "u2", "i8", "f2", "f4", ">f8", "g", object])
@pytest.mark.parametrize("order", "CF")
def test_any_real_dtype_and_order(method, dtype, order):
    whole = (50 * X + 60).round()
    fit = acefit.ace_fit(np.array(whole, dtype, order=order), Y.tolist(), method=method)
    np.testing.assert_array_equal(fit.phi, acefit.ace_fit(whole, Y, method=method).phi)


def test_masked_and_memory_mapped_arrays(tmp_path):
    gapped = np.where(X > 0.9, np.nan, X)
    np.save(tmp_path / "x.npy", gapped)
    for same in (np.ma.masked_greater(X, 0.9), np.load(tmp_path / "x.npy", mmap_mode="r")):
        np.testing.assert_array_equal(acefit.ace_fit(same, Y).phi, acefit.ace_fit(gapped, Y).phi)


@pytest.mark.parametrize("order", "CF")
def test_float64_is_not_copied(order):
    table, y = models.wang_murphy(300_000)
    table = np.array(table, order=order)
    tracemalloc.start()
    acefit.ace_fit(table, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes


def test_frames_are_matched_by_name():
    table = TABLES["pandas"]()
    fit = acefit.ace_fit(table, MIXED_Y)
    moved = table[table.columns[::-1]].assign(extra=1j)
    np.testing.assert_array_equal(fit.predict(moved), fit.predict(table))
    assert fit.predict(table[:0]).shape == (0,)
    with pytest.raises(ValueError, match=r"lacks.*'count'"):
        fit.predict(table.drop(columns="count"))
    with pytest.warns(acefit.UnseenLevelWarning, match="'group'"):
        assert not fit.transform(table.assign(group="new"))[:, 1].any()


def test_a_date_response_is_predicted_as_a_date():
    days = np.datetime64("2020-01-01") + np.arange(200)
    predicted = acefit.ace_fit(np.arange(200.0), days).predict([100.0])[0]
    assert abs(predicted - days[100]) < np.timedelta64(1, "h")


def test_the_rules_for_missing_values():
    gapped = np.where(np.arange(200)[:, None] < 20, [0, 0, np.nan, 0, 0], 0) + X
    dropped = acefit.ace_fit(gapped, Y, missing="drop")
    np.testing.assert_allclose(dropped.phi[20:], acefit.ace_fit(X[20:], Y[20:]).phi, atol=1e-10)
    assert (dropped.n, acefit.ace_fit(gapped, Y).n) == (180, 200)
    with pytest.raises(ValueError, match="'x2' is missing in row 0"):
        acefit.ace_fit(gapped, Y, missing="raise")


@BOTH
def test_degenerate_columns(method):
    plain = acefit.ace_fit(X, Y, method=method)
    with pytest.warns(acefit.ConstantColumnWarning, match="'x5'"):
        fit = acefit.ace_fit(np.column_stack([X, np.full(200, 0.1)]), Y, method=method)
    assert not fit.phi[:, 5].any()
    assert fit.r2 == pytest.approx(plain.r2)
    assert acefit.ace_fit(np.column_stack([X, X]), Y, method=method).r2 > plain.r2 - 0.002
    two = (X[:, 4] > 0).astype(float)
    fit = acefit.ace_fit(two, Y, y_kind="linear", method=method)
    assert fit.rho == pytest.approx(models.correlation(two, Y), abs=0.01)
    with pytest.warns(acefit.OverfitWarning):
        assert acefit.ace_fit([1, 2, 3, 4, 5], [2, 4, 5, 8, 11], method=method).rho > 0.9


def changed(values, place, value):
    values = values.copy()
    values[place] = value
    return values


@BOTH
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(200)}, "response 'y' is constant"),
        ({"X": changed(X, (7, 3), np.inf)}, "'x3' is infinite.* row 7"),
        ({"y": changed(Y, 9, -np.inf)}, "'y' is infinite.* row 9"),
        ({"weights": changed(Y, 4, -1)}, "weights must not be negative, but row 4"),
        ({"weights": np.zeros(200)}, "weights are all zero"),
        ({"weights": changed(Y, 4, np.nan)}, "weights is missing.* row 4"),
        ({"weights": Y[1:]}, "weights has length 199"),
        ({"y": Y[1:]}, "200 rows but y has 199"),
        ({"X": X[:4], "y": Y[:4]}, "too few rows"),
        ({"X": X[:0], "y": Y[:0]}, "too few rows"),
        ({"y": np.full(200, np.nan)}, "too few rows"),
        ({"X": X[:, :0]}, "no columns"),
        ({"X": X[:, :, None]}, "1-D or 2-D"),
        ({"X": X + 1j}, "complex"),
        ({"X": np.broadcast_to(1.0, (200, 10_001))}, "limit is 10,000"),
        ({"kinds": "wiggly"}, "unknown kind 'wiggly'"),
        ({"kinds": {"x9": "linear"}}, "unknown column 'x9'"),
        ({"kinds": ["linear"]}, "kinds has length 1"),
        ({"X": ["a", "b"] * 100, "kinds": "smooth"}, "must be numeric, but row 0"),
        ({"X": changed(X[:, 0].astype(object), 5, "oops")}, "row 5 has the text 'oops'"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"smoother": "loess"}, "smoother must be"),
    ],
)
def test_refusals_name_their_cause(method, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        acefit.ace_fit(**{"X": X, "y": Y, "method": method} | change)


@BOTH
def test_a_fit_that_does_not_converge_warns(method, capfd):
    with pytest.warns(acefit.ConvergenceWarning, match="max_iter") as caught:
        assert not acefit.ace_fit(X, Y, max_iter=2, method=method).converged
    assert caught[0].filename == __file__
    assert capfd.readouterr() == ("", "")


def test_summaries_keep_names_as_text():
    fit = acefit.ace_fit({"<b>$a_1$</b>": X[:, 0], "two\nlines": X[:, 4]}, Y)
    assert "<b>$a_1$</b>" in fit.summary()
    assert "two\\nlines" in fit.summary()
    assert f"{fit.r2:.4f}" in fit.summary()
    assert "&lt;b&gt;$a_1$&lt;/b&gt;" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()


def test_periods_are_dates_and_times_of_day_are_durations():
    months, minutes = pd.period_range("2000-01", periods=200, freq="M"), np.arange(200) * 7
    times = [datetime.time(*divmod(minute, 60)) for minute in minutes]
    for column, same in (
        (pd.Series(months), months.to_timestamp()),
        (pl.Series(times), minutes.astype("m8[m]")),
        (pl.Series(minutes).cast(pl.Int128), minutes),
    ):
        knots = acefit.ace_fit(column, Y).curve(0).knots
        np.testing.assert_array_equal(knots, acefit.ace_fit(same, Y).curve(0).knots)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"day": ["2020-01-01"]}, "'day' holds text, but it held dates"),
        ({"day": datetime.date(2020, 1, 1)}, "'day' of X is one value"),
        ([{"day": 1}], "list of records"),
    ],
)
def test_new_rows_in_the_wrong_form_are_named(rows, message):
    fit = acefit.ace_fit({"day": np.datetime64("2020-01-01") + np.arange(200)}, Y)
    with pytest.raises(TypeError, match=message):
        fit.predict(rows)
