"""What gam_fit takes and refuses, and what can be done with its result."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
import awkward

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=600), "shop": rng.choice(list("abc"), 600)})
    eta = table["x"] + (table["shop"] == "b")
    return table.assign(sold=np.where(rng.logistic(size=600) < eta, "yes", "no"))


@pytest.mark.parametrize(
    ("family", "value", "message"),
    [
        ("binomial", 2, "is 2.0 in row 7.*between 0 and 1"),
        ("poisson", -1, "is -1.0 in row 7.*not be negative"),
        ("gamma", 0, "is 0.0 in row 7.*be positive"),
        ("gaussian", np.inf, "infinite.*row 7"),
    ],
)
def test_a_response_out_of_range_is_refused_by_row(family, value, message):
    y = np.linspace(0.1, 0.9, 20)
    y[[7, 9]] = value
    with pytest.raises(ValueError, match=message):
        acefit.gam_fit(range(20), y, family=family)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (list("ababcabab"), {"family": "binomial"}, "3 labels.*'c' in row 4"),
        (list("ababababa"), {}, "needs numbers"),
        (["a"] * 9, {"family": "binomial"}, "constant"),
        ([0] * 9, {"family": "poisson", "offset": range(9)}, "constant"),
        (np.eye(9)[:, :2], {"family": "binomial"}, "share of successes"),
        (range(9), {"family": "logit"}, "unknown family"),
        (range(9), {"offset": [0, 0, -np.inf] * 3}, "offset is infinite in row 2"),
        (range(9), {"offset": [0, 1]}, "offset has length 2"),
        (range(9), {"shrink": "auto"}, "True or False"),
    ],
)
def test_other_refusals(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        acefit.gam_fit(range(9), y, **options)


def test_rows_outside_the_fit_change_nothing(table):
    y = (table["sold"] == "yes").astype(float).where(table.index >= 50)
    weights, offset = 1.0 * (table.index < 550), 0 * y
    X = table[["x", "shop"]]
    for options in ({}, {"shrink": False, "kinds": {"x": "linear"}}):
        fit = acefit.gam_fit(X, y, family="binomial", weights=weights, offset=offset, **options)
        plain = acefit.gam_fit(X[50:550], y[50:550], family="binomial", **options)
        assert fit.n == 500
        np.testing.assert_allclose(fit.predict(X), plain.predict(X), atol=1e-9)


def test_saving_and_pickling(table, tmp_path):
    fit, path = acefit.gam_fit(table, "sold ~ x + shop", family="binomial"), tmp_path / "gam.json"
    fit.save(path)
    for copy in (acefit.load(path), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(copy.predict(table), fit.predict(table))
        np.testing.assert_array_equal(copy.band("x").upper, fit.band("x").upper)
        assert copy.summary() == fit.summary() and copy.classes.tolist() == ["no", "yes"]
    document = json.loads(path.read_text())
    assert document.pop("checksum") and document["version"] == 1
    for key in document:
        path.write_text(json.dumps(document | {key: []}))
        if key != "deviances":
            with pytest.raises(ValueError, match=r"damaged|does not know"):
                acefit.load(path)


def test_too_few_steps_are_reported(table):
    steps = []
    with pytest.warns(acefit.ConvergenceWarning):
        fit = acefit.gam_fit(
            table, "sold", family="binomial", max_iter=2, progress=lambda *s: steps.append(s)
        )
    assert not fit.converged and fit.n_iter == 2 and steps[-1] == (2, 2)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma"])
def test_interactions_are_judged_on_the_links_scale(family):
    rng = np.random.default_rng(0)
    X, offset = rng.uniform(-1, 1, (6000, 4)), rng.normal(size=6000) / 2
    for strength in (0, 1):
        eta = X[:, 0] + X[:, 2] + strength * X[:, 1] * X[:, 3] + offset - 1
        y = {
            "gaussian": 1e3 * (eta - offset + rng.normal(size=6000)) + offset,
            "binomial": rng.logistic(size=6000) < eta,
            "poisson": rng.poisson(np.exp(eta)),
            "gamma": rng.exponential(np.exp(eta)),
        }[family]
        fit = acefit.gam_fit(X, y, family=family, offset=offset)
        pairs = acefit.interactions(fit, X, y, offset=offset)
        found = [pair.columns for pair in pairs if pair.pvalue < 0.05]
        assert found == [("x1", "x3")] * strength
    both = np.column_stack([X, X[:, 1] * X[:, 3]])
    rise = acefit.gam_fit(both, y, family=family, offset=offset).deviance_explained
    assert 0.5 < pairs[0].gain / (rise - fit.deviance_explained) < 1.3
    with pytest.raises(ValueError, match="offset"):
        acefit.interactions(fit, X, y)


@settings(awkward.seeded, max_examples=150)
@given(st.data())
def test_awkward_tables_give_finite_fits_or_clear_errors(data):
    n = data.draw(awkward.sizes)
    X = {name: data.draw(awkward.vectors(n)) for name in "ab"}
    y = np.asarray(data.draw(awkward.vectors(n)), float)
    family = data.draw(st.sampled_from(["gaussian", "binomial", "poisson", "gamma"]))
    y = {"gaussian": y, "binomial": y > y[:1]}.get(family, abs(y))
    kinds = [data.draw(st.sampled_from(awkward.KINDS)) for _ in X]
    try:
        fit = acefit.gam_fit(X, y, family=family, kinds=kinds, shrink=data.draw(st.booleans()))
    except ValueError as error:
        assert any(words in str(error) for words in ("rows", "be positive", "rescale"))
        return
    assert np.isfinite([*fit.predict(X), *fit.edf, *fit.band("a").upper, *fit.concurvity]).all()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(X), fit.predict(X))


def test_plots_and_the_report(table, tmp_path):
    table = table.assign(sold=table["sold"].where(table["shop"] != "c", "no"))
    fit = acefit.gam_fit(table, "sold", family="binomial")
    assert len(fit.plot().axes) == 2 and fit.plot_importance().axes
    title = fit.explain(table[:1]).axes[0].get_title()
    assert float(title.rpartition(" ")[2]) == pytest.approx(fit.predict(table[:1])[0], rel=1e-2)
    fit.save(tmp_path / "gam.json")
    acefit.load(tmp_path / "gam.json").report(tmp_path / "gam.html", table)
    page = (tmp_path / "gam.html").read_text(encoding="utf-8")
    assert "has no events" in page and "Held-out deviance explained" in page
