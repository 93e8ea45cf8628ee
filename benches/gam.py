"""gam_fit beside mgcv and pyGAM: held-out deviance on real tables, then time, error and memory."""

from __future__ import annotations

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import acefit
import models
from r_peer import run_r
from timing import header, median_seconds, resident, row, show

#: Package, name, response, family, and the predictors; or with a minus sign, those left out.
TABLES = [
    ("ISLR", "Default", "default", "binomial", "student balance income"),
    ("modeldata", "credit_data", "Status", "binomial", "-"),
    ("modeldata", "mlc_churn", "churn", "binomial", "- total_day_charge total_eve_charge "
     "total_night_charge total_intl_charge"),
    ("modeldata", "attrition", "Attrition", "binomial", "-"),
    ("MASS", "Pima.te", "type", "binomial", "-"),
    ("AER", "SwissLabor", "participation", "binomial", "-"),
    ("AER", "NMES1988", "visits", "poisson", "- nvisits ovisits novisits emergency"),
    ("AER", "DoctorVisits", "visits", "poisson", "-"),
    ("datasets", "quakes", "stations", "poisson", "-"),
    ("ISLR", "Wage", "wage", "gamma", "- logwage region"),
    ("MASS", "Boston", "medv", "gamma", "- black"),
    ("modeldata", "concrete", "compressive_strength", "gaussian", "-"),
]  # fmt: skip
FOLDS = 3
R_FAMILIES = {"gamma": 'Gamma("log")'}


def table(package, name, response, family, columns):
    """The complete rows, with a response of two labels as 0 and 1."""
    data = models.real(package, name).drop(columns="rownames").dropna().reset_index(drop=True)
    y, names = data.pop(response), columns.split()
    y = pd.factorize(y, sort=True)[0] if family == "binomial" else y
    return data.drop(columns=names[1:]) if names[0] == "-" else data[names], np.asarray(y, float)


def deviance(y, mean, family):
    """Summed over the rows."""

    def divergence(a, b):
        return a * np.log(np.where(a > 0, a, b) / b)

    if family == "gaussian":
        return np.sum((y - mean) ** 2)
    if family == "gamma":
        return 2 * np.sum(y / mean - 1 - np.log(y / mean))
    rest = divergence(1 - y, 1 - mean) if family == "binomial" else mean - y
    return 2 * np.sum(divergence(y, mean) + rest)


def held_out(X, y, family, folds):
    """Each row's mean, from the fit that left its fold out."""
    means = np.empty(len(y))
    for held in (folds == fold for fold in range(FOLDS)):
        means[held] = acefit.gam_fit(X[~held], y[~held], family=family).predict(X[held])
    return means


def held_out_by_mgcv(X, y, family, folds):
    """The same, with a spline for each column of over 10 values and a line for the others."""
    columns, terms = [y, folds], []
    for j, (_, values) in enumerate(X.items(), 3):
        if pd.api.types.is_numeric_dtype(values):
            distinct = min(values[folds != fold].nunique() for fold in range(FOLDS))
            terms.append(f's(V{j}, bs = "cr")' if distinct > 10 else f"V{j}")
        else:
            values = pd.factorize(values)[0]
            terms.append(f"factor(V{j})")
        columns.append(np.asarray(values, float))
    script = f"""{{d <- as.data.frame(d); out <- d$V1
        for (k in unique(d$V2)) out[d$V2 == k] <- suppressWarnings(predict(
            mgcv::bam(V1 ~ {" + ".join(terms)}, {R_FAMILIES.get(family, family)}, d[d$V2 != k, ]),
            d[d$V2 == k, ], type = "response"))
        out}}"""
    return run_r(columns, script)


def simulated(n):
    """Five columns, one of them useless; the outcomes; and the true log odds."""
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(n, 5))
    x = X.T
    eta = 2 * np.sin(np.pi * x[0]) + np.exp(2 * x[1]) / 2 + np.sin(4 * np.pi * x[2]) + x[3] - 3.5
    return X, 1.0 * (rng.random(n) < 1 / (1 + np.exp(-eta))), eta


def extra_memory():
    """Print the rise in this process's peak during one fit, over the input's size."""
    X, y, _ = simulated(10**6)
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before = resident("VmRSS")
    acefit.gam_fit(X, y, family="binomial")
    print((resident("VmHWM") - before) / (X.nbytes + y.nbytes))


def accuracy():
    """The first table."""
    header("table", "family", "rows", "columns", "mgcv", "gam_fit", "ratio")
    for entry in TABLES:
        (X, y), family = table(*entry), entry[3]
        folds = np.random.default_rng(1).permutation(len(y)) % FOLDS
        theirs, ours = (
            deviance(y, method(X, y, family, folds), family) / len(y)
            for method in (held_out_by_mgcv, held_out)
        )
        sizes = f"{len(y):,}", X.shape[1]
        row(entry[1], family, *sizes, f"{theirs:.4g}", f"{ours:.4g}", f"{ours / theirs:.3f}")


def speed():
    """The second. pyGAM needs gigabytes for a million rows, so it gets a tenth of them."""
    from pygam import LogisticGAM

    header("binomial, 5 columns", "rows", "time", "over gam_fit's", "RMS error of the log odds")

    def report(name, seconds, own, fitted):
        error = np.sqrt(np.mean((fitted - eta[: len(fitted)]) ** 2))
        row(name, f"{len(fitted):,}", show(seconds), f"{seconds / own:.0f}x", f"{error:.4f}")

    def ours(X, y):
        seconds = median_seconds(lambda: acefit.gam_fit(X, y, family="binomial"), 3)
        fitted = acefit.gam_fit(X, y, family="binomial").linear_predictor(X)
        report("gam_fit", seconds, seconds, fitted)
        return seconds

    X, y, eta = simulated(10**6)
    own, terms = ours(X, y), " + ".join(f"s(V{j})" for j in range(2, 7))
    script = f"""{{d <- as.data.frame(d); loadNamespace("mgcv")
        took <- system.time(m <- mgcv::bam(V1 ~ {terms}, binomial, d,
            discrete = TRUE, nthreads = 2))
        c(took[3], m$linear.predictors)}}"""
    found = run_r([y, *X.T], script)
    report("mgcv::bam", found[0], own, found[1:])
    X, y = X[: 10**5], y[: 10**5]
    own, start = ours(X, y), time.perf_counter()
    peer = LogisticGAM().fit(X, y)
    seconds, mean = time.perf_counter() - start, peer.predict_mu(X)
    report("pyGAM", seconds, own, np.log(mean / (1 - mean)))
    command = [sys.executable, "-c", "import gam; gam.extra_memory()"]
    paths = {"PYTHONPATH": ":".join(sys.path)}
    share = float(subprocess.run(command, env=paths, capture_output=True, check=True).stdout)
    print(f"\nExtra memory at a million rows: {share:.2f} times the input's size.")


def main() -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", acefit.AceWarning)
    accuracy()
    speed()


if __name__ == "__main__":
    main()
