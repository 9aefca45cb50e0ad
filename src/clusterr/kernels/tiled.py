"""Whole runs of k-means on small data, where distance bounds cost more than they save.

Rows are copied into tiles of eight, column by column, so that one vector holds eight rows'
distances to a centre. All distances are kept, and measured again only for centres that have moved.
The arithmetic is that of `lloyd` and `transfers`, and so are the results.
"""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.lloyd import MARGIN, tally_row
from clusterr.kernels.simd import LANES

MAX_ROWS = 4000
MAX_CELLS = 1_000_000


class Work(NamedTuple):
    tiles: Floats  # tile × column × lane
    table: Floats  # tile × centre × lane: squared distances
    owners: Floats  # the labels, as floats; −1 for the rows that fill up the last tile
    measured: Ints  # by tile: the number of moves made when it was last measured
    moved: Ints  # by centre: the number of moves made when it last changed
    stale: Ints  # room for a list of centres


@inlined
def _load(X: Floats, labels: Ints, work: Work) -> None:
    n, p = X.shape
    whole = n - n % LANES
    for first in range(0, whole, LANES):
        for j in range(p):
            simd.store(work.tiles, first * p + j * LANES, simd.load_strided(X, first * p + j, p))
    for i in range(whole, len(work.owners)):
        for j in range(p):
            work.tiles[whole // LANES, j, i - whole] = X[min(i, n - 1), j]
    for i in range(len(work.owners)):
        work.owners[i] = labels[i] if i < n else -1


@inlined
def _measure(work: Work, tile: int, centres: Floats, moves: int) -> None:
    """Bring a tile's distances up to date, four centres at a time."""
    (n_centres, p), count = centres.shape, 0
    for k in range(n_centres):
        work.stale[np.uint64(count)] = k
        count += work.moved[k] > work.measured[tile]
    work.measured[tile] = moves
    for at in range(0, count, 4):
        a, b = work.stale[at], work.stale[min(at + 1, count - 1)]
        c, d = work.stale[min(at + 2, count - 1)], work.stale[min(at + 3, count - 1)]
        ta = tb = tc = td = simd.repeat(0.0)
        for j in range(p):
            column = simd.load(work.tiles, (tile * p + j) * LANES)
            ta = simd.add_squared_difference(ta, column, simd.load_repeated(centres, a * p + j))
            tb = simd.add_squared_difference(tb, column, simd.load_repeated(centres, b * p + j))
            tc = simd.add_squared_difference(tc, column, simd.load_repeated(centres, c * p + j))
            td = simd.add_squared_difference(td, column, simd.load_repeated(centres, d * p + j))
        simd.store(work.table, (tile * n_centres + a) * LANES, ta)
        simd.store(work.table, (tile * n_centres + b) * LANES, tb)
        simd.store(work.table, (tile * n_centres + c) * LANES, tc)
        simd.store(work.table, (tile * n_centres + d) * LANES, td)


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
def _lloyd_pass(
    X: Floats, labels: Ints, centres: Floats, sums: Floats, counts: Ints, work: Work, moves: int
) -> int:
    """Returns the number of moves made so far."""
    before, n_centres = moves, len(centres)
    for tile in range(len(work.tiles)):
        _measure(work, tile, centres, before)
    for tile in range(len(work.tiles)):
        first = tile * LANES
        best, label = simd.load(work.table, first * n_centres), simd.repeat(0.0)
        for k in range(1, n_centres):
            distance = simd.load(work.table, first * n_centres + k * LANES)
            label = simd.if_less(distance, best, simd.repeat(k), label)
            best = simd.if_less(distance, best, distance, best)
        change = simd.add_squared_difference(simd.repeat(0.0), label, simd.load(work.owners, first))
        if simd.lane_sum(change) == 0:
            continue
        simd.store(work.owners, first, label)
        for i in range(first, min(len(X), first + LANES)):
            own, target = labels[i], int(work.owners[i])
            if target != own:
                tally_row(X, i, own, -1, sums, counts)
                tally_row(X, i, target, 1, sums, counts)
                labels[i], moves = target, moves + 1
                work.moved[own] = work.moved[target] = moves
    return moves


@inlined
def _first_to_move(work: Work, tile: int, lanes: Floats, start: int, terms: Floats) -> int:
    """The first lane from `start` on whose row would gain by a transfer, or LANES."""
    own, never = simd.load(work.owners, tile * LANES), simd.repeat(np.inf)
    cost, saving, n_centres = never, simd.repeat(0.0), terms.shape[1]
    for k in range(n_centres):
        distance, me = simd.load(work.table, (tile * n_centres + k) * LANES), simd.repeat(k)
        joining = simd.if_equal(own, me, never, simd.multiply(distance, simd.repeat(terms[0, k])))
        cost = simd.if_less(joining, cost, joining, cost)
        saving = simd.if_equal(own, me, simd.multiply(distance, simd.repeat(terms[1, k])), saving)
    saving, none = simd.multiply(saving, simd.repeat(MARGIN)), simd.repeat(LANES)
    return int(simd.lane_min(simd.if_less(cost, saving, simd.load(lanes, start * LANES), none)))


@inlined
def _set_terms(terms: Floats, k: int, size: int) -> None:
    """What joining and leaving cluster k multiply a squared distance by."""
    terms[0, k], terms[1, k] = size / (size + 1), size / (size - 1) if size > 1 else 0.0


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
        start = 0  # the first lane that has not had its turn
        while start < LANES:
            _measure(work, tile, centres, moves)
            lane = _first_to_move(work, tile, lanes, start, terms)
            if lane == LANES:
                break
            i = tile * LANES + lane
            own = target = labels[i]
            cost, moves = np.inf, moves + 1
            for k in range(len(centres)):
                if k != own and work.table[tile, k, lane] * terms[0, k] < cost:
                    target, cost = k, work.table[tile, k, lane] * terms[0, k]
            for k, change in ((own, -1), (target, 1)):
                sizes[k] += change
                _set_terms(terms, k, sizes[k])
                step, work.moved[k] = change / sizes[k], moves
                for j in range(X.shape[1]):
                    centres[k, j] += step * (X[i, j] - centres[k, j])
            labels[i], work.owners[i], start = target, target, lane + 1
    return moves


@kernel
def run(
    X: Floats,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    row_rss: Floats,
    transfers: bool,
    max_passes: int,
) -> bool:
    """Improve `labels` by Hartigan's transfers or Lloyd's iteration, and fill the other arrays.

    Gives up and returns False if a cluster is or becomes empty.
    """
    n, (n_centres, p) = len(X), centres.shape
    sums, counts = np.zeros((1, n_centres, padded(p))), np.zeros((1, n_centres), np.int64)
    for i in range(n):
        tally_row(X, i, labels[i], 1, sums, counts)
    if not _means(sums, counts, centres, sizes):
        return False

    count, moves = padded(n) // LANES, 1
    work = Work(
        np.empty((count, p, LANES)),
        np.empty((count, n_centres, LANES)),
        np.empty(count * LANES),
        np.zeros(count, np.int64),
        np.zeros(n_centres, np.int64),
        np.zeros(n_centres, np.int64),
    )
    _load(X, labels, work)
    terms, lanes = np.empty((2, n_centres)), np.empty((LANES, LANES))
    for start in range(LANES):
        for lane in range(LANES):
            lanes[start, lane] = lane if lane >= start else LANES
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
    for tile in range(count):
        _measure(work, tile, centres, moves)
    for i in range(np.uint64(n)):
        row_rss[i] = work.table[i // np.uint64(LANES), np.uint64(labels[i]), i % np.uint64(LANES)]
    return True
