"""Time `CluStErr(explained=0.8)` for K up to 50, against scikit-learn's k-means with ten restarts.

Both use one thread. The script also measures how our time and memory grow with the number of rows.
"""

import time
import tracemalloc
from itertools import islice

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from clusterr import CluStErr
from clusterr.arrays import Floats
from clusterr.sequential.modules.search import partitions

LAST_K, ROWS = 50, 25_000
GROWTH = (25_000, 100_000, 400_000)


def sample(n: int) -> Floats:
    """Return n noisy smooth curves at twelve time points.

    The curves vary continuously, so that 50 centres explain less than 99% of their variance.
    """
    rng = np.random.default_rng(0)
    orders = np.arange(1, 5)[:, None]
    waves = np.cos(np.pi * orders * np.linspace(0, 1, 12)) / orders
    return rng.normal(size=(n, 4)) @ waves + rng.normal(0, 0.3, (n, 12))


def curve_seconds(Y: Floats) -> float:
    """Return the time to compute the proportion of variance explained for K = 1, ..., LAST_K."""
    start = time.perf_counter()
    fit = CluStErr(explained=0.8, max_clusters=LAST_K, n_jobs=1).fit(Y)
    taken = time.perf_counter() - start
    assert fit.curve_ is not None and len(fit.curve_) == LAST_K
    return taken


def against_scikit_learn() -> None:
    """Print our running time and within-cluster sums of squares relative to scikit-learn's."""
    Y = sample(ROWS)
    before = curve_seconds(Y)
    start = time.perf_counter()
    theirs = [KMeans(k, n_init=10, random_state=0).fit(Y).inertia_ for k in range(1, LAST_K + 1)]
    peer = time.perf_counter() - start
    ours = (before + curve_seconds(Y)) / 2
    first = int(((Y - Y.mean(axis=0)) ** 2).sum(axis=1).argmax())
    ratios = (
        np.array([partition.rss for partition in islice(partitions(Y, first), LAST_K)]) / theirs
    )
    print(f"Ours {ours:.2f} s, scikit-learn {peer:.1f} s, ratio {peer / ours:.1f}")
    print(
        f"Our sum of squares over theirs: mean {ratios.mean():.4f}, least {ratios.min():.4f}, "
        f"most {ratios.max():.4f}; above 1 for {(ratios > 1 + 1e-9).sum()} of {LAST_K} K"
    )


def growth() -> None:
    """Print the running time and peak memory for increasing numbers of rows."""
    print("\n| Rows | Seconds | Peak, MB | Of the input |\n|--:|--:|--:|--:|")
    for n in GROWTH:
        Y = sample(n)
        taken = curve_seconds(Y)
        tracemalloc.start()
        curve_seconds(Y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {n:,} | {taken:.1f} | {peak / 1e6:.0f} | {peak / Y.nbytes:.1f}× |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        curve_seconds(sample(5000))  # This untimed run loads the compiled code.
        against_scikit_learn()
        growth()
