"""A fast k-means for small data, where skipping rows by distance bounds would not save time.

Rows are assigned to clusters in single precision. If two clusters are nearly tied for a row, it is
checked again in double precision. The centres are also computed in double precision, so the
partitions are the same as those from the routines for large data.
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
    measure_two,
    new_screen,
    next_to_move,
    to_tiles,
    update_centre,
    update_distances,
)
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK

# This file runs Lloyd's algorithm on data with up to this many rows. Larger data go to lloyd.py,
# whose version saves time by skipping rows that cannot change cluster.
MAX_ROWS = 4000
# This file runs Hartigan's k-means on data with up to this many rows, as it is faster there than
# transfers.py. Do not raise the limit: cluster sums are kept per CHUNK rows, and this file has room
# for only one set of them.
MAX_TRANSFER_ROWS = CHUNK
# With more columns than this, single precision is too coarse to assign most rows to a cluster.
MAX_COLUMNS = 1000
# This module stores a float32 copy of the data, and every row's distance to every centre. It is not
# used if that would take more than this many values, counted as rows × (columns + clusters).
MAX_CELLS = 1_000_000


class Work(NamedTuple):
    """The data and the current partition during one run of k-means."""

    X: Floats
    labels: Ints
    centres: Floats  # the cluster centres, padded to a multiple of the SIMD vector length
    sizes: Ints
    # sums[0, k] is the sum of cluster k's rows. The first axis has length 1, to match the layout
    # for large data. Lloyd's algorithm keeps the sums up to date, but Hartigan's does not.
    sums: Floats
    # counts[0, k] is the size of cluster k. The first axis has length 1, to match the layout for
    # large data. Lloyd's algorithm keeps the counts up to date, but Hartigan's does not.
    counts: Ints


@inlined
def _distance(work: Work, i: int, k: int) -> float:
    """Return the squared distance from row i to centre k, in double precision."""
    row, centre, total = np.uint64(i), np.uint64(k), 0.0
    for j in range(work.X.shape[1]):
        total = simd.add_squared_difference(total, work.X[row, j], work.centres[centre, j])
    return total


@inlined
def _transfer_weights(size: int) -> tuple[float, float]:
    """Return the factors m / (m + 1) and m / (m − 1) for a cluster of m = `size` rows.

    Multiplied by a row's squared distance to the centre, they give the change in the sum of squares
    when the row joins or leaves the cluster. The second is 0 for m = 1, so that a single row stays.
    """
    return size / (size + 1), size / (size - 1) if size > 1 else 0.0


@inlined
def _nearest(work: Work, i: int) -> int:
    """Return the index of the centre nearest to row i. Ties go to the lowest index."""
    target, least = 0, np.inf
    for k in range(len(work.sizes)):
        distance = _distance(work, i, k)
        if distance < least:
            target, least = k, distance
    return target


@inlined
def _best_transfer(work: Work, i: int) -> int:
    """Return the cluster for row i that minimises the sum of squares, which may be its own."""
    current = target = work.labels[i]
    least = _distance(work, i, current) * _transfer_weights(work.sizes[current])[1] * MARGIN
    for k in range(len(work.sizes)):
        cost = _distance(work, i, k) * _transfer_weights(work.sizes[k])[0]
        if k != current and cost < least:
            target, least = k, cost
    return target


@inlined
def _update_means(work: Work, screen: Screen, moves: int) -> bool:
    """Set the centres to their clusters' means, and return False if a cluster is empty."""
    for k in range(len(work.sizes)):
        size = work.sizes[k] = work.counts[0, k]
        if size == 0:
            return False
        if screen.moved[k] > moves:  # cluster k has changed since its centre was last computed
            for j in range(work.centres.shape[1]):
                work.centres[k, j] = work.sums[0, k, j] / size
            update_centre(screen, work.centres, k, screen.moved[k])
    return True


@inlined
def _assign(work: Work, screen: Screen) -> None:
    """Assign every row to its nearest centre."""
    for k in range(len(work.sizes)):
        update_centre(screen, work.centres, k, START)
    for tile in range(len(screen.table)):
        update_distances(screen, tile, START)
        choose(screen, tile)
        for lane in range(min(TILE, len(work.X) - tile * TILE)):
            i, choice = tile * TILE + lane, int(screen.choices[lane])
            work.labels[np.uint64(i)] = _nearest(work, i) if choice == UNSURE else choice


@inlined
def _lloyd_pass(work: Work, screen: Screen, moves: int) -> int:
    """Assign each row to its nearest centre, and return `moves` plus the number that moved."""
    for tile in range(len(screen.table)):
        update_distances(screen, tile, moves)
    for tile in range(len(screen.table)):
        choose(screen, tile)
        lane, lanes = next_to_move(screen, tile, START), min(TILE, len(work.X) - tile * TILE)
        while lane < lanes:
            i, choice = tile * TILE + lane, int(screen.choices[lane])
            current, target = work.labels[i], _nearest(work, i) if choice == UNSURE else choice
            if target != current:
                tally_row(work.X, i, current, LEAVES, work.sums, work.counts)
                tally_row(work.X, i, target, JOINS, work.sums, work.counts)
                work.labels[i], screen.owners[i], moves = target, target, moves + 1
                screen.moved[current] = screen.moved[target] = moves
            lane = next_to_move(screen, tile, lane + 1)
    return moves


@inlined
def _update_cluster(
    work: Work, screen: Screen, i: int, k: int, change: np.int64, moves: int
) -> None:
    """Update the size and centre of cluster k when row i joins (`change` = 1) or leaves (−1)."""
    p, width, cluster = work.X.shape[1], work.centres.shape[1], np.uint64(k)
    size = work.sizes[cluster] = work.sizes[cluster] + change
    screen.weights[cluster, 0], screen.weights[cluster, 1] = _transfer_weights(size)
    step = simd.repeat(change / size)
    for j in range(0, p, LANES):
        centre = simd.load(work.centres, k * width + j)
        pull = simd.subtract(simd.load_first(work.X, i * p + j, p - j), centre)
        simd.store(work.centres, k * width + j, simd.add(centre, simd.multiply(step, pull)))
    update_centre(screen, work.centres, k, moves)


@inlined
def _transfer_pass(work: Work, screen: Screen, moves: int) -> int:
    """Visit each row once, and move it to another cluster if that lowers the sum of squares.

    `moves` counts all moves so far, and its updated value is returned.
    """
    for tile in range(len(screen.table)):
        update_distances(screen, tile, moves)
        choose(screen, tile)
        lane, lanes = next_to_move(screen, tile, START), min(TILE, len(work.X) - tile * TILE)
        while lane < lanes:
            i, choice = tile * TILE + lane, int(screen.choices[np.uint64(lane)])
            current = work.labels[np.uint64(i)]
            target = _best_transfer(work, i) if choice == UNSURE else choice
            if target != current:
                moves = screen.measured[tile] = moves + 1
                _update_cluster(work, screen, i, current, LEAVES, moves)
                _update_cluster(work, screen, i, target, JOINS, moves)
                work.labels[np.uint64(i)], screen.owners[np.uint64(i)] = target, target
                measure_two(screen, tile, current, target)
                choose(screen, tile)
            lane = next_to_move(screen, tile, lane + 1)
    return moves


@inlined
def _copy(source: Floats, target: Floats, columns: int) -> None:
    """Copy the first `columns` columns of `source` into `target`."""
    for k in range(len(source)):
        for j in range(columns):
            target[k, j] = source[k, j]


@inlined
def _to_own_centre(work: Work, out: Floats) -> None:
    """Fill `out` with each row's squared distance to its cluster centre, four rows at a time."""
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
    """Run k-means from the partition `labels`, and return False if a cluster is or becomes empty.

    The run uses Hartigan's algorithm if `transfers` is true, and otherwise Lloyd's. If `seeded` is
    true, it begins by assigning each row to the nearest of `centres`. The results are written into
    `labels`, `centres`, `sizes` and `row_rss`. Pass an empty `row_rss` to skip computing each row's
    sum of squares.

    The arguments `values`, `lengths`, `origin` and `scale` describe a single-precision copy of X,
    as made by `to_tiles`. They are passed separately because numba is slow to accept a tuple from
    Python.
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
            screen.weights[k, 0], screen.weights[k, 1] = _transfer_weights(counts[0, k])
    if not _update_means(work, screen, START):
        return False

    for _ in range(max_passes if n_centres > 1 else 0):
        before = moves
        if transfers:
            moves = _transfer_pass(work, screen, moves)
        else:
            moves = _lloyd_pass(work, screen, moves)
            if not _update_means(work, screen, before):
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
    """Run k-means on X from the partition `labels`; return False if any cluster is ever empty."""
    return improve(X, *to_tiles(X), labels, centres, sizes, row_rss, False, transfers, max_passes)
