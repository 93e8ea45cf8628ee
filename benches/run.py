"""Every benchmark, or those named: ``python benches/run.py [speed scale ...]``.

They need the extra "bench", a release build, and R with acepack and mgcv (Debian: r-cran-acepack,
r-cran-mgcv). warp_methods names the further R packages that it needs.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import warnings
from pathlib import Path

import acefit

NAMES = [
    "speed",
    "real_speed",
    "scale",
    "accuracy",
    "real_tables",
    "penalised",
    "avas",
    "learners",
    "gam",
    "ppr",
    "directions",
    "interactions",
    "toolbox",
    "warp_methods",
    "warp_accuracy",
    "files",
    "bootstrap_coverage",
    "band_coverage",
    "billion",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"from {', '.join(NAMES)}")
    # The benchmarks use the tests' models, and their way of calling R.
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    warnings.simplefilter("ignore", acefit.AceWarning)
    for name in parser.parse_args().names or NAMES:
        if name not in NAMES:
            parser.error(f"unknown benchmark {name!r}")
        print(f"\n## {name}")
        importlib.import_module(name).main()


if __name__ == "__main__":
    main()
