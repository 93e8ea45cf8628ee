"""Tables for the tests of the models that project X, and of interactions."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import acefit
import awkward


def mixed(n=600, seed=0):
    """A frame with numbers, gaps, text, dates, an angle and special codes; y; and the kinds."""
    rng = np.random.default_rng(seed)
    a, b, days, hour = *rng.normal(size=(2, n)), rng.integers(0, 400, n), rng.uniform(0, 24, n)
    shop = rng.choice(["north", "south", "$west$"], n)
    paid = np.where(rng.random(n) < 0.2, -1.0, rng.uniform(0, 5, n))
    y = a * b + a + (shop == "south") + days / 200 + np.cos(hour * np.pi / 12) + (paid == -1)
    X = pd.DataFrame({"a": a, "b": np.where(rng.random(n) < 0.1, np.nan, b), "shop": shop})
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")
    X["hour"], X["paid"] = hour, paid
    kinds = {"hour": acefit.Periodic(24), "paid": acefit.Mixed([-1])}
    return X, y + 0.3 * rng.normal(size=n), kinds


@st.composite
def awkward_tables(draw):
    """X as a dict of awkward columns, y, and weights."""
    n = draw(awkward.sizes)
    X = {f"c{j}": draw(awkward.vectors(n)) for j in range(draw(st.integers(1, 4)))}
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    if draw(st.booleans()):
        X["gaps"] = np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n))
    weights = [None, None, rng.lognormal(0, 3, n), acefit.Counts(rng.integers(0, 4, n))]
    return X, draw(awkward.vectors(n)), draw(st.sampled_from(weights))


def ordinary(shape, n=400):
    """Three columns of one ordinary shape and a normal one, with y linear in them."""
    rng = np.random.default_rng(0)
    X = np.column_stack([*(awkward.ORDINARY[shape](rng, n) for _ in range(3)), rng.normal(size=n)])
    mean = X @ (np.array([1, 0, 0.5, 1]) / X.std(axis=0))
    return X, mean, mean + 0.5 * rng.normal(size=n)
