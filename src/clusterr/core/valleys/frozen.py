"""Tests that were fixed on some rows, applied to others. docs/valleys.md has the theorem."""

from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.core.valleys.discriminants import inside
from clusterr.core.valleys.ties import Ties, jittered
from clusterr.core.valleys.windows import Windows, counted_in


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


def windows_of(tests: list[FrozenTest], X: Floats, rng: np.random.Generator) -> list[Windows]:
    """Each test's windows, with the counts of the rows of X."""
    known: dict[tuple[int, int], Floats] = {}  # the tests of one cluster share their components

    def components(mean: Any, axes: Floats | None, ties: Ties = ()) -> Floats:
        if axes is None:
            return X
        if (key := (id(axes), id(ties))) not in known:
            known[key] = (jittered(X, ties, rng) - mean) @ axes
        return known[key]

    found = []
    for test in tests:
        Z = components(test.mean, test.axes, test.ties)
        scores = Z @ test.line[:-1] + test.line[-1]
        rows = np.flatnonzero((scores >= test.edges.min()) & (scores <= test.edges.max()))
        for mean, axes, walls in test.outer:
            rows = rows[inside(components(mean, axes)[rows], walls)]
        found.append(counted_in(test.edges, np.sort(scores[rows[inside(Z[rows], test.walls)]])))
    return found


def holm(p_values: Floats) -> Floats:
    """Adjusted p-values. scipy has no such function, and scipy.stats is slow to load."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[order.argsort()]
