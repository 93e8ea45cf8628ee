"""Time series."""

import numpy as np
import pytest

import acefit
import models
from models import correlation


def test_lagged_reveals_a_nonlinear_series():
    X, y = acefit.lagged([1, 2, 3, 4, 5], [1, 3])
    assert (X.tolist(), y.tolist()) == ([[3, 1], [4, 2]], [4, 5])
    series = list(0.3 * models.stream(0).normal(size=3000))
    for t in range(2, 3000):
        series[t] += np.cos(2 * series[t - 1]) - 0.4 * series[t - 2]
    X, y = acefit.lagged(series, 3)
    fit = acefit.ace_fit(X, y, y_kind="linear")
    assert correlation(fit.phi[:, 0], np.cos(2 * X[:, 0])) > 0.99
    assert fit.importance[2] < fit.importance[1] / 3
    with pytest.raises(ValueError, match="too few for a lag of 3"):
        acefit.lagged([1, 2, 3], 3)
