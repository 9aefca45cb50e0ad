"""Residuals from the cluster centres, standardised and then clipped to limit outliers' influence.

Two arguments recur. `inverse` holds 1 / (noise standard deviation) for each column. `level` is the
same vector scaled to length 1, and is used to subtract each row's weighted mean. It is all zeros if
the rows are not to be centred.
"""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK

# Standardised residuals are clipped at this many standard deviations, to limit outliers' influence.
CLIP = 3.0
STEPS = 16  # The histogram of squared residuals has bins of width 1 / STEPS.
# The number of times that a row's mean is re-estimated without the row's outlying values.
LEVEL_STEPS = 2

# Codes for rows whose residuals are not saved. An UNTESTED row is skipped entirely. For a
# NOT_STORED row, the sum of squared residuals is still computed.
UNTESTED, NOT_STORED = -2, -1


@inlined
def _standardise_row(
    A: Floats, i: int, inverse: Floats, level: Floats, out: Floats, line: int
) -> None:
    """Divide row i of A by the columns' standard deviations, and store it as row `line` of `out`.

    If the rows are to be centred, the row's weighted mean is also subtracted.
    """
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
    """Assign each row to the nearest centre, with each standardised difference clipped at ±CLIP.

    A row keeps its label in a tie. Only the rows from `first` up to `stop` are processed.
    """
    n_centres, width = len(centres), padded(X.shape[1])
    scaled, row = np.zeros((n_centres, width)), np.zeros((1, width))
    distances = np.empty(n_centres)
    for k in range(n_centres):
        _standardise_row(centres, k, inverse, level, scaled, k)
    zero, most = simd.repeat(0.0), simd.repeat(CLIP * CLIP)
    for i in range(first, stop):
        _standardise_row(X, i, inverse, level, row, 0)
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
    """Subtract a robust weighted mean from one row's standardised residuals z, in place.

    `level` holds the columns' weights. The mean is first computed from all values, and then again
    without the outliers beyond ±CLIP.
    """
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
    rescaling: Floats,
    lines: Ints,
    Z: Floats,
    scores: Floats,
    tally: Ints,
) -> None:
    """Set scores[i] to the sum of row i's squared residuals from its cluster centre.

    Each residual is first standardised, and limited to ±CLIP. Two further outputs are filled:

    - `tally` counts the squared residuals in one histogram per column;
    - row lines[i] of Z receives the residuals of row i, unless lines[i] is negative.
    """
    p = X.shape[1]
    z = np.empty(p)
    for i in range(first, stop):
        if lines[i] == UNTESTED:
            continue
        k, chunk, total = labels[i], i // CHUNK, 0.0
        for j in range(p):
            # `inflation` corrects for the variance lost by estimating the cluster's centre.
            z[j] = (X[i, j] - centres[k, j]) * inverse[j] * inflation[k]
        if level[0] != 0:
            _remove_level(z, level)
        for j in range(p):
            # `rescaling` gives each column unit variance again after the rows are centred.
            z[j] = max(-CLIP, min(CLIP, z[j] * rescaling[j]))
            total += z[j] * z[j]
            tally[chunk, j, np.uint64(z[j] * z[j] * STEPS + 0.5)] += 1
        scores[i] = total
        if lines[i] != NOT_STORED:
            for j in range(p):
                Z[lines[i], j] = z[j]


@kernel
def centre_blocks(Z: Floats, edges: Ints, sums: Floats) -> None:
    """Centre the columns of each block Z[edges[k]:edges[k + 1]] in place, and sum their powers.

    The column sums of the powers 2, 3 and 4 in block k are added to sums[0, k], sums[1, k] and
    sums[2, k].
    """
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
