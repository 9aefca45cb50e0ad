"""Why the unbalanced gap rows of Table 3 run below the paper's.

Chooses K by the gap on the same samples with our k-means and with R's, and gives the chance that
three rows of 100 samples lie as far off as the paper's, with seeds of their own or shared.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.competitors import gap
from clusterr.competitors.base import KMeans
from clusterr.competitors.gap_statistic import log_w
from clusterr.core.partition.kmeans import from_labels
from clusterr.io import rbridge
from clusterr.study.config.loading import read_yaml
from clusterr.study.design import Design

VARIANCES = (0.16, 0.25, 0.32)
PAPER_B, RESAMPLES, SEED = 100, 100_000, 31
LARGEST = 11  # the gap never answers more than 10 here
UNIT = Design.make(1000, 30, sigma2=1, sizes="unbalanced")
SIGNAL = UNIT.signals(np.random.default_rng(SEED))[UNIT.labels]
R_KMEANS = "function(x, last, seed) { set.seed(seed); lapply(1:last, \\(k) kmeans(x, k)$cluster) }"


def sample(variance: float, b: int) -> Floats:
    """Sample b has the same noise at every variance, as it would under shared seeds."""
    return SIGNAL + np.sqrt(variance) * (UNIT.sample(SEED, b) - SIGNAL)


def our_curve(Y: Floats, b: int) -> list[float]:
    kmeans = KMeans("random", 1, b)
    return [log_w(kmeans(Y, k)) for k in range(1, LARGEST + 1)]


def r_curve(Y: Floats, b: int) -> list[float]:
    found = enumerate(rbridge.call(R_KMEANS, Y, LARGEST, b), 1)
    return [log_w(from_labels(Y, labels.astype(np.int64) - 1, k)) for k, labels in found]


def estimates(curve: Callable[[Floats, int], list[float]], B: int) -> Ints:
    """Samples × variances. One set of references serves a variance: their curve hardly varies."""
    found = []
    for variance in VARIANCES:
        reference = gap(sample(variance, 0), LARGEST, 100, n_jobs=1).curve
        observed = np.array([curve(sample(variance, b), b) for b in range(B)])
        gaps = reference["expected_log_w"].to_numpy() - observed
        settled = gaps[:, :-1] >= gaps[:, 1:] - reference["se"].to_numpy()[1:]
        found.append(np.where(settled.any(axis=1), settled.argmax(axis=1) + 1, LARGEST))
    return np.transpose(found)


def published_means() -> list[float]:
    tables = read_yaml(Path(__file__).parents[1] / "config/published.yaml")["tables"]
    rows = [
        r for r in tables["table3"]["rows"] if (r["sizes"], r["method"]) == ("unbalanced", "gap")
    ]
    return [float(np.average(np.arange(1, 16), weights=row["counts"])) for row in rows]


def chance_of(shift: float, found: Ints, shared: bool) -> float:
    """That the mean of three rows is `shift` or more off our mean, whose own error counts too."""
    rng = np.random.default_rng(SEED)
    spread = np.cov(found.T) if shared else np.diag(found.var(axis=0, ddof=1))
    errors = rng.multivariate_normal([0] * 3, spread * (1 / PAPER_B + 1 / len(found)), RESAMPLES)
    return float(np.mean(np.abs(errors.mean(axis=1)) >= abs(shift)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=1000, help="samples")
    B, paper = parser.parse_args().B, published_means()
    warnings.simplefilter("ignore")
    print("Mean K in the paper:", np.round(paper, 2))
    for name, curve in (("our", our_curve), ("R's", r_curve)):
        found = estimates(curve, B)
        shift = float(np.mean(paper) - found.mean())
        own, shared = (chance_of(shift, found, shared) for shared in (False, True))
        print(f"With {name} k-means:", found.mean(axis=0).round(2))
        print(f"  chance of the paper's shift: {own:.2g}; with shared seeds: {shared:.2g}")


if __name__ == "__main__":
    main()
