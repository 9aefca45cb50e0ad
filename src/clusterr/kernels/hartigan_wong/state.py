"""The working arrays of Hartigan and Wong's k-means, and functions that keep them up to date."""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.jit import inlined
from clusterr.kernels.lloyd import JOINS, LEAVES
from clusterr.kernels.screen import Screen, update_centre
from clusterr.kernels.simd import LANES


class State(NamedTuple):
    """The data, the current partition, and the bookkeeping of Hartigan and Wong's algorithm."""

    X: Floats
    labels: Ints
    seconds: Ints  # each row's second-best cluster
    centres: Floats  # the cluster centres, padded to a multiple of the SIMD vector length
    sizes: Ints
    # A row that joins a cluster of m rows raises the sum of squares by its squared distance times
    # this factor, m / (m + 1).
    joining: Floats
    # A row that leaves a cluster of m rows lowers the sum of squares by its squared distance times
    # this factor, m / (m − 1). The factor is 0 if m = 1.
    leaving: Floats
    # If i < live[k], cluster k has changed since row i was last visited. A move between two
    # unchanged clusters need not be checked again.
    live: Ints
    # `quick_stage` cycles through the n rows, one per step. changed[k] is the step at which cluster
    # k last changed, plus n. By then, every row has been checked against the changed cluster.
    changed: Ints


@inlined
def exact_distance(state: State, i: int, k: int) -> float:
    """Return the squared distance from row i to centre k, rounded exactly as in R's `kmeans`."""
    row, centre, total = np.uint64(i), np.uint64(k), 0.0
    for j in range(state.X.shape[1]):
        difference = state.X[row, j] - state.centres[centre, j]
        total += difference * difference
    return total


@inlined
def resize(state: State, k: int, size: int) -> None:
    """Set the size m of cluster k, and update the factors m / (m + 1) and m / (m − 1).

    They convert a row's squared distance into the change in the sum of squares when the row joins
    or leaves the cluster.
    """
    cluster = np.uint64(k)
    state.sizes[cluster], state.joining[cluster] = size, size / (size + 1)
    state.leaving[cluster] = size / (size - 1) if size > 1 else 0.0


@inlined
def copy_to_screen(state: State, screen: Screen, k: int, moves: int) -> None:
    """Copy cluster k's centre and size factors to float32, for fast distance computations."""
    cluster = np.uint64(k)
    screen.weights[cluster, 0] = state.joining[cluster]
    screen.weights[cluster, 1] = state.leaving[cluster]
    update_centre(screen, state.centres, k, moves)


@inlined
def _update_cluster(state: State, i: int, k: int, change: np.int64) -> None:
    """Update the size and centre of cluster k when row i joins (`change` = 1) or leaves (−1)."""
    p, width, size = state.X.shape[1], state.centres.shape[1], state.sizes[np.uint64(k)]
    for j in range(0, p, LANES):
        total = simd.multiply(simd.load(state.centres, k * width + j), simd.repeat(size))
        row = simd.multiply(simd.load_first(state.X, i * p + j, p - j), simd.repeat(change))
        mean = simd.divide(simd.add(total, row), simd.repeat(size + change))
        simd.store(state.centres, k * width + j, mean)
    resize(state, k, int(size + change))


@inlined
def move_row(state: State, screen: Screen, i: int, target: int) -> None:
    """Move row i to cluster `target`, and update the sizes and centres of both clusters.

    The cluster that the row leaves is saved in `state.seconds`, as the first one to try next time.
    """
    row = np.uint64(i)
    current = state.labels[row]
    _update_cluster(state, i, current, LEAVES)
    _update_cluster(state, i, target, JOINS)
    state.labels[row], state.seconds[row], screen.owners[row] = target, current, target
