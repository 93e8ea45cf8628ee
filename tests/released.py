"""One object of every public result type and estimator, and the numbers that each gives.

``tests/data/make_released.py`` pickles them with a release; the tests of compatibility load those
pickles and read them again. Both use public names alone.
"""

import numpy as np

import acefit
from acefit import smoothers, warp

ROWS = 120


def table():
    """Predictors of every kind, and a response."""
    rng = np.random.RandomState(0)
    a, b, c, hour = rng.uniform(0, 1, (4, ROWS))
    group = np.array(["north", "south", "east"], dtype=object)[rng.randint(3, size=ROWS)]
    y = np.exp(np.sin(3 * a) + b + 0.5 * (group == "east") + 0.1 * rng.normal(size=ROWS))
    a[::15], c[::4] = np.nan, -1
    day = np.datetime64("2020-01-01") + rng.randint(300, size=ROWS)
    return {"a": a, "b": b, "c": c, "hour": 24 * hour, "group": group, "day": day}, y


def scatter():
    rng = np.random.RandomState(1)
    X = rng.uniform(0, 1, (ROWS, 2))
    return X, np.sin(4 * X[:, 0]) + X[:, 1] + 0.1 * rng.normal(size=ROWS)


def objects():
    from acefit.sklearn import ACERegressor, ACETransformer

    (X, y), (U, v) = table(), scatter()
    kinds = {"b": "linear", "c": acefit.Mixed([-1]), "hour": acefit.Periodic(24)}
    fit, plain = acefit.ace_fit(X, y, kinds=kinds), acefit.ace_fit(U, v)
    resampled = acefit.bootstrap(X, y, kinds=kinds, n_resamples=20, rng=0)
    forms, search = acefit.closed_forms(plain, U, v), acefit.stepwise(U, v)
    line = warp.regression(U[:, 0], v, degree=1)
    settings = {"kinds": ["smooth", acefit.Periodic(2)], "smoother": smoothers.RunningLine(0.3)}
    made = {
        "fit": fit,
        "fit_binned": acefit.ace_fit(X, y, kinds=kinds, method="warp", n_solutions=2),
        "fit_labels": acefit.ace_fit(X, np.where(y > np.median(y), "high", "low")),
        "fit_robust": acefit.ace_fit(X, y, robust=True),
        "fit_avas": acefit.avas_fit(X, y),
        "fit_batches": acefit.ace_fit_batches(lambda: [(X, y)]),
        "curve": fit.curve("c"),
        "curve_periodic": fit.curve("hour"),
        "bootstrap": resampled,
        "band": resampled.band("group"),
        "stepwise": search,
        "step": search.path[0],
        "cross_validation": acefit.cross_validate(U, v, rng=0),
        "correlation_matrix": acefit.maximal_correlation_matrix(U),
        "independence": acefit.independence_test(U[:, 0], v, n_permutations=19, rng=0),
        "closed_forms": forms,
        "form": forms[0],
        "density": warp.density(U[:, 0]),
        "density_2d": warp.density(U, bandwidth=0.4, m=3),
        "density_reference": acefit.reference.warp.density(U[:, 0], bandwidth=0.3),
        "regression": line,
        "bands": line.bands(n_resamples=99, rng=0),
        "regressor": ACERegressor(**settings).fit(U, v),
        "transformer": ACETransformer().fit(U, v),
        "periodic": kinds["hour"],
        "mixed": kinds["c"],
        "warning": acefit.OverfitWarning("too few rows"),
    }
    for name in smoothers.__all__:
        if name[0].isupper() and name not in ("Smooth", "Smoother"):
            made[f"smooth_{name}"] = getattr(smoothers, name)().fit(U[:, 0], v)
    return made


def numbers(result):
    """Everything that ``result`` says, as nested lists of numbers and text."""
    return _plain(_members(result))


def _members(r):
    (X, y), (U, v), at = table(), scatter(), np.linspace(0.05, 0.95, 7)
    match type(r).__name__:
        case "AceFit":
            rows, response = (X, y) if len(r.curves) > 2 else (U, v)
            labels = r.response_curve.kind == "categorical"
            return [
                [r.r2, r.rho, r.n, r.method, r.settings, r.history, r.converged, r.importance],
                [r.feature_names, r.predict(rows), r.transform(rows)[:10]],
                r.response_curve.scores if labels else r.transform_y(response)[:10],
                [r.theta[:10], r.phi[:10], r.outliers] if hasattr(r, "theta") else None,
                [solution.rho for solution in r.solutions],
            ]
        case "Curve":
            return [r.name, repr(r.kind), r.knots, r.values, r.scores, r.missing, r(at)]
        case "Bootstrap":
            return [_members(r.fit), r.level, list(map(_members, r.bands)), r.r2_interval]
        case "Band":
            return [r.name, r.grid, r.estimate, r.lower, r.upper, r.scores, r.missing]
        case "Stepwise":
            return [r.selected, r.indices, r.path, r.refused, r.fit.r2, str(r)]
        case "CrossValidation":
            return [r.r2, r.r2_original, r.r2_train, r.fold_r2]
        case "CorrelationMatrix":
            return [r.names, r.values]
        case "IndependenceResult":
            return [r.statistic, r.pvalue, r.null_distribution]
        case "ClosedForms":
            return [r.formula, r.r2, r(U), r.transform_y(v), [f.name for f in r.candidates(0)]]
        case "Form":
            return [r.name, r.bic, r.r2, r.formula, r(at)]
        case "Density":
            return [r.bandwidth, r.m, r.kernel, r.values, r(at if r.ndim == 1 else U[:7])]
        case "Regression":
            return [r.bandwidth, r.degree, r(at), r.derivative(at), r.bands(rng=0).upper[5:9]]
        case "Bands":
            return [r.grid, r.lower, r.upper, r.level, r.simultaneous]
        case "Smooth":
            return [repr(r.smoother), r.fitted, r.span, r.predict(at)]
        case "ACERegressor":
            return [r.predict(U), r.feature_importances_, repr(r.get_params()["kinds"])]
        case "ACETransformer":
            return [r.transform(U), r.feature_importances_, r.get_params()["tol"]]
    return repr(r)


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return [[str(key), _plain(item)] for key, item in value.items()]
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
