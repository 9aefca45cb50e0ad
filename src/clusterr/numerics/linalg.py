"""Distances and principal axes."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import svds

from clusterr.arrays import Floats


def squared_distances(A: Floats, B: Floats) -> Floats:
    distances = A @ (-2 * B.T)
    distances += np.einsum("ij,ij->i", A, A)[:, None]
    distances += np.einsum("ij,ij->i", B, B)
    return distances


MAX_COMPONENTS = 30  # as is usual for single cells; a test's time grows with its square
ROWS_PER_COMPONENT = 5  # with fewer, a covariance is too noisy to give a direction
MAX_DENSE_SIZE = 1000  # beyond this, an iterative SVD is faster than a full eigendecomposition


def principal_axes(X: Floats, count: int) -> Floats:
    """Columns × at most `count` axes of centred rows, widest first, without those of no spread."""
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
    """The first two principal components, to be drawn. `stand_in` replaces one that is lacking."""
    centred = values - values.mean(axis=0)
    axes = principal_axes(centred / (np.abs(centred).max() or 1), 2)
    return np.column_stack([centred @ axes, stand_in, stand_in])[:, :2]


# In the working copy no value exceeds 1, and a spread below this is taken for rounding error.
ROUNDING = 1e-13
