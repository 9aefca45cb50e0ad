"""The k-means partitions that the search starts from."""

from collections.abc import Callable, Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.partition.kmeans import from_labels, lloyd_with_bounds, nearest
from clusterr.core.partition.refined import best_split
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE

GROWTH = 1.5  # of k from one start to the next, so that all starts cost three times the last


def kmeans_sequence(Z: Floats, iterations: Callable[[int], int]) -> Iterator[Ints]:
    """k-means with k = 2, 3, 4, 6, 9, ..., grown by splitting the clusters that gain most.

    `iterations(k)` limits Lloyd's algorithm. The sequence ends where it is 0.
    """
    found, k = from_labels(Z, np.zeros(len(Z), np.int64), 1), 2
    while k * MIN_CLUSTER_SIZE < len(Z) and (most := iterations(k)):
        splits = [best_split(Z, rows) for rows in found.members()]
        cut = np.argsort([-one.gain for one in splits], kind="stable")[: k - len(splits)]
        centres = np.vstack([np.delete(found.centres, cut, 0), *(splits[j].centres for j in cut)])
        found = lloyd_with_bounds(Z, nearest(Z, centres), len(centres), most)
        yield found.labels
        k = int(GROWTH * k)
