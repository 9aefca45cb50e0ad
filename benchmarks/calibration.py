"""Whether the probabilities of `Valleys` are calibrated: python benchmarks/calibration.py

Each fit that finds the true K labels new rows of the same population. Their probabilities say how
many of them should be in the wrong cluster, and that is set beside how many are.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment

from clusterr import Valleys
from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import cross_table

NEW_ROWS = 4000
DOUBTFUL = 0.9  # rows below this probability are also counted by themselves


class Design(NamedTuple):
    n: int
    p: int
    shares: tuple[float, ...]  # of the clusters
    apart: float  # their centres, in standard deviations of the noise
    spreads: float = 1.0  # of the last cluster over the first
    correlation: float = 0.0
    noise: str = "normal"

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        k = len(self.shares)
        truth, noise = rng.choice(k, n, p=self.shares), rng.normal(size=(n, self.p))
        if self.noise == "t":
            noise *= np.sqrt(2 / rng.chisquare(4, (n, 1)))
        elif self.noise == "skewed":
            noise = rng.exponential(size=noise.shape)
        noise *= np.geomspace(1, self.spreads, k)[truth, None]
        common = rng.normal(size=(n, 1)) * np.sqrt(self.correlation)
        noise = noise * np.sqrt(1 - self.correlation) + common
        return noise + self.apart / np.sqrt(2) * np.eye(k, self.p)[truth], truth


HALVES, QUARTERS = (0.5, 0.5), (0.25,) * 4
DESIGNS = {
    "Two normal clusters": Design(1000, 5, HALVES, 4),
    "Four, in 30 columns": Design(2000, 30, QUARTERS, 4.5),
    "Sizes of 9 to 1": Design(2000, 5, (0.9, 0.1), 5),
    "Spreads of 1 to 2": Design(1000, 5, HALVES, 7, spreads=2),
    "Correlated columns": Design(1000, 10, QUARTERS, 3, correlation=0.6),
    "100 rows of 10 columns": Design(100, 10, HALVES, 4.5),
    "60 rows of 1,000 columns": Design(60, 1000, HALVES, 9),
    "Heavy tails (t, 4 df)": Design(1000, 5, HALVES, 4.5, noise="t"),
    "Skewed (exponential)": Design(1000, 5, HALVES, 4.5, noise="skewed"),
}


def one_fit(design: Design, seed: list[int]) -> pd.DataFrame | None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    fit = Valleys(null="auto", n_jobs=1).fit(design.draw(design.n, rng)[0])
    if fit.n_clusters_ != len(design.shares):
        return None
    X, truth = design.draw(NEW_ROWS, rng)
    probabilities = fit.predict_proba(X)
    labels = probabilities.argmax(axis=1)
    matched = linear_sum_assignment(cross_table(labels, truth), maximize=True)[1]
    return pd.DataFrame({"said": probabilities.max(axis=1), "right": matched[labels] == truth})


def scores(fits: list[pd.DataFrame]) -> dict[str, Any]:
    rows = pd.concat(fits)
    doubtful = rows[rows.said < DOUBTFUL]
    return {
        "fits": len(fits),
        "errors expected": f"{1 - rows.said.mean():.2%}",
        "errors made": f"{1 - rows.right.mean():.2%}",
        f"below {DOUBTFUL}: mean probability": f"{doubtful.said.mean():.2f}",
        "share right": f"{doubtful.right.mean():.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=100, help="samples of each design")
    parser.add_argument("--seed", type=int, default=2021)
    arguments, table = parser.parse_args(), {}
    for at, (name, design) in enumerate(DESIGNS.items()):
        jobs = (delayed(one_fit)(design, [arguments.seed, at, b]) for b in range(arguments.B))
        if fits := [fit for fit in Parallel(-1)(jobs) if fit is not None]:
            table[name] = scores(fits)
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main()
