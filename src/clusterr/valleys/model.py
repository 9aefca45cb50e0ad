"""A fitted set of clusters, and how the clusters merge as the significance level is lowered."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Ints
from clusterr.valleys.classifier import Classifier, constant
from clusterr.valleys.graph import Pair, Steps, connected_sets, joined, levels_of, renumbered_pairs
from clusterr.valleys.steps.prepare import PreparedRows, Projection
from clusterr.valleys.steps.valley_tests import Valley

# A cluster's place in the hierarchy: the number of its top-level cluster, then the number of its
# subcluster within that, and so on.
Path = tuple[int, ...]


class ClusterModel(NamedTuple):
    """A set of clusters, with their classifier and the tests for density valleys between them."""

    classifier: Classifier
    valleys: list[Valley]  # the tests for a dip in density between neighbouring clusters
    # the clusters that are continua, such as trajectories, and were merged from several pieces
    continua: list[int]
    # the pairs of clusters that were kept apart, but may be parts of one continuum
    doubtful: list[Pair]
    paths: list[Path]  # each cluster's place in the hierarchy of subclusters
    # Pairs of clusters that must always be merged, since a later check showed them to be parts of
    # one cluster or trajectory.
    to_join: Sequence[Pair] = ()

    @property
    def n_clusters(self) -> int:
        return len(self.paths)

    def on_rows(self, rows: Ints) -> "ClusterModel":
        """Return a copy of this model whose row indices refer to the full data, not a subsample.

        `rows` has the index in the full data of each row of the subsample.
        """
        return self._replace(valleys=[v._replace(rows=rows[v.rows]) for v in self.valleys])

    def renumbered(self, numbers: Ints) -> "ClusterModel":
        """Return a copy of this model in which each cluster k is renamed `numbers[k]`.

        The fields `classifier` and `paths` keep the old numbers, so the caller must update them.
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
        """Return the splits that narrowly failed to be significant at `alpha`.

        This object's clusters are merged wherever the dip in density between them has a p-value
        above `alpha`. For each merged cluster, return the split that a larger alpha would restore
        first, as (its test, the unmerged clusters on each side). P-values above `highest` are left
        out.
        """
        sets, strongest = connected_sets(self.n_clusters, self.to_join), dict[int, Any]()
        for valley in sorted(self.valleys, key=lambda valley: -valley.p_value):
            if valley.p_value > alpha and not sets.connected(*valley.pair):
                sides = [sets.subset(k) for k in valley.pair]
                for k in valley.pair:
                    strongest.pop(sets[k], None)
                sets.merge(*valley.pair)
                strongest[sets[valley.pair[0]]] = valley, sides
        return [split for split in strongest.values() if split[0].p_value <= highest]

    def at(self, alpha: float) -> tuple["ClusterModel", Ints]:
        """Merge the clusters whose density valley is not significant at level `alpha`.

        Return the merged model, and the new number of each original cluster.
        """
        weak = [valley.pair for valley in self.valleys if valley.p_value > alpha]
        numbers = joined(self.n_clusters, [*weak, *self.to_join])
        paths = [self.paths[k] for k in np.unique(numbers, return_index=True)[1]]
        classifier = self.classifier._replace(merged=numbers)
        model = self.renumbered(numbers)._replace(classifier=classifier, paths=paths)

        def marked(valley: Valley) -> Valley:
            """Flag a test between two clusters if its p-value really compares groups of clusters.

            For example, the test listed for A and B may have compared A with B + C. That happens if
            the search treated B and C as one cluster, in which case their entries in `paths` are
            equal.
            """
            first, second = (paths[k] for k in valley.pair)
            split = first != second and paths.count(first) + paths.count(second) > 2
            return valley._replace(of_groups=valley.of_groups or split)

        return model._replace(valleys=[*map(marked, model.valleys)]), numbers


def one_cluster(projection: Projection) -> ClusterModel:
    """Return the model that puts all rows in one cluster."""
    return ClusterModel(constant(projection.mean), [], [], [], [()])


class SearchResult(NamedTuple):
    """The clusters that the function `search` found in a set of rows, with each row's label.

    These include weakly separated clusters, so that one search serves many significance levels.
    `model.at(alpha)` merges those that are not significant at the user's alpha.
    """

    model: ClusterModel
    labels: Ints  # the cluster of each row, including the outliers
    projection: Projection

    @classmethod
    def unsplit(cls, prepared: PreparedRows) -> "SearchResult":
        """Return the result that puts all the rows in one cluster."""
        labels = np.zeros(len(prepared.rows), np.int64)
        return cls(one_cluster(prepared.projection), labels, prepared.projection)


def renumbered_valleys(valleys: list[Valley], numbers: Ints) -> list[Valley]:
    """Return the tests for a dip in density, with each cluster k renamed `numbers[k]`.

    Clusters that get the same number are merged, which can leave several tests between the same two
    clusters. Only the one with the largest p-value is kept.
    """
    weakest: dict[frozenset[int], Valley] = {}
    for valley in sorted(valleys, key=lambda valley: valley.p_value):
        a, b = numbers[list(valley.pair)].tolist()
        weakest[frozenset((a, b))] = valley._replace(pair=(a, b))
    return [valley for ends, valley in weakest.items() if len(ends) == 2]


def ends_of(valley: Valley, old: Ints, new: Ints, otherwise: Ints) -> Pair:
    """Return the new labels of the two clusters beside a dip in density, after a relabelling.

    `old` and `new` label the rows around the dip. On each side, the rows between the dip and that
    side's density peak vote for their new label. The old cluster k also casts one vote for
    `otherwise[k]`, so that there is a winner even if it has no such rows.
    """
    between = (valley.scores > 0) & (valley.scores < 1)
    sides = (np.r_[new[between & (old == k)], otherwise[k]] for k in valley.pair)
    a, b = (int(np.bincount(side).argmax()) for side in sides)
    return a, b
