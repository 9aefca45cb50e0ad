"""The order of rows along a continuum, by distances on their nearest-neighbour graph."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from clusterr.arrays import Floats
from clusterr.data.working_copy import canonical_order
from clusterr.kernels.threads import CHUNK
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes, squared_distances
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.graph import adjacency, nearest_neighbours
from clusterr.valleys.placebo import MIN_PLACEBO_SIZE


def _geodesics(rows: Floats) -> Floats:
    """A spanning tree joins whatever the neighbours leave apart."""
    lengths = np.sqrt(np.maximum(squared_distances(rows, rows), 1e-12))
    near = adjacency(nearest_neighbours(rows, min(MIN_PLACEBO_SIZE, len(rows) - 1)))
    edges = (near + minimum_spanning_tree(lengths)) > 0
    return shortest_path(edges.multiply(lengths).tocsr(), directed=False)


def distances_along(X: Floats) -> Floats:
    """Each row's distance from one end, or its angle if the rows form a cycle."""
    if len(X) < 3 or not np.ptp(X, axis=0).any():
        return np.zeros(len(X))
    X = X - X.mean(axis=0)
    X /= np.abs(X).max()
    sample = X[canonical_order(X, False)[: 4 * TRAINING_ROWS]]
    axes = principal_axes(sample - sample.mean(axis=0), MAX_COMPONENTS)
    landmarks = sample @ axes
    geodesics = _geodesics(landmarks)
    reach = geodesics.max(axis=1)
    # The middle of a path is half as far from all other rows as an end is. On a cycle no row is
    # much nearer than another, and the bound lies half way. Quantiles leave out strays inside it.
    nearest_reach, farthest_reach = np.quantile(reach, [0.05, 0.95])
    if nearest_reach > 0.75 * farthest_reach:
        squares = geodesics**2 - (geodesics**2).mean(axis=0)
        squares -= squares.mean(axis=1, keepdims=True)
        x, y = (squares @ principal_axes(squares, 2)).T[[0, -1]]  # Isomap
        along = np.arctan2(y, x)
    else:
        along = geodesics[reach.argmax()]
    blocks = (X[first : first + CHUNK] @ axes for first in range(0, len(X), CHUNK))
    nearest = np.concatenate([squared_distances(Z, landmarks).argmin(axis=1) for Z in blocks])
    return np.asarray(along[nearest])


def positions_along(X: Floats) -> Floats:
    """The ranks of `distances_along`, from 0 to 1."""
    ranks = pd.Series(distances_along(X)).rank().to_numpy() - 1
    return ranks / (len(X) - 1) if len(X) > 1 else ranks + 0.5
