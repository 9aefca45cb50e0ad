"""The tests of whether two neighbouring clusters of a fit also differ in new data.

docs/valleys.md proves that these tests keep their significance level.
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
from clusterr.valleys.graph import Pair, closest_pair
from clusterr.valleys.normal_null.rotation import rotation_test
from clusterr.valleys.steps.prepare import jitter_ties
from clusterr.valleys.steps.windows import Windows
from clusterr.valleys.tree_table import Clusters, Row


class PairTest(NamedTuple):
    """The result of testing two clusters on new rows, before any correction for multiplicity."""

    pair: Pair
    p_value: float
    # The best-case p-value at this sample size, which two well-separated clusters would give.
    best_p_value: float
    # The intervals on the two density peaks and in the dip between them, with the number of new
    # rows in each. It is None for a test of normality.
    windows: Windows | None = None
    # the clusters whose rows were pooled and tested for normality; empty in a test for a density
    # dip
    divides: Clusters = ()


class NormalSplit(NamedTuple):
    """A split of a group of clusters in two, made because its pooled rows were not normal.

    `first` and `second` list the clusters in the two parts.
    """

    # two clusters, one from each of the separated groups, that stand for these groups in reports
    pair: Pair
    first: list[int]
    second: list[int]
    direction: Floats

    @property
    def clusters(self) -> Clusters:
        """The cluster numbers in `first` and `second` together, sorted."""
        return tuple(sorted(self.first + self.second))


def frozen_valley_test(valley: dict[str, Any], counts: Floats, stratum_sizes: Floats) -> PairTest:
    """Test whether a density valley that a fit found is also present in new rows.

    The rows are projected on a line through two clusters, and counted in three intervals that the
    fit chose: peak, valley and peak. `counts[b, j]` is the count of batch b in interval j.

    `stratum_sizes[b]` is the number of new rows in batch b, divided by the number of fitted rows.
    It is used only to work out the smallest p-value that a sample of this size could give.
    """
    edges = valley["edges"]
    ideal = np.maximum(counts, np.outer(stratum_sizes, valley["counts"])) * [1, 0, 1]
    p_values = stratified_p_value(edges, counts), stratified_p_value(edges, ideal)
    return PairTest(valley["pair"], *p_values, Windows(edges, counts.sum(axis=0)))


def stratified_p_value(edges: Floats, counts: Floats) -> float:
    """Return the p-value for the null hypothesis that no batch of rows has a dip in its density.

    `edges` bounds three intervals on a line: left, middle and right. `counts[s, j]` counts the rows
    of batch s in interval j. The test rejects if the middle interval holds too few rows in total.

    The expected count is computed batch by batch, since two unimodal batches can form a dip
    together. Without a dip, a batch is at least as dense in the middle as on one of the two sides.
    To be conservative, we use the side that predicts fewer rows in the middle.
    """
    if len(counts) == 1:
        return Windows(edges, counts[0]).exact_p_value()
    widths, middle = edges[:, 1] - edges[:, 0], counts[:, 1].sum()
    trials = counts[:, ::2] + counts[:, [1]]
    mean = (trials * widths[1] / (widths[::2] + widths[1])).min(axis=1).sum()
    # Hoeffding's bound holds only if the observed count, `middle`, is at least 1 below its
    # expectation under the null, `mean`.
    if middle > mean - 1:
        return 1.0
    # `middle` is a sum of binomial counts, one per batch. Its lower tail is bounded by that of one
    # binomial with the same mean, and at least as many trials as all batches have (Hoeffding,
    # 1956).
    most = trials.max(axis=1).sum()
    return float(betainc(most - middle, middle + 1, 1 - mean / most))


def normal_splits(
    tree: list[Row],
    directions: dict[Clusters, Floats],
    valleys: list[Pair],
    centres: Floats,
    sizes: Ints,
) -> Iterator[NormalSplit]:
    """Yield the splits that a fit made because a group of rows failed a test of normality.

    `tree` lists the tested groups, parents first. Each split gets a vector that points from one of
    its parts to the other. This is looked up in `directions`, or else is the difference of means.
    """
    for node, (clusters, _, is_split, _) in enumerate(tree):
        if not is_split:
            continue
        first = [*tree[node + 1][0]]
        second = [k for k in clusters if k not in first]
        distances = squared_distances(centres[first], centres[second])
        across = (pair for pair in valleys if {*pair} & {*first} and {*pair} & {*second})
        pair = next(across, closest_pair(distances, first, second))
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
    """Check each of the fit's `splits` on new rows, by testing its two parts for joint normality.

    The new rows of both parts are pooled. They are projected on the directions along which the fit
    separated the parts and their subclusters. These directions do not depend on the new rows, so
    the Monte Carlo test is exact.

    `levels` has the lowest and highest significance level that may be applied to the p-values.
    `sizes` has the cluster sizes in the original data.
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
