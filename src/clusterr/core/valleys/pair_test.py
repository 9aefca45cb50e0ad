"""The test of two neighbouring clusters, and the rule that says which to merge next.

The search and the check of given clusters both use them.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys import direction
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE, Clusters, Pair
from clusterr.core.valleys.windows import NO_WINDOWS, Windows, windows_on


class Valley(NamedTuple):
    pair: Pair
    rows: Ints  # of the region between the pair
    scores: Floats  # repeats × rows
    windows: Windows
    p_value: float


def valley_test(Z: Floats, pair: Pair, rows: Ints, in_second: NDArray[np.bool_]) -> Valley:
    """`rows` are in random order."""
    scores = direction.held_out_scores(Z[rows], in_second)
    windows = windows_on(scores.ravel(), direction.REPEATS)
    return Valley(pair, rows, scores, windows, windows.p_value(len(rows) / len(Z)))


class PairTester:
    """With `max_side`, a region is thinned until its smaller side has that many rows."""

    def __init__(self, Z: Floats, max_p: float, max_side: int | None = None) -> None:
        self.Z, self.max_p, self.max_side = Z, max_p, max_side or len(Z)
        self._cross_fitted: dict[bytes, Valley] = {}

    def test(self, clusters: Clusters, pair: Pair) -> Valley:
        """Cross-fitting is slow, so a pair is first tested along the line between its centres.

        That direction favours a valley. A pair that is above `max_p` even there keeps that p-value.
        """
        none = Valley(pair, np.empty(0, np.int64), np.empty((1, 0)), NO_WINDOWS, 1.0)
        if clusters.coincide(pair):
            return none
        rows, share = clusters.region(pair), clusters.sizes[list(pair)].sum() / len(self.Z)
        position = clusters.position(pair, rows)
        smaller_side = np.bincount(position > 0.5, minlength=2).min()
        if smaller_side < MIN_CLUSTER_SIZE:
            return none
        kept = len(rows) * self.max_side // max(smaller_side, self.max_side)
        rows, position = rows[:kept], position[:kept]
        p_value = windows_on(position).p_value(share)
        if p_value > self.max_p:
            return none._replace(p_value=p_value)
        if position[0] > 0.5:  # so that the result is the same for either order of the pair
            pair, position = pair[::-1], 1 - position
        key = rows.tobytes() + (position > 0.5).tobytes()
        if key not in self._cross_fitted:
            self._cross_fitted[key] = valley_test(self.Z, pair, rows, position > 0.5)
        valley = self._cross_fitted[key]
        p_value = valley.windows.p_value(share)
        if p_value > self.max_p:
            return none._replace(p_value=p_value)
        return valley._replace(pair=pair, p_value=p_value)

    def next_merges(
        self, clusters: Clusters, sets: Ints | None = None
    ) -> tuple[list[Valley], list[Valley]]:
        """The tests of the pairs to merge; and all valleys, weakest last, if no pair lacks one.

        Mutually closest pairs without a valley go first, and all at once, which saves steps. Next
        is the least separated pair without one, and last the pair with the weakest valley.
        """
        pairs, closest = clusters.neighbours(sets), clusters.separations.argmin(axis=1)
        mutual = [(a, b) for a, b in pairs if closest[a] == b and closest[b] == a]
        tests = {pair: self.test(clusters, pair) for pair in mutual}
        flat = [valley for valley in tests.values() if valley.p_value > self.max_p]
        if flat or not pairs:
            return flat, []
        valleys = []
        for pair in pairs:
            valley = tests.get(pair) or self.test(clusters, pair)
            if valley.p_value > self.max_p:
                return [valley], []
            valleys.append(valley)
        by_p_value = attrgetter("p_value")
        return [max(valleys, key=by_p_value)], sorted(valleys, key=by_p_value)
