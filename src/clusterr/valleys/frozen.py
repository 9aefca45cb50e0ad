"""Tests that were fixed on some rows, applied to others. docs/valleys.md has the theorem."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from clusterr.arrays import Floats, Ints
from clusterr.valleys.discriminants import inside
from clusterr.valleys.ties import Ties, jittered
from clusterr.valleys.windows import Windows


class FrozenTest(NamedTuple):
    """A row has the components (row − mean) @ axes, once its ties are spread."""

    ties: Ties
    mean: Floats
    axes: Floats
    walls: Floats  # of the region, on those components
    line: Floats  # a row's score is components @ line[:-1] + line[-1]
    edges: Floats  # of the three windows
    # The mean, axes and walls of each enclosing cluster. Without axes, walls are on the columns.
    outer: tuple[tuple[Any, Floats | None, Floats], ...] = ()

    def enclosed(self, mean: Any, axes: Floats | None, walls: Floats) -> "FrozenTest":
        return self._replace(outer=((mean, axes, walls), *self.outer))


def window_counts(
    tests: list[FrozenTest], X: Floats, strata: Ints, rng: np.random.Generator
) -> list[Floats]:
    """Count the rows of X in each test's three windows, as an array of strata × windows."""
    known: dict[tuple[int, int], Floats] = {}  # the tests of one cluster share their components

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


def stratified_p_value(edges: Floats, counts: Floats) -> float:
    """Test the null hypothesis that no stratum has a valley in these windows.

    Pooling the strata would not do, since two strata with one peak each can form a valley together.
    Under the null, each stratum has an outer window that is no denser than the middle one, and its
    middle count is binomial given the count of these two windows together. The sum of those counts
    is taken at the least favourable choice of outer windows. Its lower tail is at most that of one
    binomial with the same mean and at least as many trials (Hoeffding, 1956).
    """
    if len(counts) == 1:
        return Windows(edges, counts[0]).exact_p_value()
    widths, middle = edges[:, 1] - edges[:, 0], counts[:, 1].sum()
    trials = counts[:, ::2] + counts[:, [1]]
    mean = (trials * widths[1] / (widths[::2] + widths[1])).min(axis=1).sum()
    if middle > mean - 1:  # Hoeffding's bound holds only below this
        return 1.0
    most = trials.max(axis=1).sum()
    return float(betainc(most - middle, middle + 1, 1 - mean / most))
