"""On awkward input the outcome is a finite result or a named error."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
from awkward import KINDS, SMOOTHERS, seeded, vectors

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")
EFFORT = int(os.environ.get("ACEFIT_FUZZ", 600))
CAUSES = (
    "too few",
    "constant",
    "weights",
    "solution",
    "AVAS",
    "robust=True",
    "overflow",
    "needs from 1",
    "folds must",
)


@st.composite
def problems(draw):
    n = draw(st.sampled_from([0, 1, 4, 5, 6, 9, 30, 30, 150, 150, 700]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    X = {f"x{j}": draw(vectors(n)) for j in range(draw(st.integers(1, 3)))}
    if gaps := draw(st.sampled_from([0, 0, 0.3, 1])):
        X["gaps"] = np.ma.array(draw(vectors(n)), mask=rng.random(n) < gaps)
    y = draw(st.one_of(vectors(n), st.just(X["x0"])))
    kinds = st.sampled_from(["smooth"] * 5 + KINDS)
    solver = {
        "method": draw(st.sampled_from(["exact", "warp"])),
        "smoother": draw(st.sampled_from([None] * 5 + SMOOTHERS)),
    }
    return (
        X,
        y,
        draw(st.sampled_from([solver, solver, {"method": "warp", "shrink": True}]))
        | {
            "weights": draw(
                st.sampled_from([None, 10 ** rng.uniform(-6, 6, n), rng.integers(0, 3, n)])
            ),
            "kinds": [draw(kinds) for _ in X],
            "y_kind": draw(kinds),
            "max_iter": 8,
        },
    )


def assert_finite_or_named(call):
    try:
        parts = call()
    except ValueError as error:
        assert any(cause in str(error) for cause in CAUSES), error
    else:
        for part in parts:
            assert np.isfinite(np.asarray(part, dtype=float)).all()


@settings(seeded, max_examples=EFFORT)
@given(problems(), st.sampled_from([{}, {}, {"robust": True}, {"n_solutions": 2}, None]))
def test_fits(tmp_path_factory, problem, extra):
    X, y, options = problem

    def call():
        fit = (acefit.ace_fit if extra is not None else acefit.avas_fit)(
            X, y, **options, **extra or {}
        )
        assert 0 <= fit.rho <= 1
        fit.save(path := tmp_path_factory.getbasetemp() / "awkward.json")
        assert "nan" not in fit.summary()
        return fit.theta, fit.phi, fit.r2, fit.importance, acefit.load(path).predict(X)

    assert_finite_or_named(call)


@settings(seeded, max_examples=EFFORT // 3)
@given(problems())
def test_repeated_fits(problem):
    X, y, options = problem
    assert_finite_or_named(lambda: [step.r2 for step in acefit.stepwise(X, y, **options).path])
    assert_finite_or_named(lambda: vars(acefit.cross_validate(X, y, rng=0, **options)).values())

    def bands():
        result = acefit.bootstrap(X, y, n_resamples=6, rng=0, **options)
        return result.r2_interval, *(band.upper - band.lower for band in result.bands)

    assert_finite_or_named(bands)
    assert_finite_or_named(lambda: acefit.independence_test(X["x0"], y, n_permutations=5))
    pairwise = {key: options[key] for key in ("weights", "kinds", "method")}
    assert_finite_or_named(lambda: [acefit.maximal_correlation_matrix(X, **pairwise)])

    weights = options.pop("weights")
    batch = (X, y) if weights is None else (X, y, weights)
    streamed = options | {"method": "warp"}
    assert_finite_or_named(
        lambda: [acefit.ace_fit_batches(lambda: [batch] * 2, **streamed).predict(X)]
    )


@settings(seeded, max_examples=EFFORT // 12)
@given(problems())
def test_formulas(problem):
    X, y, options = problem

    def call():
        forms = acefit.closed_forms(
            acefit.ace_fit(X, y, **options), X, y, weights=options["weights"]
        )
        assert "nan" not in str(forms)
        return [forms.r2, *(form.r2 for form in forms)]

    assert_finite_or_named(call)


@settings(seeded, max_examples=EFFORT // 2)
@given(problems(), st.sampled_from(SMOOTHERS))
def test_smooths(problem, smoother):
    X, y, options = problem

    def call():
        smooth = smoother.fit(X["x0"], y, options["weights"])
        return smooth.fitted, smooth.predict(y)

    assert_finite_or_named(call)


@pytest.mark.parametrize("method", ["exact", "warp"])
def test_a_robust_fit_of_a_response_whose_steps_are_subnormal(method):
    x = np.random.default_rng(0).normal(size=30)
    fit = acefit.ace_fit(x, 1e-300 * (1 + 1e-13 * x), robust=True, method=method)
    assert np.isfinite(fit.theta).all()
