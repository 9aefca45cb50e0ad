"""How often `Valleys` cuts one population of cells, when it reduces a sparse matrix itself."""

import argparse
import warnings

import numpy as np
from scipy import sparse

from clusterr import Valleys, preprocess

CELLS, GENES = 12_000, 4_200  # just too many entries for the matrix to be made dense
SEED = 20
# Each has the mean reads of a cell, the SD of their logarithm, and whether cells are normalised.
CASES = {
    "equal depths, logged": (150, 0.0, False),
    "unequal depths, logged": (150, 0.5, False),
    "unequal depths, normalised and logged": (150, 0.5, True),
}


def counts(reads: int, spread: float, rng: np.random.Generator) -> sparse.csr_array:
    rates = rng.lognormal(0, 1.5, GENES)
    depths = 1 + rng.poisson(reads * rng.lognormal(-(spread**2) / 2, spread, CELLS))
    genes = rng.choice(GENES, depths.sum(), p=rates / rates.sum())
    matrix = sparse.csr_array(
        (np.ones(len(genes)), genes, np.r_[0, depths.cumsum()]), (CELLS, GENES)
    )
    matrix.sum_duplicates()
    return matrix


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=100, help="samples of each case")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for number, (name, (reads, spread, normalised)) in enumerate(CASES.items()):
        found = []
        for b in range(arguments.B):
            X = counts(reads, spread, np.random.default_rng([arguments.seed, number, b]))
            X = preprocess.logarithm(preprocess.normalize_total(X) if normalised else X)
            found.append(Valleys().fit(X).n_clusters_)
        print(f"{name}: too many in {sum(k > 1 for k in found)} of {len(found)}", flush=True)


if __name__ == "__main__":
    main()
