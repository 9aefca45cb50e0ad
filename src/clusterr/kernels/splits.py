"""Split one cluster in two by a threshold on its first principal component."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES

POWER_STEPS = 8  # the number of power iterations that approximate a cluster's principal axis
CUTS = 64  # the number of equally spaced thresholds that are tried when a cluster is split


@inlined
def _dot_product(R: Floats, i: int, axis: Floats) -> float:
    """Return the dot product of row i of R with `axis`."""
    total = simd.repeat(0.0)
    for j in range(0, len(axis), LANES):
        total = simd.add(total, simd.multiply(simd.load(R, i * len(axis) + j), simd.load(axis, j)))
    return simd.lane_sum(total)


@inlined
def _project(R: Floats, axis: Floats, scores: Floats) -> None:
    """Set `scores` to R @ axis, the projections of a cluster's centred rows R onto an axis.

    `axis` is first rescaled in place, so that its largest absolute element is 1.
    """
    largest = 0.0
    for j in range(len(axis)):
        largest = max(largest, abs(axis[j]))
    for j in range(len(axis)):
        axis[j] /= largest
    for i in range(len(R)):
        scores[i] = _dot_product(R, i, axis)


@inlined
def _weighted_sum(R: Floats, weights: Floats, out: Floats) -> None:
    """Set `out` to the weighted sum of the rows of R, which is weights @ R."""
    for j in range(0, len(out), LANES):
        total = simd.repeat(0.0)
        for i in range(len(R)):
            row = simd.load(R, i * len(out) + j)
            total = simd.add(total, simd.multiply(row, simd.load_repeated(weights, i)))
        simd.store(out, j, total)


@inlined
def _best_cut(scores: Floats, bins: Floats) -> int:
    """Split `scores` into two groups at a threshold, and return the size of the upper group.

    The threshold is chosen from an equally spaced grid, to maximise the between-group sum of
    squares. Each score is overwritten with 1 if it lies above the threshold, and with 0 otherwise.
    `bins` is working space.
    """
    m, low, high, total = len(scores), np.inf, -np.inf, 0.0
    for i in range(m):
        low, high, total = min(low, scores[i]), max(high, scores[i]), total + scores[i]
    if not low < high:
        return 0
    simd.clear(bins)
    for i in range(m):
        b = int((scores[i] - low) / (high - low) * CUTS)
        bins[0, b] += 1
        bins[1, b] += scores[i] - total / m
        scores[i] = b
    count = deviation = best = 0.0
    cut = beyond = 0
    for b in range(CUTS):
        count, deviation = count + bins[0, b], deviation + bins[1, b]
        if deviation * deviation / (count * (m - count)) > best:
            best, cut, beyond = deviation * deviation / (count * (m - count)), b, m - int(count)
    for i in range(m):
        scores[i] = scores[i] > cut
    return beyond


@kernel
def split(X: Floats, rows: Ints, halves: Floats) -> float:
    """Split the cluster X[rows] in two, and return the reduction in the sum of squares per row.

    The two new centres are written into `halves`. If the rows cannot be split, both centres equal
    the cluster's mean and the result is 0.
    """
    m, p = len(rows), X.shape[1]
    R, axis, scores = np.empty((m, padded(p))), np.empty(padded(p)), np.empty(m)
    mean, bins = np.empty(p), np.empty((2, CUTS + 1))
    simd.clear(R)
    simd.clear(axis)
    simd.clear(mean)
    for i in range(m):
        for j in range(p):
            mean[j] += X[rows[i], j]
    for j in range(p):
        mean[j] = halves[0, j] = halves[1, j] = mean[j] / m
    farthest, longest = 0, 0.0
    for i in range(m):
        for j in range(p):
            R[i, j] = X[rows[i], j] - mean[j]
        length = 0.0
        for j in range(p):
            length += R[i, j] * R[i, j]
        if length > longest:
            farthest, longest = i, length
    if longest < 1e-60:
        return 0.0
    for j in range(p):
        axis[j] = R[farthest, j]
    # The loop has two phases. The first POWER_STEPS rounds find the principal axis by power
    # iteration. The last two rounds split the rows at a threshold along the axis, and then replace
    # the axis by the direction between the two groups' means.
    beyond = 0  # the number of rows whose projection onto the axis exceeds the split threshold
    for step in range(POWER_STEPS + 2):
        _project(R, axis, scores)
        if step >= POWER_STEPS:
            beyond = _best_cut(scores, bins)
            if beyond == 0:
                return 0.0
        _weighted_sum(R, scores, axis)
    gain = 0.0
    for j in range(p):
        halves[0, j] -= axis[j] / (m - beyond)
        halves[1, j] += axis[j] / beyond
        gain += axis[j] * axis[j] / (beyond * (m - beyond))
    return gain
