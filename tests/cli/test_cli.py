"""The command line."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import acefit
import models
from acefit._cli import main


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = models.wang_murphy(400)
    frame = pd.DataFrame({"size": X[:, 0], "=age": X[:, 3], "noise": X[::-1, 1], "price": y})
    frame = frame.assign(group=np.where(X[:, 4] > 0, "=up", "down"), w=1 + X[:, 2] / 2).round(6)
    frame.assign(city=[f"town {k}" for k in range(400)]).to_csv("data.csv", index=False)
    return frame


@pytest.fixture
def run(capfd, table):
    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


def test_a_fit_is_the_librarys_without_the_identifier(run, table):
    status, out, err = run(
        "fit data.csv --response price --weights w --kind noise=linear --json "
        "--save m.json --output t.csv --plot p.png"
    )
    X = table.drop(columns=["price", "w"])
    fit = acefit.ace_fit(X, table["price"], weights=table["w"], kinds={"noise": "linear"})
    result = json.loads(out)
    assert (status, result["n"], result["left_out"]) == (0, 400, ["city"])
    assert "left out 'city'" in err
    assert result["r2"] == pytest.approx(fit.r2)
    assert {c["name"]: c["kind"] for c in result["columns"]} == fit.kinds
    assert [c["importance"] for c in result["columns"]] == pytest.approx(fit.importance)
    written = pd.read_csv("t.csv")
    assert list(written) == ["price", "size", "'=age", "noise", "group"]
    np.testing.assert_allclose(written, np.column_stack([fit.theta, fit.phi]), atol=1e-9)
    with open("p.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"
    for flag in ("", "--stream"):
        predicted = pd.read_csv(io.StringIO(run(f"predict m.json data.csv {flag}")[1]))
        np.testing.assert_allclose(predicted["predicted_price"], fit.predict(X))


def test_stepwise_avas_and_formulas(run, table):
    out = run("fit data.csv --response price --predictors size,noise group --stepwise --formulas")[
        1
    ]
    assert "+ noise" in out
    assert "(refused)" in out
    assert "sin(" in out
    result = json.loads(
        run("fit data.csv --response price --predictors size --avas --formulas --json")[1]
    )
    assert result["r2"] == pytest.approx(acefit.avas_fit(table["size"], table["price"]).r2)
    assert result["columns"][0]["form"] == "sine"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_streaming(run, table, suffix):
    table.to_parquet("data.parquet")
    result = json.loads(
        run(f"fit data.{suffix} --response price --stream --json --output t.csv")[1]
    )
    fit = acefit.ace_fit(table.drop(columns="price"), table["price"], method="warp")
    assert result["r2"] == pytest.approx(fit.r2)
    np.testing.assert_allclose(pd.read_csv("t.csv")["price"], fit.theta, atol=1e-9)


def test_models_made_in_python_predict_from_files(run, table):
    X = pd.DataFrame({"flag": table["size"] > 0, "code": (3 * table["=age"]).round().astype(int)})
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((99 * table["w"]).round(), "D")
    fit = acefit.ace_fit(X, table["group"], kinds={"code": "categorical"})
    fit.save("m.json")
    X.to_csv("new.csv", index=False)
    status, out, err = run("predict m.json new.csv")
    assert (status, err) == (0, "")
    assert pd.read_csv(io.StringIO(out)).iloc[:, 0].tolist() == [
        p.replace("=", "'=") for p in fit.predict(X)
    ]

    fit = acefit.ace_fit(table[["size", "w"]].to_numpy(), table["price"].to_numpy())
    fit.save("m.json")
    table[["size", "w"]].to_csv("new.csv", index=False)
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(run("predict m.json new.csv")[1]))["predicted_y"],
        fit.predict(table[["size", "w"]]),
    )
    assert "2 unnamed column" in run("predict m.json data.csv")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit data.csv --response prise", "did you mean 'price'"),
        ("fit data.csv --response price --kind sise=linear", "did you mean 'size'"),
        ("fit data.csv --response price --kind size=wiggly", "NAME=KIND"),
        ("fit data.csv --response price --kind group=linear", "'group' must be numeric"),
        ("fit data.csv --response price --weights size", "must not be negative"),
        ("fit data.csv --response price --predictors city", "only identifiers"),
        ("fit data.csv --response price --predictors price", "is the response"),
        ("fit data.csv --response price --output ./data.csv", "would overwrite an input"),
        ("fit data.csv --response price --save no/m.json", "does not exist"),
        ("fit data.csv --response price --plot p.txt", "must end in"),
        ("fit data.csv --response price --stream --avas", "cannot go with --stream"),
        ("fit data.csv", "--response"),
        ("fit absent.csv --response price", "absent.csv"),
        ("predict data.csv data.csv", "not an acefit model"),
        ("", "required"),
    ],
)
def test_a_failure_is_one_line(run, line, message):
    status, out, err = run(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_standard_input_in_a_process(table):
    command = [sys.executable, "-m", "acefit", "fit", "-", "--response", "price", "--json"]
    text = table.to_csv(sep=";", decimal=",", index=False).encode("utf-16")
    result = subprocess.run(command, input=text, capture_output=True, check=True)
    fit = acefit.ace_fit(table.drop(columns="price"), table["price"])
    assert json.loads(result.stdout)["r2"] == pytest.approx(fit.r2)


def test_a_names_case_is_forgiven_and_a_labels_is_remarked_on(run, table):
    table.loc[0, "group"] = "Down."
    table.rename(columns=str.upper).to_csv("data.csv", index=False)
    status, out, err = run("fit data.csv --response price --json")
    assert (status, json.loads(out)["response"]["name"]) == (0, "PRICE")
    assert "both 'Down.' and 'down'" in err


@pytest.mark.parametrize("file", ["new.csv", "new.parquet"])
def test_long_codes_of_a_saved_model_stay_apart(run, file):
    group = np.arange(90) % 3
    new = pd.DataFrame({"code": pd.array(10**18 + group, dtype="Int64"), "y": 1.0 * group})
    new.loc[5, "code"] = None
    fit = acefit.ace_fit(new[["code"]], new["y"], kinds="categorical")
    fit.save("m.json")
    new.to_csv("new.csv", index=False)
    new.to_parquet("new.parquet")
    status, out, err = run(f"predict m.json {file}")
    assert (status, err) == (0, "")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["predicted_y"], fit.predict(new))


@pytest.mark.parametrize("flags", ["", "--stream"])
def test_ordered_categories_of_a_parquet_file(run, table, flags):
    grade = pd.qcut(table["price"], 3, ["low", "mid", "high"])
    band = pd.qcut(table["price"], 6, list("fedcba"))
    pd.DataFrame({"grade": grade, "band": band}).to_parquet("data.parquet")
    kinds = "--kind grade=increasing --kind band=increasing"
    assert run(f"fit data.parquet --response grade {kinds} --save m.json {flags}")[0] == 0
    pd.DataFrame({"band": list("fda")}).to_csv("new.csv", index=False)
    assert run("predict m.json new.csv")[1].replace('"', "").split()[1:] == ["low", "mid", "high"]
