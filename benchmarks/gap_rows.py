"""Why the unbalanced gap rows of Table 3 run below the paper's: our code, or the paper's luck?

Sets our gap beside R's `clusGap` on the same samples, and measures how often three rows of 100
samples lie as far from the long-run mean as the paper's, with seeds of their own or shared.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

from clusterr.arrays import Ints
from clusterr.competitors import gap
from clusterr.study.config.loading import read_yaml
from clusterr.study.design import Design

VARIANCES = (0.16, 0.25, 0.32)
PAPER_B, RESAMPLES, SEED = 100, 100_000, 31
# Fewer than the paper's 100 reference sets and 15 clusters, to let R finish. K is never above 10.
REFERENCES, LARGEST = 10, 12


def estimates(B: int, backend: str, references: int) -> Ints:
    """Samples × variances. A sample's three matrices share their noise and k-means starts."""
    unit = Design.make(1000, 30, sigma2=1, sizes="unbalanced")
    signal = unit.signals(np.random.default_rng(SEED))[unit.labels]
    found = np.empty((B, len(VARIANCES)), np.int64)
    for b, v in np.ndindex(found.shape):
        Y = signal + np.sqrt(VARIANCES[v]) * (unit.sample(SEED, b) - signal)
        choice = gap(Y, LARGEST, references, b, stop_early=True, backend=backend, n_jobs=1)
        found[b, v] = choice.n_clusters
    return found


def published_means() -> list[float]:
    rows = read_yaml(Path(__file__).parents[1] / "config/published.yaml")["tables"]["table3"][
        "rows"
    ]
    counts = [r["counts"] for r in rows if (r["sizes"], r["method"]) == ("unbalanced", "gap")]
    return [float(np.average(np.arange(1, 16), weights=row)) for row in counts]


def chance_of(shift: float, found: Ints, shared: bool) -> float:
    """That the mean of three rows is `shift` or more off our mean, whose own error counts too."""
    rng = np.random.default_rng(SEED)
    spread = np.cov(found.T) if shared else np.diag(found.var(axis=0, ddof=1))
    errors = rng.multivariate_normal([0] * 3, spread * (1 / PAPER_B + 1 / len(found)), RESAMPLES)
    return float(np.mean(np.abs(errors.mean(axis=1)) >= abs(shift)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=1000, help="samples for our gap")
    parser.add_argument("--in-r", type=int, default=150, help="how many of them R also sees")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    ours, paper = estimates(arguments.B, "python", REFERENCES), published_means()
    print("Mean K in the paper:", np.round(paper, 2))
    print(f"Ours, B = {len(ours)}:", ours.mean(axis=0).round(2))
    print("Correlation of the rows under shared seeds:", np.corrcoef(ours.T).round(2), sep="\n")
    for shared in (False, True):
        chance = chance_of(float(np.mean(paper) - ours.mean()), ours, shared)
        print(f"Chance of the paper's shift, seeds shared = {shared}: {chance:.2g}", flush=True)
    theirs = estimates(arguments.in_r, "R", REFERENCES)
    print(f"R's clusGap, B = {len(theirs)}:", theirs.mean(axis=0).round(2))
    print("Rank test of R against ours:", mannwhitneyu(theirs, ours).pvalue.round(2))


if __name__ == "__main__":
    main()
