"""The penalised fit in Rust against its plain Python twin."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acefit
import models
from acefit._backend import screening
from acefit._backend.protocol import Column
from awkward import KINDS, ORDINARY, seeded

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


def assert_same_fit(X, y, **options):
    ours, plain = (
        module.ace_fit(X, y, shrink=True, **options) for module in (acefit, acefit.reference)
    )
    for a, b in zip(ours.solutions, plain.solutions, strict=True):
        for member in ("history", "theta", "phi", "r2", "edf"):
            np.testing.assert_allclose(
                getattr(a, member), getattr(b, member), atol=1e-6, err_msg=member
            )
        for j in range(len(a.curves)):
            np.testing.assert_allclose(a.band(j).upper, b.band(j).upper, atol=1e-6)
    return ours, plain


@settings(seeded, max_examples=60)
@given(
    st.integers(0, 10**6), st.lists(st.sampled_from(KINDS), min_size=2, max_size=4), st.booleans()
)
def test_fits_agree_over_kinds_weights_and_ordinary_columns(seed, kinds, weighted):
    rng = np.random.default_rng(seed)
    n, shapes = int(rng.integers(60, 600)), [*ORDINARY.values(), lambda rng, n: rng.normal(size=n)]
    X = np.column_stack([rng.choice(shapes)(rng, n) for _ in kinds[1:]])
    y = np.sin(X).sum(axis=1) + 0.4 * rng.normal(size=n)
    X[rng.random(n) < 0.1, 0] = np.nan
    table = [
        v.round() if kind == "categorical" else v for v, kind in zip([y, *X.T], kinds, strict=True)
    ]
    weights = rng.uniform(0.2, 3, n) * (rng.random(n) > 0.1) if weighted else None
    assert_same_fit(
        np.column_stack(table[1:]), table[0], weights=weights, y_kind=kinds[0], kinds=kinds[1:]
    )


@pytest.mark.parametrize(
    "options", [{}, {"n_solutions": 2}, {"init": np.exp}, {"y_kind": "linear"}], ids=str
)
def test_predictions_and_concurvity_agree(options):
    X, y, _ = models.correlated(700, 0.9, 0)
    ours, plain = assert_same_fit(X, y, **options)
    np.testing.assert_allclose(ours.predict(1.5 * X), plain.predict(1.5 * X), atol=1e-5)
    np.testing.assert_allclose(ours.concurvity, plain.concurvity, atol=1e-5)


def test_fits_agree_with_a_large_factor_value_effects_and_more_bends():
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [rng.integers(300, size=20_000), rng.integers(60, size=20_000), rng.random(20_000)]
    )
    y = np.sin(X[:, 0] ** 2) + np.sin(X[:, 1] ** 2) + np.sin(70 * X[:, 2]) + rng.normal(size=20_000)
    assert assert_same_fit(X, y, kinds={0: "categorical"})[0].edf.min() > 30


def test_a_short_wide_table_starts_with_few_bends_and_a_curve_that_needs_more_gets_them():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (150, 24))
    wave = np.sin(7 * X[:, 0])
    ours, _ = assert_same_fit(X, wave + X[:, 1] + 0.2 * rng.normal(size=150), y_kind="linear")
    assert ours.edf[0] > 6
    assert models.correlation(ours.phi[:, 0], wave) > 0.99


@pytest.mark.parametrize(
    "shape", [lambda x: np.sin(4.5 * x), lambda x: 2 * np.exp(-30 * x**2)], ids=["wave", "bump"]
)
def test_a_shape_that_the_first_bends_miss_is_found_among_the_spare_ones(shape):
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.uniform(-1, 1, (200, 40))
        y = shape(X[:, 0]) + X[:, 1] + 0.3 * rng.normal(size=200)
        ours, _ = assert_same_fit(X, y, y_kind="linear", kinds={2: acefit.Periodic(1)})
        errors.append(np.std(y.std() * ours.phi[:, 0] - shape(X[:, 0])))
    assert max(errors) < 0.12


def test_several_responses_agree():
    X, y = models.wang_murphy(600)
    assert_same_fit(X[:, :3], np.column_stack([y, X[:, 4]]))


def test_screening_agrees():
    rng = np.random.default_rng(0)
    columns = [Column(make(rng, 300), "smooth") for make in [*ORDINARY.values()] * 2]
    np.testing.assert_allclose(
        screening.screen(columns), screening.screen_in_numpy(columns), atol=1e-6
    )
