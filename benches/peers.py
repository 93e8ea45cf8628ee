"""Other additive learners behind one interface: ``learner(X, y).predict(new)`` on data frames."""

from __future__ import annotations

import subprocess
import tempfile
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from acefit._base.checks import Floats

_BAM = """
    suppressMessages(library(mgcv))
    d <- read.csv("{folder}/in.csv", stringsAsFactors = TRUE)
    train <- !is.na(d$y)
    term <- function(name) {{
        x <- d[train, name]; count <- length(unique(x))
        if (count < 2) "1" else if (is.factor(x)) sprintf("s(%s, bs = 're')", name)
        else if (count < 5) name else sprintf("s(%s, bs = 'cs', k = %d)", name, min(10, count - 1))
    }}
    formula <- reformulate(sapply(setdiff(names(d), "y"), term), "y")
    time <- system.time(fit <- suppressWarnings(
        bam(formula, data = d[train, ], discrete = TRUE, drop.unused.levels = FALSE)))
    writeBin(c(time[["elapsed"]], as.double(predict(fit, d[!train, ]))), "{folder}/out")
"""


def labels(X: pd.DataFrame) -> list[str]:
    """The columns that are not numbers."""
    return [name for name in X if not pd.api.types.is_numeric_dtype(X[name])]


def ridge(X: pd.DataFrame, y: Floats) -> Any:
    """Cross-validated ridge regression on standardised indicators, with medians for gaps."""
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer(
        (encoder, labels(X)), remainder=SimpleImputer(strategy="median")
    )
    return make_pipeline(columns, StandardScaler(), RidgeCV(np.logspace(-3, 4, 15))).fit(X, y)


def ebm(X: pd.DataFrame, y: Floats) -> Any:
    """The explainable boosting machine, without interactions."""
    from interpret.glassbox import ExplainableBoostingRegressor

    return ExplainableBoostingRegressor(interactions=0, outer_bags=4, n_jobs=2).fit(X, y)


class Mgcv:
    """``bam(discrete = TRUE)`` with shrinkage splines, and factors as random effects."""

    def __init__(self, X: pd.DataFrame, y: Floats) -> None:
        self.X, self.y, self.seconds = X, y, np.nan

    def predict(self, new: pd.DataFrame) -> Floats:
        """R fits only now, and ``seconds`` is then the time that the fit took there."""
        table = pd.concat([self.X, new], ignore_index=True)
        for name in table:
            if name in labels(self.X):
                table[name] = "level " + table[name].astype(object).fillna("missing").astype(str)
            else:
                table[name] = table[name].astype(float).fillna(self.X[name].median())
        table.columns = [f"x{j}" for j in range(table.shape[1])]
        table["y"] = np.append(self.y, np.full(len(new), np.nan))
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(f"{folder}/in.csv", index=False)
            subprocess.run(["Rscript", "-e", _BAM.format(folder=folder)], check=True)
            found = np.fromfile(f"{folder}/out")
        self.seconds = found[0]
        return found[1:]
