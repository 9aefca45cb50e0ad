"""Computations that take one pass over a matrix, where numpy would need a temporary copy."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.jit import kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK


@kernel
def column_ranges(Y: Floats, low: Floats, high: Floats) -> None:
    """Update `low` and `high` with the minimum and maximum of each column of Y.

    The length of both arrays must be padded to a multiple of the SIMD vector length.
    """
    n, p = Y.shape
    for i in range(n):
        for j in range(0, p, LANES):
            value = simd.load_first(Y, i * p + j, p - j)
            least, most = simd.load(low, j), simd.load(high, j)
            simd.store(low, j, simd.if_less(value, least, value, least))
            simd.store(high, j, simd.if_less(most, value, value, most))


@kernel
def gather_scaled(first: int, stop: int, Y: Floats, rows: Ints, factor: float, out: Floats) -> None:
    """Set out[i] to Y[rows[i]] * factor, for first <= i < stop."""
    for i in range(first, stop):
        for j in range(Y.shape[1]):
            out[i, j] = Y[rows[i], j] * factor


@kernel
def residual_moments(
    X: Floats, step: int, labels: Ints, centres: Floats, residuals: Floats, sums: Floats
) -> None:
    """Compute residuals from the cluster centres, and the column sums of their powers 3 and 4.

    Only the rows X[::step] are used, and only as many leading columns as `residuals` has. The third
    powers are added to sums[0], and the fourth powers to sums[1].
    """
    third, fourth = sums[0], sums[1]
    for kept_row in range(len(residuals)):
        row, centre, out = X[kept_row * step], centres[labels[kept_row * step]], residuals[kept_row]
        for j in range(len(out)):
            e = out[j] = row[j] - centre[j]
            third[j] += e * e * e
            fourth[j] += e * e * (e * e)


@kernel
def difference_moments(
    first: int, stop: int, X: Floats, left: Ints, right: Ints, out: Floats
) -> None:
    """Sum the second and fourth powers of the column differences X[:, left] − X[:, right].

    The rows from `first` up to `stop` are used. Each chunk of consecutive rows has its own row in
    `out`, to which the two sums are added.
    """
    for i in range(first, stop):
        second = fourth = 0.0
        for j in range(len(left)):
            difference = X[i, np.uint64(left[j])] - X[i, np.uint64(right[j])]
            square = difference * difference
            second += square
            fourth += square * square
        out[i // CHUNK, 0] += second
        out[i // CHUNK, 1] += fourth
