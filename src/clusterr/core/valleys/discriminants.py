"""Clusters by linear discriminants, and the rows that lie in or between two of them."""

from functools import cached_property

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.partition.kmeans import Partition, from_labels
from clusterr.core.valleys.direction import shrinkage

MIN_CLUSTER_SIZE = 4  # a smaller cluster cannot show a valley, and is shared out among the others
ROUNDS = 2  # of moving each row to its nearest centre; with one, small clusters are often lost
NEIGHBOURS = 3  # each cluster is tested against this many; farther ones pass if these do
# A centre lies between two others if its squared distances to both are below this share of theirs.
# At 1, noise would decide it for equidistant clusters.
BETWEEN = 0.75
# Moves a region's walls from half way to another centre to 40% of the way, so that the tail of a
# third cluster does not fill a valley.
MARGIN = 0.2

Pair = tuple[int, int]


def _renumbered(Z: Floats, labels: Ints) -> Partition:
    numbers = np.cumsum(np.bincount(labels) > 0) - 1
    return from_labels(Z, numbers[labels], int(numbers[-1]) + 1)


class Clusters:
    """Made from rough labels. Distances are in the metric of the clusters' pooled covariance.

    `distances[k, i]` is row i's squared distance to centre k, less a term that is the same for
    all k. It is `Z[i] @ slopes[k] + intercepts[k]`. Without `reassign`, the centres, sizes and
    separations are those of the labels as they are given.
    """

    def __init__(self, Z: Floats, scatter: Floats, labels: Ints, reassign: bool = True) -> None:
        found = _renumbered(Z, labels)
        between = (found.centres.T * found.sizes) @ found.centres
        eigenvalues, axes = np.linalg.eigh(scatter - between)
        eigenvalues = np.maximum(eigenvalues, 1e-12 * scatter[0, 0])
        precision = (axes / (eigenvalues + shrinkage(eigenvalues, len(Z)))) @ axes.T
        rounds = 0
        while reassign and (rounds < ROUNDS or found.sizes.min() < MIN_CLUSTER_SIZE):
            large = found.sizes >= min(MIN_CLUSTER_SIZE, found.sizes.max())
            self._place(Z, found.centres[large], precision)
            found = from_labels(Z, self.labels, len(self.centres))
            rounds += 1
        if not reassign:
            self._place(Z, found.centres, precision)
        self.sizes, self._found = found.sizes, found

    def _place(self, Z: Floats, centres: Floats, precision: Floats) -> None:
        self.centres, self.slopes = centres, -2 * centres @ precision
        self.intercepts = -0.5 * (self.slopes * centres).sum(axis=1)
        self.distances = self.slopes @ Z.T + self.intercepts[:, None]
        self.labels = self.distances.argmin(axis=0)

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def rss(self) -> float:
        return self._found.rss

    @cached_property
    def _apart(self) -> Floats:
        """The squared distances between centres."""
        products = self.slopes @ self.centres.T
        return self.intercepts[:, None] + self.intercepts + products

    @cached_property
    def _to_own(self) -> Floats:
        return self.distances.min(axis=0)

    @cached_property
    def separations(self) -> Floats:
        """For each pair, the distance of their means over the sum of their spreads along it."""
        means, spreads = np.empty((2, len(self), len(self)))
        for k, rows in enumerate(self._found.members()):
            margins = self.distances[:, rows]
            margins -= margins[k]
            means[k] = margins.sum(axis=1) / len(rows)
            squares = np.einsum("ij,ij->i", margins, margins) / len(rows)
            spreads[k] = np.sqrt(np.maximum(squares - means[k] ** 2, 0))
        spreads *= (1 + 2 / self.sizes)[:, None]  # a few rows look tighter than their cluster is
        found = (means + means.T) / np.maximum(spreads + spreads.T, 1e-100)
        np.fill_diagonal(found, np.inf)
        return found

    def neighbours(self, sets: Ints | None = None) -> list[Pair]:
        """The least separated pairs first. With `sets`, only pairs within one of those."""
        sets = np.zeros(len(self), np.int64) if sets is None else sets
        barred = np.where((sets[:, None] != sets) | np.eye(len(self), dtype=bool), np.inf, 0)
        nearest = np.argsort(self.separations + barred, axis=1, kind="stable")
        pairs = {
            (min(a, b), max(a, b))
            for a, others in enumerate(nearest[:, : min(NEIGHBOURS, len(self) - 1)].tolist())
            for b in others
        }
        # Each centre's nearest is always adjacent, so every cluster is tested.
        closest = (self._apart + barred).argmin(axis=1).tolist()
        pairs |= {(min(a, b), max(a, b)) for a, b in enumerate(closest)}
        a, b = np.array(sorted(pairs)).T
        # A third cluster between two would fill their valley.
        adjacent = (
            np.maximum(self._apart[a], self._apart[b]).min(axis=1) >= BETWEEN * self._apart[a, b]
        )
        adjacent &= barred[a, b] == 0
        order = np.flatnonzero(adjacent)[self.separations[a, b][adjacent].argsort(kind="stable")]
        return list(zip(a[order].tolist(), b[order].tolist(), strict=True))

    def coincide(self, pair: Pair) -> bool:
        """But for rounding, which happens beside a very distant cluster."""
        return bool(self._apart[pair] <= 0)

    def position(self, pair: Pair, rows: Ints) -> Floats:
        """Along the line from the first centre, at 0, to the second, at 1."""
        a, b = pair
        return 0.5 + (self.distances[a, rows] - self.distances[b, rows]) / (2 * self._apart[pair])

    def region(self, pair: Pair) -> Ints:
        """The rows of a convex region around the line between two centres.

        The two clusters alone are no convex region: a third may hold the rows between them, and so
        fake a valley. Here each other centre cuts off one half-space, whose wall stands between it
        and the nearest point of the line.
        """
        (a, b), apart, distances = pair, self._apart, self.distances
        along = np.clip((apart[a] - apart[b] + apart[pair]) / (2 * apart[pair]), 0, 1)

        def to_line(t: Floats, to_a: Floats, to_b: Floats) -> Floats:
            """Stewart's theorem: the squared distance to the point (1 − t) a + t b."""
            return (1 - t) * to_a + t * to_b - t * (1 - t) * apart[pair]

        # Most rows are cut off by their own centre, which is quick to see.
        in_pair = (self.labels == a) | (self.labels == b)
        kept = self._to_own >= to_line(along[self.labels], distances[a], distances[b])
        rows = np.flatnonzero(in_pair | kept)
        near, margin = distances[:, rows], MARGIN * to_line(along, apart[a], apart[b])
        inside = near >= to_line(along[:, None], near[a], near[b]) + margin[:, None]
        inside[[a, b]] = True
        return rows[inside.all(axis=0)]
