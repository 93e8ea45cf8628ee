"""Awkward but legal vectors, for the property tests of the smoothing toolbox."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import acefit
from acefit import smoothers

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
sizes = st.sampled_from([0, 1, 2, 3, 4, 7, 8, 30, 150])

#: Columns as real tables have them, rather than as simulations do.
ORDINARY = {
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.3),
    "rating": lambda rng, n: 1.0 + rng.binomial(4, 0.7, n),
    "counts": lambda rng, n: 1.0 * rng.poisson(rng.gamma(1, 3, n)),
    "heaped": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.2),
    "capped": lambda rng, n: np.minimum(rng.normal(size=n), 0.3),
    "rare codes": lambda rng, n: 1.0 * np.minimum(rng.zipf(1.6, n), 99),
    # Any two of these in one table are all but copies of each other.
    "collinear": lambda rng, n: np.sin(np.arange(n) * 1.7) + 1e-4 * rng.normal(size=n),
}
SHAPES = ORDINARY | {
    "normal": lambda rng, n: rng.normal(size=n),
    "all ties": lambda rng, n: np.ones(n),
    "rounded": lambda rng, n: rng.normal(size=n).round(),
    "mostly zeros": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.01),
    "offset": lambda rng, n: 1 + 1e-13 * rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n).clip(-1e6, 1e6),
    "all magnitudes": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-300, 0, n),
}


def read_only(values):
    values.flags.writeable = False
    return values


LAYOUTS = {
    "strided": lambda values: np.repeat(values, 2)[::2],
    "reversed": lambda values: values[::-1],
    "read-only": read_only,
    "big-endian": lambda values: values.astype(">f8"),
    "masked nowhere": np.ma.masked_invalid,
    "list": lambda values: values.tolist(),
}


@st.composite
def vectors(draw, n):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = SHAPES[draw(st.sampled_from(list(SHAPES)))](rng, n)
    scale = draw(st.sampled_from([1.0, 1.0, 1e-300, 1e300]))
    return LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](values * scale)


KINDS = ["smooth", "monotone", "increasing", "decreasing", "linear", "categorical"]
KINDS += [acefit.Periodic(2.5), acefit.Mixed([0.0, 1.0])]
SMOOTHERS = [
    smoothers.SuperSmoother(),
    smoothers.SuperSmoother(bass=7.5),
    smoothers.SuperSmoother1982(),
    smoothers.SuperSmoother1982(bin_size=3, alpha=0.3),
    smoothers.RunningLine(0.3),
    smoothers.RunningMean(0.2),
    smoothers.Histogram(6),
    smoothers.Kernel(),
    smoothers.Kernel(0.7, m=3, kernel="triangle"),
]
