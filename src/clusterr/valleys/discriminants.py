"""Pieces of the rows by linear discriminants, and the rows that lie in or between two of them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.valleys.direction import shrinkage
from clusterr.valleys.graph import spanning_tree

MIN_CLUSTER_SIZE = 4  # a smaller piece cannot show a valley, and is shared out among the others
ROUNDS = 2  # of moving each row to its nearest centre; with one, small clusters are often lost
NEIGHBOURS = 3  # each piece is tested against this many; farther ones pass if these do
# A centre lies between two others if its squared distances to both are below this share of theirs.
# At 1, noise would decide it for equidistant clusters.
BETWEEN = 0.75

Pair = tuple[int, int]


def walls_around(ends: Floats, others: Floats, precision: Floats | None = None) -> Floats:
    """A convex region around the line between two points, as an argument of `inside`.

    Each other point cuts off a half-space. Its wall stands half way to the nearest point of the
    line, in the metric of `precision`.
    """
    first, step = ends[0], ends[1] - ends[0]
    slope = step if precision is None else precision @ step
    feet = first + np.outer(np.clip((others - first) @ slope / (step @ slope or 1), 0, 1), step)
    normals = feet - others if precision is None else (feet - others) @ precision
    return np.vstack([normals.T, -(normals * (feet + others)).sum(axis=1) / 2])


def inside(Z: Floats, walls: Floats) -> NDArray[np.bool_]:
    return np.asarray((walls[:-1].T @ Z.T >= -walls[-1:].T).all(axis=0))


def _renumbered(Z: Floats, labels: Ints) -> Partition:
    numbers = (np.bincount(labels) > 0).cumsum() - 1
    return from_labels(Z, numbers[labels], int(numbers[-1]) + 1)


class Pieces:
    """Made from rough labels. Distances are in the metric of the pieces' pooled covariance.

    Row i's squared distance to centre k is `Z[i] @ slopes[k] + intercepts[k]`, but for a term that
    is the same for all k. Without `reassign`, the labels stay as they are given.
    """

    def __init__(self, Z: Floats, scatter: Floats, labels: Ints, reassign: bool = True) -> None:
        found = _renumbered(Z, labels)
        between = (found.centres.T * found.sizes) @ found.centres
        eigenvalues, axes = np.linalg.eigh(scatter - between)
        eigenvalues = np.maximum(eigenvalues, 1e-12 * scatter[0, 0])
        self.precision = (axes / (eigenvalues + shrinkage(eigenvalues, len(Z)))) @ axes.T
        self._place(found.centres)
        rounds = 0
        while reassign and (rounds < ROUNDS or found.sizes.min() < MIN_CLUSTER_SIZE):
            self._place(found.centres[found.sizes >= min(MIN_CLUSTER_SIZE, found.sizes.max())])
            distances = Z @ self.slopes.T
            distances += self.intercepts
            found = from_labels(Z, distances.argmin(axis=1), len(self.centres))
            rounds += 1
        self.Z, self.labels, self.sizes, self._found = Z, found.labels, found.sizes, found

    def _place(self, centres: Floats) -> None:
        self.centres, self.slopes = centres, -2 * centres @ self.precision
        self.intercepts = -0.5 * (self.slopes * centres).sum(axis=1)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def rss(self) -> float:
        return self._found.rss

    @cached_property
    def apart(self) -> Floats:
        """The squared distances between centres."""
        return self.intercepts[:, None] + self.intercepts + self.slopes @ self.centres.T

    @cached_property
    def separations(self) -> Floats:
        """For each pair, the distance of their means over the sum of their spreads along it."""
        centres, order = self._found.centres, self._found.by_cluster()
        own = self.labels[order]
        margins = (self.Z[order] - centres[own]) @ self.slopes.T
        margins -= margins[np.arange(len(own)), own, None]
        squares = np.add.reduceat(np.square(margins, out=margins), self.sizes.cumsum() - self.sizes)
        spreads = np.sqrt(squares / self.sizes[:, None])
        means = centres @ self.slopes.T + self.intercepts
        means -= means.diagonal()[:, None]
        spreads *= (1 + 2 / self.sizes)[:, None]  # a few rows look tighter than their cluster is
        found = (means + means.T) / np.maximum(spreads + spreads.T, 1e-100)
        np.fill_diagonal(found, np.inf)
        return found

    def neighbours(self) -> list[Pair]:
        """Each piece with the least separated others. A spanning tree connects all of them."""
        near = self.separations.argsort(axis=1, kind="stable").argsort(axis=1) < NEIGHBOURS
        a, b = np.nonzero(np.triu(near | near.T, 1))
        # A third piece between two would fill their valley.
        clear = np.maximum(self.apart[a], self.apart[b]).min(axis=1) >= BETWEEN * self.apart[a, b]
        pairs = zip(a[clear].tolist(), b[clear].tolist(), strict=True)
        return sorted({*pairs, *spanning_tree(self.separations.clip(0, 1e100))})

    def position(self, pair: Pair, rows: Ints) -> Floats:
        """Along the line from the first centre, at 0, to the second, at 1."""
        a, b = pair
        margins = self.Z[rows] @ (self.slopes[a] - self.slopes[b])
        return 0.5 + (margins + self.intercepts[a] - self.intercepts[b]) / (2 * self.apart[pair])

    def walls(self, pair: Pair) -> Floats:
        """The two pieces alone are no convex region: a third may hold rows that lie between."""
        others = np.delete(self.centres, pair, axis=0)
        return walls_around(self.centres[list(pair)], others, self.precision)

    def within(self, pair: Pair, walls: Floats) -> Ints:
        """The rows inside the pair's walls. Most are cut off by that of their own piece."""
        own = np.zeros((len(self), len(walls)))
        own[np.delete(np.arange(len(self)), pair)] = walls.T
        margins = np.einsum("ij,ij->i", self.Z, own[self.labels, :-1]) + own[self.labels, -1]
        rows = np.flatnonzero(margins >= 0)
        return rows[inside(self.Z[rows], walls)]
