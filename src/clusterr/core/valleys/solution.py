"""From a candidate of the search to the final clusters and their evidence."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.continua import Merged, merge_continua
from clusterr.core.valleys.direction import TRAINING_ROWS
from clusterr.core.valleys.discriminants import Clusters, Pair
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.pair_test import Valley, valley_test
from clusterr.core.valleys.projection import Projection
from clusterr.core.valleys.search import MIN_P_VALUE, Candidate

# Of each of two interlocked continua, at most so many rows are read, which bounds the time. The
# fifth of them that is nearest the other is nearly straight, and still enough for a test.
GAP_ROWS, GAP_PARTS = 4 * TRAINING_ROWS, 5


class Solution(NamedTuple):
    n_clusters: int
    classifier: Classifier
    valleys: list[Valley]  # between the final clusters
    continua: list[int]
    doubtful: list[Pair]

    def on_rows(self, searched: Ints) -> "Solution":
        """With the valleys' rows as those of the working copy."""
        return self._replace(valleys=[v._replace(rows=searched[v.rows]) for v in self.valleys])


def linear_classifier(projection: Projection, found: Candidate | Clusters | None) -> Classifier:
    if found is None:
        return Classifier(projection.mean, np.zeros((len(projection.mean), 1)), np.zeros(1))
    return Classifier(projection.mean, projection.axes @ found.slopes.T, found.intercepts)


def one_cluster(projection: Projection) -> Solution:
    return Solution(1, linear_classifier(projection, None), [], [], [])


def _gap_test(Z: Floats, labels: Ints, pair: Pair) -> Valley:
    """The valley test on the fifth of each cluster around where the two come closest.

    No line parts interlocked continua as a whole, but one does there.
    """
    sides = [np.flatnonzero(labels == k)[:GAP_ROWS] for k in pair]
    distances = squared_distances(Z[sides[0]], Z[sides[1]])
    a, b = np.unravel_index(distances.argmin(), distances.shape)
    first = sides[0][distances[:, b].argsort()[: len(sides[0]) // GAP_PARTS + 1]]
    second = sides[1][distances[a].argsort()[: len(sides[1]) // GAP_PARTS + 1]]
    rows = np.sort(np.r_[first, second])
    return valley_test(Z, pair, rows, labels[rows] == pair[1])


def _gaps(Z: Floats, pieces: Ints, labels: Ints) -> Iterator[Valley]:
    """Between the clusters that share a piece, which the search has not tested."""
    shared = (np.unique(labels[pieces == piece]).tolist() for piece in range(pieces.max() + 1))
    for pair in sorted({pair for clusters in shared for pair in combinations(clusters, 2)}):
        yield _gap_test(Z, labels, pair)


def _joined(merged: Merged, pair: Pair) -> Merged:
    numbers = np.arange(merged.labels.max() + 1)
    numbers[pair[1] :] -= 1
    numbers[pair[1]] = pair[0]
    doubtful = {
        (min(ends), max(ends)) for ends in (numbers[list(p)].tolist() for p in merged.doubtful)
    }
    return Merged(
        numbers[merged.labels],
        sorted(set(numbers[merged.continua].tolist())),
        sorted((a, b) for a, b in doubtful if a != b),
    )


def _solution(projection: Projection, found: Candidate, examine: bool) -> Solution:
    Z, classifier = projection.Z, linear_classifier(projection, found)
    pieces = np.argmin(found.slopes @ Z.T + found.intercepts[:, None], axis=0)
    merged = merge_continua(Z, pieces) if examine else Merged(pieces, [], [])
    if not merged.continua:
        return Solution(found.n_clusters, classifier, found.valleys, [], merged.doubtful)

    while gaps := list(_gaps(Z, pieces, merged.labels)):
        weakest = max(gaps, key=lambda gap: gap.p_value)
        if weakest.p_value <= MIN_P_VALUE:
            break
        # These were chosen for lying apart, so only the strongest evidence keeps them so.
        merged = _joined(merged, weakest.pair)
    table = np.zeros((found.n_clusters, merged.labels.max() + 1))
    np.add.at(table, (pieces, merged.labels), 1)
    commonest, mixed = table.argmax(axis=1), np.count_nonzero(table, axis=1) > 1
    classifier = classifier._replace(cluster_of_piece=np.where(mixed, -1, commonest))
    if mixed.any():
        rows = mixed[pieces]
        classifier = classifier._replace(
            axes=projection.axes, landmarks=Z[rows], landmark_clusters=merged.labels[rows]
        )

    # The weakest valley stands for two clusters, unless the gap between them was tested itself.
    evidence: dict[frozenset[int], Valley] = {}
    for valley in found.valleys:
        a, b = commonest[list(valley.pair)].tolist()
        evidence[frozenset((a, b))] = valley._replace(pair=(a, b))
    evidence |= {frozenset(gap.pair): gap for gap in gaps}
    between = [valley for ends, valley in evidence.items() if len(ends) == 2]
    return Solution(table.shape[1], classifier, between, merged.continua, merged.doubtful)


def merge_pieces_of_continua(
    projection: Projection, found: list[Candidate]
) -> Iterator[tuple[Candidate, Solution]]:
    """Once K clusters have shown no sign of a continuum, a better fit of K is not examined."""
    plain = 0
    for one in found:
        solution = _solution(projection, one, one.n_clusters != plain)
        plain = 0 if solution.continua or solution.doubtful else one.n_clusters
        yield one, solution
