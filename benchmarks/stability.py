"""Time `Valleys.stability` against the R package ConsensusClusterPlus, with one thread each.

Both draw 100 subsamples of 80% from 200 rows of 1,000 columns. ConsensusClusterPlus runs k-means up
to K = 8. On Debian, install it as r-bioc-consensusclusterplus.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from clusterr import Valleys
from clusterr.arrays import Floats

ROWS, COLUMNS, RESAMPLES, RUNS = 200, 1000, 100, 3
PEER = f"""
x <- matrix(readBin(commandArgs(TRUE), "double", {ROWS * COLUMNS}), {COLUMNS})
run <- ConsensusClusterPlus::ConsensusClusterPlus
pdf(NULL)
cat(system.time(run(x, maxK = 8, reps = {RESAMPLES}, clusterAlg = "km", distance = "euclidean",
                    seed = 1))[["elapsed"]])
"""


def peer_seconds(X: Floats) -> float:
    """Return the time that ConsensusClusterPlus takes on X, as measured inside R."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        X.tofile(path := Path(folder, "x"))
        command = ["Rscript", "-e", PEER, str(path)]
        process = subprocess.run(
            command, cwd=folder, env=one_thread, capture_output=True, check=True
        )
    return float(process.stdout.split()[-1])


def stability_seconds(X: Floats, null: str, seed: int) -> float:
    """Return the time that `Valleys.stability` takes on X, without the initial fit.

    Pass a new seed each time, so that the run cannot reuse the cached simulations of an earlier
    run.
    """
    fit = Valleys(null=null, random_state=seed, n_jobs=1).fit(X)
    start = time.perf_counter()
    fit.stability(X, RESAMPLES)
    return time.perf_counter() - start


def main() -> None:
    """Print the median running times for data with one cluster and with four."""
    rng = np.random.default_rng(0)
    for k in (1, 4):
        X = rng.normal(rng.normal(0, 0.35, (k, COLUMNS))[np.arange(ROWS) % k])
        runs = [
            (
                peer_seconds(X),
                stability_seconds(X, "unimodal", seed),
                stability_seconds(X, "auto", seed),
            )
            for seed in range(RUNS)
        ]
        peer, default, auto = np.median(runs, axis=0)
        print(
            f"K = {k}: the peer takes {peer:.1f} s. Ours takes {default / peer:.2f} times that, "
            f'and {auto / peer:.2f} times with null="auto".'
        )


if __name__ == "__main__":
    main()
