"""Labelling rows, also those that the search did not read."""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels.threads import CHUNK, in_parallel
from clusterr.numerics.linalg import squared_distances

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
    scales: Floats | None = None  # for each pair of pieces, from `distances` to log odds

    def distances(self, X: Floats) -> Floats:
        """To each piece, but for a term that is the same for all."""
        return (X - self.origin) @ self.slopes + self.intercepts

    def by_landmarks(self, X: Floats) -> Ints:
        assert self.axes is not None
        assert self.landmarks is not None
        assert self.landmark_clusters is not None
        distances = squared_distances((X - self.origin) @ self.axes, self.landmarks)
        return self.landmark_clusters[distances.argmin(axis=1)]

    def first_labels(self, X: Floats) -> Ints:
        """Those before `subclusters`."""
        pieces = self.distances(X).argmin(axis=1)
        labels = pieces if self.cluster_of_piece is None else self.cluster_of_piece[pieces]
        if self.landmarks is not None:
            labels[labels < 0] = self.by_landmarks(X[labels < 0])
        return labels

    def _block(self, X: Floats) -> Ints:
        labels = self.split(X, self.first_labels(X), self.subclusters)
        return self.split(X, labels if self.merged is None else self.merged[labels], self.splits)

    def renumbered(self, numbers: Ints) -> "Classifier":
        """One that gives `numbers[k]` where this gives k, and can have further subclusters."""
        whole = constant(self.origin)
        inner = whole._replace(subclusters=((0, 1, tuple(self)),), merged=numbers)
        return whole._replace(subclusters=((0, 1, tuple(inner)),))

    @staticmethod
    def split(X: Floats, labels: Ints, splits: Splits) -> Ints:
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
