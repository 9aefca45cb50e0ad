"""Time and peak memory against scanpy, on simulated cells. Each side runs in its own process."""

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
SHARES = (weights := 0.75 ** np.arange(TYPES)) / weights.sum()  # from 26% down to 1%


def components(n: int, rng: np.random.Generator) -> np.ndarray:
    centres = rng.normal(0, 6 / np.sqrt(np.arange(1, 31)), (TYPES, 30))
    noise = rng.normal(0, np.geomspace(2, 1, 30), (n, 30))
    return (centres[rng.choice(TYPES, n, p=SHARES)] + noise).astype(np.float32)


def logged_counts(n: int, rng: np.random.Generator) -> sparse.csr_matrix:
    """Each type has 2% of the genes eight times as high."""
    rates = rng.lognormal(0, 1, GENES) * np.where(rng.random((TYPES, GENES)) < 0.02, 8, 1)
    rates /= rates.sum(axis=1, keepdims=True)
    depth, blocks = round(1.08 * DENSITY * GENES), []  # a little more, as some reads share a gene
    for own, size in zip(rates, rng.multinomial(n, SHARES), strict=True):
        genes = rng.choice(GENES, size * depth, p=own).astype(np.int32)
        parts = np.ones(len(genes), np.float32), genes, np.arange(size + 1) * depth
        blocks.append(block := sparse.csr_matrix(parts, (size, GENES)))
        block.sum_duplicates()
    return sparse.vstack(blocks, "csr").log1p()[rng.permutation(n)]


def leiden(X: np.ndarray | sparse.csr_matrix) -> np.ndarray:
    import scanpy as sc

    adata = sc.AnnData(X)
    if sparse.issparse(X):
        sc.pp.pca(adata, 30)
    sc.pp.neighbors(adata, use_rep="X_pca" if sparse.issparse(X) else "X")
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def work(what: str, file: Path) -> None:
    """A first run on some of the rows leaves imports and compiling out of the time."""
    warnings.simplefilter("ignore")
    X = sparse.load_npz(file) if file.suffix == ".npz" else np.load(file)
    saved = file.with_name("labels.npy")
    if what != "scanpy":
        import clusterr

    def run(rows: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        if what == "check_clusters":
            return clusterr.check_clusters(rows, np.load(saved)[: rows.shape[0]]).labels_
        return leiden(rows) if what == "scanpy" else clusterr.Valleys().fit_predict(rows)

    run(X[:9000])  # enough for scanpy's approximate neighbours, and for our sampling
    start = time.perf_counter()
    labels = run(X)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if what == "scanpy":
        np.save(saved, labels)
    print(seconds, peak / 1e6, labels.max() + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dense", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--sparse", type=int, nargs="*", default=[100_000])
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        what, file, n = arguments.work
        if what != "draw":
            work(what, Path(file))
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
            for what in ("scanpy", "Valleys", "check_clusters"):
                printed = subprocess.check_output([*command, what, *case])
                seconds, peak, k = map(float, printed.split())
                theirs = theirs or seconds
                print(
                    f"{n:,} × {GENES if kind == 'npz' else 30:,} {what}: {seconds:.1f} s, "
                    f"{theirs / seconds:.1f} times as fast, {peak:.2f} GB, K = {k:.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
