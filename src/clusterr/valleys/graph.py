"""Graphs: of rows and their nearest neighbours, and of clusters and their valleys."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances

Steps = list[tuple[int, float]]  # of K and a p-value


def nearest_neighbours(X: Floats, count: int) -> Ints:
    """Rows × count, in no particular order. A row is not its own neighbour."""
    distances = squared_distances(X, X)
    np.fill_diagonal(distances, np.inf)
    return np.argpartition(distances, count - 1)[:, :count]


def adjacency(neighbours: Ints) -> csr_array:
    """A sparse matrix with a 1 from each row to each of its neighbours."""
    rows, count = neighbours.shape
    starts = np.arange(rows + 1) * count
    return csr_array((np.ones(neighbours.size), neighbours.ravel(), starts), shape=(rows, rows))


def pairs_where(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Of a symmetric matrix, each pair once."""
    return [(a, b) for a, b in zip(*map(np.ndarray.tolist, mask.nonzero()), strict=True) if a < b]


def spanning_tree(lengths: Floats) -> Iterator[tuple[int, int]]:
    """The edges of a minimum one, by Prim's algorithm. scipy's takes longer to check its input."""
    nearest, outside = np.zeros(len(lengths), np.int64), np.arange(len(lengths)) > 0
    distances = np.where(outside, lengths[0], np.inf)
    for _ in range(len(lengths) - 1):
        new = int(distances.argmin())
        yield min(new, int(nearest[new])), max(new, int(nearest[new]))
        outside[new], distances[new] = False, np.inf
        closer = outside & (lengths[new] < distances)
        nearest[closer], distances[closer] = new, lengths[new, closer]


def numbered(sets: DisjointSet) -> Ints:
    """In the order of the sets' first members, so that unmerged pieces keep their numbers."""
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(sets[k], len(numbers)) for k in range(len(sets))])


def joined(count: int, pairs: Iterable[Sequence[int]]) -> Ints:
    """The number of each of `count` clusters, once these pairs are joined."""
    sets = DisjointSet(range(count))
    for pair in pairs:
        sets.merge(*pair)
    return numbered(sets)


def levels_of(count: int, p_values: Iterable[tuple[Sequence[int], float]]) -> Steps:
    """The clusters from each level on, by rising level, if pairs above the level are joined."""
    sets, steps = DisjointSet(range(count)), []
    for pair, p_value in sorted(p_values, key=lambda one: -one[1]):
        if sets.merge(*pair):
            steps.append((sets.n_subsets + 1, p_value))
    return [(sets.n_subsets, 0.0), *reversed(steps)]
