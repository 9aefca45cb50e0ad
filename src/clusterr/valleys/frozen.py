"""Valley tests whose region, direction and windows are fixed, so that new rows can be counted.

docs/valleys.md proves the level of such a test.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.valleys.steps.prepare import Ties, jittered
from clusterr.valleys.steps.regions import inside


class FrozenTest(NamedTuple):
    """The region, direction and windows of one valley test, as the fit chose them.

    A new row is jittered over the intervals in `ties`. Its principal components are then (row −
    mean) @ axes.
    """

    ties: Ties
    mean: Floats
    axes: Floats
    walls: Floats  # the hyperplanes that bound the region, in those components
    line: Floats  # a row's score is components @ line[:-1] + line[-1]
    edges: Floats  # the lower and upper edge of each of the three windows
    # The mean, axes and walls of each cluster that encloses the valley. If the axes are None, the
    # walls are in the original columns.
    outer: tuple[tuple[Any, Floats | None, Floats], ...] = ()

    def enclosed(self, mean: Any, axes: Floats | None, walls: Floats) -> "FrozenTest":
        """Return this test, restricted to the rows within the walls of an enclosing cluster."""
        return self._replace(outer=((mean, axes, walls), *self.outer))


def window_counts(
    tests: list[FrozenTest], X: Floats, strata: Ints, rng: np.random.Generator
) -> list[Floats]:
    """Count the rows of X in each test's three windows, as an array of strata × windows."""
    # The tests within one cluster use the same components, so these are cached.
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
