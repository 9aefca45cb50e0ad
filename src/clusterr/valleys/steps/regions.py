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
    """The pairs of neighbouring micro-clusters, and the convex region in which each is tested.

    The pairs and regions are computed on demand.
    """

    micro: MicroClusters

    def neighbours(self) -> list[Pair]:
        """Return the pairs to test: each micro-cluster with those least separated from it.

        The edges of a minimum spanning tree are added, so that all micro-clusters are connected.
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
        """Return the hyperplanes that bound the convex region around two micro-clusters."""
        centres, precision = self.micro.centres, self.micro.precision
        return walls_around(centres[list(pair)], np.delete(centres, pair, axis=0), precision)

    def rows(self, pair: Pair) -> Ints:
        """Return the indices of the rows in the convex region around two micro-clusters."""
        Z, labels, walls = self.micro.Z, self.micro.labels, self.walls(pair)
        # The region is bounded by one hyperplane for each group outside the pair. Most rows of such
        # a group lie beyond that group's hyperplane. So each row is checked against that one first,
        # which saves time.
        wall_of = np.zeros((len(self.micro), len(walls)))
        wall_of[np.delete(np.arange(len(self.micro)), pair)] = walls.T
        own_walls = wall_of.take(labels, axis=0)
        margins = np.einsum("ij,ij->i", Z, own_walls[:, :-1]) + own_walls[:, -1]
        rows = np.flatnonzero(margins >= 0)
        return rows[inside(Z.take(rows, axis=0), walls)]

    def position(self, pair: Pair, rows: Ints) -> Floats:
        """Return the rows' positions on the line from the first centre (0) to the second (1)."""
        (a, b), micro = pair, self.micro
        margins = micro.Z[rows] @ (micro.slopes[a] - micro.slopes[b])
        return 0.5 + (margins + micro.intercepts[a] - micro.intercepts[b]) / (2 * micro.apart[pair])


def walls_around(ends: Floats, others: Floats, precision: Floats | None = None) -> Floats:
    """Return the hyperplanes that bound a convex region around the segment between two points.

    There is one hyperplane for each point in `others`. It lies half way between that point and the
    nearest point of the segment, in the metric of `precision`. Each column of the result holds one
    hyperplane: its normal vector, followed by its offset.
    """
    first, step = ends[0], ends[1] - ends[0]
    slope = step if precision is None else precision @ step
    feet = first + np.outer(np.clip((others - first) @ slope / (step @ slope or 1), 0, 1), step)
    normals = feet - others if precision is None else (feet - others) @ precision
    return np.vstack([normals.T, -(normals * (feet + others)).sum(axis=1) / 2])


def inside(Z: Floats, walls: Floats) -> Mask:
    """Mark the rows of Z that lie in the convex region that the hyperplanes `walls` bound."""
    return np.asarray((walls[:-1].T @ Z.T >= -walls[-1:].T).all(axis=0))
