"""Check whether the cluster membership probabilities of `Valleys` are calibrated.

Each fit that finds the true K classifies new rows from the same population. The error rate that the
probabilities predict is then compared with the observed error rate.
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

NEW_ROWS = 4000  # the number of new observations that each fit classifies
DOUBTFUL = 0.9  # Rows whose highest probability is below this are also summarised separately.


class Design(NamedTuple):
    """A mixture distribution, and the number of rows n and columns p to simulate from it."""

    n: int
    p: int
    proportions: tuple[float, ...]  # the probability of each cluster
    separation: float  # the distance between cluster centres, in standard deviations of the noise
    sd_ratio: float = 1.0  # the standard deviation of the last cluster divided by that of the first
    correlation: float = 0.0
    noise: str = "normal"

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Return n simulated rows and their true cluster labels."""
        k = len(self.proportions)
        truth, noise = rng.choice(k, n, p=self.proportions), rng.normal(size=(n, self.p))
        if self.noise == "t":
            noise *= np.sqrt(2 / rng.chisquare(4, (n, 1)))
        elif self.noise == "skewed":
            noise = rng.exponential(size=noise.shape)
        noise *= np.geomspace(1, self.sd_ratio, k)[truth, None]
        common = rng.normal(size=(n, 1)) * np.sqrt(self.correlation)
        noise = noise * np.sqrt(1 - self.correlation) + common
        return noise + self.separation / np.sqrt(2) * np.eye(k, self.p)[truth], truth


HALVES, QUARTERS = (0.5, 0.5), (0.25,) * 4
DESIGNS = {
    "Two normal clusters": Design(1000, 5, HALVES, 4),
    "Four, in 30 columns": Design(2000, 30, QUARTERS, 4.5),
    "Sizes of 9 to 1": Design(2000, 5, (0.9, 0.1), 5),
    "Spreads of 1 to 2": Design(1000, 5, HALVES, 7, sd_ratio=2),
    "Correlated columns": Design(1000, 10, QUARTERS, 3, correlation=0.6),
    "100 rows of 10 columns": Design(100, 10, HALVES, 4.5),
    "60 rows of 1,000 columns": Design(60, 1000, HALVES, 9),
    "Heavy tails (t, 4 df)": Design(1000, 5, HALVES, 4.5, noise="t"),
    "Skewed (exponential)": Design(1000, 5, HALVES, 4.5, noise="skewed"),
}


def one_fit(design: Design, seed: list[int]) -> pd.DataFrame | None:
    """Fit one simulated sample and classify new rows, or return None if the fit has the wrong K.

    The result gives each new row's highest probability, and whether its predicted cluster is right.
    """
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    fit = Valleys(null="auto", n_jobs=1).fit(design.draw(design.n, rng)[0])
    if fit.n_clusters_ != len(design.proportions):
        return None
    X, truth = design.draw(NEW_ROWS, rng)
    probabilities = fit.predict_proba(X)
    labels = probabilities.argmax(axis=1)
    matched = linear_sum_assignment(cross_table(labels, truth), maximize=True)[1]
    return pd.DataFrame(
        {"probability": probabilities.max(axis=1), "right": matched[labels] == truth}
    )


def scores(fits: list[pd.DataFrame]) -> dict[str, Any]:
    """Return the predicted and observed error rates, pooled over the fits of one design."""
    rows = pd.concat(fits)
    doubtful = rows[rows.probability < DOUBTFUL]
    return {
        "fits": len(fits),
        "errors expected": f"{1 - rows.probability.mean():.2%}",
        "errors made": f"{1 - rows.right.mean():.2%}",
        f"below {DOUBTFUL}: mean probability": f"{doubtful.probability.mean():.2f}",
        "fraction correct": f"{doubtful.right.mean():.2f}",
    }


def main() -> None:
    """Simulate every design, and print a table of predicted and observed error rates."""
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
