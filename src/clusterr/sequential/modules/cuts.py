"""Divide the rows of a fit into another number of modules, without the original data."""

from itertools import islice

import numpy as np

from clusterr.arrays import Floats, Ints, thinned
from clusterr.data.working_copy import canonical_order
from clusterr.errors import InputError
from clusterr.numerics.linalg import principal_axes
from clusterr.sequential.modules.partitions import (
    SEARCHED_ROWS,
    partitions,
    similar_side_by_side,
)

# A fit keeps at most this many numbers for each row, so that it stays much smaller than wide data.
# Profiles that a few dozen centres can explain have little signal in further dimensions.
KEPT_DIMENSIONS = 24


def compact_profiles(profiles: Floats) -> np.ndarray:
    """Return the profiles in single precision, as principal components if they are long."""
    centred = profiles - profiles.mean(axis=0)
    if centred.shape[1] > KEPT_DIMENSIONS:
        centred = centred @ principal_axes(thinned(centred, SEARCHED_ROWS), KEPT_DIMENSIONS)
    return centred.astype(np.float32)


def kmeans_labels(profiles: np.ndarray, k: int, weights: Floats | None) -> Ints:
    """Return k-means labels for k clusters, numbered so that neighbours have similar centres."""
    order = canonical_order(profiles, False)
    X = np.ascontiguousarray(profiles[order], float)
    candidates = partitions(
        X, int((X**2).sum(axis=1).argmax()), None if weights is None else weights[order]
    )
    partition = next(islice(candidates, k - 1, None), None) if k <= len(X) else None
    if partition is None:
        raise InputError(f"The {len(X):,} rows have too few distinct profiles for {k:,} clusters.")
    numbers = similar_side_by_side(partition.centres, partition.sizes).argsort()
    return numbers[partition.labels][order.argsort()]
