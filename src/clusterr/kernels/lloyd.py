"""Lloyd's iteration, skipping the rows that the triangle inequality shows cannot move.

`slack[i]` is a lower bound on how much farther row i's second-nearest centre is than its own
(Hamerly's two bounds as one number). `sums[c, k]` and `counts[c, k]` describe the rows of
chunk c that are in cluster k; only rows that move touch them.
"""

from typing import cast

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK

# Keeps rounding from turning a tie into a reason to skip a row.
MARGIN = 1 - 1e-10
# Numba compiles a helper anew for each plain integer constant that it is called with.
JOINS, LEAVES, FIRST = np.int64(1), np.int64(-1), cast(int, np.int64(0))


@inlined
def tally_row(
    X: Floats, i: int, k: int | np.int64, sign: np.int64, sums: Floats, counts: Ints
) -> None:
    """Add row i to cluster k, or take it out. Sums are whole vectors wide."""
    p, chunk = X.shape[1], i // CHUNK
    at, factor = (chunk * sums.shape[1] + k) * sums.shape[2], simd.repeat(sign)
    for j in range(0, p, LANES):
        row = simd.multiply(factor, simd.load_first(X, i * p + j, p - j))
        simd.store(sums, at + j, simd.add(simd.load(sums, at + j), row))
    counts[chunk, k] += sign


@inlined
def _two_nearest(table: Floats, n_centres: int, found: Floats) -> None:
    """For eight lines of squared distances: the nearest centre of each, and its slack."""
    best = second = simd.repeat(np.inf)
    label = simd.repeat(0.0)
    for k in range(n_centres):
        distance = simd.load_strided(table, k, table.shape[1])
        loser = simd.if_less(distance, best, best, distance)
        second = simd.if_less(loser, second, loser, second)
        label = simd.if_less(distance, best, simd.repeat(k), label)
        best = simd.if_less(distance, best, distance, best)
    simd.store(found, 0, label)
    reach = simd.multiply(simd.root(second), simd.repeat(MARGIN))
    simd.store(found, LANES, simd.subtract(reach, simd.root(best)))


@kernel
def tally(first: int, stop: int, X: Floats, labels: Ints, sums: Floats, counts: Ints) -> None:
    for i in range(first, stop):
        tally_row(X, i, labels[i], JOINS, sums, counts)


@kernel
def sweep(
    first: int,
    stop: int,
    X: Floats,
    labels: Ints,
    centres: Floats,
    loss: Floats,
    slack: Floats,
    sums: Floats,
    counts: Ints,
) -> int:
    """Move each row to its nearest centre, the first of equals. Returns how many moved."""
    n_centres, p = centres.shape
    columns = np.empty((p, padded(n_centres)))
    simd.clear(columns)
    to_columns(centres, 0, n_centres, columns)
    table, found = np.empty((LANES, padded(n_centres))), np.empty((2, LANES))
    doubtful = np.empty(min(stop - first, CHUNK) + LANES, np.int64)
    moved = 0
    for start in range(first, stop, CHUNK):
        count = 0
        for row in range(np.uint64(start), np.uint64(min(stop, start + CHUNK))):
            slack[row] -= loss[np.uint64(labels[row])]
            doubtful[np.uint64(count)] = row
            count += slack[row] <= 0
        for lane in range(LANES):
            doubtful[count + lane] = start
        for at in range(0, count, LANES):
            for line in range(0, LANES, 4):
                four_rows(X, doubtful, at + line, columns, table, line)
            _two_nearest(table, n_centres, found)
            for lane in range(min(LANES, count - at)):
                i, k = doubtful[at + lane], np.int64(found[0, lane])
                slack[i] = found[1, lane]
                if k != labels[i]:
                    tally_row(X, i, labels[i], LEAVES, sums, counts)
                    tally_row(X, i, k, JOINS, sums, counts)
                    labels[i] = k
                    moved += 1
    return moved


@kernel
def recentre(sums: Floats, counts: Ints, centres: Floats, sizes: Ints, loss: Floats) -> bool:
    """Move centres to their means; `loss[k]` is the most that this cost a slack in cluster k.

    Returns False if a cluster is empty.
    """
    n_centres, p = centres.shape
    largest = runner_up = 0.0
    complete = True
    for k in range(n_centres):
        size = 0
        for chunk in range(len(counts)):
            size += counts[chunk, k]
        sizes[k] = size
        complete &= size > 0
        shift = 0.0
        for j in range(p):
            total = 0.0
            for chunk in range(len(counts)):
                total += sums[chunk, k, j]
            mean = total / max(size, 1)
            shift += (mean - centres[k, j]) * (mean - centres[k, j])
            centres[k, j] = mean
        loss[k] = np.sqrt(shift)
        runner_up = max(runner_up, min(largest, loss[k]))
        largest = max(largest, loss[k])
    for k in range(n_centres):
        loss[k] += runner_up if loss[k] == largest else largest
    return complete
