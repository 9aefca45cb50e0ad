"""Ways to cut the rows into K = 1, 2, ... clusters."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.options import LINKAGES, cluster_count_parameter
from clusterr.partition.kmeans import (
    Partition,
    farthest_point_starts,
    from_labels,
    lloyd,
    tiles_of,
    transfer_rows,
)
from clusterr.partition.refined import refined


def _from_clusterer(X: Floats, clusterer: Any, unit: float) -> Iterator[Partition]:
    from sklearn.base import clone

    yield from_labels(X, np.zeros(len(X), np.int64), 1)
    original = X * unit  # its own options, such as a kernel width, are in the data's units
    for k in range(2, len(X) + 1):
        model = clone(clusterer).set_params(**{cluster_count_parameter(clusterer): k})
        names, labels = np.unique(model.fit_predict(original), return_inverse=True)
        if len(names) != k:
            raise InputError(
                f"{type(clusterer).__name__} was asked for {k} clusters and made {len(names)}."
            )
        yield from_labels(X, labels.astype(np.int64), k)


def partitions(X: Floats, algorithm: Any, first: int, unit: float = 1.0) -> Iterator[Partition]:
    """Partitions of X, which is the data divided by `unit`, with row `first` as first seed."""
    if not isinstance(algorithm, str):
        return _from_clusterer(X, algorithm, unit)
    if algorithm in LINKAGES:
        from clusterr.partition.linkage import linkage

        return linkage(X, algorithm)
    if algorithm == "refined":
        return refined(X, first)
    improve = {"lloyd": lloyd, "hartigan": transfer_rows}[algorithm]
    starts, tiles = enumerate(farthest_point_starts(X, first), 1), tiles_of(X)
    return (improve(X, start, k, tiles=tiles) for k, start in starts)
