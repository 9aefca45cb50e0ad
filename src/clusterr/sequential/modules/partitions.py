"""The k-means partitions for `CluStErr(explained=...)`, also for many rows and weighted rows."""

from collections.abc import Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import Partition, from_labels, lloyd, nearest
from clusterr.sequential.modules.weights import in_proportion
from clusterr.sequential.search import refined

# On data without distinct clusters, k-means needs more iterations the more rows there are. So the
# centres are fitted to at most SEARCHED_ROWS rows, and then improved by FINAL_PASSES iterations on
# all rows. A sample of this size gives the proportion of variance explained to about 0.001.
SEARCHED_ROWS, FINAL_PASSES = 32_768, 10
# Weighted rows are resampled to up to this many times their number. A row of average weight is then
# drawn four times, so rounding to whole draws changes its weight by at most a quarter.
DRAWS_PER_ROW = 4
# With more than SEARCHED_ROWS weighted rows, the passes over all rows stop once moving the centres
# explains less than this further proportion of the variance. That is a hundredth of the last digit
# that a summary prints.
NEGLIGIBLE_GAIN = 1e-5


def weighted_partition(X: Floats, labels: Ints, k: int, weights: Floats | None) -> Partition:
    """Return the partition with these labels, whose centres are the weighted means of the rows."""
    if weights is None:
        return from_labels(X, labels, k)
    from scipy.sparse import csc_array

    members = csc_array((weights, labels, np.arange(len(X) + 1)), (k, len(X)))
    centres = members @ X / np.bincount(labels, weights, k)[:, None]
    return Partition(X, labels, np.ascontiguousarray(centres), np.bincount(labels, minlength=k))


def _weighted_lloyd(
    X: Floats, start: Partition, weights: Floats, least_gain: float
) -> Partition | None:
    """Improve the centres of `start` on all rows. Return None if one has no row from the outset.

    The passes stop early if moving the centres lowers the mean squared residual by less than
    `least_gain`.
    """
    k, centres, partition = len(start.sizes), start.centres, None
    for _ in range(FINAL_PASSES):
        labels = nearest(X, centres)
        has_settled = partition is not None and np.array_equal(labels, partition.labels)
        if has_settled or not np.bincount(labels, minlength=k).all():
            break
        partition = weighted_partition(X, labels, k, weights)
        moves = ((partition.centres - centres) ** 2).sum(axis=1)
        if np.average(moves, weights=start.sizes) < least_gain:
            break
        centres = partition.centres
    return partition


def partitions(X: Floats, first: int, weights: Floats | None = None) -> Iterator[Partition]:
    """Yield k-means partitions for K = 1, 2, ..., using a sample of the rows if X is large.

    The rows must be in pseudo-random order, because the first rows serve as the sample. Weighted
    rows are sampled in proportion to their weights, and then all count with their exact weights.
    """
    if weights is not None:
        sample = X[in_proportion(weights, min(SEARCHED_ROWS, DRAWS_PER_ROW * len(X)))]
        least_gain = NEGLIGIBLE_GAIN * sample.var(axis=0).sum() if len(X) > SEARCHED_ROWS else 0
        for start in refined(sample, int(((sample - X[first]) ** 2).sum(axis=1).argmin())):
            if (partition := _weighted_lloyd(X, start, weights, least_gain)) is None:
                return
            yield partition
    elif len(X) <= SEARCHED_ROWS:
        yield from refined(X, first)
    else:
        sample = np.vstack([X[first], X[:SEARCHED_ROWS]])
        for k, partition in enumerate(refined(sample, 0), 1):
            yield lloyd(X, nearest(X, partition.centres), k, FINAL_PASSES)


def similar_side_by_side(centres: Floats, sizes: Ints) -> Ints:
    """Return an order of the clusters in which neighbouring clusters have similar centres.

    It is the optimal leaf order of Ward's tree, starting at the end with the larger cluster.
    """
    # Sort the clusters by size before building Ward's tree. Otherwise the order of its leaves could
    # depend on how k-means happened to number the clusters.
    by_size = np.lexsort((*centres.T[::-1], -sizes))
    if len(sizes) < 3:
        return by_size
    from scipy.cluster import hierarchy

    scaled = centres[by_size] / (np.abs(centres).max() or 1)
    leaves = hierarchy.leaves_list(hierarchy.linkage(scaled, "ward", optimal_ordering=True))
    return by_size[leaves if leaves[0] < leaves[-1] else leaves[::-1]]
