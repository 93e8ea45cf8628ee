"""Writes r_expected.json: what R gives on the simulated inputs of ``tests/r_cases.py``.

Needs R with acepack (Debian: r-cran-acepack). Run ``python tests/data/make_r_expected.py``.
"""

import json
import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

import r_cases  # noqa: E402
from r_peer import run_r  # noqa: E402


def rounded(values):
    return [round(float(value), 10) for value in values]


def supsmu(x, y, weights, options):
    span = options.get("span", '"cv"')
    periodic = "TRUE" if "period" in options else "FALSE"
    call = f"supsmu(d[,1], d[,2], d[,3], {span}, {periodic}, {options.get('bass', 0)})$y"
    fitted = run_r([x, y, np.ones(len(x)) if weights is None else weights], call)
    return rounded(fitted[np.argsort(np.argsort(x))][r_cases.kept(len(x))])


def ace(X, y, weights, r_arguments):
    call = f"with(acepack::ace(d[,-(1:2),drop=FALSE], d[,1], d[,2]{r_arguments}), c(rsq, ty, tx))"
    out = run_r([y, np.ones(len(y)) if weights is None else weights, X], call)
    values = out[1:].reshape(-1, len(y))[:, r_cases.kept(len(y))]
    return {"r2": out[0], "values": [rounded(row) for row in values]}


def r2_only(X, y):
    return run_r([y, X], "acepack::ace(d[,-1,drop=FALSE], d[,1])$rsq")[0]


def avas_error(X, y):
    theta = run_r([y, X], "acepack::avas(d[,-1,drop=FALSE], d[,1])$ty")
    return 1 - np.corrcoef(theta, np.log(y))[0, 1]


def main():
    expected = {
        "supsmu": {name: supsmu(*case) for name, case in r_cases.smooths().items()},
        "ace": {name: ace(*case[:4]) for name, case in r_cases.fits().items()},
        "large": {name: r2_only(*make()) for name, make in r_cases.LARGE.items()},
        "avas": {str(n): [avas_error(*c) for c in r_cases.multiplicative(n)] for n in (200, 3000)},
    }
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for title, part in expected.items()
    )
    (HERE / "r_expected.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main()
