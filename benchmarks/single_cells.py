"""Compare time and peak memory with scanpy on simulated cells, in a separate process per method."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

TYPES, GENES, DENSITY = 12, 20_000, 0.03
# The proportions of the cell types, which fall from 26% to 1%.
PROPORTIONS = (weights := 0.75 ** np.arange(TYPES)) / weights.sum()


def components(n: int, rng: np.random.Generator) -> np.ndarray:
    """Return 30 simulated principal components for each of n cells."""
    centres = rng.normal(0, 6 / np.sqrt(np.arange(1, 31)), (TYPES, 30))
    noise = rng.normal(0, np.geomspace(2, 1, 30), (n, 30))
    return (centres[rng.choice(TYPES, n, p=PROPORTIONS)] + noise).astype(np.float32)


def logged_counts(n: int, rng: np.random.Generator) -> sparse.csr_matrix:
    """Return a sparse matrix of log(1 + count) for n simulated cells.

    In each cell type, a random 2% of the genes are expressed at eight times their usual rate.
    """
    rates = rng.lognormal(0, 1, GENES) * np.where(rng.random((TYPES, GENES)) < 0.02, 8, 1)
    rates /= rates.sum(axis=1, keepdims=True)
    # A cell needs 8% more reads than non-zero entries, because some reads hit the same gene.
    depth, blocks = round(1.08 * DENSITY * GENES), []
    for type_rates, size in zip(rates, rng.multinomial(n, PROPORTIONS), strict=True):
        genes = rng.choice(GENES, size * depth, p=type_rates).astype(np.int32)
        csr_arrays = np.ones(len(genes), np.float32), genes, np.arange(size + 1) * depth
        blocks.append(block := sparse.csr_matrix(csr_arrays, (size, GENES)))
        block.sum_duplicates()
    return sparse.vstack(blocks, "csr").log1p()[rng.permutation(n)]


def leiden(X: np.ndarray | sparse.csr_matrix) -> np.ndarray:
    """Return the cluster labels of scanpy's Leiden pipeline, with PCA first if X is sparse."""
    import scanpy as sc

    adata = sc.AnnData(X)
    if sparse.issparse(X):
        sc.pp.pca(adata, 30)
    sc.pp.neighbors(adata, use_rep="X_pca" if sparse.issparse(X) else "X")
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def work(method: str, file: Path) -> None:
    """Cluster the matrix in `file`, and print the time, the peak memory and the number of clusters.

    An untimed first run on a subset of the rows keeps imports and compilation out of the time.
    """
    warnings.simplefilter("ignore")
    X = sparse.load_npz(file) if file.suffix == ".npz" else np.load(file)
    saved = file.with_name("labels.npy")
    if method != "scanpy":
        import clusterr

    def run(rows: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        if method == "check_clusters":
            return clusterr.check_clusters(rows, np.load(saved)[: rows.shape[0]]).labels_
        return leiden(rows) if method == "scanpy" else clusterr.Valleys().fit_predict(rows)

    # With this many rows, scanpy uses approximate neighbours and we subsample, as on the full data.
    run(X[:9000])
    start = time.perf_counter()
    labels = run(X)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if method == "scanpy":
        np.save(saved, labels)
    print(seconds, peak / 1e6, labels.max() + 1)


def main() -> None:
    """Simulate each data set, and run every method on it in a new process."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dense", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--sparse", type=int, nargs="*", default=[100_000])
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        method, file, n = arguments.work
        if method != "draw":
            work(method, Path(file))
        elif file.endswith(".npy"):
            np.save(file, components(int(n), np.random.default_rng(0)))
        else:
            sparse.save_npz(file, X := logged_counts(int(n), np.random.default_rng(0)), False)
            print(f"{X.nnz / int(n) / GENES:.1%} of the entries are not zero.", file=sys.stderr)
        return
    cases = [(n, "npz") for n in arguments.sparse] + [(n, "npy") for n in arguments.dense]
    for n, kind in cases:
        with tempfile.TemporaryDirectory() as folder:
            command, case = [sys.executable, __file__, "--work"], [f"{folder}/x.{kind}", str(n)]
            subprocess.run([*command, "draw", *case], check=True)
            theirs = 0.0
            for method in ("scanpy", "Valleys", "check_clusters"):
                printed = subprocess.check_output([*command, method, *case])
                seconds, peak, k = map(float, printed.split())
                theirs = theirs or seconds
                print(
                    f"{n:,} × {GENES if kind == 'npz' else 30:,} {method}: {seconds:.1f} s, "
                    f"{theirs / seconds:.1f} times as fast, {peak:.2f} GB, K = {k:.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
