"""Cutting one cluster in two across its principal axis."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import padded
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES

POWER_STEPS = 8
CUTS = 64


@inlined
def _along(R: Floats, i: int, axis: Floats) -> float:
    total = simd.repeat(0.0)
    for j in range(0, len(axis), LANES):
        total = simd.add(total, simd.multiply(simd.load(R, i * len(axis) + j), simd.load(axis, j)))
    return simd.lane_sum(total)


@inlined
def _project(R: Floats, axis: Floats, along: Floats) -> None:
    largest = 0.0
    for j in range(len(axis)):
        largest = max(largest, abs(axis[j]))
    for j in range(len(axis)):
        axis[j] /= largest
    for i in range(len(R)):
        along[i] = _along(R, i, axis)


@inlined
def _weighted_sum(R: Floats, weights: Floats, out: Floats) -> None:
    for j in range(0, len(out), LANES):
        total = simd.repeat(0.0)
        for i in range(len(R)):
            row = simd.load(R, i * len(out) + j)
            total = simd.add(total, simd.multiply(row, simd.load_repeated(weights, i)))
        simd.store(out, j, total)


@inlined
def _best_cut(along: Floats, bins: Floats) -> int:
    """Turn `along` into 1 beyond the best of CUTS even cuts and 0 before it; count the ones."""
    m, low, high, total = len(along), np.inf, -np.inf, 0.0
    for i in range(m):
        low, high, total = min(low, along[i]), max(high, along[i]), total + along[i]
    if not low < high:
        return 0
    simd.clear(bins)
    for i in range(m):
        b = int((along[i] - low) / (high - low) * CUTS)
        bins[0, b] += 1
        bins[1, b] += along[i] - total / m
        along[i] = b
    count = deviation = best = 0.0
    cut = beyond = 0
    for b in range(CUTS):
        count, deviation = count + bins[0, b], deviation + bins[1, b]
        if deviation * deviation / (count * (m - count)) > best:
            best, cut, beyond = deviation * deviation / (count * (m - count)), b, m - int(count)
    for i in range(m):
        along[i] = along[i] > cut
    return beyond


@kernel
def split(X: Floats, rows: Ints, halves: Floats) -> float:
    """Set `halves` to the two centres. Returns the fall in the sum of squares, per row."""
    m, p = len(rows), X.shape[1]
    R, axis, along = np.empty((m, padded(p))), np.empty(padded(p)), np.empty(m)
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
    # Power iteration finds the axis; the last rounds turn it to the line between the halves.
    beyond = 0
    for step in range(POWER_STEPS + 2):
        _project(R, axis, along)
        if step >= POWER_STEPS:
            beyond = _best_cut(along, bins)
            if beyond == 0:
                return 0.0
        _weighted_sum(R, along, axis)
    gain = 0.0
    for j in range(p):
        halves[0, j] -= axis[j] / (m - beyond)
        halves[1, j] += axis[j] / beyond
        gain += axis[j] * axis[j] / (beyond * (m - beyond))
    return gain
