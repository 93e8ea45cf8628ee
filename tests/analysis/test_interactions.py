"""The ranking of pairs against planted answers, additive data and its twin."""

import os
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings

import acefit
import awkward
import projection_tables

pytestmark = pytest.mark.filterwarnings("ignore::acefit.AceWarning")


def additive(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n, p))
    return X, np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + X[:, 2], rng.normal(size=n)


def ranked(X, y, weights=None, **options):
    return acefit.interactions(
        acefit.ace_fit(X, y, weights=weights, **options), X, y, weights=weights
    )


def numbers(pairs):
    by_name = sorted(pairs, key=lambda pair: pair.columns)
    return np.array([(pair.gain, pair.pvalue, pair.statistic, pair.df) for pair in by_name])


@pytest.mark.parametrize("scale", [np.positive, np.exp])
def test_it_finds_a_planted_pair_among_30_columns(scale):
    X, mean, noise = additive(3000, 30)
    pairs = ranked(X, scale(mean + 0.5 * X[:, 7] * X[:, 19] + 0.5 * noise))
    assert len(pairs) == 435 and pairs[0].columns == ("x7", "x19")
    assert pairs[0].pvalue < 1e-6 and min(pair.pvalue for pair in pairs[1:]) > 0.05
    assert (np.diff([pair.gain for pair in pairs]) <= 0).all()
    with pytest.raises(ValueError, match="100 strongest"):
        pairs[-1].plot()


def test_the_gain_and_the_table_are_those_of_a_checkerboard():
    X, mean, noise = additive(20_000, 5)
    X[:, 3:] = np.sign(X[:, 3:])
    y = mean + 0.3 * X[:, 3] * X[:, 4] + 0.2 * noise
    top = ranked(X, y, y_kind="linear")[0]
    assert top.gain == pytest.approx(0.09 / y.var(), rel=0.04) and top.df == 1
    np.testing.assert_allclose(top.table * y.std(), [[0.3, -0.3], [-0.3, 0.3]], atol=0.01)
    assert top.labels[0] == ["< 1", "≥ 1"]


UNEVEN = {
    "product": lambda X, mean, noise: mean + (0.1 + 2 * abs(X[:, 0] * X[:, 1])) * noise,
    "exponential": lambda X, mean, noise: mean + np.exp(1.5 * X[:, 2]) * noise,
    "of the logarithm": lambda X, mean, noise: np.exp(mean + (0.1 + abs(X[:, 3])) * noise / 2),
    "skewed": lambda X, mean, noise: mean + np.exp(noise),
    "rare event": lambda X, mean, noise: mean + 2 * noise > 5,
}


@pytest.mark.parametrize("respond", UNEVEN.values(), ids=UNEVEN)
def test_it_is_quiet_on_additive_data_with_uneven_spread(respond):
    least = []
    for seed, n in enumerate([200_000] + 12 * [1500]):
        X, mean, noise = additive(n, 4, seed)
        least.append(min(pair.pvalue for pair in ranked(X, respond(X, mean, noise))))
    assert least[0] > 0.05 and np.sum(np.array(least) < 0.05) <= 2


@pytest.mark.parametrize(("unevenness", "least"), [(0, 0.12), (1, 0.04)])
def test_p_values_of_one_pair_err_on_the_safe_side_but_not_far(unevenness, least):
    pvalues = []
    for seed in range(150):
        X, _, noise = additive(1000, 3, seed)
        y = X[:, 0] + (1 + unevenness * X[:, 0] * X[:, 1]) * noise
        pvalues.append(ranked(X[:, :2], y, kinds="linear", y_kind="linear")[0].pvalue)
    assert least < np.mean(np.array(pvalues) < 0.25) < 0.3


@pytest.mark.parametrize("shape", awkward.ORDINARY)
def test_it_is_quiet_on_ordinary_columns(shape):
    X, _, y = projection_tables.ordinary(shape, 2000)
    assert min(pair.pvalue for pair in ranked(X, y)) > 0.01


@pytest.fixture(scope="module")
def mixed():
    X, y, kinds = projection_tables.mixed(1500)
    return acefit.ace_fit(X, y, kinds=kinds), X, y


@pytest.mark.parametrize("weights", [None, np.arange(1500) % 4 / 3])
def test_the_twin_agrees(mixed, weights):
    ours, twin = (own.interactions(*mixed, weights=weights) for own in (acefit, acefit.reference))
    assert ours[0].columns == ("a", "b") and ours[0].labels == twin[0].labels
    np.testing.assert_allclose(numbers(ours), numbers(twin), rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(ours[0].table, twin[0].table, atol=1e-9)


def test_counts_equal_repeated_rows(mixed):
    fit, X, y = mixed
    counts = np.arange(len(y)) % 4
    rows = np.repeat(np.arange(len(y)), counts)
    counted = acefit.interactions(fit, X, y, weights=acefit.Counts(counts))
    repeated = acefit.interactions(fit, X.iloc[rows], y[rows])
    np.testing.assert_allclose(numbers(counted), numbers(repeated), rtol=1e-6, atol=1e-12)


def test_a_loaded_fit_serves_and_the_result_pickles_prints_and_plots(mixed, tmp_path):
    fit, X, y = mixed
    fit.save(tmp_path / "fit.json")
    pairs = acefit.interactions(acefit.load(tmp_path / "fit.json"), X.iloc[:, ::-1], y)
    pairs = pickle.loads(pickle.dumps(pairs))
    np.testing.assert_array_equal(numbers(pairs), numbers(acefit.interactions(*mixed)))
    assert "15 pair(s), 1 with p < 0.05" in str(pairs)
    figure = pairs.plot()
    assert figure.axes[1].get_yticklabels()[-1].get_text() == "missing"
    np.testing.assert_array_equal(figure.axes[1].images[0].get_array(), pairs[0].table.T)
    plt.close(figure)


def test_threads_change_no_bit():
    X, mean, noise = additive(50_000, 4)
    y = mean + X[:, 0] * X[:, 3] + noise
    fit = acefit.ace_fit(X, y)
    np.testing.assert_array_equal(
        *(numbers(acefit.interactions(fit, X, y, n_jobs=k)) for k in (1, 3))
    )


def test_bad_input_is_named(mixed):
    fit, X, y = mixed
    for arguments, message in [
        ((fit, X.assign(a=np.inf), y), "'a' is infinite"),
        ((fit, X.drop(columns="shop"), y), "'shop'"),
        ((fit, X, y[1:]), "lengths"),
        ((fit, X, np.nan * y), "too few rows"),
        ((X, X, y), "fit must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            acefit.interactions(*arguments)
    with pytest.raises(ZeroDivisionError):
        acefit.interactions(*mixed, progress=lambda done, total: 1 / 0)


@settings(awkward.seeded, max_examples=int(os.environ.get("ACEFIT_FUZZ", 100)))
@given(table=projection_tables.awkward_tables())
def test_whatever_can_be_fitted_can_be_ranked(table):
    X, y, weights = table
    try:
        fit = acefit.ace_fit(X, y, weights=weights)
    except ValueError:
        return
    pairs = acefit.interactions(fit, X, y, weights=weights)
    assert len(pairs) == len(X) * (len(X) - 1) // 2
    assert all(0 <= pair.pvalue <= 1 and 0 <= pair.gain < np.inf for pair in pairs)
