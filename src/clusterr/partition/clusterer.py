"""Partitions from a scikit-learn clusterer that the user supplies."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.options import cluster_count_parameter
from clusterr.partition.kmeans import Partition, from_labels


def clusterer_partitions(X: Floats, clusterer: Any, unit: float) -> Iterator[Partition]:
    """Yield the partitions for K = 1, 2, ..., fitting a fresh clone of the clusterer for each K.

    X is the user's data divided by `unit`. The clusterer gets the data in their original units,
    because its parameters, such as a kernel width, refer to those units.
    """
    from sklearn.base import clone

    yield from_labels(X, np.zeros(len(X), np.int64), 1)
    original = X * unit
    for k in range(2, len(X) + 1):
        model = clone(clusterer).set_params(**{cluster_count_parameter(clusterer): k})
        names, labels = np.unique(model.fit_predict(original), return_inverse=True)
        if len(names) != k:
            raise InputError(
                f"{type(clusterer).__name__} was asked for {k} clusters and made {len(names)}. "
                "The test needs exactly the number that it asks for, so choose another algorithm."
            )
        yield from_labels(X, labels.astype(np.int64), k)
