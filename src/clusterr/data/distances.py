"""Telling a matrix of distances from data."""

import numpy as np

from clusterr.arrays import Floats
from clusterr.errors import InputError

MIN_ROWS = 5  # a smaller table may look so by design, as in an example


def _is_symmetric(values: Floats) -> bool:
    """Up to the rounding of single precision. The first row settles it for most data."""
    return np.allclose(values[0], values[:, 0], 1e-5, 0, equal_nan=True) and np.allclose(
        values, values.T, 1e-5, 0, equal_nan=True
    )


def refuse_distances(values: Floats) -> None:
    """A row of distances is a curved function of the point, so one population shows valleys."""
    n, p = values.shape
    if n != p or n < MIN_ROWS:
        return
    largest = np.fmax.reduce(values, None)
    # Distances that were computed from dot products are only close to 0 on the diagonal.
    rounding = 1e-6 * largest
    if (
        not largest > 0
        or (np.abs(values.diagonal()) > rounding).any()
        or (values < -rounding).any()
    ):
        return
    filled = values > rounding
    is_triangle = not np.triu(filled).any() or not np.tril(filled).any()
    if (is_triangle and filled.sum() > n * (n - 1) / 4) or _is_symmetric(values):
        raise InputError(
            f"This {n:,} × {n:,} matrix looks like distances between the rows: it is symmetric or "
            "triangular, with zeros on its diagonal. Clustering it as data would give false "
            "clusters. Give the data that the distances came from."
        )


def holds_similarities(values: Floats) -> bool:
    """Such as correlations."""
    n, p = values.shape
    return n == p >= MIN_ROWS and bool(np.ptp(values) > 0) and _is_symmetric(values)
