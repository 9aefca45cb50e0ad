"""Graph algorithms, for nearest-neighbour graphs of rows and for graphs of clusters."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints, Mask
from clusterr.numerics.linalg import squared_distances

Pair = tuple[int, int]  # the numbers of two clusters or micro-clusters

Steps = list[tuple[int, float]]  # each entry is a number of clusters and a p-value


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

    This is Prim's algorithm. On matrices this small, scipy's function takes longer to check its
    input than this one takes to run.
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
    """Label each element by its set, numbering the sets in order of their first elements.

    If every set has a single element, element k gets the label k.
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
    """Return the two closest clusters, one from `first` and one from `second`, in rising order.

    `distances` has a row for each cluster in `first`, and a column for each in `second`.
    """
    a, b = divmod(int(distances.argmin()), len(second))
    return min(first[a], second[b]), max(first[a], second[b])


def levels_of(count: int, p_values: Iterable[tuple[Sequence[int], float]]) -> Steps:
    """Return pairs (number of clusters, least significance level that gives it), sorted by level.

    There are `count` clusters at first, and `p_values` has tests between pairs of them. At any
    level, two clusters are merged if their p-value exceeds it.
    """
    sets, steps = DisjointSet(range(count)), []
    for pair, p_value in sorted(p_values, key=lambda test: -test[1]):
        if sets.merge(*pair):
            steps.append((sets.n_subsets + 1, p_value))
    return [(sets.n_subsets, 0.0), *reversed(steps)]


def renumbered_pairs(pairs: Iterable[Sequence[int]], numbers: Ints) -> list[Pair]:
    """Relabel each cluster k as `numbers[k]` in a list of pairs, and return the distinct pairs.

    A pair is dropped if its two clusters get the same label. The result is sorted.
    """
    ends = {tuple(sorted(numbers[list(pair)].tolist())) for pair in pairs}
    return sorted((a, b) for a, b in ends if a != b)
