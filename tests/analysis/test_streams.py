"""Fits in batches."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import acefit
import models

X, Y = models.wang_murphy(60_000)


def cut(size, *parts):
    starts = range(0, len(parts[0]), size)
    return lambda: (tuple(part[k : k + size] for part in parts) for k in starts)


def test_one_batch_is_the_fit_in_memory():
    fit, whole = acefit.ace_fit_batches(lambda: [(X, Y)]), acefit.ace_fit(X, Y)
    np.testing.assert_allclose(fit.transform(X), whole.phi, atol=1e-10)
    np.testing.assert_allclose(fit.predict(X), whole.predict(X), atol=1e-10)
    assert (fit.n, fit.r2) == (whole.n, pytest.approx(whole.r2, abs=1e-12))


@pytest.mark.parametrize("size", [97, 5000, 100_000])
@pytest.mark.parametrize("make", [models.diamonds, lambda: models.exp_cube(150_000)])
def test_sorted_rows_in_any_batches_give_the_same_r2(make, size):
    table, y = make()
    rows = np.argsort(y)
    fit = acefit.ace_fit_batches(cut(size, table[rows], y[rows]))
    assert fit.r2 == pytest.approx(acefit.ace_fit(table, y).r2, abs=0.002)
    residuals = fit.transform_y(y) - fit.transform(table).sum(axis=1)
    assert fit.r2 == pytest.approx(1 - np.mean(residuals**2), abs=1e-10)


@pytest.mark.parametrize("missing", ["level", "drop"])
def test_late_levels_gaps_weights_and_empty_batches(missing):
    rng = models.stream(0)
    group = np.array([None] * 1000 + ["b", "c"] * 4000 + ["a"] * 1000)
    table = pd.DataFrame(
        {
            "x": X[:10_000, 0],
            "group": group,
            "day": np.datetime64("2020-01-01") + rng.randint(99, size=10_000),
        }
    )
    y = X[:10_000, 0] ** 2 + (group == "a") + 0.1 * rng.normal(size=10_000)
    weights = rng.uniform(0, 2, 10_000)
    weights[2000:3000], y[3000:4000] = 0, np.nan
    batches = [(table[:0], y[:0], weights[:0]), *cut(1000, table, y, weights)()]
    fit = acefit.ace_fit_batches(lambda: batches, missing=missing)
    whole = acefit.ace_fit(table, y, weights=weights, method="warp", missing=missing)
    assert fit.curve("group").scores == pytest.approx(whole.curve("group").scores)
    assert (fit.n, fit.r2) == (whole.n, pytest.approx(whole.r2))


def test_a_source_may_reuse_its_buffer_and_reorder_its_rows():
    rng, buffer = np.random.default_rng(0), np.empty((1000, 6))

    def batches():
        for rows in rng.permutation(10_000).reshape(10, -1):
            buffer[:, :5], buffer[:, 5] = X[rows], Y[rows]
            yield buffer[:, :5], buffer[:, 5]

    whole = acefit.ace_fit(X[:10_000], Y[:10_000], method="warp")
    assert acefit.ace_fit_batches(batches).r2 == pytest.approx(whole.r2)


def test_the_result_saves_and_plots_but_has_no_rows(tmp_path):
    calls = []
    fit = acefit.ace_fit_batches(cut(20_000, X, Y), progress=lambda done, _: calls.append(done))
    assert calls == list(range(1, 10))
    fit.save(tmp_path / "model.json")
    np.testing.assert_array_equal(acefit.load(tmp_path / "model.json").predict(X), fit.predict(X))
    assert len(fit.plot().axes) == 7
    for member in ("theta", "phi", "residuals"):
        with pytest.raises(AttributeError, match="fitted in batches"):
            getattr(fit, member)


def test_memory_does_not_grow_with_the_rows():
    peaks = []
    for count in (10, 80):
        tracemalloc.start()
        acefit.ace_fit_batches(lambda count=count: ((X + k * 1e-6, Y) for k in range(count)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("changing_pass", [2, 3])
@pytest.mark.parametrize(
    ("later", "message"),
    [
        ([], "gave no rows"),
        ([(X[1:], Y[1:])], "different rows"),
        ([(X, np.r_[Y[1], Y[0], Y[2:]])], "different rows"),
        ([(X[:, :4], Y)], "columns of X changed"),
        ([(X, Y, np.ones(len(Y)))], "weights"),
    ],
)
def test_a_source_that_changes_is_an_error(changing_pass, later, message):
    passes = iter([[(X, Y)]] * (changing_pass - 1) + [later])
    with pytest.raises(ValueError, match=message):
        acefit.ace_fit_batches(lambda: next(passes))


@pytest.mark.parametrize(
    ("batches", "options", "message"),
    [
        ([], {}, "too few rows"),
        ([X], {}, r"batch 0: expected \(X, y\)"),
        ([(X, Y), (X[:, 1:], Y)], {}, "columns of X changed"),
        ([(X, Y), (X, Y[1:])], {}, "batch 1: X has"),
        ([(X, Y), (X[:2], [1, np.inf])], {}, "batch 1: column 'y' is infinite.* row 1"),
        ([([1, 2], [1, 2]), (["a", "b"], [1, 2])], {}, "numbers in one batch and labels"),
        ([(X, 0 * Y)], {}, "constant"),
        ([(X, Y, 0 * Y)], {}, "too few rows"),
        ([(X, Y)], {"method": "exact"}, "always uses"),
        ([(X, Y)], {"robust": True}, "does not support robust"),
        ([(X, Y)], {"weights": Y}, "support weights"),
    ],
)
def test_refusals(batches, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        acefit.ace_fit_batches(lambda: batches, **options)


def test_an_iterator_and_too_large_tables_are_refused():
    with pytest.raises(TypeError, match="fresh iterator"):
        acefit.ace_fit_batches(iter([(X, Y)]))
    ids = np.arange(20_000)
    with pytest.raises(ValueError, match="merge rare levels"):
        acefit.ace_fit_batches(lambda: [({"a": ids, "b": ids}, ids)], kinds="categorical")
