"""Cut the rows up by k-means, and merge clusters until a valley parts all neighbours.

The search is the same for every alpha from MIN_P_VALUE to MAX_P_VALUE, so one answers for them all.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE, Clusters
from clusterr.core.valleys.options import Progress
from clusterr.core.valleys.pair_test import PairTester, Valley
from clusterr.core.valleys.starts import GROWTH, kmeans_sequence

MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3  # the levels in common use lie between these
# A start is fine if its k exceeds twice the clusters found by more than this. Most data have fewer
# clusters, and so are searched in full.
SPARE_CLUSTERS = 14
ITERATIONS, FINE_ITERATIONS = 20, 3  # of k-means; a fine start is only probed, so less will do
# Of a start's clusters. The finest starts cost most, and smaller clusters seldom show a valley.
MIN_MEAN_SIZE = 3 * MIN_CLUSTER_SIZE
SAME_FIT = 1.01  # a partition with the same K is tested only if its sum of squares is 1% lower


class Candidate(NamedTuple):
    """Clusters as linear discriminants, with the test of every pair of neighbours."""

    slopes: Floats
    intercepts: Floats
    rss: float
    valleys: list[Valley]  # weakest last

    @property
    def n_clusters(self) -> int:
        return len(self.intercepts)

    @property
    def p_value(self) -> float:
        return self.valleys[-1].p_value


def _finest_first(sequence: Iterator[Ints]) -> list[Ints]:
    """The starts up to SPARE_CLUSTERS. Clear clusters in the finest spare the search all others."""
    first = []
    for labels in sequence:
        first.append(labels)
        if GROWTH * (labels.max() + 1) > SPARE_CLUSTERS:
            break
    return first[::-1]


class _Search:
    def __init__(self, Z: Floats, alpha: float, unaltered: Floats) -> None:
        self.unaltered = unaltered
        self.Z, self.scatter = Z, Z.T @ Z
        self.min_p, self.max_p = min(alpha, MIN_P_VALUE), max(alpha, MAX_P_VALUE)
        self.candidates: list[Candidate] = []
        self._last_useful = 0  # the largest k of a late start that was promising or found more
        self._seen: set[bytes] = set()
        self._tester = PairTester(Z, self.max_p)

    def most_clusters(self, level: float) -> int:
        return max((one.n_clusters for one in self.candidates if one.p_value <= level), default=1)

    def _are_real(self, clusters: Clusters) -> bool:
        """Whether each cluster keeps most of its rows without the random part of their values."""
        labels = np.argmin(self.unaltered @ clusters.slopes.T + clusters.intercepts, axis=1)
        return bool(
            (2 * np.bincount(clusters.labels, labels == clusters.labels) > clusters.sizes).all()
        )

    def _is_dominated(self, clusters: Clusters) -> bool:
        """Whether more clusters than these, or as many that fit as well, pass at every level."""
        return any(
            (one.n_clusters, -one.rss) >= (len(clusters), -clusters.rss * SAME_FIT)
            for one in self.candidates
            if one.p_value <= self.min_p
        )

    def merge_down(self, clusters: Clusters) -> None:
        while len(clusters) > 1 and not self._is_dominated(clusters):
            first_rows = np.unique(clusters.labels, return_index=True)[1]
            partition = first_rows[clusters.labels].tobytes()
            if partition in self._seen:
                return
            self._seen.add(partition)
            merges, valleys = self._tester.next_merges(clusters)
            if valleys and self._are_real(clusters):
                found = Candidate(clusters.slopes, clusters.intercepts, clusters.rss, valleys)
                self.candidates.append(found)
            numbers = np.arange(len(clusters))
            for a, b in (merge.pair for merge in merges):
                numbers[b] = a
            clusters = Clusters(self.Z, self.scatter, numbers[clusters.labels])

    def _is_promising(self, clusters: Clusters) -> bool:
        """Whether two typical clusters each have a valley towards their closest neighbour."""
        order = np.argsort(clusters.separations.min(axis=1), kind="stable")
        typical = order[len(order) // 2 :][:2]
        pairs = [(int(a), int(clusters.separations[a].argmin())) for a in typical]
        p_values = (self._tester.test(clusters, pair).p_value for pair in pairs)
        return len(clusters) > 1 and all(p_value <= self.max_p for p_value in p_values)

    def _is_coarse(self, k: int) -> bool:
        """A useful start may still have put two clusters together, so the next is tried too."""
        enough = 2 * self.most_clusters(self.max_p) + SPARE_CLUSTERS
        return k <= max(enough, GROWTH * self._last_useful)

    def _iterations(self, with_fine: bool, k: int) -> int:
        if self._is_coarse(k):
            return ITERATIONS
        return FINE_ITERATIONS if with_fine and MIN_MEAN_SIZE * k <= len(self.Z) else 0

    def starts(self) -> Iterator[Clusters]:
        """k-means on the rows as they are; then with the wide directions, which it cuts, shrunk.

        Fine starts are there for very many clusters, and are used only if they are promising.
        """
        Z = self.Z
        sequences = [kmeans_sequence(Z, partial(self._iterations, True))]
        if Z.shape[1] > 1:
            shrunk = Z / np.sqrt(Z.std(axis=0))
            sequences.append(kmeans_sequence(shrunk, partial(self._iterations, False)))
        for sequence in sequences:
            for labels in chain(_finest_first(sequence), sequence):
                k, known = labels.max() + 1, self.most_clusters(self.min_p)
                if k < known:
                    continue
                clusters, coarse = Clusters(Z, self.scatter, labels), self._is_coarse(k)
                promising = not coarse and self._is_promising(clusters)
                if coarse or promising:
                    yield clusters
                if promising or (k > SPARE_CLUSTERS and self.most_clusters(self.min_p) > known):
                    self._last_useful = max(self._last_useful, k)


def candidates(Z: Floats, unaltered: Floats, alpha: float, on_step: Progress) -> list[Candidate]:
    """The partitions that could pass at some level.

    `unaltered` is Z without the spreading of ties, and with expected values for imputed ones.
    """
    if not Z.size:
        return []
    search = _Search(Z, alpha, unaltered)
    for clusters in search.starts():
        search.merge_down(clusters)
        on_step(search.most_clusters(alpha))
    return search.candidates
