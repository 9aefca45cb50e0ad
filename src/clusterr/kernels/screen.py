"""Which cluster each row would choose, in single precision wherever that cannot be wrong.

Rows are copied into tiles of 32, column by column, so that one vector holds a tile's distances to a
centre. All distances are kept, and measured again only for centres that have moved.

A squared distance d is taken as |x|² + |c|² − 2 x·c, from the mean of all rows. With
e = (p + 10) / 2²⁴, it is off by at most e (|x|² + |c|²) (Higham, Accuracy and Stability of
Numerical Algorithms, section 3.1), and so by at most e (3 |x|² + 2 d). A cost is d times a weight
of at most 2. The lowest cost is therefore certain if it is below the second lowest by 12 e |x|² and
8 e of that. Any other row is left to double precision, so the screen changes no result.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Singles, ceil_div
from clusterr.kernels import simd
from clusterr.kernels.distances import squared_distance
from clusterr.kernels.jit import helper, inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.simd import SINGLE_LANES as TILE

UNSURE = -1
START: Any = np.int64(0)  # no moves yet, or the first lane; not a plain integer, as for `JOINS`
_CACHE_LINE = 64  # bytes
_UNDERFLOW = 1e-30  # no row is longer than 1, and singles lose digits below 1e-38


class Tiles(NamedTuple):
    """The rows, less `origin` and times `scale`. Rows of zeros fill up the last tile."""

    values: Singles  # tile × column × lane
    lengths: Singles  # squared
    origin: Floats  # whole vectors wide
    scale: float


class Screen(NamedTuple):
    tiles: Tiles
    centres: Singles  # in the tiles' frame, and whole vectors wide
    lengths: Singles  # of the centres, squared
    weights: Singles  # by cluster: for the rows outside it, then for those inside
    table: Singles  # tile × centre × lane: squared distances
    owners: Singles  # each row's cluster
    choices: Singles  # of the tile that was screened last: a cluster, or UNSURE
    measured: Ints  # by tile: the number of moves made when it was last measured
    moved: Ints  # by centre: the number of moves made when it last changed
    stale: Ints  # room for a list of centres


@kernel
def _fill(X: Floats, values: Singles, lengths: Singles, origin: Floats) -> float:
    """Returns the scale."""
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
    """Vectors that straddle cache lines load more slowly."""
    room = np.zeros(size + _CACHE_LINE, np.float32)
    return room[-room.ctypes.data % _CACHE_LINE // room.itemsize :][:size]


def to_tiles(X: Floats) -> Tiles:
    count, p = ceil_div(len(X), TILE), X.shape[1]
    values = _aligned_zeros(count * p * TILE).reshape(count, p, TILE)
    lengths = np.zeros(count * TILE, np.float32)
    origin = np.zeros(ceil_div(p, LANES) * LANES)
    return Tiles(values, lengths, origin, _fill(X, values, lengths, origin))


@helper
def new_screen(tiles: Tiles, n_centres: int) -> Screen:
    """With weights of 1, and nothing measured yet."""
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
def place(screen: Screen, centres: Floats, k: int, moves: int) -> None:
    """Take note of where centre k is now. `centres` is whole vectors wide."""
    width, scale, length = centres.shape[1], simd.repeat(screen.tiles.scale), simd.repeat(0.0)
    for j in range(0, width, LANES):
        part = simd.subtract(simd.load(centres, k * width + j), simd.load(screen.tiles.origin, j))
        part = simd.multiply(part, scale)
        simd.store_as_singles(screen.centres, k * width + j, part)
        length = simd.add_product(length, part, part)
    screen.lengths[np.uint64(k)], screen.moved[np.uint64(k)] = simd.lane_sum(length), moves


@inlined
def _keep(screen: Screen, tile: int, k: int, products: Any) -> None:
    both = simd.add(
        simd.load(screen.tiles.lengths, tile * TILE), simd.load_repeated(screen.lengths, k)
    )
    distances = simd.add_product(both, products, simd.repeat(np.float32(-2)))
    simd.store(screen.table, (tile * len(screen.centres) + k) * TILE, distances)


@inlined
def measure_two(screen: Screen, tile: int, a: int, b: int) -> None:
    """Two such sums at a time are what it takes to keep the multiplier busy."""
    p, width = screen.tiles.values.shape[1], screen.centres.shape[1]
    to_a = to_b = simd.repeat(np.float32(0))
    for j in range(p):
        column = simd.load(screen.tiles.values, (tile * p + j) * TILE)
        to_a = simd.add_product(to_a, column, simd.load_repeated(screen.centres, a * width + j))
        to_b = simd.add_product(to_b, column, simd.load_repeated(screen.centres, b * width + j))
    _keep(screen, tile, a, to_a)
    _keep(screen, tile, b, to_b)


@inlined
def measure(screen: Screen, tile: int, moves: int) -> None:
    """Bring a tile's distances up to date."""
    count = 0
    for k in range(len(screen.centres)):
        screen.stale[np.uint64(count)] = k
        count += screen.moved[k] > screen.measured[tile]
    screen.measured[tile] = moves
    for at in range(0, count, 2):
        measure_two(screen, tile, screen.stale[at], screen.stale[min(at + 1, count - 1)])


@inlined
def rounding(screen: Screen) -> float:
    """The e of the bound above."""
    return (screen.tiles.values.shape[1] + 10) / 2**24


@inlined
def if_surely_less(screen: Screen, tile: int, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`simd.if_less` for two costs of a tile's rows, with room for their rounding errors."""
    error, lengths = rounding(screen), simd.load(screen.tiles.lengths, tile * TILE)
    high = simd.add(a, simd.repeat(np.float32(_UNDERFLOW)))
    high = simd.add_product(high, lengths, simd.repeat(np.float32(12 * error)))
    low = simd.multiply(b, simd.repeat(np.float32(1 - 8 * error)))
    return simd.if_less(high, low, then, otherwise)


@inlined
def choose(screen: Screen, tile: int) -> None:
    """Set `choices` to each row's cluster of least cost."""
    n_centres, owners = len(screen.centres), simd.load(screen.owners, tile * TILE)
    best = second = simd.repeat(np.float32(np.inf))
    choice = me = simd.repeat(np.float32(0))
    for k in range(n_centres):
        outside = simd.load_repeated(screen.weights, 2 * k)
        weight = simd.if_equal(owners, me, simd.load_repeated(screen.weights, 2 * k + 1), outside)
        cost = simd.multiply(simd.load(screen.table, (tile * n_centres + k) * TILE), weight)
        loser = simd.if_less(cost, best, best, cost)
        second = simd.if_less(loser, second, loser, second)
        choice, best = simd.if_less(cost, best, me, choice), simd.if_less(cost, best, cost, best)
        me = simd.add(me, simd.repeat(np.float32(1)))
    unsure = simd.repeat(np.float32(UNSURE))
    simd.store(screen.choices, 0, if_surely_less(screen, tile, best, second, choice, unsure))


@inlined
def next_to_move(screen: Screen, tile: int, start: int) -> int:
    """The first lane from `start` on whose row may not stay where it is, or TILE."""
    return simd.first_unequal(
        simd.load(screen.choices, 0), simd.load(screen.owners, tile * TILE), start
    )
