"""Time a whole fit under the normal null against one test of R's sigclust, on one thread."""

import time
import warnings
from pathlib import Path

import numpy as np

from clusterr import Valleys
from clusterr.io import rbridge
from clusterr.study.data import packages
from clusterr.valleys.constants import MIN_DRAWS

SAMPLES = 5


def seconds(X: np.ndarray, seed: int) -> float:
    """Return the time to fit X under the normal null hypothesis.

    Pass a new seed each time, so that the fit cannot reuse the cached simulations of an earlier
    fit.
    """
    start = time.perf_counter()
    Valleys(null="normal", random_state=seed, n_jobs=1).fit(X)
    return time.perf_counter() - start


def main() -> None:
    """Print the time of one sigclust test, and of our fits on data of several shapes."""
    warnings.simplefilter("ignore")
    rng, seeds = np.random.default_rng(0), iter(range(1000))
    library = packages.plain_r_package("sigclust", Path("resources")).parent

    def sample(n: int, p: int, k: int) -> np.ndarray:
        return rng.normal(rng.normal(0, 0.3, (k, p))[np.arange(n) % k])

    seconds(sample(100, 1000, 2), next(seeds))
    rbridge.sigclust(sample(10, 10, 1), 2, 0, library)
    start = time.perf_counter()
    rbridge.sigclust(sample(100, 1000, 1), MIN_DRAWS, 0, library)
    theirs = time.perf_counter() - start
    print(f"sigclust, {MIN_DRAWS:,} draws: {theirs:.1f} s")
    for n, p, k in ((100, 1000, 1), (100, 1000, 2), (100, 1000, 10), (100_000, 50, 1)):
        ours = np.mean([seconds(sample(n, p, k), next(seeds)) for _ in range(SAMPLES)])
        print(f"{n:,} × {p:,}, K0 = {k}: {ours:.2f} s, {ours / theirs:.3f} of sigclust's time")


if __name__ == "__main__":
    main()
