"""Compare the running times of `Valleys` and G-means on real data, with one thread each.

This needs `pip install clustpy`. By default it uses the labelled data sets of the extended study.
If .npz files are given as arguments, it uses the array `X` of each file instead.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from clustpy.centroid import GMeans
from threadpoolctl import threadpool_limits

from clusterr import Valleys
from clusterr.arrays import Floats
from clusterr.study.data import labelled


def data_sets(files: list[str]) -> Iterator[tuple[str, Floats]]:
    for file in files:
        yield Path(file).stem, np.load(file)["X"].astype(float)
    for name in () if files else labelled.SOURCES:
        yield name, labelled.load(name, Path("resources"), seed=0)[0].to_numpy(float)


def seconds(X: Floats) -> Iterator[float]:
    """Yield the time that `Valleys` takes to fit X, and then the time that G-means takes."""
    for model in (Valleys(n_jobs=1), GMeans(random_state=0)):
        start = time.perf_counter()
        model.fit(X)
        yield time.perf_counter() - start


def main() -> None:
    """Print a table of both methods' running times on each data set."""
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        list(seconds(np.random.default_rng(0).random((5000, 4))))  # loads the compiled code
        times = {name: list(seconds(X)) for name, X in data_sets(sys.argv[1:])}
    times["all"] = list(np.sum(list(times.values()), axis=0))
    print("| Data | Ours, s | G-means, s | Ratio |\n|---|--:|--:|--:|")
    for name, (ours, peer) in times.items():
        print(f"| {name} | {ours:.2f} | {peer:.2f} | {peer / ours:.1f}× |")


if __name__ == "__main__":
    main()
