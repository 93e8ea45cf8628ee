"""What the plots hold."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import acefit
import models
from models import DATA, every_kind

ODD = r"$\bad_{$ <b>"


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {text.get_text() for text in figure.findobj(Text)}


def test_a_fit_draws_its_curves_on_a_shared_scale():
    fit = acefit.ace_fit(*models.wang_murphy(300))
    figure, axes = plt.subplots(2, 3)
    assert fit.plot(axes) is figure
    for ax, curve in zip(axes.flat, [fit.response_curve, *fit.curves], strict=True):
        np.testing.assert_array_equal(ax.lines[-1].get_data(), [curve.knots, curve.values])
    assert len({ax.get_ylim() for ax in axes.flat[1:]}) == 1
    assert f"{fit.importance[0]:.2f}" in axes[0, 1].get_title()
    scatter = fit.plot().axes[-1].collections[0].get_offsets()
    np.testing.assert_allclose(
        scatter, np.column_stack([fit.phi.sum(axis=1), fit.theta]), atol=1e-9
    )
    with pytest.raises(ValueError, match="needs 6 axes"):
        fit.plot(axes[0])


def test_levels_residuals_and_bands():
    X, y, kinds = every_kind(300)
    result = acefit.bootstrap(X, y, kinds=kinds, n_resamples=10, rng=0)
    figure = result.plot(residuals=True)
    assert {"missing", "=w", "True", "-1"} <= texts(figure)
    partial = figure.axes[4].collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(partial, result.fit.phi[:, 3] + result.fit.residuals, atol=1e-9)
    assert len(figure.axes[4].collections) == 2


def test_a_loaded_model_draws_its_curves_alone():
    fit = acefit.load(DATA / "model_v1.json")
    assert len(fit.plot(columns=["day", 0]).axes) == 3
    with pytest.raises(ValueError, match="no rows"):
        fit.plot(residuals=True)


def test_size_stays_bounded():
    figure = acefit.ace_fit(*models.wang_murphy(30_000, p=40)).plot(residuals=True)
    assert len(figure.axes) == 36
    assert max(len(ax.collections[0].get_offsets()) for ax in figure.axes) <= 2000


def test_names_show_as_typed_in_every_plot():
    X, y = models.wang_murphy(200)
    table = {ODD: X[:, 0], "group": np.where(X[:, 4] > 0, ODD + "!", "plain")}
    assert {ODD, ODD + "!", "group\n(in order of score)"} <= texts(
        acefit.ace_fit(table, {"$y_$": y}).plot()
    )
    assert f"+ {ODD}" in texts(acefit.stepwise(table, y).plot())
    assert ODD in texts(acefit.maximal_correlation_matrix(table).plot())


def test_a_smooth_shows_its_span():
    X, y = models.exp_sine(200)
    smooth = acefit.supersmoother(X, y)
    below = smooth.plot().axes[0].child_axes[0]
    np.testing.assert_array_equal(below.lines[0].get_ydata(), smooth.span[np.argsort(X[:, 0])])
    assert "RunningLine, span 0.3" in texts(acefit.running_line(X, y, span=0.3).plot())
