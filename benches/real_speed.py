"""Fits of real tables beside acepack, and the analyses in multiples of one fit."""

from __future__ import annotations

import statistics
from functools import partial

import numpy as np
import pandas as pd

import acefit
import models
from r_peer import run_r
from real_tables import RECORDED
from speed import AS_R, compare, r_seconds
from timing import header, median_seconds, ratio_header, row, show

#: A slow spell of the machine lasts seconds, so each figure is a median over rounds.
ROUNDS = 7

_BAM = """{{suppressMessages(library(mgcv)); d <- data.frame(d)
    system.time(bam(X1 ~ {terms}, data = d, discrete = TRUE, nthreads = 2))[["elapsed"]]}}"""


def _real_tables() -> None:
    header("table", "rows", "columns", "acepack::ace", "default", "ratio", "exact", "ratio")
    ratios = []
    for name in RECORDED:
        table, y = models.real_table(name)
        if not 500 <= len(y) <= 20_000:
            continue
        X = table.select_dtypes("number").to_numpy(float)
        complete = ~np.isnan(X).any(axis=1)
        X, y = np.ascontiguousarray(X[complete]), y[complete]
        calls = [partial(acefit.ace_fit, X, y, **options) for options in ({}, AS_R)]
        rounds = [
            [
                r_seconds(X, y, loops=max(1, 200_000 // X.size)),
                *(median_seconds(call, 3, 0.2) for call in calls),
            ]
            for _ in range(ROUNDS)
        ]
        theirs, default, exact = np.median(rounds, axis=0)
        ratios.append([theirs / default, theirs / exact])
        cells = show(default), f"{theirs / default:.1f}x", show(exact), f"{theirs / exact:.1f}x"
        row(name, f"{len(y):,}", X.shape[1], show(theirs), *cells)
    default, exact = map(statistics.geometric_mean, np.transpose(ratios))
    row("geometric mean", "", "", "", "", f"{default:.1f}x", "", f"{exact:.1f}x")


def _bam() -> None:
    X, y = models.wang_murphy(1_000_000)
    script = _BAM.format(terms=" + ".join(f"s(X{j})" for j in range(2, 7)))
    ours = {"linear y, n = 1e6": partial(acefit.ace_fit, X, y, y_kind="linear")}
    ratio_header()
    compare("mgcv::bam(discrete=TRUE)", lambda: run_r([y, X], script)[0], dict(ours), rounds=3)


def _analyses() -> None:
    X, y = models.wang_murphy(1_000_000)
    fit, frame = acefit.ace_fit(X, y), pd.DataFrame(X[:, :4])
    frame["text"] = pd.array(np.array(list("abcdefgh"))[(4 * X[:, 4] + 4).astype(int)], dtype="str")
    singles = X.astype(np.float32), y.astype(np.float32)
    header("call, n = 1e6", "time", "in default fits")
    for name, call in {
        "`cross_validate`": partial(acefit.cross_validate, X, y, rng=0),
        "`robust=True`": partial(acefit.ace_fit, X, y, robust=True),
        "`closed_forms`": partial(acefit.closed_forms, fit, X, y),
        "`bootstrap`, 200 resamples": partial(acefit.bootstrap, X, y, rng=0),
        "a pandas frame with a text column": partial(acefit.ace_fit, frame, y),
        "float32 input": partial(acefit.ace_fit, *singles),
        "a weighted fit": partial(acefit.ace_fit, X, y, weights=1 + X[:, 0] ** 2),
        "`predict`": partial(fit.predict, X),
    }.items():
        calls = partial(acefit.ace_fit, X, y), call
        rounds = [[median_seconds(work, 1, 0.2) for work in calls] for _ in range(ROUNDS)]
        one, seconds = np.median(rounds, axis=0)
        row(name, show(seconds), f"{seconds / one:.2f}")
    row("`predict`, one row", show(median_seconds(partial(fit.predict, X[:1]))), "")


def _growth() -> None:
    rng, rows = np.random.default_rng(0), 200_000
    header("n = 20,000", "five columns matter", "every column matters", "backfitting, five")
    for count in (10, 100, 300, 1000):
        X, y = models.wang_murphy(20_000, p=count)
        dense = np.sin(2 * X).sum(axis=1) + rng.normal(size=len(y))
        calls = (X, y, True), (X, dense, True), (X, y, False)
        times = (
            median_seconds(partial(acefit.ace_fit, a, b, shrink=shrink), 1, 0)
            for a, b, shrink in calls
        )
        row(f"p = {count:,}", *map(show, times))
    header("n = 200,000, p = 5 and a factor", "penalised", "backfitting")
    X, y = models.wang_murphy(rows)
    for levels in (10, 100, 1000, 10_000, 100_000):
        codes = rng.integers(levels, size=rows)
        target = np.exp(y) + 0.3 * rng.normal(size=levels)[codes]
        call = partial(
            acefit.ace_fit, np.column_stack([X, codes]), target, kinds={5: "categorical"}
        )
        row(
            f"{levels:,} levels",
            *(show(median_seconds(partial(call, shrink=s), 3, 0)) for s in (True, False)),
        )


def main() -> None:
    for part in (_real_tables, _bam, _analyses, _growth):
        part()
