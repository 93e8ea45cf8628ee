"""Generalized additive models on the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import acefit
from acefit._cli import main


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(18, 80, 500), "years": rng.normal(size=500).round(3)})
    frame["area"] = rng.choice(["north", "south"], 500)
    frame["claims"] = rng.poisson(np.exp(frame["years"] + np.cos(frame["age"] / 15)))
    frame.to_csv("data.csv", index=False)
    return frame


def test_fit_save_and_predict_with_an_offset(table, capfd):
    line = "fit data.csv --response claims --family poisson --offset years --kind age=smooth"
    assert main(f"{line} --json --save m.json --output t.csv --plot p.png".split()) == 0
    fit = acefit.gam_fit(table, "claims", family="poisson", offset="years")
    summary = json.loads(capfd.readouterr().out)
    assert summary["deviance"] == pytest.approx(fit.deviance)
    assert [column["edf"] for column in summary["columns"]] == pytest.approx(fit.edf)
    assert main(["predict", "m.json", "data.csv", "--output", "p.csv"]) == 0
    for path in ("t.csv", "p.csv"):
        np.testing.assert_allclose(
            pd.read_csv(path)["predicted_claims"], fit.predict(table, "years")
        )
    table.drop(columns="years").to_csv("new.csv", index=False)
    assert main(["predict", "m.json", "new.csv", "--output", "p.csv"]) == 0
    assert "offset, which is 0" in capfd.readouterr().err
    np.testing.assert_allclose(pd.read_csv("p.csv")["predicted_claims"], fit.predict(table))


def test_labels_and_a_report(table, capfd, tmp_path):
    table = table.assign(claims=np.where(table["claims"] > 0, "yes", "no"))
    table.to_csv("data.csv", index=False)
    line = "fit data.csv --response claims --family binomial --report r.html"
    assert main(line.split()) == 0
    assert capfd.readouterr().out.strip() == str(acefit.gam_fit(table, "claims", family="binomial"))
    assert "Held-out deviance explained" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_saved_projection_pursuit_predicts(table):
    fit = acefit.ppr_fit(table, "claims", n_terms=1)
    fit.save("m.json")
    assert main(["predict", "m.json", "data.csv", "--output", "p.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("p.csv")["predicted_claims"], fit.predict(table))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--family poisson --stream", "--stream is for ACE"),
        ("--offset years", "needs --family"),
        ("--family gamma", "must be positive"),
        ("--family poisson --offset claims", "no other role"),
        ("--family poisson --kind claims=monotone", "no --kind"),
    ],
)
def test_refusals(table, capfd, flags, message):
    assert main(f"fit data.csv --response claims {flags}".split()) == 1
    assert message in capfd.readouterr().err
