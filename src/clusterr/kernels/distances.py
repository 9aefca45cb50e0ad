"""Squared Euclidean distances between rows and cluster centres.

Each distance is computed as a sum of squared differences. The usual shortcut through dot products
loses precision for data far from zero, and does not give exactly 0 for equal rows.
"""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES


@inlined
def padded(count: int) -> int:
    """Return `count` rounded up to a multiple of the SIMD vector length."""
    return (count + LANES - 1) // LANES * LANES


@inlined
def squared_distance(A: Floats, i: int | np.int64, B: Floats, k: int) -> float:
    """Return the squared Euclidean distance between row i of A and row k of B."""
    p = A.shape[1]
    a, b, whole = i * p, k * p, p - p % LANES
    total = simd.repeat(0.0)
    for j in range(0, whole, LANES):
        total = simd.add_squared_difference(total, simd.load(A, a + j), simd.load(B, b + j))
    x, y = simd.load_first(A, a + whole, p - whole), simd.load_first(B, b + whole, p - whole)
    return simd.lane_sum(simd.add_squared_difference(total, x, y))


@inlined
def four_rows(X: Floats, rows: Ints, first: int, columns: Floats, out: Floats, line: int) -> None:
    """Compute the squared distances from four rows of X to a set of points, such as the centres.

    `rows` lists row numbers of X, and the four from position `first` on are used. The matrix
    `columns` holds one point per column. The distances are written to out[line:line + 4].
    """
    # `columns` and `out` must be equally wide, and padded to a multiple of the SIMD vector length.
    p, width = columns.shape
    # Where each of the four rows begins in the flattened X. Computing four rows' distances together
    # is faster, because the processor can overlap their multiplications.
    a, b, c, d = rows[first] * p, rows[first + 1] * p, rows[first + 2] * p, rows[first + 3] * p
    for k in range(0, width, LANES):
        ta = tb = tc = td = simd.repeat(0.0)
        for j in range(p):
            column = simd.load(columns, j * width + k)
            ta = simd.add_squared_difference(ta, simd.load_repeated(X, a + j), column)
            tb = simd.add_squared_difference(tb, simd.load_repeated(X, b + j), column)
            tc = simd.add_squared_difference(tc, simd.load_repeated(X, c + j), column)
            td = simd.add_squared_difference(td, simd.load_repeated(X, d + j), column)
        simd.store(out, line * width + k, ta)
        simd.store(out, (line + 1) * width + k, tb)
        simd.store(out, (line + 2) * width + k, tc)
        simd.store(out, (line + 3) * width + k, td)


@inlined
def to_columns(A: Floats, first: int, stop: int, columns: Floats) -> None:
    """Store the rows A[first:stop] as columns, the layout that SIMD distance computations need."""
    for i in range(first, stop):
        for j in range(A.shape[1]):
            columns[j, i - first] = A[i, j]


@kernel
def to_own_centre(
    first: int, stop: int, X: Floats, labels: Ints, centres: Floats, out: Floats
) -> None:
    """Set out[i] to row i's squared distance to its cluster centre, for first <= i < stop."""
    for i in range(first, stop):
        out[i] = squared_distance(X, i, centres, labels[i])


@kernel
def add_seed(
    first: int, stop: int, X: Floats, seed: int, label: int, nearest: Floats, labels: Ints
) -> None:
    """Add row `seed` as an initial k-means centre, and assign its nearest rows to cluster `label`.

    `nearest` holds each row's squared distance to its nearest initial centre, and is updated. Only
    the rows from `first` up to `stop` are processed.
    """
    for i in range(np.uint64(first), np.uint64(stop)):
        distance = squared_distance(X, np.int64(i), X, seed)
        closer = distance < nearest[i]
        labels[i] = label if closer else labels[i]
        nearest[i] = min(distance, nearest[i])
