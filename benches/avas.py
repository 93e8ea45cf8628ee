"""How near AVAS comes to the textbook stabiliser of a discrete response, beside acepack's."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import acefit

SIZES = {200: 20, 2000: 5, 20_000: 1}

#: How y comes from a uniform x, and its stabiliser.
RESPONSES = {
    "Poisson(20x)": (lambda rng, x: rng.poisson(20 * x), lambda y: np.sqrt(y + 3 / 8)),
    "Poisson(exp(4x - 2))": (
        lambda rng, x: rng.poisson(np.exp(4 * x - 2)),
        lambda y: np.sqrt(y + 3 / 8),
    ),
    "Binomial(10, x)": (
        lambda rng, x: rng.binomial(10, x),
        lambda y: np.arcsin(np.sqrt((y + 3 / 8) / 10.75)),
    ),
    "a rating from 1 to 5": (
        lambda rng, x: np.round(rng.normal(1 + 4 * x, 0.8)).clip(1, 5),
        np.positive,
    ),
}


def acepack_thetas(samples: np.ndarray) -> np.ndarray:
    """For samples of shape (count, 2, n)."""
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(Path(folder, "in"))
        program = (
            f"d <- array(readBin('in', 'double', {samples.size}), c{samples.shape[::-1]});"
            "writeBin(c(apply(d, 3, function(s) acepack::avas(s[, 1], s[, 2])$ty)), 'out')"
        )
        subprocess.run(["Rscript", "-e", program], cwd=folder, check=True)
        return np.fromfile(Path(folder, "out")).reshape(len(samples), -1)


def main() -> None:
    """Print the mean correlations: ours, and acepack's in brackets."""
    print("| response |" + "".join(f" n = {n:,} |" for n in SIZES))
    print("|---" * (len(SIZES) + 1) + "|")
    for name, (draw, stabiliser) in RESPONSES.items():
        line = f"| {name} |"
        for n, count in SIZES.items():
            rng = np.random.default_rng(n)
            samples = np.array([(x, draw(rng, x)) for x in rng.random((count, n))])
            goals = stabiliser(samples[:, 1])
            ours, theirs = (
                np.mean([np.corrcoef(pair)[0, 1] for pair in zip(thetas, goals, strict=True)])
                for thetas in (
                    [acefit.avas_fit(*s).theta for s in samples],
                    acepack_thetas(samples),
                )
            )
            line += f" {ours:.3f} ({theirs:.3f}) |"
        print(line)


if __name__ == "__main__":
    main()
