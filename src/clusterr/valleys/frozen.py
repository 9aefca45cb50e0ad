"""Repeating a fit's tests for density valleys on new rows, with nothing estimated again.

docs/valleys.md proves that such a test keeps its significance level.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.valleys.steps.prepare import Ties, jittered
from clusterr.valleys.steps.regions import inside


class FrozenTest(NamedTuple):
    """A fitted test for a dip in density between two clusters, stored for reuse on new rows.

    The test takes the rows near the two clusters, projects them on a line, and counts them in three
    intervals: peak, dip and peak. None of these choices is estimated again.

    New rows are prepared as the fitted rows were. Values listed in `ties` get random noise to break
    ties, and the principal component scores are then (row − mean) @ axes.
    """

    ties: Ties
    mean: Floats
    axes: Floats
    # Hyperplanes, in principal component coordinates, that bound a convex region around the pair of
    # clusters being tested. Only rows in this region are used.
    walls: Floats
    # A row with the principal component scores z is projected to z @ line[:-1] + line[-1].
    line: Floats
    # A 3 × 2 array with the start and end of each interval in which projected rows are counted. The
    # intervals cover the first density peak, the dip, and the second peak.
    edges: Floats
    # Further convex regions that limit which rows the test uses. For example, a test between two
    # subclusters must ignore the rows of other clusters. Each region is (mean, axes, hyperplanes),
    # in the coordinates (row − mean) @ axes, or in the original columns if axes is None.
    outer: tuple[tuple[Any, Floats | None, Floats], ...] = ()

    def enclosed(self, mean: Any, axes: Floats | None, walls: Floats) -> "FrozenTest":
        """Return a copy of this test with one more convex region that rows must lie in to be used.

        The region is bounded by the hyperplanes `walls`, in the coordinates (row − mean) @ axes.
        """
        return self._replace(outer=((mean, axes, walls), *self.outer))


def window_counts(
    tests: list[FrozenTest], X: Floats, strata: Ints, rng: np.random.Generator
) -> list[Floats]:
    """Count the rows of X in the three intervals of each test: density peak, dip and peak.

    `strata` has each row's batch. Return one batches × 3 matrix of counts for each test.
    """
    # Cache the principal component scores of X, since several entries of `tests` can share their
    # axes.
    known: dict[tuple[int, int], Floats] = {}

    def components(mean: Any, axes: Floats | None, ties: Ties = ()) -> Floats:
        if axes is None:
            return X
        if (key := (id(axes), id(ties))) not in known:
            known[key] = (jittered(X, ties, rng) - mean) @ axes
        return known[key]

    counts, n_strata = [], int(strata.max(initial=0)) + 1
    for test in tests:
        Z = components(test.mean, test.axes, test.ties)
        scores = Z @ test.line[:-1] + test.line[-1]
        rows = np.flatnonzero((scores >= test.edges.min()) & (scores <= test.edges.max()))
        for mean, axes, walls in test.outer:
            rows = rows[inside(components(mean, axes)[rows], walls)]
        rows = rows[inside(Z[rows], test.walls)]
        members = (rows[(low <= scores[rows]) & (scores[rows] < high)] for low, high in test.edges)
        by_window = [np.bincount(strata[inner], minlength=n_strata) for inner in members]
        counts.append(np.column_stack(by_window).astype(float))
    return counts
