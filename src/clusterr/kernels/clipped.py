"""Residuals from the cluster centres, standardised and then clipped to limit outliers' influence.

Several functions take `inverse`, which is 1 / (noise standard deviation) for each column, and
`level`, which is `inverse` scaled to length 1. Standardising turns a shift of a whole row into a
multiple of `level`, so a row is centred by removing its component along `level`. To turn centring
off, `level` is set to zeros.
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
# When a row is centred, outliers can distort its mean. So the mean is recomputed this many times,
# each time without the values that lie far from the previous mean.
LEVEL_STEPS = 2

# Codes that tell the function `score` not to save a row's residuals. NOT_STORED: compute only their
# sum of squares. UNTESTED: compute nothing, because the row is alone in its cluster.
UNTESTED, NOT_STORED = -2, -1


@inlined
def _standardise_row(
    A: Floats, i: int, inverse: Floats, level: Floats, out: Floats, line: int
) -> None:
    """Divide row i of A by the columns' standard deviations, and store it as row `line` of `out`.

    Unless `level` is all zeros, the row is also centred on its inverse-variance weighted mean.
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
    """Centre one row's standardised residuals z in place, in a way that resists outliers.

    A shift of the whole row adds a multiple of the unit vector `level` to z. That multiple is
    fitted by least squares and subtracted. The fit is then repeated without values beyond ±CLIP.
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

    Each residual is first standardised, and limited to ±CLIP.

    The output `tally` receives a histogram of each column's squared residuals. The output matrix Z
    receives the residuals of selected rows: row i is saved as Z[lines[i]] if lines[i] >= 0.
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
            # Subtracting the row means took away some of each column's variance. Scale the
            # residual back to unit variance, and then clip it.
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
