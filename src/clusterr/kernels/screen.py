"""Assign rows to clusters quickly in single precision, and flag those too close to call.

The flagged rows are then decided in double precision, so this shortcut changes no result. The
function `if_surely_less` explains the bound on the rounding error.

The rows are stored in blocks (tiles) of 32, so that one SIMD vector holds a block's distances to
one centre. All distances are kept, and are recomputed only for centres that have moved.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Singles, ceil_div
from clusterr.kernels import simd
from clusterr.kernels.distances import squared_distance
from clusterr.kernels.jit import helper, inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.simd import SINGLE_LANES as TILE

UNSURE = -1  # stands for a row's best cluster when single precision cannot determine it
# Compiled code starts its counts and indices from this zero. It is a numpy integer, because passing
# a plain 0 to a function would make numba compile that function a second time.
START: Any = np.int64(0)
_CACHE_LINE = 64  # the size of a processor's cache line, in bytes
# Two squared distances that differ by less than this are treated as tied, because float32 loses
# precision near 1e-38. The margin can be absolute, as the rows are scaled to a norm of at most 1.
_UNDERFLOW = 1e-30


class Tiles(NamedTuple):
    """A centred and scaled single-precision copy of the data, in blocks (tiles) of 32 rows.

    The last tile is padded with rows of zeros.
    """

    values: Singles  # values[b, j, i] is the centred and scaled X[32 * b + i, j]
    lengths: Singles  # the squared norm of each centred and scaled row
    origin: Floats  # the column means, padded to a multiple of the SIMD vector length
    scale: float  # the factor that gives the longest centred row a norm of 1


class Screen(NamedTuple):
    """Single-precision distances from rows to centres, with a record of which need updating."""

    tiles: Tiles
    centres: Singles  # the cluster centres, shifted and scaled like the rows, and padded with zeros
    lengths: Singles  # the squared norm of each centre
    # Hartigan's k-means multiplies a squared distance to centre k by a weight, to get the change in
    # the sum of squares. weights[k, 0] is for a row that joins, and weights[k, 1] for one that
    # leaves.
    weights: Singles
    # The squared distances from the rows to the centres, in blocks of 32 rows. The indices are
    # [block, centre, row within the block].
    table: Singles
    owners: Singles  # each row's current cluster
    # The best cluster for each of the 32 rows now being processed. It is UNSURE if single precision
    # cannot tell the best cluster from the second-best.
    choices: Singles
    # When the distances to the centres were last computed, for each block of 32 rows. Time is
    # counted in moves: it advances by 1 whenever a row changes cluster.
    measured: Ints
    # A timestamp for each centre: how many moves between clusters had been made when it last
    # changed.
    moved: Ints
    stale: Ints  # working space for the indices of the centres whose distances are outdated


@kernel
def _fill_tiles(X: Floats, values: Singles, lengths: Singles, origin: Floats) -> float:
    """Fill `values` with a centred and scaled float32 copy of X, and return the scale factor.

    `origin` receives the column means, and `lengths` the squared norms of the copied rows.
    """
    n, p = X.shape
    for i in range(n):
        for j in range(0, p, LANES):
            row = simd.load_first(X, i * p + j, p - j)
            simd.store(origin, j, simd.add_product(simd.load(origin, j), row, simd.repeat(1 / n)))
    squares, longest = np.empty(n), 0.0
    for i in range(n):
        squares[i] = squared_distance(X, i, origin, 0)
        longest = max(longest, squares[i])
    scale, whole = 1 / np.sqrt(longest) if longest else 1.0, n - n % LANES
    for i in range(n):
        lengths[i] = squares[i] * scale * scale
    for first in range(0, whole, LANES):
        at = first // TILE * TILE * p + first % TILE
        for j in range(p):
            column = simd.subtract(simd.load_strided(X, first * p + j, p), simd.repeat(origin[j]))
            simd.store_as_singles(values, at + j * TILE, simd.multiply(column, simd.repeat(scale)))
    for i in range(whole, n):
        for j in range(p):
            values[i // TILE, j, i % TILE] = (X[i, j] - origin[j]) * scale
    return scale


def _aligned_zeros(size: int) -> Singles:
    """Return a float32 array of zeros that begins at the boundary of a processor cache line.

    SIMD vectors load more slowly if they straddle two cache lines.
    """
    buffer = np.zeros(size + _CACHE_LINE, np.float32)
    return buffer[-buffer.ctypes.data % _CACHE_LINE // buffer.itemsize :][:size]


def to_tiles(X: Floats) -> Tiles:
    """Return a centred and scaled single-precision copy of X, in blocks of 32 rows."""
    count, p = ceil_div(len(X), TILE), X.shape[1]
    values = _aligned_zeros(count * p * TILE).reshape(count, p, TILE)
    lengths = np.zeros(count * TILE, np.float32)
    origin = np.zeros(ceil_div(p, LANES) * LANES)
    return Tiles(values, lengths, origin, _fill_tiles(X, values, lengths, origin))


@helper
def new_screen(tiles: Tiles, n_centres: int) -> Screen:
    """Allocate the arrays that hold single-precision distances from the rows to the centres."""
    count, width = len(tiles.values), len(tiles.origin)
    return Screen(
        tiles,
        np.empty((n_centres, width), np.float32),
        np.empty(n_centres, np.float32),
        np.ones((n_centres, 2), np.float32),
        np.empty((count, n_centres, TILE), np.float32),
        np.zeros(count * TILE, np.float32),
        np.empty(TILE, np.float32),
        np.full(count, -1),
        np.empty(n_centres, np.int64),
        np.empty(n_centres, np.int64),
    )


@inlined
def update_centre(screen: Screen, centres: Floats, k: int, moves: int) -> None:
    """Copy centre k to single precision, and record when it changed.

    The time is given by `moves`, the number of times that any row has changed cluster so far.
    Stored distances to this centre are later recomputed if they are older than that.
    """
    # The loop reads eight values at a time, so each centre must be zero-padded to a multiple of 8.
    width, scale, length = centres.shape[1], simd.repeat(screen.tiles.scale), simd.repeat(0.0)
    for j in range(0, width, LANES):
        scaled = simd.subtract(simd.load(centres, k * width + j), simd.load(screen.tiles.origin, j))
        scaled = simd.multiply(scaled, scale)
        simd.store_as_singles(screen.centres, k * width + j, scaled)
        length = simd.add_product(length, scaled, scaled)
    screen.lengths[np.uint64(k)], screen.moved[np.uint64(k)] = simd.lane_sum(length), moves


@inlined
def _store_distances(screen: Screen, tile: int, k: int, products: Any) -> None:
    """Store the squared distances from a block of rows to centre k, given their dot products."""
    squared_norms = simd.add(
        simd.load(screen.tiles.lengths, tile * TILE), simd.load_repeated(screen.lengths, k)
    )
    distances = simd.add_product(squared_norms, products, simd.repeat(np.float32(-2)))
    simd.store(screen.table, (tile * len(screen.centres) + k) * TILE, distances)


@inlined
def measure_two(screen: Screen, tile: int, a: int, b: int) -> None:
    """Compute and store the squared distances from one block of 32 rows to the centres a and b.

    Handling two centres at once keeps the processor's multiplier busy.
    """
    p, width = screen.tiles.values.shape[1], screen.centres.shape[1]
    to_a = to_b = simd.repeat(np.float32(0))
    for j in range(p):
        column = simd.load(screen.tiles.values, (tile * p + j) * TILE)
        to_a = simd.add_product(to_a, column, simd.load_repeated(screen.centres, a * width + j))
        to_b = simd.add_product(to_b, column, simd.load_repeated(screen.centres, b * width + j))
    _store_distances(screen, tile, a, to_a)
    _store_distances(screen, tile, b, to_b)


@inlined
def update_distances(screen: Screen, tile: int, moves: int) -> None:
    """Update the stored distances from one block of 32 rows to every centre that has moved."""
    count = 0
    for k in range(len(screen.centres)):
        screen.stale[np.uint64(count)] = k
        count += screen.moved[k] > screen.measured[tile]
    screen.measured[tile] = moves
    for at in range(0, count, 2):
        measure_two(screen, tile, screen.stale[at], screen.stale[min(at + 1, count - 1)])


@inlined
def rounding(screen: Screen) -> float:
    """Return the factor e that bounds the rounding error of a squared distance in float32.

    For a row x and a centre c, the error of |x|² + |c|² − 2 x·c is at most e (|x|² + |c|²). See
    Higham, Accuracy and Stability of Numerical Algorithms, section 3.1.
    """
    return (screen.tiles.values.shape[1] + 10) / 2**24


@inlined
def if_surely_less(screen: Screen, tile: int, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` where a < b by more than rounding error, and `otherwise` elsewhere.

    a and b hold squared distances from 32 rows to centres. They may be weighted for cluster size,
    as in Hartigan's k-means, by a factor of at most 2. The rounding error depends on the rows'
    norms, so `tile` says which block of 32 rows is meant.
    """
    # With e = rounding(screen), a squared distance d from row x to centre c is off by at most
    # e (|x|² + |c|²) <= e (3 |x|² + 2 d). So a < b is certain if b − a > 12 e |x|² + 8 e b.
    error, lengths = rounding(screen), simd.load(screen.tiles.lengths, tile * TILE)
    high = simd.add(a, simd.repeat(np.float32(_UNDERFLOW)))
    high = simd.add_product(high, lengths, simd.repeat(np.float32(12 * error)))
    low = simd.multiply(b, simd.repeat(np.float32(1 - 8 * error)))
    return simd.if_less(high, low, then, otherwise)


@inlined
def choose(screen: Screen, tile: int) -> None:
    """Choose clusters for the 32 rows in block number `tile`, and save them in `screen.choices`.

    Each row gets the nearest centre. For Hartigan's k-means, the squared distances are first
    weighted by a factor for the cluster's size. A row gets the code UNSURE if single precision is
    too coarse to decide.
    """
    n_centres, owners = len(screen.centres), simd.load(screen.owners, tile * TILE)
    best = second = simd.repeat(np.float32(np.inf))
    choice = cluster = simd.repeat(np.float32(0))
    for k in range(n_centres):
        outside = simd.load_repeated(screen.weights, 2 * k)
        weight = simd.if_equal(
            owners, cluster, simd.load_repeated(screen.weights, 2 * k + 1), outside
        )
        cost = simd.multiply(simd.load(screen.table, (tile * n_centres + k) * TILE), weight)
        loser = simd.if_less(cost, best, best, cost)
        second = simd.if_less(loser, second, loser, second)
        choice, best = (
            simd.if_less(cost, best, cluster, choice),
            simd.if_less(cost, best, cost, best),
        )
        cluster = simd.add(cluster, simd.repeat(np.float32(1)))
    unsure = simd.repeat(np.float32(UNSURE))
    simd.store(screen.choices, 0, if_surely_less(screen, tile, best, second, choice, unsure))


@inlined
def next_to_move(screen: Screen, tile: int, start: int) -> int:
    """Find the next row whose entry in `screen.choices` differs from its current cluster.

    The search covers the 32 rows of block number `tile`, from position `start` on. Return the row's
    position in the block, or 32 if there is no such row.
    """
    return simd.first_unequal(
        simd.load(screen.choices, 0), simd.load(screen.owners, tile * TILE), start
    )
