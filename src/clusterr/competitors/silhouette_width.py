"""The choice of the number of clusters by the mean silhouette width (Rousseeuw, 1987)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.competitors.base import BACKENDS, Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.pairs import silhouettes
from clusterr.kernels.threads import in_parallel, threads
from clusterr.options import check_choice
from clusterr.partition.kmeans import Partition

ROWS_PER_TASK = 256  # the number of rows whose silhouette widths a thread computes in one call


def widths(partitions: Sequence[Partition]) -> Floats:
    """Return a matrix of silhouette widths, of shape (partitions, observations)."""
    X = partitions[0].X
    n, edges = len(X), np.cumsum([0, *(len(partition.sizes) for partition in partitions)])
    slots = np.stack([partition.labels for partition in partitions], axis=1) + edges[:-1]
    sizes = np.concatenate([partition.sizes for partition in partitions])
    out = np.empty((len(partitions), n))

    def task(first: int) -> None:
        silhouettes(first, min(n, first + ROWS_PER_TASK), X, slots, edges, sizes, out)

    list(in_parallel(task, range(0, n, ROWS_PER_TASK)))
    return out


@documented
def silhouette(
    Y: Any,
    max_clusters: int = 15,
    random_state: Any = 0,
    *,
    init: str = "random",
    n_init: int = 1,
    algorithm: str = "transfers",
    backend: str = "python",
    n_jobs: int | None = None,
) -> Choice:
    """Choose the K ≥ 2 whose k-means partition has the largest mean silhouette width.

    The running time is proportional to n², and the memory to n.

    {Y}
    {max_clusters}
    {kmeans}
    algorithm : {"transfers", "hartigan-wong"}
        The k-means algorithm. "hartigan-wong" is that of R's `kmeans`, and "transfers" uses only
        its optimal-transfer stage.
    backend : {"python", "R"}
        With "R", the widths are computed by R's `kmeans` and `cluster::silhouette`.
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K and width.

    References
    ----------
    P. J. Rousseeuw (1987), "Silhouettes: a graphical aid to the interpretation and validation of
    cluster analysis", Journal of Computational and Applied Mathematics 20.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import silhouette
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> silhouette(Y, max_clusters=6, init="k-means++", n_init=10).n_clusters
    3
    """
    check_choice("backend", backend, BACKENDS)
    X, largest = checked(Y, max_clusters, 2)
    kmeans, ks = KMeans(init, n_init, random_state, algorithm), range(2, largest + 1)
    if backend == "R":
        from clusterr.io import rbridge

        means, labels = rbridge.silhouette(X, largest, **kmeans.r_arguments())
    else:
        with threads(n_jobs):
            partitions = kmeans.each(X, ks)
            means = widths(partitions).mean(axis=1)
        labels = partitions[means.argmax()].labels
    k = ks[means.argmax()]
    return Choice("silhouette", k, pd.DataFrame({"K": ks, "width": means}), labels, k == largest)
