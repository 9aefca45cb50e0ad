"""The tests that `confirm` applies to each pair of a fit's neighbouring clusters.

docs/valleys.md states what they prove.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import betainc

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys import constants
from clusterr.valleys.confirm.new_cohort import Cohort
from clusterr.valleys.graph import Pair
from clusterr.valleys.normal_null.rotation import rotation_test
from clusterr.valleys.steps.prepare import jitter_ties
from clusterr.valleys.steps.valley_tests import Windows
from clusterr.valleys.tree_table import Clusters, Row


class PairTest(NamedTuple):
    """The test of one pair on new rows, before any correction for multiplicity."""

    pair: Pair
    p_value: float
    best_p_value: float  # the p-value that this sample size would give for far-apart clusters
    windows: Windows | None = None  # for a valley test, the windows with the counts of new rows
    divides: Clusters = ()  # for a test of normality, the clusters whose rows it used


class NormalSplit(NamedTuple):
    """A split that the normal null made between two groups of clusters."""

    pair: Pair  # the two clusters, one from each side, under which the split is listed
    first: list[int]
    second: list[int]
    direction: Floats

    @property
    def clusters(self) -> Clusters:
        """The clusters on both sides."""
        return tuple(sorted(self.first + self.second))


def frozen_valley_test(valley: dict[str, Any], counts: Floats, stratum_sizes: Floats) -> PairTest:
    """Test one of a fit's valleys, given the new counts in its windows as strata × windows.

    `stratum_sizes` has the size of each stratum, divided by the size of the sample that the fit
    searched.
    """
    edges = valley["edges"]
    ideal = np.maximum(counts, np.outer(stratum_sizes, valley["counts"])) * [1, 0, 1]
    p_values = stratified_p_value(edges, counts), stratified_p_value(edges, ideal)
    return PairTest(valley["pair"], *p_values, Windows(edges, counts.sum(axis=0)))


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
    if middle > mean - 1:  # Hoeffding's bound needs a count at least 1 below the mean.
        return 1.0
    most = trials.max(axis=1).sum()
    return float(betainc(most - middle, middle + 1, 1 - mean / most))


def normal_splits(
    tree: list[Row],
    directions: dict[Clusters, Floats],
    valleys: list[Pair],
    centres: Floats,
    sizes: Ints,
) -> Iterator[NormalSplit]:
    """Yield the splits in a tree of rotation tests, each before the splits below it.

    A split without a stored direction gets the line between the means of its two sides.
    """
    for node, (clusters, _, is_split, _) in enumerate(tree):
        if not is_split:
            continue
        first = [*tree[node + 1][0]]
        second = [k for k in clusters if k not in first]
        a, b = divmod(int(squared_distances(centres[first], centres[second]).argmin()), len(second))
        across = (pair for pair in valleys if {*pair} & {*first} and {*pair} & {*second})
        pair = next(across, (min(first[a], second[b]), max(first[a], second[b])))
        means = [np.average(centres[side], 0, sizes[side]) for side in (first, second)]
        yield NormalSplit(pair, first, second, directions.get(clusters, means[1] - means[0]))


def normality_tests(
    splits: list[NormalSplit],
    cohort: Cohort,
    labels: Ints,
    sizes: Ints,
    levels: tuple[float, float],
    rng: np.random.Generator,
) -> Iterator[PairTest]:
    """Test for each split whether the new units of its clusters are one normal distribution.

    The units are projected on the directions of the split and of the splits below it. Those were
    fixed by the fit, so the rotation test is exact. `levels` are the lowest and the highest level
    with which a p-value may be compared, and `sizes` are the fit's cluster sizes.
    """
    for split in splits:
        sides = split.first, split.second
        if min(np.isin(labels, side).sum() for side in sides) < constants.MIN_COMPONENT_SIZE:
            expected = len(labels) * min(sizes[side].sum() for side in sides) / sizes.sum()
            best_p_value = float(expected < constants.ENOUGH_EXPECTED)
            yield PairTest(split.pair, 1.0, best_p_value, None, split.clusters)
            continue
        units = np.flatnonzero(np.isin(labels, split.clusters))[: constants.MAX_ROTATED_ROWS]
        below = np.array([s.direction for s in splits if {*s.clusters} <= {*split.clusters}])
        axes = orth(below.T / np.linalg.norm(below, axis=1))
        scores = jitter_ties(cohort.values[units], rng)[0] @ axes
        fractions = cohort.batch_fractions[units]
        batches = np.unique(fractions.indices)
        design = fractions[:, batches].toarray() if len(batches) > 1 else None
        p_value = rotation_test(scores, design, int(rng.integers(2**63)), *levels).p_value
        yield PairTest(split.pair, p_value, 0.0, None, split.clusters)
