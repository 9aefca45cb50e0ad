"""The rows as the search sees them: without outliers, and on few principal components."""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import MAX_OUTLIER_SHARE, OUTLIER_FACTOR, PROBES
from clusterr.numerics.linalg import (
    MAX_COMPONENTS,
    ROWS_PER_COMPONENT,
    principal_axes,
    squared_distances,
)
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.valleys.ties import Ties, spread_ties


class Projection(NamedTuple):
    Z: Floats  # rows × components: the scores of the rows that were kept
    mean: Floats  # Z is (X − mean) @ axes, but for the spreading of ties
    axes: Floats  # columns × components
    outliers: Ints  # the rows of X that were set aside
    ties: Ties


def outlying_rows(X: Floats) -> Ints:
    """The rows far from all others, which would take components and clusters for themselves."""
    probes = X[:PROBES]
    to_probes = squared_distances(X, probes)
    near = min(len(probes) - 1, max(5, int(MAX_OUTLIER_SHARE * len(probes))))
    reaches = OUTLIER_FACTOR**2 * np.sort(to_probes[:PROBES], axis=1)[:, near]
    suspects = np.flatnonzero((to_probes <= np.median(reaches)).sum(axis=1) < MIN_CLUSTER_SIZE)
    if not len(suspects):
        return suspects
    nearby = reaches[np.argpartition(to_probes[suspects], near)[:, : near + 1]]
    reach = np.maximum(np.median(reaches), np.median(nearby, axis=1))
    last = MIN_CLUSTER_SIZE - 1  # counted from 0, a row's nearest is itself
    isolation = np.concatenate(
        [
            np.partition(squared_distances(X[rows], X), last)[:, last]
            for rows in np.array_split(suspects, 1 + len(suspects) // PROBES)
        ]
    )
    farthest = np.argsort(-isolation, kind="stable")[: int(MAX_OUTLIER_SHARE * len(X))]
    return suspects[farthest[isolation[farthest] > reach[farthest]]]


def projection_of(X: Floats, rng: np.random.Generator) -> Projection:
    """X has its rows in random order. Z is scaled so that its first column has variance 1."""
    middle = np.median(X[:PROBES], axis=0)
    X, ties = spread_ties(X, rng)
    X = X - middle
    outliers = outlying_rows(X) if len(X) * MAX_OUTLIER_SHARE >= 1 else np.empty(0, np.int64)
    X = np.delete(X, outliers, axis=0)
    mean = X.mean(axis=0)
    X -= mean
    axes = principal_axes(X, min(MAX_COMPONENTS, max(2, len(X) // ROWS_PER_COMPONENT)))
    Z = X @ axes
    scale = Z[:, 0].std() if Z.size else 1.0
    return Projection(Z / scale, middle + mean, axes / scale, outliers, ties)
