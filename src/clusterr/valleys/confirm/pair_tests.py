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
from clusterr.valleys.steps.valley_tests import Windows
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
    divides: Clusters = ()  # for a test of normality, the clusters whose rows were tested


class NormalSplit(NamedTuple):
    """A split between two groups of clusters, made because a test rejected their normality."""

    pair: Pair  # one cluster from each side; the table of results lists the split as this pair
    first: list[int]
    second: list[int]
    direction: Floats

    @property
    def clusters(self) -> Clusters:
        """The sorted numbers of all clusters on either side of the split."""
        return tuple(sorted(self.first + self.second))


def frozen_valley_test(valley: dict[str, Any], counts: Floats, stratum_sizes: Floats) -> PairTest:
    """Test whether a density valley that a fit found is also present in new rows.

    The fit chose a line, and three intervals on it: one in the valley and one on each peak.
    `counts[b, j]` is the number of new rows of batch b in interval j. `stratum_sizes[b]` is the
    size of batch b divided by the size of the fitted sample.
    """
    edges = valley["edges"]
    ideal = np.maximum(counts, np.outer(stratum_sizes, valley["counts"])) * [1, 0, 1]
    p_values = stratified_p_value(edges, counts), stratified_p_value(edges, ideal)
    return PairTest(valley["pair"], *p_values, Windows(edges, counts.sum(axis=0)))


def stratified_p_value(edges: Floats, counts: Floats) -> float:
    """Return the p-value for the null hypothesis that no stratum has a density valley.

    `edges` bounds three intervals on a line: a peak, the valley and the other peak. `counts[s, j]`
    is the number of rows of stratum s in interval j. The strata are not pooled, since two unimodal
    strata can form a valley together.

    The test rejects if the total count in the valley is small. Under the null, each stratum's
    valley is at least as dense as one of its peaks. Given the number of rows in the valley and that
    peak, the valley's count is binomial. The peak is unknown, so we take the one that makes
    rejection hardest. The lower tail of the sum over strata is then bounded by that of a single
    binomial (Hoeffding, 1956).
    """
    if len(counts) == 1:
        return Windows(edges, counts[0]).exact_p_value()
    widths, middle = edges[:, 1] - edges[:, 0], counts[:, 1].sum()
    trials = counts[:, ::2] + counts[:, [1]]
    mean = (trials * widths[1] / (widths[::2] + widths[1])).min(axis=1).sum()
    if middle > mean - 1:  # Hoeffding's bound needs a count at least 1 below the mean.
        return 1.0
    # The bounding binomial needs the same mean as the sum over strata, and at least as many trials.
    most = trials.max(axis=1).sum()
    return float(betainc(most - middle, middle + 1, 1 - mean / most))


def normal_splits(
    tree: list[Row],
    directions: dict[Clusters, Floats],
    valleys: list[Pair],
    centres: Floats,
    sizes: Ints,
) -> Iterator[NormalSplit]:
    """Yield the splits that a fit made by testing normality, with parents before children.

    Each split has a direction that separates its two sides. It is taken from `directions` if it is
    there, and is otherwise the difference between the sides' means.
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
    """Test each split of a fit on new rows. The null is that its two sides form one normal sample.

    The new rows of both sides are pooled. They are projected on the direction of this split, and on
    those of any further splits of its sides. A Monte Carlo test of normality is applied to these
    projections. It is exact, because the directions were chosen without the new rows.

    `levels` has the lowest and highest significance level that may be applied. `sizes` has the
    fit's cluster sizes.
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
