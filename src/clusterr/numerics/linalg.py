"""Distances and principal axes."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import svds

from clusterr.arrays import Floats

# The largest number of principal components to keep. 30 is usual for single-cell data, and the
# running time of a test grows with the square of this number.
MAX_COMPONENTS = 30
# The fewest rows needed per principal component. With fewer, the covariance matrix is too noisy to
# estimate a direction.
ROWS_PER_COMPONENT = 5
# With more rows and columns than this, an iterative SVD is faster than a full eigendecomposition.
MAX_DENSE_SIZE = 1000
# A standard deviation below this value is treated as rounding error. The value applies to data that
# have been rescaled to lie between −1 and 1.
ROUNDING = 1e-13


def squared_distances(A: Floats, B: Floats) -> Floats:
    """Return the squared Euclidean distance from each row of A to each row of B."""
    distances = A @ (-2 * B.T)
    distances += np.einsum("ij,ij->i", A, A)[:, None]
    distances += np.einsum("ij,ij->i", B, B)
    return distances


def principal_axes(X: Floats, count: int) -> Floats:
    """Return up to `count` principal axes of the centred matrix X, as the columns of an array.

    The axes are in order of decreasing variance. Axes without variance are left out.
    """
    size, wide = min(X.shape), len(X) < X.shape[1]
    count = min(count, size)
    if size > MAX_DENSE_SIZE:
        _, roots, rows = svds(X, count, v0=np.cos(np.arange(size)), tol=1e-3)
        sums, axes = np.sort(roots) ** 2, rows[np.argsort(roots)].T
    else:
        sums, axes = eigh(X @ X.T if wide else X.T @ X, subset_by_index=(size - count, size - 1))
        axes = X.T @ axes if wide else axes
    axes = axes[:, sums > max(1e-12 * sums[-1], len(X) * ROUNDING**2)][:, ::-1]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return axes * np.sign(largest) / np.linalg.norm(axes, axis=0)


def plane(values: Floats, stand_in: Floats) -> Floats:
    """Return the scores on the first two principal components, for a scatter plot.

    If the data have fewer than two components, the vector `stand_in` is used for each missing axis.
    """
    centred = values - values.mean(axis=0)
    axes = principal_axes(centred / (np.abs(centred).max() or 1), 2)
    return np.column_stack([centred @ axes, stand_in, stand_in])[:, :2]
