"""Testing whether the density has a valley (a dip) between two neighbouring groups of rows.

The rows in and between the two groups are projected on a line (cross_fitting.py). The density in
the middle of the line is then compared with that at the two groups (windows.py).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Mask
from clusterr.valleys import constants
from clusterr.valleys.frozen import FrozenTest
from clusterr.valleys.graph import Pair
from clusterr.valleys.steps.cross_fitting import held_out_scores
from clusterr.valleys.steps.prepare import Projection
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours, walls_around
from clusterr.valleys.steps.windows import NO_WINDOWS, Windows, windows_on


class Valley(NamedTuple):
    """A test for a dip in density between two clusters, with the data that it used."""

    pair: Pair
    rows: Ints  # the indices of the rows in the region between the two clusters
    # The rows' cross-fitted projections on the line between the two clusters. The first cluster
    # lies near 0, and the second near 1.
    scores: Floats
    windows: Windows
    p_value: float
    separation: float
    frozen: FrozenTest
    # True if groups of clusters were compared, as in A against B + C. `pair` then names only one
    # cluster from each group.
    of_groups: bool = False
    # If only a subsample was clustered, the counts of the other rows on the two clusters' density
    # peaks and in the dip between them. They allow an independent retest.
    held_out: Windows | None = None


class Screen(NamedTuple):
    """The result of a quick test for a dip in density, on the line between two cluster centres.

    The line is estimated from the same rows, so the test is biased towards finding a dip. If it
    finds none even so, the slower cross-fitted test is skipped.
    """

    p_value: float
    windows: Windows = NO_WINDOWS
    rows: Ints = np.empty(0, np.int64)
    in_second: Mask = np.empty(0, bool)


@dataclass
class ValleyTests:
    """The tests for a dip in density between neighbouring groups of a partition, run on demand.

    Their p-values are not yet corrected for multiple testing.
    """

    regions: RegionsBetweenNeighbours
    projection: Projection

    def screen(self, pair: Pair) -> Screen:
        """Test quickly for a dip in density on the line between the centres of two groups."""
        micro = self.regions.micro
        # This squared distance is computed as |a|² + |b|² − 2 a·b for the centres a and b. If a
        # remote cluster pulls the origin far from both, rounding can make the result zero or
        # negative.
        if micro.apart[pair] <= 0:
            return Screen(1.0)
        rows = self.regions.rows(pair)
        position = self.regions.position(pair, rows)
        smaller_side = np.bincount(position > 0.5, minlength=2).min()
        if smaller_side < constants.MIN_CLUSTER_SIZE:
            return Screen(1.0)
        windows = windows_on(position)
        return Screen(windows.p_value(), windows, rows, position > 0.5)

    def cross_fitted(self, pair: Pair, screen: Screen) -> Valley:
        """Test for a dip in density between two groups, on a line estimated by cross-fitting.

        `screen` is the result of a quick preliminary test of the same pair, whose rows are reused.
        """
        walls = self.regions.walls(pair)
        return valley_test(self.projection, pair, screen.rows, screen.in_second, walls=walls)


def valley_test(
    projection: Projection,
    pair: Pair,
    rows: Ints,
    in_second: Mask,
    fraction: float = 1.0,
    walls: Floats | None = None,
) -> Valley:
    """Test for a dip in density between two proposed clusters, which together consist of `rows`.

    The rows must be in random order, and `in_second` marks those of the second cluster. `fraction`
    is the fraction of all rows that the two clusters hold. If `rows` were taken from a convex
    region, `walls` has its bounding hyperplanes. They are only stored, for repeating the test on
    new data.
    """
    scores, line = held_out_scores(projection.Z[rows], in_second)
    windows = windows_on(scores)
    walls = np.empty((len(line), 0)) if walls is None else walls
    frozen = FrozenTest(
        projection.ties, projection.mean, projection.axes, walls, line, windows.edges
    )
    apart = separation(scores[~in_second, None], scores[in_second, None])
    return Valley(pair, rows, scores, windows, windows.p_value(fraction), apart, frozen)


def local_test(
    projection: Projection, pair: Pair, sides: list[Ints], others: Floats, all_rows: int
) -> Valley:
    """Test for a dip in density between the two sets of rows in `sides`.

    The result also stores a convex region around the two sets, so that the test can be repeated on
    the new data that fall in it. The region excludes the points `others`, such as the centres of
    other clusters. `all_rows` is the size of the whole sample, for the correction for multiplicity.
    """
    Z, rows = projection.Z, np.union1d(*sides)
    walls = walls_around(np.array([Z[side].mean(axis=0) for side in sides]), others)
    return valley_test(projection, pair, rows, np.isin(rows, sides[1]), len(rows) / all_rows, walls)


def separation(first: Floats, second: Floats) -> float:
    """Return the distance between the means of two samples, divided by the sum of their SDs.

    The standard deviations are measured along the line through the two means.
    """
    direction = second.mean(axis=0) - first.mean(axis=0)
    spread = (first @ direction).std() + (second @ direction).std()
    return float(direction @ direction / spread) if spread > 0 else 0.0
