"""The order of rows along a continuum, by distances on their nearest-neighbour graph."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from clusterr.arrays import Floats
from clusterr.data.working_copy import canonical_order
from clusterr.kernels.threads import CHUNK
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes, squared_distances
from clusterr.valleys import constants
from clusterr.valleys.graph import adjacency, nearest_neighbours


def _geodesics(rows: Floats) -> Floats:
    """Return the shortest-path distances between rows on their nearest-neighbour graph.

    The edges of a minimum spanning tree are added, so that the graph is connected.
    """
    lengths = np.sqrt(np.maximum(squared_distances(rows, rows), 1e-12))
    near = adjacency(nearest_neighbours(rows, min(constants.CONNECTING_NEIGHBOURS, len(rows) - 1)))
    edges = (near + minimum_spanning_tree(lengths)) > 0
    return shortest_path(edges.multiply(lengths).tocsr(), directed=False)


def distances_along(X: Floats) -> Floats:
    """Return each row's distance from one end of a path, or its angle if the rows form a cycle."""
    if len(X) < 3 or not np.ptp(X, axis=0).any():
        return np.zeros(len(X))
    X = X - X.mean(axis=0)
    X /= np.abs(X).max()
    sample = X[canonical_order(X, False)[: constants.ORDERING_ROWS]]
    axes = principal_axes(sample - sample.mean(axis=0), MAX_COMPONENTS)
    landmarks = sample @ axes
    geodesics = _geodesics(landmarks)
    eccentricity = geodesics.max(axis=1)
    # A row's eccentricity is its graph distance to the farthest row. It varies little among the
    # rows of a cycle, and by a factor of two along a path.
    least, greatest = np.quantile(eccentricity, constants.ECCENTRICITY_QUANTILES)
    if least > constants.CYCLE_RATIO * greatest:
        squares = geodesics**2 - (geodesics**2).mean(axis=0)
        squares -= squares.mean(axis=1, keepdims=True)
        # The rows form a closed loop. Map them to a plane by Isomap (classical scaling of the
        # shortest-path distances), and order them by their angle.
        x, y = (squares @ principal_axes(squares, 2)).T[[0, -1]]
        along = np.arctan2(y, x)
    else:
        along = geodesics[eccentricity.argmax()]
    blocks = (X[first : first + CHUNK] @ axes for first in range(0, len(X), CHUNK))
    nearest = np.concatenate([squared_distances(Z, landmarks).argmin(axis=1) for Z in blocks])
    return np.asarray(along[nearest])


def positions_along(X: Floats) -> Floats:
    """Rank the rows along the curve that they form, and scale the ranks to run from 0 to 1."""
    ranks = pd.Series(distances_along(X)).rank().to_numpy() - 1
    return ranks / (len(X) - 1) if len(X) > 1 else ranks + 0.5
