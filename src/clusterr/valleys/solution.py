"""The clusters that a search has found, and how they merge as the significance level falls."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Ints
from clusterr.valleys.classifier import Classifier, constant
from clusterr.valleys.graph import Pair, Steps, joined, levels_of, renumbered_pairs
from clusterr.valleys.steps.prepare import PreparedRows, Projection
from clusterr.valleys.steps.valley_tests import Valley

# A cluster's place in the hierarchy: the number of its top-level cluster, then the number of its
# subcluster within that, and so on.
Path = tuple[int, ...]


class Solution(NamedTuple):
    """A set of clusters, with the rule that labels rows and the valleys between the clusters."""

    classifier: Classifier
    valleys: list[Valley]  # the tests between neighbouring clusters
    continua: list[int]  # the clusters that were merged from the pieces of a continuum
    doubtful: list[Pair]  # the pairs that were kept apart, but may be one continuum
    paths: list[Path]  # each cluster's place in the hierarchy of subclusters
    to_join: Sequence[Pair] = ()  # the pairs that are one cluster at every significance level

    @property
    def n_clusters(self) -> int:
        return len(self.paths)

    def on_rows(self, searched: Ints) -> "Solution":
        """Return the solution with each row index i in its valley tests set to `searched[i]`."""
        return self._replace(valleys=[v._replace(rows=searched[v.rows]) for v in self.valleys])

    def renumbered(self, numbers: Ints) -> "Solution":
        """Return the solution with cluster k renamed `numbers[k]` in its tests, pairs and continua.

        The fields `classifier` and `paths` are left unchanged.
        """
        to_join = renumbered_pairs(self.to_join, numbers)
        valleys = renumbered_valleys(self.valleys, numbers)
        return self._replace(
            valleys=[valley for valley in valleys if tuple(sorted(valley.pair)) not in to_join],
            continua=sorted({*numbers[self.continua].tolist()}),
            doubtful=renumbered_pairs(self.doubtful, numbers),
            to_join=to_join,
        )

    def levels(self) -> Steps:
        """Return pairs (number of clusters, least alpha that gives it), sorted by alpha."""
        tested = [(valley.pair, valley.p_value) for valley in self.valleys]
        return levels_of(self.n_clusters, tested + [(pair, 1.0) for pair in self.to_join])

    def next_valleys(self, alpha: float, highest: float) -> list[tuple[Valley, list[set[int]]]]:
        """Return the valley that would split each cluster next if `alpha` were raised.

        Only valleys with a p-value of at most `highest` are returned. Each comes with two sets,
        which hold the numbers of this solution's clusters on its two sides.
        """
        sets, strongest = DisjointSet(range(self.n_clusters)), dict[int, Any]()
        for pair in self.to_join:
            sets.merge(*pair)
        for valley in sorted(self.valleys, key=lambda valley: -valley.p_value):
            if valley.p_value > alpha and not sets.connected(*valley.pair):
                sides = [sets.subset(k) for k in valley.pair]
                for k in valley.pair:
                    strongest.pop(sets[k], None)
                sets.merge(*valley.pair)
                strongest[sets[valley.pair[0]]] = valley, sides
        return [split for split in strongest.values() if split[0].p_value <= highest]

    def at(self, alpha: float) -> tuple["Solution", Ints]:
        """Return the solution at level `alpha`, and the new number of each present cluster.

        Two clusters are joined if the valley between them has a p-value above `alpha`.
        """
        weak = [valley.pair for valley in self.valleys if valley.p_value > alpha]
        numbers = joined(self.n_clusters, [*weak, *self.to_join])
        paths = [self.paths[k] for k in np.unique(numbers, return_index=True)[1]]
        classifier = self.classifier._replace(merged=numbers)
        solution = self.renumbered(numbers)._replace(classifier=classifier, paths=paths)

        def marked(valley: Valley) -> Valley:
            """Set `of_groups` if the valley test compared larger groups than the two clusters.

            That is so if one of the two has the same entry in `paths` as a third cluster. Clusters
            have the same entry if the split between them is not significant at USUAL_ALPHA.
            """
            first, second = (paths[k] for k in valley.pair)
            split = first != second and paths.count(first) + paths.count(second) > 2
            return valley._replace(of_groups=valley.of_groups or split)

        return solution._replace(valleys=[*map(marked, solution.valleys)]), numbers


def one_cluster(projection: Projection) -> Solution:
    """Return the solution that puts all rows in one cluster."""
    return Solution(constant(projection.mean), [], [], [], [()])


class SearchResult(NamedTuple):
    """The clusters and row labels from one search, at the largest alpha that the search covers."""

    solution: Solution
    labels: Ints  # the cluster of each row of the search, including its outliers
    projection: Projection

    @classmethod
    def unsplit(cls, prepared: PreparedRows) -> "SearchResult":
        """Return the result of a search that has found only one cluster."""
        labels = np.zeros(len(prepared.rows), np.int64)
        return cls(one_cluster(prepared.projection), labels, prepared.projection)


def renumbered_valleys(valleys: list[Valley], numbers: Ints) -> list[Valley]:
    """Return the valley tests with each cluster k renamed `numbers[k]`.

    If several tests then concern the same two clusters, the one with the largest p-value is kept.
    """
    weakest: dict[frozenset[int], Valley] = {}
    for valley in sorted(valleys, key=lambda valley: valley.p_value):
        a, b = numbers[list(valley.pair)].tolist()
        weakest[frozenset((a, b))] = valley._replace(pair=(a, b))
    return [valley for ends, valley in weakest.items() if len(ends) == 2]


def ends_of(valley: Valley, old: Ints, new: Ints, otherwise: Ints) -> Pair:
    """Return the new labels of the two clusters on either side of a valley, after relabelling.

    `old` and `new` label the rows of the valley test before and after. For each side, the rows
    between the two density peaks vote with their new labels. One extra vote goes to `otherwise[k]`,
    where k is the side's old label. That vote decides if the side has no rows between the peaks.
    """
    between = (valley.scores > 0) & (valley.scores < 1)
    sides = (np.r_[new[between & (old == k)], otherwise[k]] for k in valley.pair)
    a, b = (int(np.bincount(side).argmax()) for side in sides)
    return a, b
