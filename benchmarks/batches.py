"""Measure how the running time of `Valleys` grows with the number of batches, on one thread."""

import time
import warnings

import numpy as np
from sklearn.metrics import adjusted_rand_score

from clusterr import Valleys

ROWS, COLUMNS, CLUSTERS = 100_000, 20, 5


def fit_in_batches(n: int, count: int) -> tuple[float, int, float]:
    """Fit n simulated rows in `count` batches; return the time, K and the adjusted Rand index."""
    rng = np.random.default_rng(0)
    truth, batch = rng.integers(CLUSTERS, size=n), np.arange(n) % count
    centres, shifts = (rng.normal(0, 2, (rows, COLUMNS)) for rows in (CLUSTERS, count))
    X, start = rng.normal(centres[truth] + shifts[batch]), time.perf_counter()
    fit = Valleys(n_jobs=1).fit(X, batch=batch)
    return time.perf_counter() - start, fit.n_clusters_, adjusted_rand_score(truth, fit.labels_)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fit_in_batches(10_000, 2)  # This untimed run loads the compiled code.
    results = {count: fit_in_batches(ROWS, count) for count in (10, 100, 1000, 10_000, 50_000)}
    print("| Batches | Seconds | Against 10 | K | ARI |\n|--:|--:|--:|--:|--:|")
    for count, (taken, k, agreement) in results.items():
        print(f"| {count:,} | {taken:.1f} | {taken / results[10][0]:.1f} | {k} | {agreement:.2f} |")
