"""The quick-transfer stage.

With a row as (x, |x|², 1) and a centre of weight w as w (−2 c, 1, |c|²), a cost is one dot product.
Both are in the frame of the tiles, where no row or centre is longer than 1. The weights are at most
1 and 2, so by the bound in `screen` the difference of two costs is off by less than 12 e.
"""

import numpy as np

from clusterr.arrays import Singles
from clusterr.kernels import simd
from clusterr.kernels.hartigan_wong.state import State, exact_distance, move_row
from clusterr.kernels.jit import inlined
from clusterr.kernels.screen import START, TILE, Screen, Tiles, rounding
from clusterr.kernels.simd import LANES

MAX_PASSES = 50  # of one stage; R gives up at the same point


@inlined
def extend_rows(state: State, tiles: Tiles, rows: Singles) -> None:
    """`rows` holds zeros, and is whole vectors of singles wide."""
    p, scale = state.X.shape[1], simd.repeat(tiles.scale)
    for i in range(len(rows)):
        for j in range(0, p, LANES):
            row = simd.load_first(state.X, i * p + j, p - j)
            row = simd.multiply(simd.subtract(row, simd.load(tiles.origin, j)), scale)
            simd.store_as_singles(rows, i * rows.shape[1] + j, row)
        rows[i, p], rows[i, p + 1] = tiles.lengths[i], 1


@inlined
def _extend_centre(state: State, tiles: Tiles, centres: Singles, k: int) -> None:
    """`centres` has two lines for each: with the weight of joining, and with that of leaving."""
    p, width, length = np.uint64(state.X.shape[1]), centres.shape[2], simd.repeat(0.0)
    cluster = np.uint64(k)
    joining, leaving = state.joining[cluster], state.leaving[cluster]
    for j in range(0, state.X.shape[1], LANES):
        part = simd.load(state.centres, k * state.centres.shape[1] + j)
        part = simd.subtract(part, simd.load(tiles.origin, j))
        part = simd.multiply(part, simd.repeat(tiles.scale))
        at, length = 2 * k * width + j, simd.add_product(length, part, part)
        simd.store_as_singles(centres, at, simd.multiply(part, simd.repeat(-2 * joining)))
        simd.store_as_singles(centres, at + width, simd.multiply(part, simd.repeat(-2 * leaving)))
    total, last = simd.lane_sum(length), p + np.uint64(1)
    centres[cluster, 0, p], centres[cluster, 0, last] = joining, joining * total
    centres[cluster, 1, p], centres[cluster, 1, last] = leaving, leaving * total


@inlined
def _next_in_doubt(
    state: State, rows: Singles, centres: Singles, first: int, stop: int, error: np.float32
) -> tuple[int, np.float32]:
    """The first of these rows that may not stay, or `stop`; and what moving it would cost."""
    width = rows.shape[1]
    for i in range(first, stop):
        own, second = state.labels[np.uint64(i)], state.seconds[np.uint64(i)]
        joined, left = 2 * second * width, (2 * own + 1) * width
        weights = simd.subtract(simd.load(centres, joined), simd.load(centres, left))
        total = simd.multiply(weights, simd.load(rows, i * width))
        for j in range(TILE, width, TILE):
            weights = simd.subtract(simd.load(centres, joined + j), simd.load(centres, left + j))
            total = simd.add_product(total, weights, simd.load(rows, i * width + j))
        cost = simd.lane_sum(total)
        if cost <= error:
            return i, cost
    return stop, error


@inlined
def _moves_exactly(state: State, i: int, own: int, second: int) -> bool:
    gain = exact_distance(state, i, own) * state.leaving[own]
    return exact_distance(state, i, second) < gain / state.joining[second]


@inlined
def quick_stage(state: State, screen: Screen, rows: Singles, centres: Singles) -> int:
    """Returns the number of moves, or −1 if the stage did not end."""
    n, tiles, error = len(rows), screen.tiles, np.float32(12 * rounding(screen))
    for k in range(len(centres)):
        _extend_centre(state, tiles, centres, k)
    moves, stop, limit = 0, n, MAX_PASSES * n - 1  # these two count steps through all passes
    for before in range(0, limit, n):
        i, end = START - 1, min(n, stop - before, limit - before)
        while True:
            i, cost = _next_in_doubt(state, rows, centres, i + 1, end, error)
            if i >= end:
                break
            own, second = state.labels[np.uint64(i)], state.seconds[np.uint64(i)]
            changed = max(state.changed[np.uint64(own)], state.changed[np.uint64(second)])
            if before + i < changed and (cost < -error or _moves_exactly(state, i, own, second)):
                move_row(state, screen, i, second)
                for k in (own, second):
                    state.changed[np.uint64(k)] = before + i + n
                    _extend_centre(state, tiles, centres, k)
                moves, stop, end = moves + 1, before + i + n + 1, min(n, limit - before)
        if stop <= min(before + n, limit):
            return moves
    return -1
