"""Agglomerative hierarchical clustering, with one tree that is cut at K = 1, 2, ... clusters."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.numerics.memory import free_memory
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.terms import option

# Linkage is refused above this many rows, whose pairwise distances need 7.2 GB of memory.
MAX_ROWS = 30_000


def check_size(n: int, method: str) -> None:
    """Raise an InputError if linkage on n rows would run out of memory.

    SciPy keeps two copies of the n²/2 pairwise distances.
    """
    limit = min(MAX_ROWS, int((free_memory() / 8) ** 0.5))
    if n > limit:
        raise InputError(
            f"{method} linkage on {n:,} rows needs {8 * n * n / 1e9:.1f} GB of memory for their "
            f"distances; the limit here is {limit:,} rows. Use "
            f"{option('algorithm', 'refined')}, which has no such limit."
        )


def linkage(X: Floats, method: str) -> Iterator[Partition]:
    """Yield the partitions of hierarchical clustering for K = 1, 2, ...

    The merges are undone one at a time, starting with the last. This gives exactly K clusters even
    if several merges have the same height.
    """
    n = len(X)
    check_size(n, method)
    _, nodes = hierarchy.to_tree(hierarchy.linkage(pdist(X), method), rd=True)
    labels = np.zeros(n, np.int64)
    for k in range(1, n + 1):
        if k > 1:
            labels = labels.copy()
            labels[nodes[2 * n - k].right.pre_order()] = k - 1
        yield from_labels(X, labels, k)
