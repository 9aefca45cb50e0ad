"""Separating curved clusters, such as crescents or rings, by their nearest-neighbour graph.

No straight cut separates such clusters. But they are different connected components of the graph,
and the density has a dip between them at the place where they come closest.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, adjacency, joined, nearest_neighbours, spanning_tree
from clusterr.valleys.steps.prepare import PreparedRows
from clusterr.valleys.steps.valley_tests import Valley, local_test


def graph_components(rows: Floats) -> Ints:
    """Label the rows by the connected components of their mutual nearest-neighbour graph.

    The rows must be in random order. Those of a very small component join the nearest larger one.
    """
    sample, whole = rows[: constants.GRAPH_ROWS], np.zeros(len(rows), np.int64)
    if len(sample) < 2 * constants.MIN_PIECE_SIZE:
        return whole
    graph = adjacency(nearest_neighbours(sample, constants.CONNECTING_NEIGHBOURS))
    components = connected_components(graph.multiply(graph.T), directed=False)[1]
    large = np.bincount(components)[components] >= constants.MIN_PIECE_SIZE
    numbers = np.unique(components[large], return_inverse=True)[1]
    return (
        numbers[squared_distances(rows, sample[large]).argmin(axis=1)] if numbers.any() else whole
    )


def contact_test(prepared: PreparedRows, pair: Pair, labels: Ints) -> Valley:
    """Test for a dip in density between two curved clusters, where they come closest.

    `labels` has each row's cluster.
    """
    Z = prepared.projection.Z
    first, second = (np.flatnonzero(labels == k)[: 2 * constants.GRAPH_ROWS] for k in pair)
    distances = squared_distances(Z[first], Z[second])
    a, b = np.unravel_index(distances.argmin(), distances.shape)
    sides = []
    for rows, to_other in ((first, distances[:, b]), (second, distances[a])):
        count = max(constants.MIN_PIECE_SIZE, len(rows) // constants.CONTACT_DIVISOR)
        sides.append(rows[to_other.argsort()[:count]])
    # On new data the test must not reach other arms of the curves. The centre of a curve lies off
    # it, so the test's region is fenced off from a sample of the other rows themselves.
    others = np.delete(Z, np.union1d(*sides), 0)[: constants.TRAINING_ROWS]
    return local_test(prepared.projection, pair, sides, others, len(prepared.sample.values))


def separate_components(prepared: PreparedRows) -> tuple[Ints, list[Valley]]:
    """Return the graph components that a dip in density separates, as row labels, with the tests.

    The tests follow a spanning tree of the components. Their level is strict, because each was
    placed at a gap in the data, which may be due to chance.
    """
    Z = prepared.projection.Z
    # In one dimension, straight cuts find every dip. Clusters that the user supplied stay whole.
    if Z.shape[1] < 2 or prepared.user_labels is not None:
        return np.zeros(len(Z), np.int64), []
    labels, contacts = graph_components(Z), list[Valley]()
    while len(contacts) < labels.max():
        sampled = labels[: constants.GRAPH_ROWS]
        members = [Z[np.flatnonzero(sampled == k)] for k in range(labels.max() + 1)]
        gaps = np.array([[squared_distances(a, b).min() for b in members] for a in members])
        contacts = [contact_test(prepared, pair, labels) for pair in spanning_tree(gaps)]
        if weak := [test.pair for test in contacts if test.p_value > constants.MIN_P_VALUE]:
            labels, contacts = joined(len(members), weak)[labels], []
    return labels, contacts
