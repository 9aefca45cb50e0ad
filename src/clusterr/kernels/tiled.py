"""Whole runs of k-means on small data, where distance bounds cost more than they save.

`screen` settles most rows. The arithmetic for the others and for the centres is that of `lloyd`
and `transfers`, and so are the results.
"""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Singles
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.lloyd import JOINS, LEAVES, MARGIN, tally_row
from clusterr.kernels.screen import (
    START,
    TILE,
    UNSURE,
    Screen,
    Tiles,
    choose,
    measure,
    measure_two,
    new_screen,
    next_to_move,
    place,
    to_tiles,
)
from clusterr.kernels.simd import LANES

MAX_ROWS = 4000
MAX_COLUMNS = 1000  # with more, single precision settles too few rows
MAX_CELLS = 1_000_000


class Work(NamedTuple):
    X: Floats
    labels: Ints
    centres: Floats  # whole vectors wide
    sizes: Ints
    sums: Floats  # as in `lloyd`, of one chunk; Hartigan's transfers do not keep them up
    counts: Ints


@inlined
def _distance(work: Work, i: int, k: int) -> float:
    row, centre, total = np.uint64(i), np.uint64(k), 0.0
    for j in range(work.X.shape[1]):
        total = simd.add_squared_difference(total, work.X[row, j], work.centres[centre, j])
    return total


@inlined
def _weights(size: int) -> tuple[float, float]:
    """What joining and leaving a cluster multiply a squared distance by."""
    return size / (size + 1), size / (size - 1) if size > 1 else 0.0


@inlined
def _nearest(work: Work, i: int) -> int:
    """The first of equals."""
    target, least = 0, np.inf
    for k in range(len(work.sizes)):
        distance = _distance(work, i, k)
        if distance < least:
            target, least = k, distance
    return target


@inlined
def _best_transfer(work: Work, i: int) -> int:
    own = target = work.labels[i]
    least = _distance(work, i, own) * _weights(work.sizes[own])[1] * MARGIN
    for k in range(len(work.sizes)):
        cost = _distance(work, i, k) * _weights(work.sizes[k])[0]
        if k != own and cost < least:
            target, least = k, cost
    return target


@inlined
def _means(work: Work, screen: Screen, moves: int) -> bool:
    """Move the centres that have changed since `moves` moves. False if a cluster is empty."""
    for k in range(len(work.sizes)):
        size = work.sizes[k] = work.counts[0, k]
        if size == 0:
            return False
        if screen.moved[k] > moves:
            for j in range(work.centres.shape[1]):
                work.centres[k, j] = work.sums[0, k, j] / size
            place(screen, work.centres, k, screen.moved[k])
    return True


@inlined
def _assign(work: Work, screen: Screen) -> None:
    for k in range(len(work.sizes)):
        place(screen, work.centres, k, START)
    for tile in range(len(screen.table)):
        measure(screen, tile, START)
        choose(screen, tile)
        for lane in range(min(TILE, len(work.X) - tile * TILE)):
            i, choice = tile * TILE + lane, int(screen.choices[lane])
            work.labels[np.uint64(i)] = _nearest(work, i) if choice == UNSURE else choice


@inlined
def _lloyd_pass(work: Work, screen: Screen, moves: int) -> int:
    """Returns the number of moves made so far."""
    for tile in range(len(screen.table)):
        measure(screen, tile, moves)
    for tile in range(len(screen.table)):
        choose(screen, tile)
        lane, lanes = next_to_move(screen, tile, START), min(TILE, len(work.X) - tile * TILE)
        while lane < lanes:
            i, choice = tile * TILE + lane, int(screen.choices[lane])
            own, target = work.labels[i], _nearest(work, i) if choice == UNSURE else choice
            if target != own:
                tally_row(work.X, i, own, LEAVES, work.sums, work.counts)
                tally_row(work.X, i, target, JOINS, work.sums, work.counts)
                work.labels[i], screen.owners[i], moves = target, target, moves + 1
                screen.moved[own] = screen.moved[target] = moves
            lane = next_to_move(screen, tile, lane + 1)
    return moves


@inlined
def _shift(work: Work, screen: Screen, i: int, k: int, change: np.int64, moves: int) -> None:
    """Row i joins cluster k, or leaves it."""
    p, width, cluster = work.X.shape[1], work.centres.shape[1], np.uint64(k)
    size = work.sizes[cluster] = work.sizes[cluster] + change
    screen.weights[cluster, 0], screen.weights[cluster, 1] = _weights(size)
    step = simd.repeat(change / size)
    for j in range(0, p, LANES):
        centre = simd.load(work.centres, k * width + j)
        pull = simd.subtract(simd.load_first(work.X, i * p + j, p - j), centre)
        simd.store(work.centres, k * width + j, simd.add(centre, simd.multiply(step, pull)))
    place(screen, work.centres, k, moves)


@inlined
def _transfer_pass(work: Work, screen: Screen, moves: int) -> int:
    """Returns the number of moves made so far."""
    for tile in range(len(screen.table)):
        measure(screen, tile, moves)
        choose(screen, tile)
        lane, lanes = next_to_move(screen, tile, START), min(TILE, len(work.X) - tile * TILE)
        while lane < lanes:
            i, choice = tile * TILE + lane, int(screen.choices[np.uint64(lane)])
            own = work.labels[np.uint64(i)]
            target = _best_transfer(work, i) if choice == UNSURE else choice
            if target != own:
                moves = screen.measured[tile] = moves + 1
                _shift(work, screen, i, own, LEAVES, moves)
                _shift(work, screen, i, target, JOINS, moves)
                work.labels[np.uint64(i)], screen.owners[np.uint64(i)] = target, target
                measure_two(screen, tile, own, target)
                choose(screen, tile)
            lane = next_to_move(screen, tile, lane + 1)
    return moves


@inlined
def _copy(source: Floats, target: Floats, columns: int) -> None:
    for k in range(len(source)):
        for j in range(columns):
            target[k, j] = source[k, j]


@inlined
def _to_own_centre(work: Work, out: Floats) -> None:
    """`_distance`, for four rows at a time."""
    X, centres, last = work.X, work.centres, len(out) - 1
    for first in range(0, len(out), 4):
        a, b = np.uint64(first), np.uint64(min(first + 1, last))
        c, d = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        ka, kb = np.uint64(work.labels[a]), np.uint64(work.labels[b])
        kc, kd = np.uint64(work.labels[c]), np.uint64(work.labels[d])
        ta = tb = tc = td = 0.0
        for j in range(X.shape[1]):
            ta = simd.add_squared_difference(ta, X[a, j], centres[ka, j])
            tb = simd.add_squared_difference(tb, X[b, j], centres[kb, j])
            tc = simd.add_squared_difference(tc, X[c, j], centres[kc, j])
            td = simd.add_squared_difference(td, X[d, j], centres[kd, j])
        out[a], out[b], out[c], out[d] = ta, tb, tc, td


@kernel
def improve(
    X: Floats,
    values: Singles,
    lengths: Singles,
    origin: Floats,
    scale: float,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    row_rss: Floats,
    seeded: bool,
    transfers: bool,
    max_passes: int,
) -> bool:
    """Improve `labels` by Hartigan's transfers or Lloyd's iteration, and fill the other arrays.

    X is followed by its `Tiles`, spelt out since numba is slow to take a tuple from Python. If
    `seeded`, rows start with the nearest of `centres` instead. `row_rss` may be empty. Gives up and
    returns False if a cluster is or becomes empty.
    """
    (n_centres, p), width, moves = centres.shape, padded(X.shape[1]), START + 1
    sums, counts = np.zeros((1, n_centres, width)), np.zeros((1, n_centres), np.int64)
    work = Work(X, labels, np.zeros((n_centres, width)), sizes, sums, counts)
    screen = new_screen(Tiles(values, lengths, origin, scale), n_centres)
    if seeded:
        _copy(centres, work.centres, p)
        _assign(work, screen)
    for i in range(len(X)):
        screen.owners[i] = labels[i]
        tally_row(X, i, labels[i], JOINS, sums, counts)
    for k in range(n_centres):
        screen.moved[k] = moves
        if transfers:
            screen.weights[k, 0], screen.weights[k, 1] = _weights(counts[0, k])
    if not _means(work, screen, START):
        return False

    for _ in range(max_passes if n_centres > 1 else 0):
        before = moves
        if transfers:
            moves = _transfer_pass(work, screen, moves)
        else:
            moves = _lloyd_pass(work, screen, moves)
            if not _means(work, screen, before):
                return False
        if moves == before:
            break
    _copy(work.centres, centres, p)
    _to_own_centre(work, row_rss)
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
    return improve(X, *to_tiles(X), labels, centres, sizes, row_rss, False, transfers, max_passes)
