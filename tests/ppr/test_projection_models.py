"""What ppr_fit, average_derivative and sliced_inverse_regression share: input, files and plots."""

import doctest
import gc
import json
import os
import pickle
import signal
import sys
import threading
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import acefit
import awkward
import projection_tables
from acefit._ace import serialization

CALLS = {
    "ppr": partial(acefit.ppr_fit, max_terms=2, rng=0),
    "derivative": acefit.average_derivative,
    "sir": acefit.sliced_inverse_regression,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
quiet = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


def numbers(fit, X):
    parts = [fit.transform(X), *([fit.predict(X)] if hasattr(fit, "predict") else [])]
    names = ("directions", "eigenvalues", "estimate", "stderr", "pvalues", "r2", "cv_r2")
    parts += [getattr(fit, name) for name in names if hasattr(fit, name)]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.fixture(scope="module", params=CALLS)
def fitted(request):
    X, y, kinds = projection_tables.mixed()
    return CALLS[request.param](X, y, kinds=kinds), X


def test_features_are_named_and_directions_multiply_them(fitted):
    fit, X = fitted
    angle, paid = X.hour * np.pi / 12, X.paid.where(X.paid != -1)
    features = {
        "a": X.a,
        "b": X.b.fillna(X.b.mean()),
        "b[missing]": X.b.isna(),
        "shop[north]": X.shop == "north",
        "shop[south]": X.shop == "south",
        "day": X.day.to_numpy().astype("datetime64[s]"),
        "cos(hour)": np.cos(angle),
        "sin(hour)": np.sin(angle),
        "paid": paid.fillna(paid.mean()),
        "paid[-1]": paid.isna(),
    }
    assert fit.feature_names == list(features)
    matrix = np.column_stack([np.asarray(values).astype(float) for values in features.values()])
    directions = fit.directions if hasattr(fit, "directions") else fit.estimate[None]
    np.testing.assert_allclose(fit.transform(X.iloc[:, ::-1]), matrix @ directions.T, atol=1e-4)
    with pytest.warns(acefit.UnseenLevelWarning, match="'shop'"):
        assert np.isfinite(fit.transform(X.assign(shop="east"))).all()
    with pytest.raises(ValueError, match="'a' is infinite"):
        fit.transform(X.assign(a=np.inf))


def test_files_and_pickles_keep_every_number(fitted, tmp_path):
    fit, X = fitted
    fit.save(tmp_path / "model.json")
    for copy in (acefit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert type(copy) is type(fit) and str(copy) == str(fit) and repr(copy) == repr(fit)
        np.testing.assert_array_equal(numbers(copy, X), numbers(fit, X))


def test_damaged_files_and_unknown_types_are_refused(fitted, tmp_path):
    path = tmp_path / "model.json"
    fitted[0].save(path)
    document = json.loads(path.read_text())
    assert document.pop("checksum") and document["version"] == 1
    # A reader that knows only ACE, as the first release does, must not take it for one.
    with pytest.raises(ValueError, match="is missing"):
        serialization.read(document)
    path.write_text(json.dumps(document | {"model": "forest"}))
    with pytest.raises(ValueError, match=r"'forest'.*upgrade"):
        acefit.load(path)
    for key, value in document.items():
        shorter = (
            [value[1:]] if isinstance(value, list) and key not in ("cv_r2", "projections") else []
        )
        for damage in [None, "x", [[]], *shorter]:
            path.write_text(json.dumps(document | {key: damage}))
            with pytest.raises(ValueError, match=r"model\.json"):
                acefit.load(path)


def test_the_plot_shows_rows_and_names_as_typed(fitted):
    fit = pickle.loads(pickle.dumps(fitted[0]))
    figure = fit.plot()
    assert len(figure.axes[0].collections[0].get_offsets()) == 600
    labels = figure.axes[-1].get_yticklabels()
    assert [label.get_text() for label in labels] == fit.feature_names
    assert not any(label.get_parse_math() for label in labels)
    with pytest.raises(ValueError, match="needs axes"):
        fit.plot(figure.axes[0])
    plt.close(figure)


@each_call
def test_rows_outside_the_fit_change_nothing(call):
    X, y, kinds = projection_tables.mixed(300)
    weights, y, far = np.ones(300), y.copy(), X.copy()
    weights[:20], y[20:40], far.loc[:39, "a"] = 0, np.nan, 1e300
    ours = call(far, y, weights=7 * weights, kinds=kinds, missing="drop")
    X = X[40:].dropna()
    expected = call(X, y[X.index], kinds=kinds)
    assert ours.n == len(X)
    np.testing.assert_allclose(numbers(ours, X), numbers(expected, X), rtol=1e-5, atol=1e-7)


@each_call
def test_errors_and_warnings_name_the_column(call):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 300))
    at_row_3 = partial(np.where, np.arange(300) == 3)
    for X, response, options, message in [
        ({"a": at_row_3(np.inf, x)}, y, {}, r"'a' is infinite .* row 3"),
        ({"a": at_row_3(np.nan, x)}, y, {"missing": "raise"}, "'a' is missing in row 3"),
        (x, at_row_3(-np.inf, y), {}, r"'y' is infinite .* row 3"),
        (x, 0 * y, {}, "'y' is constant"),
        (x, y, {"weights": at_row_3(-1, 1)}, "row 3"),
        (x, y, {"kinds": "monotone"}, "'x0' has the kind"),
        (x, y, {"missing": "fill"}, "unknown missing"),
        (x, np.c_[x, y], {}, "one response"),
        (x[:4], y[:4], {}, "too few rows"),
        (x, y[1:], {}, "lengths"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(X, response, **options)
    with pytest.warns(acefit.ConstantColumnWarning, match="'same'"):
        fit = call({"a": x, "same": 0 * x + 4}, x + y)
    assert np.ravel(getattr(fit, "directions", getattr(fit, "estimate", None)))[1] == 0
    with pytest.raises(ZeroDivisionError):
        call(x, y, progress=lambda done, total: 1 / 0)


@each_call
def test_ordered_labels_count_as_their_ranks(call):
    rng = np.random.default_rng(0)
    ranks, x = rng.integers(0, 12, 400), rng.normal(size=400)
    labels = pd.Categorical.from_codes(ranks, list("qwertyuiopas"), ordered=True)
    X, y, plain = pd.DataFrame({"grade": labels, "x": x}), ranks + x * x, np.c_[ranks, x]
    np.testing.assert_allclose(
        numbers(call(X, y, kinds="smooth"), X), numbers(call(plain, y), plain)
    )


@quiet
def test_a_column_of_very_many_levels_is_pooled_with_a_warning():
    codes = np.arange(1500) % 150
    with pytest.warns(acefit.SparseLevelWarning, match="150 levels"):
        fit = acefit.sliced_inverse_regression(codes, np.sin(codes), kinds="categorical")
    assert len(fit.feature_names) == 100


@each_call
def test_threads_change_no_bit(call):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30_000, 3))
    y = X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(size=len(X))
    np.testing.assert_array_equal(*(numbers(call(X, y, n_jobs=k), X[:50]) for k in (1, 3)))


@pytest.mark.skipif(sys.platform != "linux", reason="sends a signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_fit_that_would_take_many_minutes(n_jobs, request):
    # Python ignores an interrupt that lands in a callback of the collector, as Hypothesis has one.
    gc.disable()
    request.addfinalizer(gc.enable)
    X = np.random.default_rng(0).normal(size=(8000, 150))
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        acefit.ppr_fit(X, X[:, 0], n_terms=30, n_jobs=n_jobs)
    timer.cancel()


@quiet
@each_call
@settings(awkward.seeded, max_examples=int(os.environ.get("ACEFIT_FUZZ", 100)))
@given(table=projection_tables.awkward_tables())
def test_awkward_tables_give_finite_numbers_or_a_clear_error(call, table):
    X, y, weights = table
    try:
        fit = call(X, y, weights=weights)
    except ValueError as error:
        assert any(words in str(error) for words in ("too few", "constant", "all zero", "rescale"))
        return
    rows = np.ones(len(y), bool) if weights is None else np.asarray(weights) > 0
    X = {name: np.asarray(values)[rows] for name, values in X.items()}
    assert np.isfinite(numbers(pickle.loads(pickle.dumps(fit)), X)).all()
    assert getattr(fit, "r2", 0) > -1e-3


@pytest.mark.parametrize(
    "name", ["ppr_fit", "average_derivative", "sliced_inverse_regression", "interactions"]
)
def test_the_docstring_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(acefit, name), globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@each_call
def test_the_response_and_the_weights_may_be_named(call):
    X, y, _ = projection_tables.mixed(200)
    X, weights = X[["a", "shop"]], 1.0 + np.arange(200) % 3
    named = call(X.assign(price=y, w=weights), "price", weights="w")
    np.testing.assert_array_equal(numbers(named, X), numbers(call(X, y, weights=weights), X))
