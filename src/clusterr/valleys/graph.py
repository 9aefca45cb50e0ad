"""Graph algorithms, for nearest-neighbour graphs of rows and for graphs of clusters."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints, Mask
from clusterr.numerics.linalg import squared_distances

Pair = tuple[int, int]  # the numbers of two clusters or micro-clusters

# The number of clusters as a step function of alpha: pairs (k, smallest alpha that gives k).
Steps = list[tuple[int, float]]


def nearest_neighbours(X: Floats, count: int) -> Ints:
    """Return the indices of each row's `count` nearest other rows, in no particular order."""
    distances = squared_distances(X, X)
    np.fill_diagonal(distances, np.inf)
    return np.argpartition(distances, count - 1)[:, :count]


def adjacency(neighbours: Ints) -> csr_array:
    """Return a sparse matrix with a 1 from each row to each of its neighbours."""
    rows, count = neighbours.shape
    starts = np.arange(rows + 1) * count
    return csr_array((np.ones(neighbours.size), neighbours.ravel(), starts), shape=(rows, rows))


def pairs_where(mask: Mask) -> list[Pair]:
    """Return the pairs (a, b) with a < b at which a symmetric boolean matrix is true."""
    return [(a, b) for a, b in zip(*map(np.ndarray.tolist, mask.nonzero()), strict=True) if a < b]


def spanning_tree(lengths: Floats) -> Iterator[Pair]:
    """Yield the edges of a minimum spanning tree for a matrix of edge lengths.

    This is Prim's algorithm. The graphs here have few nodes, so scipy's function would take longer
    to check its input than this one takes to run.
    """
    nearest, outside = np.zeros(len(lengths), np.int64), np.arange(len(lengths)) > 0
    distances = np.where(outside, lengths[0], np.inf)
    for _ in range(len(lengths) - 1):
        new = int(distances.argmin())
        yield min(new, int(nearest[new])), max(new, int(nearest[new]))
        outside[new], distances[new] = False, np.inf
        closer = outside & (lengths[new] < distances)
        nearest[closer], distances[closer] = new, lengths[new, closer]


def numbered(sets: DisjointSet) -> Ints:
    """Convert a partition of 0, 1, ..., n − 1 into an array of labels, in order of appearance.

    For example, the sets {0, 2} and {1} give [0, 1, 0].
    """
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(sets[k], len(numbers)) for k in range(len(sets))])


def connected_sets(count: int, pairs: Iterable[Sequence[int]]) -> DisjointSet:
    """Return the connected components of the graph with `count` nodes and the edges `pairs`."""
    sets = DisjointSet(range(count))
    for pair in pairs:
        sets.merge(*pair)
    return sets


def joined(count: int, pairs: Iterable[Sequence[int]]) -> Ints:
    """Merge each of the `pairs` among `count` clusters, and return each cluster's new label."""
    return numbered(connected_sets(count, pairs))


def closest_pair(distances: Floats, first: Sequence[int], second: Sequence[int]) -> Pair:
    """Return the two closest clusters, one from `first` and one from `second`, as a sorted pair.

    `distances` has a row for each cluster in `first`, and a column for each in `second`.
    """
    a, b = divmod(int(distances.argmin()), len(second))
    return min(first[a], second[b]), max(first[a], second[b])


def levels_of(count: int, p_values: Iterable[tuple[Sequence[int], float]]) -> Steps:
    """Compute how the number of clusters grows with the significance level alpha.

    `p_values` has entries (pair of clusters, p-value) for `count` clusters. A pair is merged if its
    p-value exceeds alpha. Return a sorted list of (k, the smallest alpha that gives k clusters).
    """
    sets, steps = DisjointSet(range(count)), []
    for pair, p_value in sorted(p_values, key=lambda test: -test[1]):
        if sets.merge(*pair):
            steps.append((sets.n_subsets + 1, p_value))
    return [(sets.n_subsets, 0.0), *reversed(steps)]


def clusters_at(levels: Steps, alpha: float) -> int:
    """Return the number of clusters at the significance level `alpha`.

    `levels` has pairs (k, the smallest alpha that gives k clusters), in order of increasing alpha.
    """
    return [k for k, level in levels if level <= alpha][-1]


def renumbered_pairs(pairs: Iterable[Sequence[int]], numbers: Ints) -> list[Pair]:
    """Relabel each cluster k as `numbers[k]` in a list of pairs, and return the distinct pairs.

    A pair is dropped if its two clusters get the same label. The result is sorted.
    """
    ends = {tuple(sorted(numbers[list(pair)].tolist())) for pair in pairs}
    return sorted((a, b) for a, b in ends if a != b)
