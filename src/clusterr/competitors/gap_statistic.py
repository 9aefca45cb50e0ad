"""The gap statistic (Tibshirani, Walther and Hastie, 2001), with the defaults of R's clusGap."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, ceil_div
from clusterr.competitors.base import BACKENDS, Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.pairs import dispersion, dispersions
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import in_parallel, threads
from clusterr.options import check_choice, check_whole
from clusterr.partition.kmeans import Partition, tiles_of

# With `stop_early`, this many values of K share one draw of each reference set. The first stage is
# twice as long, as its clusters have most of their pairs in common.
STAGE = 2
# K clusters hold about 1/K of all pairs. From this total on, measuring every pair once is quicker.
SHARED_FROM = 1.6


def log_w(found: Partition) -> float:
    """W is half the sum, over clusters, of their pairs' plain distances divided by their size."""
    return math.log(0.5 * dispersion(found.X, found.labels, found.centres, found.sizes))


def log_ws(partitions: Sequence[Partition]) -> list[float]:
    """`log_w` of several partitions of one reference set."""
    if sum(1 / len(found.sizes) for found in partitions) < SHARED_FROM:
        return [log_w(found) for found in partitions]
    X = partitions[0].X
    labels = np.zeros((len(partitions), ceil_div(len(X), LANES) * LANES))
    for line, found in zip(labels, partitions, strict=True):
        line[: len(X)] = found.labels
    return list(np.log(0.5 * dispersions(X, labels)))


def _curve(observed: Floats, expected: Floats, error: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "K": np.arange(1, len(observed) + 1),
            "log_w": observed,
            "expected_log_w": expected,
            "gap": expected - observed,
            "se": error,
        }
    )


def _first_within_error(curve: pd.DataFrame) -> int | None:
    """The first K whose gap is within one standard error of the next (Tibs2001SEmax)."""
    gaps, errors = curve["gap"].to_numpy(), curve["se"].to_numpy()
    settled = gaps[:-1] >= gaps[1:] - errors[1:]
    return int(settled.argmax()) + 1 if settled.any() else None


def _stages(largest: int, stop_early: bool) -> list[range]:
    firsts = [1, *range(2 * STAGE + 1, largest + 1, STAGE)] if stop_early else [1]
    return [range(first, stop) for first, stop in pairwise([*firsts, largest + 1])]


def _simulate(X: Floats, references: int, kmeans: KMeans, stages: list[range]) -> pd.DataFrame:
    # Uniform on the data's box along its principal axes. Distances are the same in that frame.
    widths = np.ptp(X @ np.linalg.svd(X, full_matrices=False)[2].T, axis=0)

    def of_data_set(ks: range, b: int) -> list[float]:
        sample = kmeans.stream(b, 0).random((len(X), len(widths))) * widths if b else X
        tiles = tiles_of(sample)
        found = [kmeans(sample, k, b, tiles) for k in ks]
        return log_ws(found) if b else [log_w(one) for one in found]

    columns = []
    for ks in stages:
        columns.append(list(in_parallel(partial(of_data_set, ks), range(references + 1))))
        table = np.hstack(columns)
        error = table[1:].std(axis=0, ddof=1) * np.sqrt(1 + 1 / references)
        curve = _curve(table[0], table[1:].mean(axis=0), error)
        if _first_within_error(curve):
            break
    return curve


@documented
def gap(
    Y: Any,
    max_clusters: int = 15,
    n_references: int = 100,
    random_state: Any = 0,
    *,
    init: str = "random",
    n_init: int = 1,
    algorithm: str = "transfers",
    stop_early: bool = False,
    backend: str = "python",
    n_jobs: int | None = None,
) -> Choice:
    """Choose K by the gap statistic.

    Time grows with n², memory with n.

    {Y}
    {max_clusters}
    n_references : int
        Uniform data sets to compare with.
    {kmeans}
    algorithm : {"transfers", "hartigan-wong"}
        The second is that of R's `kmeans`. The first makes only its optimal transfers.
    stop_early : bool
        Whether to end the curve soon after the K that is chosen, which stays the same.
    backend : {"python", "R"}
        With "R", `cluster::clusGap` does the work.
    {n_jobs}

    Returns
    -------
    Choice
        Its curve has the columns K, log_w, expected_log_w, gap and se.

    References
    ----------
    R. Tibshirani, G. Walther and T. Hastie (2001), "Estimating the number of clusters in a data
    set via the gap statistic", Journal of the Royal Statistical Society B 63.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import gap
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> gap(Y, max_clusters=6, init="k-means++", n_init=10).n_clusters
    3
    """
    check_whole("n_references", n_references, 2)
    check_choice("backend", backend, BACKENDS)
    X, largest = checked(Y, max_clusters, 1)
    kmeans = KMeans(init, n_init, random_state, algorithm)
    with threads(n_jobs):
        if backend == "R":
            from clusterr.io import rbridge

            curve = _curve(*rbridge.gap(X, largest, n_references, **kmeans.r_arguments()))
        else:
            curve = _simulate(X, n_references, kmeans, _stages(largest, stop_early))
        k = _first_within_error(curve) or largest
        return Choice("gap", k, curve, kmeans(X, k).labels, k == largest)
