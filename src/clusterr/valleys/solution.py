"""From a candidate of the search to its clusters and their evidence."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Ints
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.linalg import squared_distances
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.classifier import Classifier, constant
from clusterr.valleys.continua import merge_continua
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.discriminants import Pair, walls_around
from clusterr.valleys.graph import Steps, joined, levels_of
from clusterr.valleys.options import MIN_P_VALUE
from clusterr.valleys.pair_test import Valley, valley_test
from clusterr.valleys.projection import Projection
from clusterr.valleys.search import Candidate

# Of each of two interlocked continua, at most so many rows are read, which bounds the time. The
# fifth of them that is nearest the other is nearly straight, and still enough for a test.
GAP_ROWS, GAP_PARTS = 4 * TRAINING_ROWS, 5

Path = tuple[int, ...]  # a cluster's main cluster, its subcluster of that, and so on


class Solution(NamedTuple):
    classifier: Classifier
    valleys: list[Valley]  # between the clusters
    continua: list[int]
    doubtful: list[Pair]
    paths: list[Path]  # of each cluster

    @property
    def n_clusters(self) -> int:
        return len(self.paths)

    def on_rows(self, searched: Ints) -> "Solution":
        """With the valleys' rows as those of a larger matrix."""
        return self._replace(valleys=[v._replace(rows=searched[v.rows]) for v in self.valleys])

    def renumbered(self, numbers: Ints) -> "Solution":
        """The valleys, continua and doubts. The weakest valley stands for two clusters."""
        weakest: dict[frozenset[int], Valley] = {}
        for valley in sorted(self.valleys, key=lambda valley: valley.p_value):
            a, b = numbers[list(valley.pair)].tolist()
            weakest[frozenset((a, b))] = valley._replace(pair=(a, b))
        doubts = {tuple(sorted(numbers[list(pair)].tolist())) for pair in self.doubtful}
        return self._replace(
            valleys=[valley for ends, valley in weakest.items() if len(ends) == 2],
            continua=sorted({*numbers[self.continua].tolist()}),
            doubtful=sorted((a, b) for a, b in doubts if a != b),
        )

    def levels(self) -> Steps:
        return levels_of(self.n_clusters, [(v.pair, v.p_value) for v in self.valleys])

    def refused(self, alpha: float, highest: float) -> list[tuple[Valley, list[set[int]]]]:
        """For each cluster at `alpha`, the valley that parts it first as the level rises.

        Each comes with the present clusters on its two sides.
        """
        sets, last = DisjointSet(range(self.n_clusters)), dict[int, Any]()
        for valley in sorted(self.valleys, key=lambda valley: -valley.p_value):
            if valley.p_value > alpha and not sets.connected(*valley.pair):
                sides = [sets.subset(k) for k in valley.pair]
                for k in valley.pair:
                    last.pop(sets[k], None)
                sets.merge(*valley.pair)
                last[sets[valley.pair[0]]] = valley, sides
        return [found for found in last.values() if found[0].p_value <= highest]

    def at(self, alpha: float) -> tuple["Solution", Ints]:
        """With the pairs joined whose valley fails at this level; and each cluster's new number."""
        numbers = joined(self.n_clusters, [v.pair for v in self.valleys if v.p_value > alpha])
        paths = [self.paths[k] for k in np.unique(numbers, return_index=True)[1]]
        classifier = self.classifier._replace(merged=numbers)
        solution = self.renumbered(numbers)._replace(classifier=classifier, paths=paths)

        def marked(valley: Valley) -> Valley:
            """The parts of a split that fails at the usual level share their path."""
            first, second = (paths[k] for k in valley.pair)
            split = first != second and paths.count(first) + paths.count(second) > 2
            return valley._replace(of_groups=valley.of_groups or split)

        return solution._replace(valleys=[*map(marked, solution.valleys)]), numbers


def one_cluster(projection: Projection) -> Solution:
    return Solution(constant(projection.mean), [], [], [], [()])


def local_test(projection: Projection, pair: Pair, sides: list[Ints], groups: Ints) -> Valley:
    """The valley test on two sets of rows. For new rows, the other rows' `groups` set the walls."""
    Z, rows = projection.Z, np.union1d(*sides)
    rest = np.unique(np.delete(groups, rows), return_inverse=True)[1]
    others = (
        from_labels(np.delete(Z, rows, 0), rest, rest.max() + 1).centres if len(rest) else Z[:0]
    )
    walls = walls_around(np.array([Z[side].mean(axis=0) for side in sides]), others)
    return valley_test(projection, pair, rows, np.isin(rows, sides[1]), len(rows) / len(Z), walls)


def _gaps(projection: Projection, pieces: Ints, labels: Ints) -> Iterator[Valley]:
    """Between clusters that share a piece, on the fifth of each around where the two come closest.

    No line parts interlocked continua as a whole, but one does there.
    """
    for pair in _in_one_piece(pieces, labels):
        first, second = (np.flatnonzero(labels == k)[:GAP_ROWS] for k in pair)
        distances = squared_distances(projection.Z[first], projection.Z[second])
        a, b = np.unravel_index(distances.argmin(), distances.shape)
        first = first[distances[:, b].argsort()[: len(first) // GAP_PARTS + 1]]
        second = second[distances[a].argsort()[: len(second) // GAP_PARTS + 1]]
        yield local_test(projection, pair, [first, second], pieces * len(labels) + labels)


def merge_pieces_of_continua(
    projection: Projection, found: Candidate, given: Ints | None
) -> tuple[Solution, Ints]:
    """Also the cluster of each row of the projection. `given` clusters stay whole."""
    Z, slopes = projection.Z, found.pieces.slopes
    pieces = np.argmin(Z @ slopes.T + found.intercepts, 1) if given is None else found.pieces.labels
    before = found.clusters[pieces]
    merged = merge_continua(Z, before)
    merged = merged if merged.continua else merged._replace(labels=before)
    classifier = Classifier(projection.mean, projection.axes @ slopes.T, found.intercepts)
    labels, solution = merged.labels, Solution(classifier, [], *merged[1:], [])
    if given is not None:
        numbers = joined(labels.max() + 1, _in_one_piece(pieces, labels))
        labels, solution = numbers[labels], solution.renumbered(numbers)
    while gaps := list(_gaps(projection, pieces, labels)):
        weakest = max(gaps, key=lambda gap: gap.p_value)
        if weakest.p_value <= MIN_P_VALUE:
            break
        # These were chosen for lying apart, so only the strongest evidence keeps them so.
        numbers = joined(labels.max() + 1, [weakest.pair])
        labels, solution = numbers[labels], solution.renumbered(numbers)

    # A piece that the move of the boundaries has emptied keeps the cluster of its former rows.
    table = cross_table(np.r_[pieces, len(slopes)], np.r_[labels, 0])[:-1]
    owners = np.where(table.any(axis=1), table.argmax(1), commonest(found.pieces.labels, labels))
    mixed = np.count_nonzero(table, axis=1) > 1
    classifier = classifier._replace(cluster_of_piece=np.where(mixed, -1, owners))
    if mixed.any():
        rows = mixed[pieces]
        classifier = classifier._replace(
            axes=projection.axes, landmarks=Z[rows], landmark_clusters=labels[rows]
        )
    tested = {frozenset(gap.pair) for gap in gaps}
    between = Solution(classifier, found.valleys, [], [], []).renumbered(owners).valleys
    valleys = gaps + [valley for valley in between if frozenset(valley.pair) not in tested]
    paths: list[Path] = [(k,) for k in range(labels.max() + 1)]
    return solution._replace(classifier=classifier, valleys=valleys, paths=paths), labels


def _in_one_piece(pieces: Ints, labels: Ints) -> list[Pair]:
    """The pairs of clusters that share a piece."""
    shared = (np.flatnonzero(counts).tolist() for counts in cross_table(pieces, labels))
    return sorted({pair for clusters in shared for pair in combinations(clusters, 2)})
