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
    """The result of testing two clusters on new rows, before any correction for multiplicity."""

    pair: Pair
    p_value: float
    # The p-value that a sample of this size would give if the two clusters were far apart.
    best_p_value: float
    # For a valley test, the intervals at the valley and its two peaks, with their counts of new
    # rows.
    windows: Windows | None = None
    divides: Clusters = ()  # for a test of normality, the clusters whose rows were tested


class NormalSplit(NamedTuple):
    """A split between two groups of clusters, made because a test rejected their normality."""

    pair: Pair  # one cluster from each side; the table of results lists the split as this pair
    first: list[int]
    second: list[int]
    direction: Floats

    @property
    def clusters(self) -> Clusters:
        """The clusters on both sides."""
        return tuple(sorted(self.first + self.second))


def frozen_valley_test(valley: dict[str, Any], counts: Floats, stratum_sizes: Floats) -> PairTest:
    """Test a fitted valley on new rows, keeping its direction and its three windows fixed.

    The windows are intervals that cover the valley and the peak on each side. `counts` has the
    number of new rows in each, as strata × windows. `stratum_sizes` has the size of each stratum,
    divided by the size of the sample in which the valley was found.
    """
    edges = valley["edges"]
    ideal = np.maximum(counts, np.outer(stratum_sizes, valley["counts"])) * [1, 0, 1]
    p_values = stratified_p_value(edges, counts), stratified_p_value(edges, ideal)
    return PairTest(valley["pair"], *p_values, Windows(edges, counts.sum(axis=0)))


def stratified_p_value(edges: Floats, counts: Floats) -> float:
    """Return the p-value for the null hypothesis that no stratum has a density valley.

    `edges` bounds three intervals on a line, and `counts` is strata × intervals. The strata are not
    pooled, since two unimodal strata can form a valley together.

    Under the null, each stratum has an outer interval that is no denser than the middle one. Given
    the total in these two intervals, the middle count is binomial. The statistic is the sum of the
    middle counts, and the least favourable outer intervals are assumed. Its lower tail is bounded
    by that of one binomial with the same mean and at least as many trials (Hoeffding, 1956).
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
    """Yield the splits in a tree of normality tests, each before the splits nested in it.

    If `directions` has no entry for a split, the difference between its sides' means is used.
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
    """Test for each split whether the new observations on both sides form one normal sample.

    The observations are projected on the directions of the split and of the splits nested in it.
    These directions come from the earlier fit, so the rotation test is exact. `levels` is the range
    of significance levels at which a p-value may be judged. `sizes` are the fit's cluster sizes.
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
