"""The clusters that a search has found, with their valleys, at any significance level."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Ints
from clusterr.valleys.classifier import Classifier, constant
from clusterr.valleys.graph import Pair, Steps, joined, levels_of, renumbered_pairs
from clusterr.valleys.steps.prepare import PreparedRows, Projection
from clusterr.valleys.steps.valley_tests import Valley

# a cluster's place in the hierarchy: its main cluster, its subcluster within that, and so on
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
        """Return the solution with each valley's row index i replaced by `searched[i]`."""
        return self._replace(valleys=[v._replace(rows=searched[v.rows]) for v in self.valleys])

    def renumbered(self, numbers: Ints) -> "Solution":
        """Return the evidence with cluster k renamed `numbers[k]`; classifier and paths stay."""
        to_join = renumbered_pairs(self.to_join, numbers)
        valleys = renumbered_valleys(self.valleys, numbers)
        return self._replace(
            valleys=[valley for valley in valleys if tuple(sorted(valley.pair)) not in to_join],
            continua=sorted({*numbers[self.continua].tolist()}),
            doubtful=renumbered_pairs(self.doubtful, numbers),
            to_join=to_join,
        )

    def levels(self) -> Steps:
        """Return each number of clusters with the least alpha that gives it, by rising alpha."""
        tested = [(valley.pair, valley.p_value) for valley in self.valleys]
        return levels_of(self.n_clusters, tested + [(pair, 1.0) for pair in self.to_join])

    def next_valleys(self, alpha: float, highest: float) -> list[tuple[Valley, list[set[int]]]]:
        """Return the valley that would first split each cluster if alpha rose, up to `highest`.

        Each valley comes with the two sets of this solution's clusters that lie on its sides.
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
        """Join the pairs whose p-value exceeds alpha. Also return each cluster's new number."""
        weak = [valley.pair for valley in self.valleys if valley.p_value > alpha]
        numbers = joined(self.n_clusters, [*weak, *self.to_join])
        paths = [self.paths[k] for k in np.unique(numbers, return_index=True)[1]]
        classifier = self.classifier._replace(merged=numbers)
        solution = self.renumbered(numbers)._replace(classifier=classifier, paths=paths)

        def marked(valley: Valley) -> Valley:
            """Flag a valley as one between groups if one of its clusters shares its path.

            Clusters share a path if the split between them is not significant at USUAL_ALPHA.
            """
            first, second = (paths[k] for k in valley.pair)
            split = first != second and paths.count(first) + paths.count(second) > 2
            return valley._replace(of_groups=valley.of_groups or split)

        return solution._replace(valleys=[*map(marked, solution.valleys)]), numbers


def one_cluster(projection: Projection) -> Solution:
    """Return the solution that puts all rows in one cluster."""
    return Solution(constant(projection.mean), [], [], [], [()])


class SearchResult(NamedTuple):
    """The outcome of one search, at the highest significance level that was asked for."""

    solution: Solution
    labels: Ints  # the cluster of each row of the search, including its outliers
    projection: Projection

    @classmethod
    def unsplit(cls, prepared: PreparedRows) -> "SearchResult":
        """Return the result of a search that has found only one cluster."""
        labels = np.zeros(len(prepared.rows), np.int64)
        return cls(one_cluster(prepared.projection), labels, prepared.projection)


def renumbered_valleys(valleys: list[Valley], numbers: Ints) -> list[Valley]:
    """Rename each cluster k to `numbers[k]`, and keep the weakest valley between each two."""
    weakest: dict[frozenset[int], Valley] = {}
    for valley in sorted(valleys, key=lambda valley: valley.p_value):
        a, b = numbers[list(valley.pair)].tolist()
        weakest[frozenset((a, b))] = valley._replace(pair=(a, b))
    return [valley for ends, valley in weakest.items() if len(ends) == 2]


def ends_of(valley: Valley, old: Ints, new: Ints, otherwise: Ints) -> Pair:
    """Return the two clusters that lie at a valley after its rows are relabelled.

    `old` and `new` are the labels of the valley's rows. Each side takes the commonest new label
    among its rows between the two peaks. `otherwise` maps each old label to a new one, which gets
    one vote, and so decides for a side that has no such rows.
    """
    between = (valley.scores > 0) & (valley.scores < 1)
    sides = (np.r_[new[between & (old == k)], otherwise[k]] for k in valley.pair)
    a, b = (int(np.bincount(side).argmax()) for side in sides)
    return a, b
