"""Residuals in units of their column's noise, clipped so that no single cell counts for much.

`inverse` is 1 / standard deviation for each column. `level` is what a change in a row's level
does to those scaled residuals, with length 1, or zeros when rows are not centred.
"""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK

CLIP = 3.0
STEPS = 16  # squares are tallied in steps of 1 / STEPS
LEVEL_STEPS = 2

UNTESTED, NOT_STORED = -2, -1


@inlined
def _scale(A: Floats, i: int, inverse: Floats, level: Floats, out: Floats, line: int) -> None:
    """Row i of A, scaled and without its level, as a line of `out`."""
    along = 0.0
    for j in range(len(inverse)):
        out[line, j] = A[i, j] * inverse[j]
    if level[0] != 0:
        for j in range(len(inverse)):
            along += out[line, j] * level[j]
        for j in range(len(inverse)):
            out[line, j] -= along * level[j]


@kernel
def reassign(
    first: int, stop: int, X: Floats, centres: Floats, inverse: Floats, level: Floats, labels: Ints
) -> None:
    """Move each row to the centre that is nearest in clipped distance, if that is not its own."""
    n_centres, width = len(centres), padded(X.shape[1])
    scaled, row = np.zeros((n_centres, width)), np.zeros((1, width))
    distances = np.empty(n_centres)
    for k in range(n_centres):
        _scale(centres, k, inverse, level, scaled, k)
    zero, most = simd.repeat(0.0), simd.repeat(CLIP * CLIP)
    for i in range(first, stop):
        _scale(X, i, inverse, level, row, 0)
        for k in range(n_centres):
            total = zero
            for j in range(0, width, LANES):
                centre = simd.load(scaled, k * width + j)
                square = simd.add_squared_difference(zero, simd.load(row, j), centre)
                total = simd.add(total, simd.if_less(square, most, square, most))
            distances[k] = simd.lane_sum(total)
        best = labels[i]
        for k in range(n_centres):
            best = k if distances[k] < distances[best] else best
        labels[i] = best


@inlined
def _remove_level(z: Floats, level: Floats) -> None:
    """Least squares first, then again without the cells beyond the clip, which would drag it."""
    for step in range(1 + LEVEL_STEPS):
        along = weight = 0.0
        for j in range(len(z)):
            inside = step == 0 or abs(z[j]) < CLIP
            along += z[j] * level[j] if inside else 0.0
            weight += level[j] * level[j] if inside else 0.0
        if weight < 0.5:
            return
        for j in range(len(z)):
            z[j] -= along / weight * level[j]


@kernel
def score(
    first: int,
    stop: int,
    X: Floats,
    labels: Ints,
    centres: Floats,
    inflation: Floats,
    inverse: Floats,
    level: Floats,
    after: Floats,
    lines: Ints,
    Z: Floats,
    scores: Floats,
    tally: Ints,
) -> None:
    """Sum and tally each row's squares, and store the row at `Z[lines[i]]` if that is a line.

    `after` restores the unit variance that removing the level takes from each column.
    """
    p = X.shape[1]
    z = np.empty(p)
    for i in range(first, stop):
        if lines[i] == UNTESTED:
            continue
        k, chunk, total = labels[i], i // CHUNK, 0.0
        for j in range(p):
            z[j] = (X[i, j] - centres[k, j]) * inverse[j] * inflation[k]
        if level[0] != 0:
            _remove_level(z, level)
        for j in range(p):
            z[j] = max(-CLIP, min(CLIP, z[j] * after[j]))
            total += z[j] * z[j]
            tally[chunk, j, np.uint64(z[j] * z[j] * STEPS + 0.5)] += 1
        scores[i] = total
        if lines[i] != NOT_STORED:
            for j in range(p):
                Z[lines[i], j] = z[j]


@kernel
def centre_blocks(Z: Floats, edges: Ints, sums: Floats) -> None:
    """Centre each block of rows in place. `sums[r, k]` gets block k's summed powers r + 2."""
    p = Z.shape[1]
    for k in range(len(edges) - 1):
        mean = np.zeros(p)
        for i in range(edges[k], edges[k + 1]):
            for j in range(p):
                mean[j] += Z[i, j]
        for j in range(p):
            mean[j] /= edges[k + 1] - edges[k]
        second, third, fourth = sums[0, k], sums[1, k], sums[2, k]
        for i in range(edges[k], edges[k + 1]):
            for j in range(p):
                z = Z[i, j] = Z[i, j] - mean[j]
                second[j] += z * z
                third[j] += z * z * z
                fourth[j] += z * z * (z * z)
