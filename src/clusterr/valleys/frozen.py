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

    It fixes the region of space whose rows are used, and the line on which they are projected. It
    also fixes three intervals on that line in which rows are counted: peak, dip and peak.

    A new row is first jittered wherever it has a value listed in `ties`. Its principal component
    scores are then (row − mean) @ axes.
    """

    ties: Ties
    mean: Floats
    axes: Floats
    # the hyperplanes that bound the tested region, in principal component coordinates
    walls: Floats
    # A row with the principal component scores z is projected to z @ line[:-1] + line[-1].
    line: Floats
    edges: Floats  # the lower and upper ends of the three intervals in which rows are counted
    # If the test compares two subclusters, it counts only the new rows that fall in their parent
    # cluster. This holds a convex region for the parent, and for any cluster above it. Each region
    # is (mean, axes, hyperplanes), in the coordinates (row − mean) @ axes. If axes is None, the
    # original columns are the coordinates.
    outer: tuple[tuple[Any, Floats | None, Floats], ...] = ()

    def enclosed(self, mean: Any, axes: Floats | None, walls: Floats) -> "FrozenTest":
        """Return a copy of this test that counts only the rows inside a further convex region.

        The hyperplanes `walls` bound that region, in the coordinates (row − mean) @ axes.
        """
        return self._replace(outer=((mean, axes, walls), *self.outer))


def window_counts(
    tests: list[FrozenTest], X: Floats, strata: Ints, rng: np.random.Generator
) -> list[Floats]:
    """Count the rows of X on the two peaks and in the dip of each stored test for a density dip.

    Return one matrix for each test. It has a row for each stratum, and three columns: peak, dip and
    peak.
    """
    # Tests within one cluster use the same principal component scores, so the scores are cached.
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
