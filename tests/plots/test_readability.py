"""Scales, counts and labels that keep a panel readable; importances, and one row's terms."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings

import acefit
import models
from acefit._plots.fit import draw
from awkward import vectors

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def notes(ax):
    return [text.get_text() for text in ax.texts]


def test_one_rows_level_is_marked_and_does_not_set_the_scale():
    rng = np.random.default_rng(0)
    x, roof = rng.uniform(size=400), np.array(["clay"] + ["tile"] * 299 + ["slate"] * 100)
    y = x + 0.2 * (roof == "slate") - 9 * (roof == "clay") + 0.05 * rng.normal(size=400)
    fit = acefit.ace_fit({"x": x, "roof": roof}, y, y_kind="linear", shrink=False)
    ax, clay = fit.plot().axes[2], fit.curve("roof").scores["clay"]
    assert clay < 4 * ax.get_ylim()[0] < 4 * fit.curve("x").values.min()
    assert notes(ax) == ["1", "299", "100", f"{clay:.2f}"]
    assert [line.get_marker() for line in ax.lines] == ["v", "o"]
    weighted = acefit.ace_fit({"roof": roof[1:]}, y[1:], weights=1.5 + 3 * (roof[1:] == "slate"))
    assert notes(weighted.plot().axes[1]) == ["50%", "50%"]


def test_far_numbers_are_cut_off_but_a_heap_makes_none_far():
    rng = np.random.default_rng(0)
    x, pool = rng.uniform(4, 9, 450), np.append(rng.uniform(300, 800, 4), np.zeros(446))
    y, x[0] = x + pool / 200 + 0.1 * rng.normal(size=450), 59
    _, ax, heaped, _ = acefit.ace_fit({"x": x, "pool": pool}, y).plot().axes
    assert 9 < ax.get_xlim()[1] < 11 and notes(ax) == ["to 59 →"]
    assert heaped.get_xlim()[1] > np.sort(pool)[-2]


def test_ames_is_ranked_and_its_labels_stay_apart():
    X, y = models.real_table("ames")
    names = ["Roof_Matl", "Neighborhood", "Lot_Area", "Longitude", "MS_SubClass", "Year_Built"]
    fit = acefit.ace_fit(X[[*names, "Overall_Cond", "Gr_Liv_Area", "Street"]], y)
    figure = fit.plot()
    figure.draw_without_rendering()
    ranked = np.array(fit.feature_names)[np.argsort(-fit.importance)]
    assert [ax.get_xlabel().split("\n")[0] for ax in figure.axes[1:-1]] == list(ranked)
    for ax in figure.axes:
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert all(a.x1 <= b.x0 + 0.5 for a, b in itertools.pairwise(boxes)), ax.get_xlabel()


def test_scales_of_their_own_and_a_model_without_theta():
    fit = acefit.ace_fit(*models.wang_murphy(200))
    assert len({ax.get_ylim() for ax in fit.plot(columns=[0, 1], sharey=False).axes[1:3]}) == 2
    figure = draw(fit._picture()._replace(has_theta=False), None, [1, 0], False, True, True)
    assert [ax.get_xlabel() for ax in figure.axes] == ["x1", "x0"]


def test_importances_descend_and_twins_are_hatched():
    X, y = models.wang_murphy(300)
    fit = acefit.ace_fit(np.column_stack([X, X[:, 0]]), y)
    ax, order = fit.plot_importance().axes[0], np.argsort(-fit.importance, kind="stable")
    assert [bar.get_width() for bar in ax.patches] == list(fit.importance[order])
    assert {j for j, bar in zip(order, ax.patches, strict=True) if bar.get_hatch()} == {0, 5}
    assert len(fit.plot_importance(max_columns=2).axes[0].patches) == 2


def test_a_rows_terms_add_up_in_any_form():
    X, y, kinds = models.every_kind(200)
    fit, frame = acefit.ace_fit(X, y, kinds=kinds), pd.DataFrame(X)
    terms = fit.transform(frame[3:4])[0]
    forms = frame[3:4], frame.iloc[3], {k: v[3] for k, v in X.items()}, list(frame.iloc[3])
    for row in (*forms, pl.DataFrame(X)[3]):
        ax = fit.explain(row).axes[0]
        *bars, total = ax.patches
        np.testing.assert_allclose([b.get_width() for b in bars], terms[np.argsort(-abs(terms))])
        assert bars[-1].get_x() + bars[-1].get_width() == pytest.approx(total.get_width())
    assert ax.get_title() == f"Predicted y: {fit.predict(frame[3:4])[0]:.4g}"
    labels = {label.get_text() for label in ax.get_yticklabels()}
    assert {f"group = {X['group'][3]}", f"day = {X['day'][3]}"} <= labels
    short = fit.explain(frame[3:4], max_columns=2).axes[0]
    assert short.get_yticklabels()[2].get_text() == "5 other columns"
    assert short.patches[-1].get_width() == pytest.approx(terms.sum())
    with pytest.raises(ValueError, match="one row, but got 200"):
        fit.explain(frame)


def test_a_class_is_explained_by_its_label():
    fit = acefit.ace_fit(np.arange(60.0), ["$low$"] * 30 + ["high"] * 30)
    assert fit.explain([5]).axes[0].get_title() == "Predicted y: $low$"


@settings(max_examples=8, deadline=None, derandomize=True)
@given(vectors(40))
def test_awkward_columns_get_finite_limits(x):
    try:
        fit = acefit.ace_fit(x, np.arange(40.0))
    except ValueError:
        return
    for figure in (fit.plot(residuals=True), fit.plot_importance(), fit.explain(x[:1])):
        assert np.isfinite([(*ax.get_xlim(), *ax.get_ylim()) for ax in figure.axes]).all()
    plt.close("all")
