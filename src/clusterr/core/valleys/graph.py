"""Distances between rows, and the graph that joins each row to its nearest neighbours."""

import numpy as np
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints


def squared_distances(A: Floats, B: Floats) -> Floats:
    distances = A @ (-2 * B.T)
    distances += np.einsum("ij,ij->i", A, A)[:, None]
    distances += np.einsum("ij,ij->i", B, B)
    return distances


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
