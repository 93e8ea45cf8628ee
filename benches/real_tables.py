"""Held-out R2 on real tables: the default beside backfitting, ridge regression, mgcv and EBM."""

from __future__ import annotations

from functools import partial

import acefit
import models
import peers
from timing import header, row

#: Ridge's, mgcv's and EBM's R2 on the same folds, recorded because they take hours. None is a
#: peer that was too slow. On the other tables ridge and mgcv are run.
RECORDED = {
    "Boston": (0.712, 0.836, 0.852),
    "concrete": (0.605, 0.877, 0.912),
    "Hitters": (0.405, 0.483, 0.628),
    "Carseats": (0.865, 0.862, 0.843),
    "Wage": (0.332, 0.343, 0.342),
    "ames": (0.855, None, 0.896),
    "CPS1988": (0.243, 0.275, 0.274),
    "CASchools": (0.709, 0.724, 0.713),
    "Guns": (0.971, 0.979, 0.982),
    "Journals": (0.574, 0.66, 0.569),
    "diamonds": (0.919, 0.209, None),
    "txhousing": (0.865, 0.887, 0.887),
    "airquality": (0.559, 0.532, 0.693),
    "trees": (0.931, 0.957, 0.848),
    "ChickWeight": (0.735, 0.74, 0.743),
    "SLID": (0.29, 0.341, 0.339),
    "Cars93": (0.621, 0.615, 0.674),
    "loans_full_schema": (0.717, None, None),
    "Gestation": (0.148, None, 0.257),
    "penguins": (0.864, 0.864, 0.849),
    "meats": (0.947, None, 0.683),
    "deliveries": (0.708, 0.826, 0.824),
    "wage1": (0.444, 0.454, 0.431),
    "ceosal1": (0.034, 0.031, 0.029),
}


def main() -> None:
    header("table", "rows", "default", "`shrink=False`", "ridge", "mgcv", "EBM")
    for name in models.REAL_TABLES:
        X, y = models.real_table(name)
        score = partial(models.held_out_r2, X, y)
        ours = score(), score(partial(acefit.ace_fit, shrink=False))
        theirs = RECORDED.get(name) or (score(peers.ridge), score(peers.Mgcv), None)
        row(name, f"{len(y):,}", *("" if r2 is None else f"{r2:.3f}" for r2 in (*ours, *theirs)))
