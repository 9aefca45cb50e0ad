"""Lloyd's k-means iteration, using the triangle inequality to skip rows that cannot move.

`slack[i]` is a lower bound on how much farther row i is from its second-nearest centre than from
its own centre. It combines Hamerly's two bounds in one number.

The rows are divided into consecutive chunks, so that threads can work separately. `sums[c, k]` and
`counts[c, k]` are the sum and the number of the rows in chunk c that belong to cluster k. They are
updated only when a row moves.
"""

from typing import cast

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK

# Distance bounds are multiplied by this factor just below 1, so that rounding error cannot make a
# row that is tied between two centres look safe to skip.
MARGIN = 1 - 1e-10
# JOINS and LEAVES are the changes in a cluster's size when a row enters or leaves, and FIRST is the
# index 0. They are numpy integers, because passing a plain integer constant to a function would
# make numba compile that function a second time.
JOINS, LEAVES, FIRST = np.int64(1), np.int64(-1), cast(int, np.int64(0))


@inlined
def tally_row(
    X: Floats, i: int, k: int | np.int64, sign: np.int64, sums: Floats, counts: Ints
) -> None:
    """Add row i to the sum and count of cluster k (`sign` = 1), or subtract it (`sign` = −1).

    The last axis of `sums` must be padded to a multiple of the SIMD vector length.
    """
    p, chunk = X.shape[1], i // CHUNK
    at, factor = (chunk * sums.shape[1] + k) * sums.shape[2], simd.repeat(sign)
    for j in range(0, p, LANES):
        row = simd.multiply(factor, simd.load_first(X, i * p + j, p - j))
        simd.store(sums, at + j, simd.add(simd.load(sums, at + j), row))
    counts[chunk, k] += sign


@inlined
def _two_nearest(table: Floats, n_centres: int, nearest: Floats) -> None:
    """Find the nearest centre to each of eight observations, and how much farther the next one is.

    table[i, k] is the squared distance from observation i to centre k. The outputs are:

    - nearest[0, i], the index of the nearest centre;
    - nearest[1, i], the second-smallest distance minus the smallest. This is slightly understated,
      so that rounding error cannot hide a tie.
    """
    best = second = simd.repeat(np.inf)
    label = simd.repeat(0.0)
    for k in range(n_centres):
        distance = simd.load_strided(table, k, table.shape[1])
        loser = simd.if_less(distance, best, best, distance)
        second = simd.if_less(loser, second, loser, second)
        label = simd.if_less(distance, best, simd.repeat(k), label)
        best = simd.if_less(distance, best, distance, best)
    simd.store(nearest, 0, label)
    reach = simd.multiply(simd.root(second), simd.repeat(MARGIN))
    simd.store(nearest, LANES, simd.subtract(reach, simd.root(best)))


@kernel
def tally(first: int, stop: int, X: Floats, labels: Ints, sums: Floats, counts: Ints) -> None:
    """Add the rows from `first` up to `stop` to the sums and counts of their clusters."""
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
    """Assign the rows from `first` up to `stop` to their nearest centres; return how many moved.

    Ties go to the lowest index. Rows that provably keep their centre are skipped.
    """
    n_centres, p = centres.shape
    columns = np.empty((p, padded(n_centres)))
    simd.clear(columns)
    to_columns(centres, 0, n_centres, columns)
    table, nearest = np.empty((LANES, padded(n_centres))), np.empty((2, LANES))
    doubtful = np.empty(min(stop - first, CHUNK) + LANES, np.int64)
    moved = 0
    for start in range(first, stop, CHUNK):
        count = 0
        for row in range(np.uint64(start), np.uint64(min(stop, start + CHUNK))):
            # The row's own centre was nearer than any other by at least `slack`. The centres' last
            # move cut that lead by at most `loss`. If some lead remains, the row cannot move.
            slack[row] -= loss[np.uint64(labels[row])]
            doubtful[np.uint64(count)] = row
            count += slack[row] <= 0
        for lane in range(LANES):
            doubtful[count + lane] = start
        for at in range(0, count, LANES):
            for line in range(0, LANES, 4):
                four_rows(X, doubtful, at + line, columns, table, line)
            _two_nearest(table, n_centres, nearest)
            for lane in range(min(LANES, count - at)):
                i, k = doubtful[at + lane], np.int64(nearest[0, lane])
                slack[i] = nearest[1, lane]
                if k != labels[i]:
                    tally_row(X, i, labels[i], LEAVES, sums, counts)
                    tally_row(X, i, k, JOINS, sums, counts)
                    labels[i] = k
                    moved += 1
    return moved


@kernel
def recentre(sums: Floats, counts: Ints, centres: Floats, sizes: Ints, loss: Floats) -> bool:
    """Set each centre to the mean of its cluster, and return False if a cluster is empty.

    The output loss[k] is the distance that centre k moved, plus the longest move of any other
    centre. It shows which rows need no new check: if centre k was closer to a row than all other
    centres by more than loss[k], it is still the closest.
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
