"""Single passes over a matrix that numpy would need a temporary copy for."""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels.jit import kernel
from clusterr.kernels.threads import CHUNK


@kernel
def column_ranges(Y: Floats, low: Floats, high: Floats) -> None:
    for i in range(len(Y)):
        for j in range(Y.shape[1]):
            value = Y[i, j]
            low[j] = value if value < low[j] else low[j]
            high[j] = value if value > high[j] else high[j]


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
