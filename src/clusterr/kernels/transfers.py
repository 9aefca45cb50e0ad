"""Hartigan's transfers: move one row at a time, whenever that lowers the sum of squares."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, squared_distance, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.lloyd import FIRST, MARGIN
from clusterr.kernels.simd import LANES


@inlined
def _pull(X: Floats, i: int, k: int, step: float, centres: Floats, columns: Floats) -> None:
    """Move centre k towards row i by the share `step`, in both copies of the centres."""
    for j in range(X.shape[1]):
        centres[k, j] += step * (X[i, j] - centres[k, j])
        columns[j, k] = centres[k, j]


@inlined
def _cheapest(table: Floats, line: int, joining: Floats, lanes: Floats, own: int) -> float:
    """The least that joining a cluster other than `own` would add to the sum of squares."""
    best = never = simd.repeat(np.inf)
    half, me = simd.repeat(0.5), simd.repeat(own)
    for k in range(0, table.shape[1], LANES):
        cost = simd.multiply(simd.load(table, line * table.shape[1] + k), simd.load(joining, k))
        apart = simd.add_squared_difference(simd.repeat(0.0), simd.load(lanes, k), me)
        cost = simd.if_less(half, apart, cost, never)
        best = simd.if_less(cost, best, cost, best)
    return simd.lane_min(best)


@kernel
def transfer(X: Floats, labels: Ints, centres: Floats, sizes: Ints, max_passes: int) -> None:
    """Pass over the rows in order until none moves. Updates labels, centres and sizes.

    Leaving a cluster of m rows saves m/(m−1) times the squared distance to its centre; joining
    one costs m/(m+1) times it. `upper` and `lower` bound a row's distance to its own and to all
    other centres as they stood when the pass began, and `shift` is how far each has moved since.
    """
    n, (n_centres, p) = len(X), centres.shape
    width = padded(n_centres)
    columns, table = np.empty((p, width)), np.empty((4, width))
    simd.clear(columns)
    to_columns(centres, 0, n_centres, columns)
    joining, leaving, lanes = np.empty(width), np.empty(width), np.empty(width)
    for k in range(width):
        lanes[k] = k if k < n_centres else np.nan  # NaN keeps the padding out of `_cheapest`
        size = sizes[k] if k < n_centres else 1
        joining[k], leaving[k] = size / (size + 1), size / (size - 1) if size > 1 else 0.0
    upper, lower = np.empty(n), np.empty(n)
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
                own = labels[row]
                cost = _cheapest(table, line, joining, lanes, own)
                if cost >= table[line, own] * leaving[own] * MARGIN:
                    upper[row] = np.sqrt(table[line, own]) + shift[own]
                    lower[row] = np.sqrt(cost) - widest
                    continue
                target = 0
                while target == own or table[line, target] * joining[target] != cost:
                    target += 1
                for k, change in ((own, -1), (target, 1)):
                    size = sizes[k] = sizes[k] + change
                    _pull(X, row, k, change / size, centres, columns)
                    joining[k] = size / (size + 1)
                    leaving[k] = size / (size - 1) if size > 1 else 0.0
                    shift[k] = np.sqrt(squared_distance(centres, k, before, k))
                    widest, least = max(widest, shift[k]), min(least, joining[k])
                labels[row], lower[row], moved, i = target, 0.0, True, row + 1
                break  # the other distances in the table are out of date
        if not moved:
            return
        for row in range(n):
            upper[row] += shift[labels[row]]
            lower[row] -= widest
