"""The quick-transfer stage of Hartigan and Wong's k-means.

For each row, this stage tries only one move: to the cluster recorded as its second-best. The row
moves if that lowers the sum of squares. The change is computed in single precision, and again in
double precision if it is within rounding error of 0.
"""

import numpy as np

from clusterr.arrays import Singles
from clusterr.kernels import simd
from clusterr.kernels.hartigan_wong.state import State, exact_distance, move_row
from clusterr.kernels.jit import inlined
from clusterr.kernels.screen import START, TILE, Screen, Tiles, rounding
from clusterr.kernels.simd import LANES

MAX_PASSES = 50  # the limit on passes over the rows in one quick-transfer stage, as in R's `kmeans`


@inlined
def extend_rows(state: State, tiles: Tiles, rows: Singles) -> None:
    """Write each centred and scaled row x into `rows` as the float32 vector (x, |x|², 1).

    With the two extra entries, a squared distance to a centre is a single dot product. `rows` must
    initially hold zeros, and its width must be a multiple of 32.
    """
    p, scale = state.X.shape[1], simd.repeat(tiles.scale)
    for i in range(len(rows)):
        for j in range(0, p, LANES):
            row = simd.load_first(state.X, i * p + j, p - j)
            row = simd.multiply(simd.subtract(row, simd.load(tiles.origin, j)), scale)
            simd.store_as_singles(rows, i * rows.shape[1] + j, row)
        rows[i, p], rows[i, p + 1] = tiles.lengths[i], 1


@inlined
def _extend_centre(state: State, tiles: Tiles, centres: Singles, k: int) -> None:
    """Store centre k in a form that gives its squared distance to a row by one dot product.

    This uses |x − c|² = (x, |x|², 1) · (−2c, 1, |c|²), for a row x and a centre c. Two multiples of
    the last vector are stored, to give the change in the sum of squares for a cluster of m rows:

    - centres[k, 0] has the factor m / (m + 1), for a row that joins the cluster;
    - centres[k, 1] has the factor m / (m − 1), for a row that leaves it.
    """
    p, width, length = np.uint64(state.X.shape[1]), centres.shape[2], simd.repeat(0.0)
    cluster = np.uint64(k)
    joining, leaving = state.joining[cluster], state.leaving[cluster]
    for j in range(0, state.X.shape[1], LANES):
        scaled = simd.load(state.centres, k * state.centres.shape[1] + j)
        scaled = simd.subtract(scaled, simd.load(tiles.origin, j))
        scaled = simd.multiply(scaled, simd.repeat(tiles.scale))
        at, length = 2 * k * width + j, simd.add_product(length, scaled, scaled)
        simd.store_as_singles(centres, at, simd.multiply(scaled, simd.repeat(-2 * joining)))
        simd.store_as_singles(centres, at + width, simd.multiply(scaled, simd.repeat(-2 * leaving)))
    total, last = simd.lane_sum(length), p + np.uint64(1)
    centres[cluster, 0, p], centres[cluster, 0, last] = joining, joining * total
    centres[cluster, 1, p], centres[cluster, 1, last] = leaving, leaving * total


@inlined
def _next_in_doubt(
    state: State, rows: Singles, centres: Singles, first: int, stop: int, error: np.float32
) -> tuple[int, np.float32]:
    """Find the next row whose move to its second-best cluster might lower the sum of squares.

    Return its index, and the change in the sum of squares as computed in single precision. The rows
    from `first` up to `stop` are searched, and the index is `stop` if none is found.
    """
    width = rows.shape[1]
    for i in range(first, stop):
        current, second = state.labels[np.uint64(i)], state.seconds[np.uint64(i)]
        joined, left = 2 * second * width, (2 * current + 1) * width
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
def _moves_exactly(state: State, i: int, current: int, second: int) -> bool:
    """Return whether moving row i from cluster `current` to `second` lowers the sum of squares.

    The comparison is made in double precision.
    """
    gain = exact_distance(state, i, current) * state.leaving[current]
    return exact_distance(state, i, second) < gain / state.joining[second]


@inlined
def quick_stage(state: State, screen: Screen, rows: Singles, centres: Singles) -> int:
    """Move rows to their second-best clusters until no such move lowers the sum of squares.

    Return the number of moves, or −1 if rows were still moving after MAX_PASSES passes.
    """
    # Bound the rounding error. Moving a row changes the sum of squares by a·D − b·E, where D and E
    # are squared distances, a <= 1 and b <= 2. All points lie in the unit ball, so D and E are at
    # most 4, and are off by at most 4 × rounding(screen). That gives the factor (1 + 2) × 4 = 12.
    n, tiles, error = len(rows), screen.tiles, np.float32(12 * rounding(screen))
    for k in range(len(centres)):
        _extend_centre(state, tiles, centres, k)
    # The loop cycles through the n rows, one row per step. It has converged at step `stop`, which
    # is n steps after the latest move. It gives up at step `limit`.
    moves, stop, limit = 0, n, MAX_PASSES * n - 1
    for before in range(0, limit, n):
        i, end = START - 1, min(n, stop - before, limit - before)
        while True:
            i, cost = _next_in_doubt(state, rows, centres, i + 1, end, error)
            if i >= end:
                break
            current, second = state.labels[np.uint64(i)], state.seconds[np.uint64(i)]
            changed = max(state.changed[np.uint64(current)], state.changed[np.uint64(second)])
            if before + i < changed and (
                cost < -error or _moves_exactly(state, i, current, second)
            ):
                move_row(state, screen, i, second)
                for k in (current, second):
                    state.changed[np.uint64(k)] = before + i + n
                    _extend_centre(state, tiles, centres, k)
                moves, stop, end = moves + 1, before + i + n + 1, min(n, limit - before)
        if stop <= min(before + n, limit):
            return moves
    return -1
