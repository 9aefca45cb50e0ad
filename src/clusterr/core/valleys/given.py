"""Merging clusters that were found by other means, until a valley parts all neighbours."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.direction import TRAINING_ROWS
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE, Clusters, Pair
from clusterr.core.valleys.search import Valley, valley_test
from clusterr.core.valleys.windows import NO_WINDOWS, windows_on

# A region is thinned until its smaller side has this many rows. More would cost time, and would
# only show valleys that are too shallow to matter.
TESTED_ROWS = 8 * TRAINING_ROWS


class Stage(NamedTuple):
    """A partition on the way from the given clusters to one."""

    groups: Ints  # of each given cluster, from 0
    valleys: list[Valley]  # as far as neighbours were tested; the last is the weakest
    merged: list[Valley]  # the pairs that are merged next, with their tests

    @property
    def p_value(self) -> float:
        return max((valley.p_value for valley in self.merged), default=0.0)


def pair_test(Z: Floats, clusters: Clusters, pair: Pair, max_p: float) -> Valley:
    """A p-value above `max_p` may be that along the direction which these same rows chose."""
    none = np.empty(0, np.int64)
    if clusters.coincide(pair):
        return Valley(pair, none, np.empty((1, 0)), NO_WINDOWS, 1.0)
    rows, share = clusters.region(pair), clusters.sizes[list(pair)].sum() / len(Z)
    position = clusters.position(pair, rows)
    fewer = min((position > 0.5).sum(), (position <= 0.5).sum())
    kept = len(rows) * TESTED_ROWS // max(fewer, TESTED_ROWS)
    rows, position = rows[:kept], position[:kept]
    p_value = 1.0 if fewer < MIN_CLUSTER_SIZE else windows_on(position).p_value(share)
    if p_value > max_p or p_value == 1:
        return Valley(pair, none, np.empty((1, 0)), NO_WINDOWS, p_value)
    if position[0] > 0.5:  # so that the result does not depend on the clusters' names
        pair, position = pair[::-1], 1 - position
    valley = valley_test(Z, pair, rows, position > 0.5)
    return valley._replace(p_value=valley.windows.p_value(share))


def _stage(Z: Floats, clusters: Clusters, groups: Ints, sets: Ints, max_p: float) -> Stage:
    """Mutually closest pairs go first, and all at once, which saves stages."""
    pairs, closest = clusters.neighbours(sets), clusters.separations.argmin(axis=1)
    mutual = [(a, b) for a, b in pairs if closest[a] == b and closest[b] == a]
    tests = {pair: pair_test(Z, clusters, pair, max_p) for pair in mutual}
    if flat := [valley for valley in tests.values() if valley.p_value > max_p]:
        return Stage(groups, [], flat)
    for pair in pairs:
        if pair not in tests:
            tests[pair] = pair_test(Z, clusters, pair, max_p)
        if tests[pair].p_value > max_p:
            return Stage(groups, [], [tests[pair]])
    valleys = sorted(tests.values(), key=lambda valley: valley.p_value)
    return Stage(groups, valleys, valleys[-1:])


def stages(
    Z: Floats,
    pieces: Ints,
    sets: Ints,
    span: tuple[float, float],
    on_stage: Callable[[int], object],
) -> Iterator[Stage]:
    """Until all valleys pass at the lowest level of `span`. `pieces` count from 0, without gaps.

    `sets` has a number for each piece. Only pieces with the same number are tested, or merged.
    """
    groups, scatter = np.arange(pieces.max() + 1), Z.T @ Z
    while groups.max() >= len(set(sets.tolist())):
        on_stage(int(groups.max()) + 1)
        clusters = Clusters(Z, scatter, groups[pieces], reassign=False)
        of_groups = sets[np.unique(groups, return_index=True)[1]]
        yield (stage := _stage(Z, clusters, groups, of_groups, span[1]))
        if stage.p_value <= span[0]:
            return
        numbers = np.arange(len(clusters))
        for valley in stage.merged:
            numbers[max(valley.pair)] = min(valley.pair)
        groups = np.unique(numbers, return_inverse=True)[1][groups]
    yield Stage(groups, [], [])
