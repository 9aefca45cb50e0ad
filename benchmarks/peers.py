"""Time clusterr against R and scikit-learn, in one run, on the same data and number of threads."""

import argparse
import cProfile
import platform
import pstats
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, silhouette_score
from threadpoolctl import threadpool_limits

from clusterr import CluStErr, Valleys
from clusterr.arrays import Floats
from clusterr.competitors import gap, silhouette
from clusterr.io import rbridge
from clusterr.study.design import Design

Work = Callable[[], object]
SMALL = Design.make(1000, 30, sigma2=0.16)
LARGE = Design.make(100_000, 50, sigma2=0.16)


class Case(NamedTuple):
    """One timing comparison: how its data are simulated, what is run, and how often."""

    design: Design
    # Given the design, data and thread count, this returns the two calls to time, ours first.
    pair: Callable[[Design, Floats, int], tuple[Work, Work]]
    samples: int
    repeats: int


def farthest_points(Y: Floats, k: int) -> Floats:
    """Return k rows of Y: the first row, and then each time the row farthest from those chosen."""
    rows, distance = [0], np.full(len(Y), np.inf)
    while len(rows) < k:
        distance = np.minimum(distance, ((Y - Y[rows[-1]]) ** 2).sum(axis=1))
        rows.append(int(distance.argmax()))
    return Y[rows]


def gap_pair(design: Design, Y: Floats, threads: int, **options: Any) -> tuple[Work, Work]:
    """Return two calls to time: our gap statistic, and R's clusGap."""
    ours = partial(gap, Y, 15, 100, n_jobs=threads, **options)
    return ours, lambda: rbridge.gap(Y, 15, 100, 1, 0)


def silhouette_pair(design: Design, Y: Floats, threads: int) -> tuple[Work, Work]:
    """Return two calls to time: our silhouette method, and the same method in scikit-learn."""

    def peer() -> object:
        fits = (KMeans(k, init="random", n_init=1, random_state=0).fit(Y) for k in range(2, 16))
        distances = pairwise_distances(Y)
        return [silhouette_score(distances, fit.labels_, metric="precomputed") for fit in fits]

    return lambda: silhouette(Y, 15, n_jobs=threads), peer


def lloyd_pair(design: Design, Y: Floats, threads: int) -> tuple[Work, Work]:
    """Return two calls to time: a whole `CluStErr` fit, and scikit-learn's k-means for each K.

    scikit-learn is given our initial centres, and runs no tests.
    """
    model = CluStErr(algorithm="lloyd", start=0, groups=design.groups, n_jobs=threads)
    seeds = farthest_points(Y, model.fit(Y).n_clusters_)
    return lambda: model.fit(Y), lambda: [
        KMeans(k, init=seeds[:k], n_init=1).fit(Y) for k in range(1, len(seeds) + 1)
    ]


def refined_pair(design: Design, Y: Floats, threads: int) -> tuple[Work, Work]:
    """Return two calls to time: a `CluStErr` fit, and k-means with ten restarts for each K."""
    model = CluStErr(statistic="combined", n_jobs=threads)
    ks = range(1, model.fit(Y).n_clusters_ + 1)
    return lambda: model.fit(Y), lambda: [KMeans(k, n_init=10, random_state=0).fit(Y) for k in ks]


def valleys_pair(design: Design, Y: Floats, threads: int) -> tuple[Work, Work]:
    """Return two calls to time: a `Valleys` fit, and scikit-learn's k-means for K = 2 to 15."""
    model = Valleys(n_jobs=threads)
    return lambda: model.fit(Y), lambda: [KMeans(k, random_state=0).fit(Y) for k in range(2, 16)]


def sums_of_squares(samples: int) -> str:
    """Report the mean sums of squares of our refined k-means and of k-means with ten restarts.

    The two are different algorithms, so their running times alone would not be a fair comparison.
    """
    data = [SMALL.sample(0, replicate) for replicate in range(samples)]
    fits = [CluStErr(statistic="combined").fit(Y) for Y in data]
    ours = np.mean([fit.row_rss_.sum() for fit in fits])
    restarted = [KMeans(fit.n_clusters_, n_init=10, random_state=0) for fit in fits]
    theirs = np.mean([model.fit(Y).inertia_ for model, Y in zip(restarted, data, strict=True)])
    return f"Mean sum of squares at the chosen K: refined {ours:,.1f}, ten restarts {theirs:,.1f}"


CASES = {
    "gap-table3": Case(SMALL, partial(gap_pair, algorithm="hartigan-wong", stop_early=True), 3, 1),
    "gap-hartigan-wong": Case(SMALL, partial(gap_pair, algorithm="hartigan-wong"), 3, 1),
    "gap": Case(SMALL, gap_pair, 3, 1),
    "silhouette": Case(SMALL, silhouette_pair, 5, 3),
    "lloyd": Case(SMALL, lloyd_pair, 20, 5),
    "lloyd-large": Case(LARGE, lloyd_pair, 3, 2),
    "refined": Case(SMALL, refined_pair, 10, 3),
    "valleys": Case(LARGE, valleys_pair, 3, 1),
}


def seconds(work: Work, repeats: int) -> float:
    """Return the median running time of `repeats` calls of `work`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure(case: Case, threads: int, profile: cProfile.Profile | None) -> tuple[float, float]:
    """Return the mean time per data set in seconds, for clusterr and for the other software."""
    times = np.zeros(2)
    for replicate in range(case.samples):
        ours, peer = case.pair(case.design, case.design.sample(0, replicate), threads)
        ours()  # This untimed run compiles our code, or loads it from the cache.
        times += seconds(ours, max(3, case.repeats)), seconds(peer, case.repeats)
        if profile:
            profile.runcall(ours)
    return times[0] / case.samples, times[1] / case.samples


def processor() -> str:
    """Return the model name of this machine's processor."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(": ")[1] for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main() -> None:
    """Run the selected comparisons, and print a table of running times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--profile", action="store_true", help="show where our time goes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{processor()}, threads: {arguments.threads}\n")
    print("| Work | Ours, ms | Peer, ms | Ratio |\n|---|--:|--:|--:|")
    for name in arguments.only:
        profile = cProfile.Profile() if arguments.profile else None
        with threadpool_limits(arguments.threads):
            ours, peer = measure(CASES[name], arguments.threads, profile)
        ratio = peer / ours
        print(f"| {name} | {ours * 1e3:,.1f} | {peer * 1e3:,.0f} | {ratio:.1f}× |")
        if profile:
            pstats.Stats(profile).strip_dirs().sort_stats("tottime").print_stats(22)
    if "refined" in arguments.only:
        print(f"\n{sums_of_squares(CASES['refined'].samples)}")


if __name__ == "__main__":
    main()
