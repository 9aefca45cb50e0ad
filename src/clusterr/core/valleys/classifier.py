"""Labelling rows, also those that the search did not read."""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.graph import squared_distances
from clusterr.kernels.threads import CHUNK, in_parallel

# Each has a cluster, a new number, and a classifier as a plain tuple. The rows of the cluster that
# this puts at 0 stay, and those at 1, 2, ... get the numbers from the new one on.
Splits = tuple[tuple[int, int, tuple[Any, ...]], ...]


class Classifier(NamedTuple):
    """A row's piece is where (row − origin) @ slopes + intercepts is least.

    A cluster has one piece or several. In a piece that holds arms of several continua, a row takes
    the cluster of the nearest landmark. `subclusters`, `merged` and `splits` follow in turn.
    """

    origin: Floats
    slopes: Floats
    intercepts: Floats
    cluster_of_piece: Ints | None = None  # −1 for such a piece; None if each is a cluster
    axes: Floats | None = None  # that project a row to where the landmarks are
    landmarks: Floats | None = None
    landmark_clusters: Ints | None = None
    splits: Splits = ()  # of rare clusters, and by the normal null; applied last
    subclusters: Splits = ()
    merged: Ints | None = None  # the number of each subcluster, once those too weak are joined

    def _block(self, X: Floats) -> Ints:
        rows = X - self.origin
        pieces = np.argmin(rows @ self.slopes + self.intercepts, axis=1)
        labels = pieces if self.cluster_of_piece is None else self.cluster_of_piece[pieces]
        if self.landmarks is not None and self.landmark_clusters is not None:
            mixed = labels < 0
            distances = squared_distances(rows[mixed] @ self.axes, self.landmarks)
            labels[mixed] = self.landmark_clusters[distances.argmin(axis=1)]
        labels = self._split(X, labels, self.subclusters)
        return self._split(X, labels if self.merged is None else self.merged[labels], self.splits)

    def renumbered(self, numbers: Ints) -> "Classifier":
        """One that gives `numbers[k]` where this gives k, and can have further subclusters."""
        whole = constant(self.origin)
        inner = whole._replace(subclusters=((0, 1, tuple(self)),), merged=numbers)
        return whole._replace(subclusters=((0, 1, tuple(inner)),))

    @staticmethod
    def _split(X: Floats, labels: Ints, splits: Splits) -> Ints:
        for old, new, fields in splits:
            members = np.flatnonzero(labels == old)
            parts = Classifier._block(Classifier(*fields), X[members])
            labels[members] = np.where(parts > 0, new + parts - 1, old)
        return labels

    def __call__(self, X: Floats) -> Ints:
        blocks = (X[first : first + CHUNK] for first in range(0, max(1, len(X)), CHUNK))
        return np.concatenate(list(in_parallel(self._block, blocks)))


def constant(origin: Floats) -> Classifier:
    """Puts every row at 0."""
    return Classifier(origin, np.zeros((len(origin), 1)), np.zeros(1))
