"""Saved models and pickles."""

import json
import os
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
import models
from awkward import seeded
from models import DATA, every_kind


@pytest.mark.parametrize("method", ["exact", "warp"])
@pytest.mark.parametrize("response", ["number", "label", "two", "periodic"])
def test_loaded_and_unpickled_fits_predict_identically(tmp_path, method, response):
    X, y, kinds = every_kind(400)
    y = {"label": np.where(y > 5, "big", "small"), "two": {"y": y, "big": y > 9}}.get(response, y)
    y_kind = acefit.Periodic(50) if response == "periodic" else "auto"
    fit = acefit.ace_fit(X, y, kinds=kinds, y_kind=y_kind, method=method, tol=0.01)
    fit.save(tmp_path / "model.json")
    loaded, unpickled = acefit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))
    for other in (loaded, unpickled):
        np.testing.assert_array_equal(other.predict(X), fit.predict(X))
        np.testing.assert_array_equal(other.transform_y(y), fit.transform_y(y))
        assert (other.summary(), other.settings, other.kinds) == (
            fit.summary(),
            fit.settings,
            fit.kinds,
        )
    np.testing.assert_array_equal(unpickled.phi, fit.phi)
    with pytest.raises(AttributeError, match="loaded from a file"):
        _ = loaded.phi


def test_other_results_pickle():
    X, y = models.wang_murphy(300)
    fit = acefit.ace_fit(X, y, n_solutions=2, tol=0.01)
    results = [fit, fit.curve(0), acefit.closed_forms(fit, X, y), acefit.stepwise(X, y)]
    results += [acefit.bootstrap(X, y, n_resamples=5), acefit.cross_validate(X, y)]
    results += [acefit.supersmoother(y, y), acefit.maximal_correlation_matrix(X)]
    for result in results:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_version_1_opens_for_good():
    """The file and its predictions were written by the first release; neither may ever change."""
    predicted = acefit.load(DATA / "model_v1.json").predict(every_kind()[0])
    expected = json.loads((DATA / "model_v1_predictions.json").read_text())
    np.testing.assert_allclose(predicted, expected, rtol=1e-12)


@pytest.mark.parametrize("method", ["exact", "warp"])
def test_a_million_rows_take_under_a_megabyte(tmp_path, method):
    X, y = models.wang_murphy(1_000_000)
    fit = acefit.ace_fit(X, y, method=method, tol=0.01)
    fit.save(tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size < 1e6
    np.testing.assert_allclose(
        acefit.load(tmp_path / "model.json").transform(X), fit.phi, atol=1e-3
    )


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("disk full")

    (tmp_path / "model.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk full"):
        acefit.load(DATA / "model_v1.json").save(tmp_path / "model.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "bad JSON"),
        (lambda text: "", "bad JSON"),
        (lambda text: "[" * 100_000, "bad JSON"),
        (lambda text: "[1]", "not an acefit model"),
        (lambda text: text.replace('"version":1', '"version":2'), "version 2, newer"),
        (lambda text: text.replace('"n":60', '"n":61'), "checksum"),
        (lambda text: text.replace('"knots"', '"nots"', 1), "'knots' is missing"),
        (lambda text: text.replace('"values":[', '"values":[NaN,', 1), "NaN"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    (tmp_path / "bad.json").write_text(damage((DATA / "model_v1.json").read_text()))
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        acefit.load(tmp_path / "bad.json")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(ValueError, match="limit"):
        acefit.load(tmp_path / "huge.json")


ODD = [
    None,
    True,
    0,
    -1,
    1,
    2,
    10**400,
    1e308,
    -1e308,
    1e149,
    5e-324,
    float("nan"),
    "",
    "\ud800",
    [],
    {},
    [[]],
    [0],
]
ODD += ["linear", "categorical", "periodic", "mixed", "smooth", "date", "duration"]


@settings(seeded, max_examples=int(os.environ.get("ACEFIT_FUZZ", 600)))
@given(st.randoms(use_true_random=True))
def test_a_fuzzed_model_is_refused_or_works(tmp_path_factory, random):
    document = json.loads((DATA / "model_v1.json").read_text())
    del document["checksum"]
    for _ in range(random.randint(1, 2)):
        parent, key = document, random.choice([*document, *["columns", "solutions"] * 9])
        while (
            isinstance(
                child := parent.get(key) if isinstance(parent, dict) else parent[key], dict | list
            )
            and child
            and random.random() < 0.9
        ):
            parent, key = (
                child,
                random.choice(list(child) if isinstance(child, dict) else range(len(child))),
            )
        parent[key] = json.loads(json.dumps(random.choice(ODD)))
        if random.random() < 0.2:
            del parent[key]
    path = tmp_path_factory.getbasetemp() / "fuzzed.json"
    path.write_text(json.dumps(document))
    try:
        fit = acefit.load(path)
    except ValueError as error:
        assert "fuzzed.json" in str(error)
        return
    fit.summary().encode()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", acefit.UnseenLevelWarning)
        try:
            values = fit.transform(X := every_kind()[0]), fit.predict(X)
        except (ValueError, TypeError) as error:
            assert any(word in str(error) for word in ("column", "overflows"))
            return
    assert all(np.isfinite(part).all() for part in values)
