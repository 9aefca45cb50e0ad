"""Finding neighbouring micro-clusters, and a convex region around each neighbouring pair.

The test for a density valley between two micro-clusters uses all rows in their region. This
includes rows of any third micro-cluster that lie between the two, since omitting them would create
a false valley.
"""

from dataclasses import dataclass

import numpy as np

from clusterr.arrays import Floats, Ints, Mask
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, spanning_tree
from clusterr.valleys.steps.partition import MicroClusters


@dataclass
class RegionsBetweenNeighbours:
    """Chooses where to look for dips in density, given a fine k-means partition of the rows.

    It lists the pairs of neighbouring groups, and selects the rows in and between each pair.
    """

    micro: MicroClusters

    def neighbours(self) -> list[Pair]:
        """Return the pairs of neighbouring k-means groups to test for a dip in density.

        Each group is paired with the few that are least separated from it. The edges of a minimum
        spanning tree are added, so that the pairs connect all groups.
        """
        separations, apart = self.micro.separations, self.micro.apart
        near = separations.argsort(axis=1, kind="stable").argsort(axis=1) < constants.NEIGHBOURS
        a, b = np.nonzero(np.triu(near | near.T, 1))
        # Skip a pair if a third group lies between the two, since it fills any dip in density
        # there.
        to_third = np.maximum(apart[a], apart[b]).min(axis=1)
        clear = to_third >= constants.BETWEEN_FRACTION * apart[a, b]
        pairs = zip(a[clear].tolist(), b[clear].tolist(), strict=True)
        return sorted({*pairs, *spanning_tree(separations.clip(0, 1e100))})

    def walls(self, pair: Pair) -> Floats:
        """Return hyperplanes that separate a `pair` of k-means centres from each other centre."""
        centres, precision = self.micro.centres, self.micro.precision
        return walls_around(centres[list(pair)], np.delete(centres, pair, axis=0), precision)

    def rows(self, pair: Pair) -> Ints:
        """Return the indices of the rows to use in testing two groups for a dip in density.

        These are all rows in a convex region around the two centres, whichever group they belong
        to.
        """
        Z, labels, walls = self.micro.Z, self.micro.labels, self.walls(pair)
        # The region to select is bounded by one hyperplane for each k-means group outside `pair`.
        # Most rows of such a group lie beyond its hyperplane, so checking that one first discards
        # them cheaply.
        wall_of = np.zeros((len(self.micro), len(walls)))
        wall_of[np.delete(np.arange(len(self.micro)), pair)] = walls.T
        own_walls = wall_of.take(labels, axis=0)
        margins = np.einsum("ij,ij->i", Z, own_walls[:, :-1]) + own_walls[:, -1]
        rows = np.flatnonzero(margins >= 0)
        return rows[inside(Z.take(rows, axis=0), walls)]

    def position(self, pair: Pair, rows: Ints) -> Floats:
        """Project rows on the line between two groups' centres, which are placed at 0 and 1."""
        (a, b), micro = pair, self.micro
        margins = micro.Z[rows] @ (micro.slopes[a] - micro.slopes[b])
        return 0.5 + (margins + micro.intercepts[a] - micro.intercepts[b]) / (2 * micro.apart[pair])


def walls_around(ends: Floats, others: Floats, precision: Floats | None = None) -> Floats:
    """Return hyperplanes that fence off the line segment between two points from other points.

    Each point in `others` gets one hyperplane between it and the segment. Distances are
    Mahalanobis distances if the matrix `precision` is given. Each column of the result holds one
    hyperplane: its normal vector, followed by its offset.
    """
    first, step = ends[0], ends[1] - ends[0]
    slope = step if precision is None else precision @ step
    feet = first + np.outer(np.clip((others - first) @ slope / (step @ slope or 1), 0, 1), step)
    normals = feet - others if precision is None else (feet - others) @ precision
    points = feet + constants.WALL_POSITION * (others - feet)
    return np.vstack([normals.T, -(normals * points).sum(axis=1)])


def inside(Z: Floats, walls: Floats) -> Mask:
    """Mark the rows of Z that lie in the convex region that the hyperplanes `walls` bound."""
    return np.asarray((walls[:-1].T @ Z.T >= -walls[-1:].T).all(axis=0))
