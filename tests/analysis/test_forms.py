"""Formulas for curves."""

import numpy as np
import pytest

import acefit
import awkward
import models
from acefit._forms.terms import Points, Term


def found(X, y, **options):
    return acefit.closed_forms(acefit.ace_fit(X, y, **options), X, y)


@pytest.mark.parametrize("method", ["exact", "warp"])
@pytest.mark.parametrize("seed", range(4))
def test_the_papers_models_are_named(method, seed):
    forms = found(*models.wang_murphy(2000, seed), method=method)
    assert [form.name for form in forms] == ["exp", "sine", "abs", "square", "cube", "linear"]
    assert forms.r2 > 0.985
    assert [form.name for form in found(*models.exp_cube(2000, seed), method=method)] == [
        "log",
        "cube",
    ]


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("log", np.log),
        ("root", np.sqrt),
        ("power", lambda x: x**-0.6),
        ("exp", lambda x: np.exp(-0.45 * x)),
        ("abs", lambda x: abs(x - 3)),
        ("quadratic", lambda x: (x - 4) ** 2),
        ("sine", lambda x: np.sin(1.7 * x + 1)),
        ("spline", lambda x: np.interp(x, [0, 3, 7, 10], [0, 3, 3, -2])),
    ],
)
def test_each_family_is_found(name, truth):
    rng = models.stream(0)
    x = rng.uniform(0.2, 10, 3000)
    forms = found(x, truth(x) + 0.1 * truth(x).std() * rng.normal(size=3000), y_kind="linear")
    assert forms["x0"].name == name
    assert models.correlation(forms["x0"](x), truth(x)) > 0.999
    others = [form.bic for form in forms.candidates("x0")[1:]]
    assert others == sorted(others)


def test_the_formula_the_callable_and_r2_are_one_model():
    X, y = models.wang_murphy(2000)
    forms = found(X, y)
    names = {"y": y, "sin": np.sin, "exp": np.exp} | {f"x{j}": X[:, j] for j in range(5)}
    left, right = (eval(side, names) for side in forms.formula.split(" = "))
    np.testing.assert_allclose(left, forms.transform_y(y))
    np.testing.assert_allclose(right, forms(X), atol=0.005)
    assert forms.r2 == pytest.approx(1 - np.mean((left - forms(X)) ** 2) / left.var())


def test_levels_gaps_dates_and_noise():
    rng = models.stream(0)
    x, day, group = (
        rng.uniform(1, 9, 2000),
        rng.randint(900, size=2000),
        rng.choice(["a", "b"], 2000),
    )
    y = np.log(x) + day / 900 + (group == "a") + 0.05 * rng.normal(size=2000)
    x[:50], y[:50] = np.nan, y[:50] - np.log(x[:50])
    X = {
        "x": x,
        "day": np.datetime64("2020-01-01") + day,
        "group": group,
        "noise": rng.normal(size=2000),
    }
    forms = found(X, y)
    assert [form.name for form in forms] == ["linear", "log", "linear", "levels", "constant"]
    assert np.std(forms(X) - y) < 0.06
    assert "keep their scores in: x" in str(forms)
    with pytest.raises(ValueError, match="no finite value at x = -1"):
        forms["x"](-1.0)


def test_outliers_and_weights_are_not_silently_forgotten(tmp_path):
    rng = np.random.default_rng(1)
    x = rng.uniform(size=400)
    y = x + 0.05 * rng.normal(size=400) + 8 * (np.arange(400) < 20)
    fit = acefit.ace_fit(x, y, robust=True)
    fit.save(tmp_path / "model.json")
    for same in (fit, acefit.load(tmp_path / "model.json")):
        assert [form.name for form in acefit.closed_forms(same, x, y)] == ["linear", "linear"]
    with pytest.warns(acefit.AceWarning, match="weights again"):
        found(x, y, weights=y < 5)


def test_a_monotone_theta_gets_a_form_that_can_be_solved_for_y():
    table = models.real("datasets", "airquality").dropna()
    form = found(table[["Solar.R", "Wind", "Temp"]], table["Ozone"], y_kind="increasing").response
    assert (np.diff(form(np.arange(1.0, 168))) > 0).all()


def test_the_searchs_errors_are_those_of_whole_least_squares_fits():
    rng = models.stream(5)
    x, weights = rng.uniform(-1, 2, 300), rng.dirichlet(np.ones(300))
    points = Points(x, np.sin(3 * x) + rng.normal(size=300), weights)
    beside = [Term("power"), Term("hinge", 0.5), Term("abs", 0.5)]
    candidates = [Term("hinge", 0.5), Term("hinge", 1.2), Term("hinge", 9), Term("exp")]
    expected = []
    for term in candidates:
        design = np.array([np.ones(300), *(t(x) for t in [*beside, term])]).T
        weighted = design.T * weights
        slopes = np.linalg.pinv(weighted @ design, 1e-12) @ weighted @ points.target
        expected.append(weights @ (points.target - design @ slopes) ** 2)
    errors = points.errors([*candidates, Term("log")], beside)
    np.testing.assert_allclose(errors, [*expected, np.inf], rtol=1e-10)


def test_the_errors_of_pairs_of_terms_are_those_of_whole_fits():
    rng = models.stream(6)
    x = rng.randint(5, size=200) * 1.0
    points = Points(x, np.sin(x) + rng.normal(size=200), rng.dirichlet(np.ones(200)))
    knots = np.array([-1, 0.5, 2.5, 9])
    errors = points.pair_errors(Term("hinge", knots[:, None]), Term("abs", knots[:, None]))
    expected = [points.fit([Term("hinge", knot), Term("abs", knot)])[0] for knot in knots]
    np.testing.assert_allclose(errors, expected, rtol=1e-10)


def test_many_rows_are_ranked_on_cells_and_refitted_on_them_all():
    rng, n = models.stream(1), 70_000
    skewed, wave = rng.lognormal(0, 2, n), rng.uniform(0, 10, n)
    heaped = rng.exponential(size=n) * (rng.uniform(size=n) < 0.3)
    sparse = np.where(rng.uniform(size=n) < 0.02, rng.uniform(-2, 2, n), np.nan)
    terms = [np.log(skewed), np.sin(3 * wave), np.sqrt(heaped), np.nan_to_num(sparse) ** 2]
    y, weights = sum(terms) + 0.3 * rng.normal(size=n), rng.uniform(0.5, 2, n)
    X = np.column_stack([skewed, wave, heaped, sparse])
    fit = acefit.ace_fit(X, y, weights=weights, y_kind="linear")
    forms = acefit.closed_forms(fit, X, y, weights=weights)
    assert [form.name for form in forms] == ["linear", "log", "sine", "root", "square"]
    design = np.column_stack([np.ones(n), *terms, np.isnan(sparse)])
    roots = np.sqrt(weights)
    slopes = np.linalg.lstsq(design * roots[:, None], y * roots, None)[0]
    np.testing.assert_allclose(forms(X), design @ slopes, atol=1e-9)


@pytest.mark.parametrize("size", [1e-290, 1e300, 3e305])
@pytest.mark.parametrize("y_kind", ["linear", "smooth"])
def test_a_response_of_any_size_gets_a_formula(size, y_kind):
    x = np.random.default_rng(0).normal(size=5)
    y = np.array([0, -0.0, size, 0, -size])
    forms = found(x, y, y_kind=y_kind)
    assert np.isfinite([forms.r2, *forms(x), *forms.response(y)]).all()
    assert np.ptp(forms.transform_y(y)) > 0


def test_a_response_whose_slope_would_overflow_is_named():
    x = np.arange(8.0)
    fit = acefit.ace_fit(x, x, y_kind="linear")
    fit._curves[0]._nodes.knots[:] *= 1e-310
    with pytest.raises(ValueError, match="column 'y'"):
        acefit.closed_forms(fit, x, x * 1e-310)


@pytest.mark.parametrize("flat", [[1], [0, 1]])
def test_a_flat_curve_gets_a_constant(flat):
    rng = models.stream(2)
    X = rng.uniform(size=(300, 2))
    y = X.sum(axis=1) + 0.1 * rng.normal(size=300)
    fit = acefit.ace_fit(X, y, y_kind="linear")
    for j in flat:
        fit._curves[1 + j]._nodes.values[:] = 0
    forms = acefit.closed_forms(fit, X, y)
    assert [(forms[j].name, forms[j].r2) for j in flat] == [("constant", 1)] * len(flat)
    np.testing.assert_allclose(forms.transform_y(y), y)
    assert np.mean(forms(X)) == pytest.approx(y.mean())


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_curve_gets_a_line_where_a_log_would_do_as_well(seed):
    rng = models.stream(seed)
    x = rng.uniform(10, 12, 300)
    y = x + 0.3 * rng.normal(size=300)
    fit = acefit.ace_fit(x, y, y_kind="linear")
    nodes = fit._curves[1]._nodes
    nodes.values[:] = np.polyval(np.polyfit(nodes.knots, nodes.values, 1), nodes.knots)
    assert acefit.closed_forms(fit, x, y)["x0"].name == "linear"


@pytest.mark.parametrize("rows", [300, 3000, 12_000])
def test_ordinary_columns_get_formulas_nearly_as_good_as_their_curves(rows):
    rng = np.random.default_rng(rows)
    X = np.column_stack([column(rng, rows) for column in awkward.ORDINARY.values()])
    y = np.log1p(abs(X)).sum(axis=1) + rng.normal(size=rows)
    fit = acefit.ace_fit(X, y, y_kind="linear")
    forms = acefit.closed_forms(fit, X, y)
    assert forms.r2 == pytest.approx(1 - np.mean((y - forms(X)) ** 2) / y.var())
    assert forms.r2 > fit.r2 - 0.06
