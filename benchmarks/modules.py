"""The curve of `explained` up to K = 50, against scikit-learn's k-means with ten starts for each K.

Also how its time and memory grow with the rows. Both sides use one thread.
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
    """Twelve time points of smooth random curves, of which 50 centres explain less than 99%."""
    rng = np.random.default_rng(0)
    orders = np.arange(1, 5)[:, None]
    waves = np.cos(np.pi * orders * np.linspace(0, 1, 12)) / orders
    return rng.normal(size=(n, 4)) @ waves + rng.normal(0, 0.3, (n, 12))


def curve_seconds(Y: Floats) -> float:
    start = time.perf_counter()
    fit = CluStErr(explained=0.8, max_clusters=LAST_K, n_jobs=1).fit(Y)
    taken = time.perf_counter() - start
    assert fit.curve_ is not None and len(fit.curve_) == LAST_K
    return taken


def against_scikit_learn() -> None:
    Y = sample(ROWS)
    before = curve_seconds(Y)
    start = time.perf_counter()
    theirs = [KMeans(k, n_init=10, random_state=0).fit(Y).inertia_ for k in range(1, LAST_K + 1)]
    peer = time.perf_counter() - start
    ours = (before + curve_seconds(Y)) / 2
    first = int(((Y - Y.mean(axis=0)) ** 2).sum(axis=1).argmax())
    ratios = np.array([found.rss for found in islice(partitions(Y, first), LAST_K)]) / theirs
    print(f"Ours {ours:.2f} s, scikit-learn {peer:.1f} s, ratio {peer / ours:.1f}")
    print(
        f"Our sum of squares over theirs: mean {ratios.mean():.4f}, least {ratios.min():.4f}, "
        f"most {ratios.max():.4f}; above 1 for {(ratios > 1 + 1e-9).sum()} of {LAST_K} K"
    )


def growth() -> None:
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
        curve_seconds(sample(5000))  # loads the kernels
        against_scikit_learn()
        growth()
