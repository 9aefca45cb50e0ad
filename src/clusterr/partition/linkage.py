"""Agglomerative clustering: one tree, cut at K = 1, 2, ..."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.numerics.memory import free_memory
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.terms import option

MAX_ROWS = 30_000


def check_size(n: int, method: str) -> None:
    """Refuse early what would run out of memory. SciPy holds n²/2 distances twice."""
    limit = min(MAX_ROWS, int((free_memory() / 8) ** 0.5))
    if n > limit:
        raise InputError(
            f"{method} linkage on {n:,} rows needs {8 * n * n / 1e9:.1f} GB of memory for their "
            f"distances; the limit here is {limit:,} rows. {option('algorithm', 'refined')} has "
            "none."
        )


def linkage(X: Floats, method: str) -> Iterator[Partition]:
    """Undo the merges one by one from the last, so that ties still give exactly K clusters."""
    n = len(X)
    check_size(n, method)
    _, nodes = hierarchy.to_tree(hierarchy.linkage(pdist(X), method), rd=True)
    labels = np.zeros(n, np.int64)
    for k in range(1, n + 1):
        if k > 1:
            labels = labels.copy()
            labels[nodes[2 * n - k].right.pre_order()] = k - 1
        yield from_labels(X, labels, k)
