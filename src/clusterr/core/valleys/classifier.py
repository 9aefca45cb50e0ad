"""Labelling rows, also those that the search did not read."""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.graph import squared_distances
from clusterr.kernels.threads import CHUNK, in_parallel

Splits = tuple[
    tuple[int, int, tuple[Any, ...]], ...
]  # each from a cluster, to one, by a classifier


class Classifier(NamedTuple):
    """A row's piece is where (row − origin) @ slopes + intercepts is least.

    A piece is a cluster, or part of a continuum. In a piece that holds arms of several continua, a
    row takes the cluster of the nearest landmark. Each of `splits` then moves some rows of one
    cluster to a new one: those that a classifier of its own, kept as a plain tuple, puts at 1.
    """

    origin: Floats
    slopes: Floats
    intercepts: Floats
    cluster_of_piece: Ints | None = None  # −1 for such a piece; None if each is a cluster
    axes: Floats | None = None  # that project a row to where the landmarks are
    landmarks: Floats | None = None
    landmark_clusters: Ints | None = None
    splits: Splits = ()

    def _block(self, X: Floats) -> Ints:
        rows = X - self.origin
        pieces = np.argmin(rows @ self.slopes + self.intercepts, axis=1)
        labels = pieces if self.cluster_of_piece is None else self.cluster_of_piece[pieces]
        if self.landmarks is not None and self.landmark_clusters is not None:
            mixed = labels < 0
            distances = squared_distances(rows[mixed] @ self.axes, self.landmarks)
            labels[mixed] = self.landmark_clusters[distances.argmin(axis=1)]
        for old, new, side in self.splits:
            members = np.flatnonzero(labels == old)
            labels[members[Classifier._block(Classifier(*side), X[members]) == 1]] = new
        return labels

    def __call__(self, X: Floats) -> Ints:
        blocks = (X[first : first + CHUNK] for first in range(0, max(1, len(X)), CHUNK))
        return np.concatenate(list(in_parallel(self._block, blocks)))
