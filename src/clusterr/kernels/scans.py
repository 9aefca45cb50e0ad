"""Single passes over a matrix that numpy would need a temporary copy for."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.jit import kernel
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK


@kernel
def column_ranges(Y: Floats, low: Floats, high: Floats) -> None:
    """Widen `low` and `high`, which are whole vectors wide, to cover every row."""
    n, p = Y.shape
    for i in range(n):
        for j in range(0, p, LANES):
            value = simd.load_first(Y, i * p + j, p - j)
            least, most = simd.load(low, j), simd.load(high, j)
            simd.store(low, j, simd.if_less(value, least, value, least))
            simd.store(high, j, simd.if_less(most, value, value, most))


@kernel
def gather_scaled(first: int, stop: int, Y: Floats, rows: Ints, factor: float, out: Floats) -> None:
    for i in range(first, stop):
        for j in range(Y.shape[1]):
            out[i, j] = Y[rows[i], j] * factor


@kernel
def residual_moments(
    X: Floats, step: int, labels: Ints, centres: Floats, residuals: Floats, sums: Floats
) -> None:
    """Fill `residuals` from every step-th row's leading columns; sum their powers 3 and 4."""
    third, fourth = sums[0], sums[1]
    for line in range(len(residuals)):
        row, centre, out = X[line * step], centres[labels[line * step]], residuals[line]
        for j in range(len(out)):
            e = out[j] = row[j] - centre[j]
            third[j] += e * e * e
            fourth[j] += e * e * (e * e)


@kernel
def difference_moments(
    first: int, stop: int, X: Floats, left: Ints, right: Ints, out: Floats
) -> None:
    """Per chunk, the summed second and fourth powers of X[:, left] − X[:, right]."""
    for i in range(first, stop):
        second = fourth = 0.0
        for j in range(len(left)):
            difference = X[i, np.uint64(left[j])] - X[i, np.uint64(right[j])]
            square = difference * difference
            second += square
            fourth += square * square
        out[i // CHUNK, 0] += second
        out[i // CHUNK, 1] += fourth
