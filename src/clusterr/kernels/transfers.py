"""Hartigan's k-means: transfer one row at a time, whenever that lowers the sum of squares."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, squared_distance, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.lloyd import FIRST, MARGIN
from clusterr.kernels.simd import LANES


@inlined
def _move_centre(X: Floats, i: int, k: int, step: float, centres: Floats, columns: Floats) -> None:
    """Move centre k towards row i by the fraction `step`, in `centres` and in its transpose."""
    for j in range(X.shape[1]):
        centres[k, j] += step * (X[i, j] - centres[k, j])
        columns[j, k] = centres[k, j]


@inlined
def _lowest_joining_cost(
    table: Floats, line: int, joining: Floats, indices: Floats, current: int
) -> float:
    """Return the smallest increase in the sum of squares if an observation joins another cluster.

    Its squared distances to the centres are in row `line` of `table`. Its own cluster is `current`.
    """
    best = infinity = simd.repeat(np.inf)
    half, current_cluster = simd.repeat(0.5), simd.repeat(current)
    for k in range(0, table.shape[1], LANES):
        cost = simd.multiply(simd.load(table, line * table.shape[1] + k), simd.load(joining, k))
        apart = simd.add_squared_difference(
            simd.repeat(0.0), simd.load(indices, k), current_cluster
        )
        cost = simd.if_less(half, apart, cost, infinity)
        best = simd.if_less(cost, best, cost, best)
    return simd.lane_min(best)


@kernel
def transfer(X: Floats, labels: Ints, centres: Floats, sizes: Ints, max_passes: int) -> None:
    """Transfer single rows between clusters until no transfer lowers the sum of squares.

    The rows are visited in order, at most `max_passes` times. `labels`, `centres` and `sizes` are
    updated in place. A row that leaves a cluster of m rows lowers the sum of squares by m/(m−1)
    times its squared distance to the centre. A row that joins one raises it by m/(m+1) times that
    distance.

    A row is skipped if the triangle inequality shows that it cannot move.
    """
    n, (n_centres, p) = len(X), centres.shape
    width = padded(n_centres)
    columns, table = np.empty((p, width)), np.empty((4, width))
    simd.clear(columns)
    to_columns(centres, 0, n_centres, columns)
    joining, leaving, indices = np.empty(width), np.empty(width), np.empty(width)
    for k in range(width):
        # The arrays are padded with dummy clusters to a multiple of eight. A dummy gets the index
        # NaN, which `_lowest_joining_cost` treats as infinitely costly to join.
        indices[k] = k if k < n_centres else np.nan
        size = sizes[k] if k < n_centres else 1
        joining[k], leaving[k] = size / (size + 1), size / (size - 1) if size > 1 else 0.0
    # At the start of a pass, `upper` is an upper bound on each row's distance to its own centre,
    # and `lower` is a lower bound on its distance to any other centre.
    upper, lower = np.empty(n), np.empty(n)
    # `shift` is how far each centre has moved during the current pass over the rows.
    before, shift, rows = np.empty((n_centres, p)), np.empty(n_centres), np.empty(4, np.int64)
    simd.clear(upper)
    simd.clear(lower)
    rows[0] = rows[1] = rows[2] = rows[3] = 0

    for _ in range(max_passes):
        widest, least, moved, i = 0.0, 1.0, False, 0
        for k in range(n_centres):
            shift[k], least = 0.0, min(least, joining[k])
            for j in range(p):
                before[k, j] = centres[k, j]
        while i < n:
            count = 0
            while i < n and count < 4:
                rows[count] = i
                near, far = upper[i] + shift[labels[i]], max(0.0, lower[i] - widest)
                count += near * near * leaving[labels[i]] >= far * far * least * MARGIN
                i += 1
            four_rows(X, rows, FIRST, columns, table, FIRST)
            for line in range(count):
                row = rows[line]
                current = labels[row]
                cost = _lowest_joining_cost(table, line, joining, indices, current)
                if cost >= table[line, current] * leaving[current] * MARGIN:
                    upper[row] = np.sqrt(table[line, current]) + shift[current]
                    lower[row] = np.sqrt(cost) - widest
                    continue
                target = 0
                while target == current or table[line, target] * joining[target] != cost:
                    target += 1
                for k, change in ((current, -1), (target, 1)):
                    size = sizes[k] = sizes[k] + change
                    _move_centre(X, row, k, change / size, centres, columns)
                    joining[k] = size / (size + 1)
                    leaving[k] = size / (size - 1) if size > 1 else 0.0
                    shift[k] = np.sqrt(squared_distance(centres, k, before, k))
                    widest, least = max(widest, shift[k]), min(least, joining[k])
                labels[row], lower[row], moved, i = target, 0.0, True, row + 1
                break  # The transfer moved two centres, so the remaining distances are outdated.
        if not moved:
            return
        for row in range(n):
            upper[row] += shift[labels[row]]
            lower[row] -= widest
