"""The methods built on WARP bins, beside their peers in R and beside one regression.

The peers need the R packages sm, locfit, KernSmooth, ks, kedd and misc3d.
"""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from collections.abc import Callable

import numpy as np

from acefit import AceWarning, warp
from acefit._base.checks import Floats
from timing import header, median_seconds, ratio_header, ratio_row, row, show


def least_r_seconds(packages: str, expression: str, **columns: Floats) -> float:
    """The least wall time of up to five runs, with the columns under their names."""
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"suppressMessages(library({package}))" for package in packages.split()]
        for name, values in columns.items():
            np.asarray(values, float).tofile(f"{folder}/{name}")
            lines.append(f'{name} <- readBin("{folder}/{name}", "double", {len(values)})')
        lines.append(f"""pdf(NULL); times <- c()
            while (length(times) < 5 && sum(times) < 2) {{
                start <- Sys.time()
                capture.output(result <- suppressWarnings({expression}))
                times <- c(times, as.double(Sys.time() - start, units = "secs"))
            }}
            cat(min(times))""")
        done = subprocess.run(["Rscript", "-e", "\n".join(lines)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return float(done.stdout.split()[-1])


def sample(n: int) -> dict[str, Floats]:
    """x is uniform; y, the wild w and the binary b depend on it; u, v and z are normal."""
    rng = np.random.default_rng(0)
    x, (u, v, z) = rng.random(n), rng.normal(size=(3, n))
    y = np.sin(6 * x) + 0.3 * u
    w, b = y + 10 * v * (rng.random(n) < 0.1), 1.0 * (rng.random(n) < 0.2 + 0.6 * x)
    return {"x": x, "y": y, "w": w, "b": b, "u": u, "v": v, "z": z}


#: The work, its rows, our call, the peer's packages and name, and the peer's call.
Case = tuple[str, int, Callable[..., object], str, str, str]
CASES: list[Case] = [
    (
        "check of a line",
        300,
        lambda x, y, **_: warp.model_check(x, y, 1, bandwidth=0.13),
        "sm",
        "sm.regression",
        'sm.regression(x, y, h = 0.05, model = "linear", test = TRUE, nbins = 0)',
    ),
    (
        "check of a logistic model, 39 resamples",
        50,
        lambda x, b, **_: warp.model_check(
            x, b, 1, family="binomial", bandwidth=0.26, n_resamples=39
        ),
        "sm",
        "sm.binomial.bootstrap",
        "sm.binomial.bootstrap(x, b, h = 0.1, nboot = 39)",
    ),
    (
        "Huber regression",
        50_000,
        lambda x, w, **_: warp.regression(x, w, bandwidth=0.05, degree=1, loss="huber"),
        "locfit",
        "locfit.robust",
        "locfit.robust(x, w, alpha = c(0, 0.05), deg = 1)",
    ),
    (
        "cross-validated regression, block of 5",
        500,
        lambda x, y, **_: warp.regression(x, y, degree=1, block=5),
        "sm",
        "h.select, no block",
        'h.select(x, y, method = "cv", nbins = 0)',
    ),
    (
        "regression and its variance function",
        50_000,
        lambda x, y, **_: warp.regression(x, y, bandwidth=0.05, degree=1).variance(bandwidth=0.1),
        "locfit",
        "locfit, twice",
        "{r <- residuals(locfit(y ~ lp(x, h = 0.05, deg = 1)))^2; "
        "locfit(r ~ lp(x, h = 0.1, deg = 0))}",
    ),
    (
        "double smoothing",
        100_000,
        lambda x, y, **_: warp.regression(x, y, degree=1, bandwidth="ds"),
        "KernSmooth",
        "dpill",
        "dpill(x, y)",
    ),
    (
        "bandwidth of a density's slope",
        500,
        lambda z, **_: warp.density(z).derivative_bandwidth(),
        "kedd",
        "kedd::h.ucv",
        "h.ucv(z, deriv.order = 1)",
    ),
    (
        "bandwidth of a density's slope",
        2000,
        lambda z, **_: warp.density(z).derivative_bandwidth(),
        "ks",
        "ks::hlscv",
        "hlscv(z, deriv.order = 1, bw.ucv = FALSE)",
    ),
    (
        "two curves: are they equal?",
        150,
        lambda x, y, u, v, **_: warp.compare(
            x, y, x, y + 0.3 * (v - u), shift=0, scale=1, offset=0, bandwidth=0.13
        ),
        "sm",
        "sm.ancova",
        'sm.ancova(c(x, x), c(y, y + 0.3 * (v - u)), rep(1:2, each = 150), 0.05, model = "equal")',
    ),
    (
        "spectrum, 201 weights",
        2**18,
        lambda z, **_: warp.spectrum(z, kernel=np.ones(201)),
        "stats",
        "spec.pgram",
        'spec.pgram(z, kernel = kernel("daniell", 100), taper = 0, plot = FALSE)',
    ),
    (
        "density and one shell",
        20_000,
        lambda u, v, z, **_: warp.density(np.c_[u, v, z], bandwidth=0.9).shells(0.1),
        "ks misc3d",
        "ks::kde and misc3d",
        "{k <- kde(cbind(u, v, z), H = diag(0.12, 3), binned = TRUE, compute.cont = FALSE); "
        "computeContour3d(k$estimate, level = 0.1 * max(k$estimate))}",
    ),
]


def beside_a_regression() -> None:
    x, y, w, b, *_ = sample(10**6).values()
    unit = median_seconds(lambda: warp.regression(x, y, bandwidth=0.05))
    header("a million rows", "time", "regressions at a given bandwidth")
    works: dict[str, Callable[[], object]] = {
        "model_check of a line, 999 resamples": lambda: warp.model_check(x, y, 1),
        "of a parabola": lambda: warp.model_check(x, y, 2),
        "of a cubic": lambda: warp.model_check(x, y, 3),
        "of a logistic model": lambda: warp.model_check(x, b, 1, family="binomial"),
        "Huber regression": lambda: warp.regression(x, w, bandwidth=0.05, loss="huber"),
        "median regression": lambda: warp.regression(x, w, bandwidth=0.05, loss="median"),
    }
    for name, work in works.items():
        row(name, show(seconds := median_seconds(work, 5)), f"{seconds / unit:.1f}")


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AceWarning)
        beside_a_regression()
        ratio_header()
        for work, n, ours, packages, peer, expression in CASES:
            data = sample(n)
            theirs = least_r_seconds(packages, expression, **data)
            ratio_row(f"{work}, n = {n:,}", peer, theirs, median_seconds(lambda: ours(**data)))  # noqa: B023
