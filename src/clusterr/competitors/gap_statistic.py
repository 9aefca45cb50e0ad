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

# With `stop_early`, the gap curve is computed in stages of this many values of K. Each stage
# generates every reference data set once. The first stage is twice as long, because partitions with
# small K can share most of their pairwise distance computations.
STAGE = 2
# The threshold for computing all pairwise distances once, instead of separately for each partition.
# A partition into K clusters needs about 1/K of the distances. Computing all of them once is faster
# if the sum of 1/K over the partitions reaches this value.
SHARED_FROM = 1.6


def log_w(partition: Partition) -> float:
    """Return log W, the logarithm of the gap statistic's within-cluster dispersion.

    For each cluster, the Euclidean (not squared) distances of all pairs of rows are summed and
    divided by the cluster size. W is half the total over the clusters.
    """
    return math.log(
        0.5 * dispersion(partition.X, partition.labels, partition.centres, partition.sizes)
    )


def log_ws(partitions: Sequence[Partition]) -> list[float]:
    """Return log W, the log within-cluster dispersion, for several partitions of one data set."""
    if sum(1 / len(partition.sizes) for partition in partitions) < SHARED_FROM:
        return [log_w(partition) for partition in partitions]
    X = partitions[0].X
    labels = np.zeros((len(partitions), ceil_div(len(X), LANES) * LANES))
    for line, partition in zip(labels, partitions, strict=True):
        line[: len(X)] = partition.labels
    return list(np.log(0.5 * dispersions(X, labels)))


def _curve(observed: Floats, expected: Floats, error: Floats) -> pd.DataFrame:
    """Return the gap curve as a table, given the observed and expected log W for each K."""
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
    """Return the smallest K with gap(K) >= gap(K + 1) − se(K + 1), or None if there is none.

    This is the rule that R's cluster package calls Tibs2001SEmax.
    """
    gaps, errors = curve["gap"].to_numpy(), curve["se"].to_numpy()
    within_error = gaps[:-1] >= gaps[1:] - errors[1:]
    return int(within_error.argmax()) + 1 if within_error.any() else None


def _stages(largest: int, stop_early: bool) -> list[range]:
    """Divide K = 1, ..., `largest` into consecutive ranges, to compute the gap curve in stages.

    Without `stop_early`, there is only one range.
    """
    firsts = [1, *range(2 * STAGE + 1, largest + 1, STAGE)] if stop_early else [1]
    return [range(first, stop) for first, stop in pairwise([*firsts, largest + 1])]


def _simulate(X: Floats, references: int, kmeans: KMeans, stages: list[range]) -> pd.DataFrame:
    """Return the gap curve of X, estimated from `references` uniform reference data sets.

    `stages` lists consecutive ranges of K. The curve is extended by one range at a time, and stops
    as soon as some K satisfies the gap statistic's selection rule.
    """
    # The reference data are uniform on the bounding box of X along its principal axes. They need
    # not be rotated back, because a rotation does not change distances.
    widths = np.ptp(X @ np.linalg.svd(X, full_matrices=False)[2].T, axis=0)

    def log_ws_of_data_set(ks: range, b: int) -> list[float]:
        sample = kmeans.stream(b, 0).random((len(X), len(widths))) * widths if b else X
        tiles = tiles_of(sample)
        partitions = [kmeans(sample, k, b, tiles) for k in ks]
        return log_ws(partitions) if b else [log_w(partition) for partition in partitions]

    columns = []
    for ks in stages:
        columns.append(list(in_parallel(partial(log_ws_of_data_set, ks), range(references + 1))))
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

    The running time is proportional to n², and the memory to n.

    {Y}
    {max_clusters}
    n_references : int
        The number of uniform reference data sets.
    {kmeans}
    algorithm : {"transfers", "hartigan-wong"}
        The k-means algorithm. "hartigan-wong" is that of R's `kmeans`, and "transfers" uses only
        its optimal-transfer stage.
    stop_early : bool
        Whether to stop computing the gap curve soon after the chosen K. The choice is the same.
    backend : {"python", "R"}
        With "R", the gap curve is computed by R's `cluster::clusGap`.
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K, log_w, expected_log_w, gap and se.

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
