"""Step 3: find the neighbours of each micro-cluster, and the convex region between two of them.

The rows of the two micro-clusters alone would not do for a test. A third micro-cluster may hold the
rows between them, and leaving those out would fake a valley.
"""

from dataclasses import dataclass

import numpy as np

from clusterr.arrays import Floats, Ints, Mask
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, spanning_tree
from clusterr.valleys.steps.partition import MicroClusters


@dataclass
class RegionsBetweenNeighbours:
    """The neighbouring pairs of one partition and their regions, each computed on demand."""

    micro: MicroClusters

    def neighbours(self) -> list[Pair]:
        """Return the pairs to test, which join each micro-cluster to its least separated others.

        The edges of a minimum spanning tree are added, so that all micro-clusters are connected.
        """
        separations, apart = self.micro.separations, self.micro.apart
        near = separations.argsort(axis=1, kind="stable").argsort(axis=1) < constants.NEIGHBOURS
        a, b = np.nonzero(np.triu(near | near.T, 1))
        # A pair is skipped if a third micro-cluster lies between the two, and so fills the valley.
        to_third = np.maximum(apart[a], apart[b]).min(axis=1)
        clear = to_third >= constants.BETWEEN_FRACTION * apart[a, b]
        pairs = zip(a[clear].tolist(), b[clear].tolist(), strict=True)
        return sorted({*pairs, *spanning_tree(separations.clip(0, 1e100))})

    def walls(self, pair: Pair) -> Floats:
        """Return the hyperplanes that bound the region of a pair."""
        centres, precision = self.micro.centres, self.micro.precision
        return walls_around(centres[list(pair)], np.delete(centres, pair, axis=0), precision)

    def rows(self, pair: Pair) -> Ints:
        """Return the indices of the rows in the region of a pair."""
        Z, labels, walls = self.micro.Z, self.micro.labels, self.walls(pair)
        # Most rows are cut off by the wall of their own micro-cluster, so that wall is tried first.
        wall_of = np.zeros((len(self.micro), len(walls)))
        wall_of[np.delete(np.arange(len(self.micro)), pair)] = walls.T
        margins = np.einsum("ij,ij->i", Z, wall_of[labels, :-1]) + wall_of[labels, -1]
        rows = np.flatnonzero(margins >= 0)
        return rows[inside(Z[rows], walls)]

    def position(self, pair: Pair, rows: Ints) -> Floats:
        """Return the rows' positions on the line from the first centre (0) to the second (1)."""
        (a, b), micro = pair, self.micro
        margins = micro.Z[rows] @ (micro.slopes[a] - micro.slopes[b])
        return 0.5 + (margins + micro.intercepts[a] - micro.intercepts[b]) / (2 * micro.apart[pair])


def walls_around(ends: Floats, others: Floats, precision: Floats | None = None) -> Floats:
    """Return the hyperplanes that bound a convex region around the segment between two points.

    Each of the `others` cuts off a half-space, half way between itself and the nearest point of the
    segment, in the metric of `precision`. The result has a column for each hyperplane, which holds
    its normal vector and then its offset.
    """
    first, step = ends[0], ends[1] - ends[0]
    slope = step if precision is None else precision @ step
    feet = first + np.outer(np.clip((others - first) @ slope / (step @ slope or 1), 0, 1), step)
    normals = feet - others if precision is None else (feet - others) @ precision
    return np.vstack([normals.T, -(normals * (feet + others)).sum(axis=1) / 2])


def inside(Z: Floats, walls: Floats) -> Mask:
    """Mark the rows of Z that lie in the convex region that the hyperplanes `walls` bound."""
    return np.asarray((walls[:-1].T @ Z.T >= -walls[-1:].T).all(axis=0))
