"""Measure how often `Valleys` wrongly splits one population of cells, given as a sparse matrix."""

import argparse
import warnings

import numpy as np
from scipy import sparse

from clusterr import Valleys, preprocess

# A matrix of this size is just too large for `Valleys` to convert it to a dense array.
CELLS, GENES = 12_000, 4_200
SEED = 20
# Each case gives the mean number of reads per cell, the standard deviation of the log sequencing
# depth, and whether the cells are normalised to equal totals.
CASES = {
    "equal depths, logged": (150, 0.0, False),
    "unequal depths, logged": (150, 0.5, False),
    "unequal depths, normalised and logged": (150, 0.5, True),
}


def counts(reads: int, spread: float, rng: np.random.Generator) -> sparse.csr_array:
    """Return simulated sparse counts for one population of cells, with log-normal total reads."""
    rates = rng.lognormal(0, 1.5, GENES)
    depths = 1 + rng.poisson(reads * rng.lognormal(-(spread**2) / 2, spread, CELLS))
    genes = rng.choice(GENES, depths.sum(), p=rates / rates.sum())
    matrix = sparse.csr_array(
        (np.ones(len(genes)), genes, np.r_[0, depths.cumsum()]), (CELLS, GENES)
    )
    matrix.sum_duplicates()
    return matrix


def main() -> None:
    """Print, for each case, how many samples were split into more than one cluster."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=100, help="samples of each case")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for number, (name, (reads, spread, normalised)) in enumerate(CASES.items()):
        estimates = []
        for b in range(arguments.B):
            X = counts(reads, spread, np.random.default_rng([arguments.seed, number, b]))
            X = preprocess.logarithm(preprocess.normalize_total(X) if normalised else X)
            estimates.append(Valleys().fit(X).n_clusters_)
        split = sum(k > 1 for k in estimates)
        print(f"{name}: more than one cluster in {split} of {len(estimates)} samples", flush=True)


if __name__ == "__main__":
    main()
