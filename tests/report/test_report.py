"""The page of HTML."""

import pickle
import re
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import acefit
import models
from acefit._cli import main
from acefit._report import page
from acefit._report.findings import findings
from acefit._report.rows import given_rows
from awkward import vectors

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")

ODD = "<script>$a_$&"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


def table(n=300):
    rng = np.random.default_rng(0)
    x, label = rng.uniform(1, 9, n), rng.choice([ODD, "東京"], n)
    y = x**2 * np.exp(0.5 * (label == ODD) + 0.05 * rng.normal(size=n))
    return pd.DataFrame({"x": x, "</title><b>": label, "y": y})


def scores(fit, *rows):
    found = findings(fit, given_rows(fit._schema, *rows, None) if rows else None)
    return {score.name: score.value for score in found.scores}


def test_the_page_stands_alone_and_text_stays_text(tmp_path):
    data = table().assign(flat=1.0)
    fit, figures = acefit.ace_fit(data, "y"), plt.get_fignums()
    fit.report(path := tmp_path / "fit.html", title=ODD)
    shown = Page(path)
    assert not {"script", "img", "link", "iframe"} & set(shown.tags)
    assert "://" not in path.read_text(encoding="utf-8") and plt.get_fignums() == figures
    ids = [value for name, value in shown.attributes if name == "id"]
    links = {value[1:] for name, value in shown.attributes if name.endswith("href")}
    assert len(set(ids)) == len(ids) and links <= set(ids)
    assert shown.texts.count(ODD) == 3 and {"東京", "</title><b>"} <= set(shown.texts)
    assert shown.tags.count("svg") == 6
    assert f"{acefit.cross_validate(data, 'y', rng=0).r2_original:.3f}" in shown.texts
    assert "A column never varies." in shown.texts and "'flat' is constant" in shown.text
    assert re.search(r"log\(y\) = .* log\(x\)", shown.text)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shrink": True, "weights": acefit.Counts(np.arange(200) % 3), "missing": "drop"},
        {"smoother": acefit.smoothers.RunningLine(0.4), "weights": np.linspace(0, 1, 200)},
        {"algorithm": "avas", "method": "binned"},
    ],
)
def test_held_out_r2_repeats_the_fit(options):
    X, y, kinds = models.every_kind(200)
    X["size"] = pd.Categorical.from_codes(np.arange(200) % 3, ["S", "M", "L"], ordered=True)
    options = options | {"kinds": kinds | {"size": "monotone"}}
    fit = (acefit.avas_fit if "algorithm" in options else acefit.ace_fit)(X, y, **options)
    expected = acefit.cross_validate(X, y, rng=0, **options)
    assert scores(fit)["Held-out R²"] == pytest.approx(expected.r2, abs=1e-9)


def test_without_rows_the_figure_is_called_an_estimate(tmp_path):
    data = table(3000)
    fit = acefit.ace_fit(data, "y")
    measured = scores(fit)["Held-out R²"]
    fit.save(tmp_path / "fit.json")
    loaded, streamed = (
        acefit.load(tmp_path / "fit.json"),
        acefit.ace_fit_batches(lambda: [data], "y", shrink=True),
    )
    for other in (loaded, streamed, pickle.loads(pickle.dumps(fit))):
        found = scores(other)
        assert list(found) == ["R²", "Estimated held-out R²"]
        assert found["R²"] > found["Estimated held-out R²"] == pytest.approx(measured, abs=0.002)
    assert isinstance(findings(streamed, None).forms, acefit.ClosedForms)
    assert scores(loaded, data.assign(id=1).iloc[:, ::-1], None)["Held-out R²"] == measured
    loaded.report(tmp_path / "fit.html")
    assert "No rows were held out" in Page(tmp_path / "fit.html").text


def test_a_table_that_was_overwritten_is_not_used():
    for spoilt in range(3):
        X, y = models.wang_murphy(200)
        arrays = X, y, np.ones(200)
        fit = acefit.ace_fit(X, y, weights=arrays[2])
        assert "Held-out R²" in scores(fit)
        arrays[spoilt][:50] *= 2
        assert "Held-out R²" not in scores(fit)


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    fit, path = acefit.ace_fit(table(), "y"), tmp_path / "fit.html"
    path.write_text("old")
    with pytest.raises(ValueError, match="no column 'y'; pass y too"):
        fit.report(path, table().drop(columns="y"))
    with pytest.raises(ValueError, match="lacks the fit's column"):
        fit.report(path, table().drop(columns="x"))
    monkeypatch.setattr(page, "pictures", lambda fit: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit.report(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(vectors(40))
def test_awkward_columns_get_finite_scores(x):
    try:
        fit = acefit.ace_fit(x, np.arange(40.0))
    except ValueError:
        return
    found = scores(fit)
    assert "Held-out R²" in found and np.isfinite(list(found.values())).all()


def test_the_command_passes_on_its_remarks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table()[["x", "y"]].assign(name=[f"n{k}" for k in range(300)]).to_csv("t.csv", index=False)
    command = ["fit", "t.csv", "--response", "y", "--report"]
    assert main([*command, "out.html"]) == 0
    shown = Page(tmp_path / "out.html")
    assert "Held-out R² of y" in shown.texts and "Left out 'name', an identifier" in shown.text
    assert main([*command, "t.csv"]) == main([*command, "out.txt"]) == 1
    assert "must end in .html" in capsys.readouterr().err
