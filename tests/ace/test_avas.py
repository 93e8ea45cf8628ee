"""AVAS."""

import numpy as np
import pytest

import acefit
import models
from models import correlation

BOTH = pytest.mark.parametrize("method", ["exact", "warp"])


@BOTH
def test_avas_increases_strictly_and_evens_the_spread(method):
    X, y = models.exp_sine(5000)
    fit = acefit.avas_fit(X, y, method=method)
    assert (np.diff(fit.theta[np.argsort(y)]) > 0).all()
    assert correlation(fit.theta, np.log(y)) > 0.995
    low = fit.phi[:, 0] < 0
    logs = np.log(abs(fit.residuals))
    assert logs[low].mean() == pytest.approx(logs[~low].mean(), abs=0.06)
    with pytest.raises(ValueError, match="AVAS"):
        acefit.avas_fit(X, y > 1)
