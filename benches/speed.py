"""Fits beside R's acepack and PyPI's ace and supsmu, on the same arrays."""

from __future__ import annotations

import contextlib
import io
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import supsmu
from ace.model import Model

import acefit
import models
from acefit._base.checks import Floats
from r_peer import run_r
from timing import median_seconds, ratio_header, ratio_row

AS_R: dict[str, Any] = {"method": "exact", "tol": 0.01, "max_iter": 20, "order": "given"}
ROUNDS = 5
#: For peers that take about a second, whose rounds a slow spell could otherwise outlast.
MANY_ROUNDS = 13


def r_seconds(X: Floats, y: Floats, call: str = "ace(x, y)", loops: int = 1) -> float:
    """The time of one call, measured inside R with its inputs ready."""
    timed = f"system.time(for (k in 1:{loops}) {call})[['elapsed']]"
    script = f"{{library(acepack); x <- d[,-1,drop=FALSE]; y <- d[,1]; {timed}}}"
    return float(run_r([y, X], script)[0]) / loops


def compare(
    peer: str,
    theirs: Callable[[], float],
    ours: dict[str, Callable[[], object]],
    repeats: int = 5,
    rounds: int = ROUNDS,
) -> None:
    """Peer and acefit take turns, so that a slow spell of the machine falls on both."""
    times = [
        [theirs(), *(median_seconds(work, repeats) for work in ours.values())]
        for _ in range(rounds)
    ]
    their_seconds, *medians = map(statistics.median, zip(*times, strict=True))
    for name, seconds in zip(ours, medians, strict=True):
        ratio_row(name, peer, their_seconds, seconds)


def _acepack() -> None:
    def against_r(X: Floats, y: Floats, ours: dict[str, Any], loops: int = 1, **how: int) -> None:
        compare("acepack::ace", partial(r_seconds, X, y, loops=loops), ours, **how)

    X, y = models.wang_murphy(1_000_000)
    calls = {
        "default, n = 1e6, C order": partial(acefit.ace_fit, X, y),
        "default, n = 1e6, Fortran order": partial(acefit.ace_fit, np.asfortranarray(X), y),
        "exact, R's settings, n = 1e6": partial(acefit.ace_fit, X, y, **AS_R),
    }
    against_r(X, y, calls, repeats=3)
    for n, label, loops in ((100_000, "1e5", 1), (200, "200", 500)):
        X, y = models.wang_murphy(n)
        call = {f"exact, R's settings, n = {label}": partial(acefit.ace_fit, X, y, **AS_R)}
        against_r(X, y, call, loops, repeats=max(loops, 9), rounds=MANY_ROUNDS)
    calls = {
        "default (exact), n = 200": partial(acefit.ace_fit, X, y),
        'the same with `variant="single"`': partial(acefit.ace_fit, X, y, variant="single"),
    }
    against_r(X, y, calls, 500, repeats=500, rounds=MANY_ROUNDS)
    for name, (X, y) in {"diamonds": models.diamonds(), "flights": models.flights()}.items():
        call = {f"default, {name}": partial(acefit.ace_fit, X, y)}
        against_r(X, y, call, repeats=9, rounds=MANY_ROUNDS if name == "diamonds" else ROUNDS)
    X, y = models.wang_murphy(100_000, p=100)
    against_r(X, y, {"default, n = 1e5, p = 100": partial(acefit.ace_fit, X, y)}, rounds=3)


def _analyses() -> None:
    x, y = models.stream(0).normal(size=(2, 500))
    compare(
        "a loop over acepack::ace",
        lambda: 1000 * r_seconds(x, y, "ace(x, sample(y))", 1000),
        {"independence_test, n = 500, 999 permutations": partial(acefit.independence_test, x, y)},
    )
    X, y = models.wang_murphy(50_000)
    calls = {
        "avas_fit, n = 50,000": partial(acefit.avas_fit, X, y),
        "avas_fit, exact, n = 50,000": partial(acefit.avas_fit, X, y, method="exact"),
    }
    compare("acepack::avas", partial(r_seconds, X, y, "avas(x, y)"), dict(calls), rounds=3)


def _python_peers() -> None:
    rng = models.stream(0)
    x = np.sort(rng.uniform(size=1_000_000))
    y = np.sin(8 * x) + rng.normal(size=len(x))
    ours = partial(acefit.supersmoother, x, y)
    theirs = partial(median_seconds, partial(supsmu.supsmu, x, y), 3)
    compare("PyPI's supsmu", theirs, {"supersmoother, sorted x, n = 1e6": ours})

    X, y = models.wang_murphy(1000)

    def pypi_ace() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            Model().build_model_from_xy(list(X.T), y)

    ours = partial(acefit.ace_fit, X, y, **AS_R)
    for peer, work in {
        "acefit.reference": partial(acefit.reference.ace_fit, X, y, **AS_R),
        "PyPI's ace (its own stopping rule)": pypi_ace,
    }.items():
        compare(
            peer,
            partial(median_seconds, work, 1),
            {"exact, R's settings, n = 1,000": ours},
            rounds=3,
        )


def _threads() -> None:
    X, y = models.wang_murphy(1_000_000)
    for name, options, repeats in (("default", {}, 5), ("exact, R's settings", AS_R, 1)):
        one, two = (partial(acefit.ace_fit, X, y, n_jobs=n, **options) for n in (1, 2))
        theirs = partial(median_seconds, one, repeats)
        compare("one thread", theirs, {f"{name}, n = 1e6, two threads": two}, repeats, MANY_ROUNDS)


def main() -> None:
    ratio_header()
    for part in (_acepack, _analyses, _python_peers, _threads):
        part()
