"""Whole runs of k-means on small data, where distance bounds cost more than they save.

Rows are copied into tiles of sixteen, column by column, so that one vector holds a tile's
distances to a centre. All distances are kept, and measured again only for centres that have moved.
The arithmetic is that of `lloyd` and `transfers`, and so are the results.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.lloyd import MARGIN, tally_row
from clusterr.kernels.simd import LANES, WIDE, load_repeated_wide, load_wide, repeat_wide

MAX_ROWS = 4000
MAX_CELLS = 1_000_000


class Work(NamedTuple):
    tiles: Floats  # tile × column × lane
    table: Floats  # tile × centre × lane: squared distances
    owners: Floats  # the labels, as floats; −1 for the rows that fill up the last tile
    measured: Ints  # by tile: the number of moves made when it was last measured
    moved: Ints  # by centre: the number of moves made when it last changed
    stale: Ints  # room for a list of centres


@kernel
def to_tiles(X: Floats) -> Floats:
    """tile × column × lane. Copies of the last row fill up the last tile."""
    n, p = X.shape
    tiles, whole = np.empty(((n + WIDE - 1) // WIDE, p, WIDE)), n - n % LANES
    for first in range(0, whole, LANES):
        at = first // WIDE * WIDE * p + first % WIDE
        for j in range(p):
            simd.store(tiles, at + j * WIDE, simd.load_strided(X, first * p + j, p))
    for i in range(whole, len(tiles) * WIDE):
        for j in range(p):
            tiles[i // WIDE, j, i % WIDE] = X[min(i, n - 1), j]
    return tiles


@inlined
def _measure_two(work: Work, tile: int, centres: Floats, a: int, b: int) -> None:
    """Two wide sums at a time are what it takes to keep the multiplier busy."""
    n_centres, p = centres.shape
    to_a = to_b = repeat_wide(0.0)
    for j in range(p):
        column = load_wide(work.tiles, (tile * p + j) * WIDE)
        to_a = simd.add_squared_difference(to_a, column, load_repeated_wide(centres, a * p + j))
        to_b = simd.add_squared_difference(to_b, column, load_repeated_wide(centres, b * p + j))
    simd.store(work.table, (tile * n_centres + a) * WIDE, to_a)
    simd.store(work.table, (tile * n_centres + b) * WIDE, to_b)


@inlined
def _measure(work: Work, tile: int, centres: Floats, moves: int) -> None:
    """Bring a tile's distances up to date."""
    count = 0
    for k in range(len(centres)):
        work.stale[np.uint64(count)] = k
        count += work.moved[k] > work.measured[tile]
    work.measured[tile] = moves
    for at in range(0, count, 2):
        _measure_two(work, tile, centres, work.stale[at], work.stale[min(at + 1, count - 1)])


@inlined
def _means(sums: Floats, counts: Ints, centres: Floats, sizes: Ints) -> bool:
    """False if a cluster is empty."""
    for k in range(len(centres)):
        size = sizes[k] = counts[0, k]
        if size == 0:
            return False
        for j in range(centres.shape[1]):
            centres[k, j] = sums[0, k, j] / size
    return True


@inlined
def _nearest(work: Work, tile: int, n_centres: int) -> Any:
    """The nearest centre of each row of a tile, the first of equals."""
    at = tile * n_centres * WIDE
    best, label = load_wide(work.table, at), repeat_wide(0.0)
    for k in range(1, n_centres):
        distance = load_wide(work.table, at + k * WIDE)
        label = simd.if_less(distance, best, repeat_wide(k), label)
        best = simd.if_less(distance, best, distance, best)
    return label


@inlined
def _assign(work: Work, centres: Floats, labels: Ints) -> None:
    for tile in range(len(work.tiles)):
        _measure(work, tile, centres, 0)
        simd.store(work.owners, tile * WIDE, _nearest(work, tile, len(centres)))
    for i in range(len(labels)):
        labels[i] = int(work.owners[i])


@inlined
def _lloyd_pass(
    X: Floats, labels: Ints, centres: Floats, sums: Floats, counts: Ints, work: Work, moves: int
) -> int:
    """Returns the number of moves made so far."""
    before, n_centres = moves, len(centres)
    for tile in range(len(work.tiles)):
        _measure(work, tile, centres, before)
    for tile in range(len(work.tiles)):
        first, label = tile * WIDE, _nearest(work, tile, n_centres)
        change = simd.add_squared_difference(repeat_wide(0.0), label, load_wide(work.owners, first))
        if simd.lane_sum(change) == 0:
            continue
        simd.store(work.owners, first, label)
        for i in range(first, min(len(X), first + WIDE)):
            own, target = labels[i], int(work.owners[i])
            if target != own:
                tally_row(X, i, own, -1, sums, counts)
                tally_row(X, i, target, 1, sums, counts)
                labels[i], moves = target, moves + 1
                work.moved[own] = work.moved[target] = moves
    return moves


@inlined
def _first_to_move(work: Work, tile: int, lanes: Floats, start: int, terms: Floats) -> int:
    """The first lane from `start` on whose row would gain by a transfer, or WIDE."""
    own, never = load_wide(work.owners, tile * WIDE), repeat_wide(np.inf)
    cost, saving, n_centres = never, repeat_wide(0.0), terms.shape[1]
    for k in range(n_centres):
        distance, me = (
            load_wide(work.table, (tile * n_centres + k) * WIDE),
            repeat_wide(k),
        )
        joining = simd.if_equal(own, me, never, simd.multiply(distance, repeat_wide(terms[0, k])))
        cost = simd.if_less(joining, cost, joining, cost)
        saving = simd.if_equal(own, me, simd.multiply(distance, repeat_wide(terms[1, k])), saving)
    saving, none = simd.multiply(saving, repeat_wide(MARGIN)), repeat_wide(WIDE)
    return int(simd.lane_min(simd.if_less(cost, saving, load_wide(lanes, start * WIDE), none)))


@inlined
def _set_terms(terms: Floats, k: int, size: int) -> None:
    """What joining and leaving cluster k multiply a squared distance by."""
    terms[0, k], terms[1, k] = size / (size + 1), size / (size - 1) if size > 1 else 0.0


@inlined
def _shift(
    X: Floats, i: int, k: int, change: int, centres: Floats, sizes: Ints, terms: Floats
) -> None:
    """Row i joins cluster k (change 1), or leaves it (change −1)."""
    sizes[k] += change
    _set_terms(terms, k, sizes[k])
    p, step = X.shape[1], change / sizes[k]
    whole = p - p % LANES
    for j in range(0, whole, LANES):
        centre = simd.load(centres, k * p + j)
        pull = simd.multiply(simd.repeat(step), simd.subtract(simd.load(X, i * p + j), centre))
        simd.store(centres, k * p + j, simd.add(centre, pull))
    for j in range(np.uint64(whole), np.uint64(p)):
        centres[np.uint64(k), j] += step * (X[np.uint64(i), j] - centres[np.uint64(k), j])


@inlined
def _transfer_pass(
    X: Floats,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    terms: Floats,
    lanes: Floats,
    work: Work,
    moves: int,
) -> int:
    """Returns the number of moves made so far."""
    for tile in range(len(work.tiles)):
        _measure(work, tile, centres, moves)
        lane = _first_to_move(work, tile, lanes, 0, terms)
        while lane < WIDE:
            i = tile * WIDE + lane
            own = target = labels[i]
            cost, moves = np.inf, moves + 1
            for k in range(len(centres)):
                joining = work.table[tile, k, lane] * terms[0, k] if k != own else np.inf
                target = k if joining < cost else target
                cost = min(joining, cost)
            _shift(X, i, own, -1, centres, sizes, terms)
            _shift(X, i, target, 1, centres, sizes, terms)
            labels[i], work.owners[i] = target, target
            work.moved[own] = work.moved[target] = work.measured[tile] = moves
            _measure_two(work, tile, centres, own, target)
            lane = _first_to_move(work, tile, lanes, lane + 1, terms)
    return moves


@kernel
def improve(
    X: Floats,
    tiles: Floats,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    row_rss: Floats,
    seeded: bool,
    transfers: bool,
    max_passes: int,
) -> bool:
    """Improve `labels` by Hartigan's transfers or Lloyd's iteration, and fill the other arrays.

    If `seeded`, rows start with the nearest of `centres` instead. `row_rss` may be empty. Gives up
    and returns False if a cluster is or becomes empty.
    """
    n, (n_centres, p), count, moves = len(X), centres.shape, len(tiles), 1
    work = Work(
        tiles,
        np.empty((count, n_centres, WIDE)),
        np.empty(count * WIDE),
        np.full(count, -1),
        np.zeros(n_centres, np.int64),
        np.zeros(n_centres, np.int64),
    )
    if seeded:
        _assign(work, centres, labels)
    for i in range(len(work.owners)):
        work.owners[i] = labels[i] if i < n else -1
    sums, counts = np.zeros((1, n_centres, padded(p))), np.zeros((1, n_centres), np.int64)
    for i in range(n):
        tally_row(X, i, labels[i], 1, sums, counts)
    if not _means(sums, counts, centres, sizes):
        return False

    terms, lanes = np.empty((2, n_centres)), np.empty((WIDE + 1, WIDE))
    for start in range(WIDE + 1):
        for lane in range(WIDE):
            lanes[start, lane] = lane if lane >= start else WIDE
    for k in range(n_centres):
        _set_terms(terms, k, sizes[k])
        work.moved[k] = moves

    for _ in range(max_passes if n_centres > 1 else 0):
        before = moves
        if transfers:
            moves = _transfer_pass(X, labels, centres, sizes, terms, lanes, work, moves)
        else:
            moves = _lloyd_pass(X, labels, centres, sums, counts, work, moves)
            if not _means(sums, counts, centres, sizes):
                return False
        if moves == before:
            break
    for tile in range(count if len(row_rss) else 0):
        _measure(work, tile, centres, moves)
    for i in range(np.uint64(len(row_rss))):
        row_rss[i] = work.table[i // np.uint64(WIDE), np.uint64(labels[i]), i % np.uint64(WIDE)]
    return True


def run(
    X: Floats,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    row_rss: Floats,
    transfers: bool,
    max_passes: int,
) -> bool:
    """`improve`, for rows that are not in tiles yet."""
    return improve(X, to_tiles(X), labels, centres, sizes, row_rss, False, transfers, max_passes)
