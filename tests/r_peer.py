"""R's acepack, run as a black box on our arrays."""

from __future__ import annotations

import subprocess
import tempfile

import numpy as np

from acefit._base.checks import Floats


def run_r(columns: list[Floats], expression: str) -> Floats:
    """The numbers that ``expression`` yields, with the columns in the matrix ``d``."""
    with tempfile.TemporaryDirectory() as folder:
        data = np.column_stack(columns)
        data.T.tofile(f"{folder}/in")
        script = f"""
            d <- matrix(readBin("{folder}/in", "double", {data.size}), {len(data)})
            writeBin(as.double({expression}), "{folder}/out")"""
        subprocess.run(["Rscript", "-e", script], check=True)
        return np.fromfile(f"{folder}/out")
