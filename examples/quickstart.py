"""Wang and Murphy's model on a million rows: ACE finds its curves, and then their formulas."""

import numpy as np

import acefit

rng = np.random.default_rng(0)
X = rng.uniform(-1, 1, (1_000_000, 5))
a, b, c, d, e = X.T
y = np.log(4 + np.sin(4 * a) + abs(b) + c**2 + d**3 + e + 0.1 * rng.normal(size=len(X)))

fit = acefit.ace_fit(X, y)
print(fit.summary(), end="\n\n")
print(acefit.closed_forms(fit, X, y).formula)
