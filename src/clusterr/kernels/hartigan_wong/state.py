"""What both stages work on, and the transfer of one row."""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.jit import inlined
from clusterr.kernels.lloyd import JOINS, LEAVES
from clusterr.kernels.screen import Screen, place
from clusterr.kernels.simd import LANES


class State(NamedTuple):
    X: Floats
    labels: Ints
    seconds: Ints  # each row's runner-up
    centres: Floats  # whole vectors wide
    sizes: Ints
    joining: Floats  # by cluster, the factor of a squared distance in the cost of joining
    leaving: Floats  # and in the gain of leaving; 0 for a cluster of one row, which stays
    live: Ints  # a cluster is in the live set of the rows before this one
    changed: Ints  # the quick step up to which a cluster's rows are looked at again


@inlined
def exact_distance(state: State, i: int, k: int) -> float:
    row, centre, total = np.uint64(i), np.uint64(k), 0.0
    for j in range(state.X.shape[1]):
        difference = state.X[row, j] - state.centres[centre, j]
        total += difference * difference
    return total


@inlined
def resize(state: State, k: int, size: int) -> None:
    cluster = np.uint64(k)
    state.sizes[cluster], state.joining[cluster] = size, size / (size + 1)
    state.leaving[cluster] = size / (size - 1) if size > 1 else 0.0


@inlined
def publish(state: State, screen: Screen, k: int, moves: int) -> None:
    cluster = np.uint64(k)
    screen.weights[cluster, 0] = state.joining[cluster]
    screen.weights[cluster, 1] = state.leaving[cluster]
    place(screen, state.centres, k, moves)


@inlined
def _shift(state: State, i: int, k: int, change: np.int64) -> None:
    """Row i joins cluster k, or leaves it."""
    p, width, size = state.X.shape[1], state.centres.shape[1], state.sizes[np.uint64(k)]
    for j in range(0, p, LANES):
        total = simd.multiply(simd.load(state.centres, k * width + j), simd.repeat(size))
        row = simd.multiply(simd.load_first(state.X, i * p + j, p - j), simd.repeat(change))
        mean = simd.divide(simd.add(total, row), simd.repeat(size + change))
        simd.store(state.centres, k * width + j, mean)
    resize(state, k, int(size + change))


@inlined
def move_row(state: State, screen: Screen, i: int, target: int) -> None:
    row = np.uint64(i)
    own = state.labels[row]
    _shift(state, i, own, LEAVES)
    _shift(state, i, target, JOINS)
    state.labels[row], state.seconds[row], screen.owners[row] = target, own, target
