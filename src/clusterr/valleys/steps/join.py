"""Joining neighbouring micro-clusters that no density valley separates.

Each connected set of joined micro-clusters is a cluster. So joining one doubtful pair lowers the
number of clusters by only one, and the valleys between other pairs are kept. Of all the partitions
into micro-clusters, the one that gives the most clusters is chosen.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, joined, levels_of, numbered, pairs_where
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.prepare import PreparedRows
from clusterr.valleys.steps.valley_tests import Screen, Valley, ValleyTests


class Candidate(NamedTuple):
    """A partition into micro-clusters, and the clusters that result from its valley tests."""

    micro: MicroClusters
    clusters: Ints  # the cluster of each micro-cluster
    valleys: list[Valley]  # the tests between micro-clusters of different clusters
    intercepts: Floats  # the discriminants' intercepts, which put the boundaries in the valleys
    # the least significance level that gives two or more clusters, but at least USUAL_ALPHA
    level: float

    @property
    def n_clusters(self) -> int:
        """The number of clusters at the level USUAL_ALPHA."""
        return int(self.clusters.max()) + 1 if self.level <= constants.USUAL_ALPHA else 1

    @property
    def rank(self) -> tuple[float, ...]:
        """A sort key that is larger for a better candidate partition."""
        return self.n_clusters, -self.level, -len(self.micro), -self.micro.rss

    def labels(self, Z: Floats) -> Ints:
        return self.clusters[np.argmin(Z @ self.micro.slopes.T + self.intercepts, axis=1)]


def join_micro_clusters(
    prepared: PreparedRows, tests: ValleyTests, separations: Floats, best: Candidate | None
) -> Candidate | None:
    """Merge the micro-clusters that no valley separates, and compare the result with `best`.

    `best` is the best partition so far, and the better of the two is returned. The better partition
    has more clusters at alpha = 0.05. If both have a single cluster, the better one has the smaller
    p-value for its first split. Ties go to fewer micro-clusters, and then to the smaller sum of
    squares. `separations` has the standardised separation of each pair of micro-clusters.
    """
    micro, need = tests.regions.micro, 2
    if best and best.n_clusters > 1:
        need = best.n_clusters + ((-len(micro), -micro.rss) <= best.rank[2:])
    candidate = _candidate(tests, separations, prepared.sample.max_p, need)
    if not candidate or (best and not candidate.rank > best.rank):
        return best
    if prepared.user_labels is None and not _keeps_its_rows(candidate, prepared.unaltered_scores):
        return best
    return candidate


def _candidate(
    tests: ValleyTests, separations: Floats, max_p: float, need: int
) -> Candidate | None:
    """Test the neighbouring micro-clusters of one partition, and join the pairs without a valley.

    Three criteria are applied, from cheapest to dearest: a threshold on `separations`, a valley
    test without cross-fitting, and the cross-fitted valley test. Return None as soon as fewer than
    `need` clusters remain.
    """
    micro = tests.regions.micro
    # Count the entries above the threshold. The diagonal is infinite, so a count of len(micro)
    # means that no two micro-clusters are far enough apart to be tested.
    n_separated = np.count_nonzero(separations > constants.MIN_STANDARDISED_SEPARATION)
    if len(micro) < need or n_separated == len(micro):
        return None
    sets = DisjointSet(range(len(micro)))
    for a, b in pairs_where(separations <= constants.MIN_STANDARDISED_SEPARATION):
        if sets.merge(a, b) and sets.n_subsets < need:
            return None
    screens: dict[Pair, Screen] = {}
    valleys: list[Valley] = []
    for pair in sorted(tests.regions.neighbours(), key=separations.item):
        if sets.n_subsets >= need and not sets.connected(*pair):
            screens[pair] = tests.screen(pair)
            if screens[pair].p_value > max_p:
                sets.merge(*pair)
    for pair in sorted(screens, key=lambda pair: -screens[pair].p_value):
        if sets.n_subsets >= need and not sets.connected(*pair):
            valleys.append(tests.cross_fitted(pair, screens[pair]))
            if valleys[-1].p_value > max_p:
                sets.merge(*pair)
    if sets.n_subsets < need:
        return None

    factor = (len(micro) / sets.n_subsets) ** constants.SEARCH_CORRECTION_POWER
    numbers = numbered(sets)
    valleys = [v._replace(p_value=min(1.0, factor * v.p_value)) for v in valleys]
    p_values = [(tuple(numbers[list(v.pair)].tolist()), v.p_value) for v in valleys]
    level = max(constants.USUAL_ALPHA, levels_of(sets.n_subsets, p_values)[1][1])
    if level > max_p:
        return None
    limit = constants.USUAL_ALPHA if level <= constants.USUAL_ALPHA else max_p
    clusters = joined(sets.n_subsets, [pair for pair, p in p_values if p > limit])[numbers]
    valleys = [v for v in valleys if clusters[v.pair[0]] != clusters[v.pair[1]]]
    intercepts = _in_the_valleys(micro, {v.pair: screens[v.pair] for v in valleys})
    return Candidate(micro, clusters, valleys, intercepts, level)


def _in_the_valleys(micro: MicroClusters, screens: dict[Pair, Screen]) -> Floats:
    """Return discriminant intercepts that put the cluster boundaries in the density valleys.

    The intercepts are fitted by least squares. A boundary half way between two centres would give
    the tail of a wide cluster to its narrow neighbour.
    """
    moves = np.zeros((len(screens), len(micro)))
    for move, pair in zip(moves, screens, strict=True):
        move[list(pair)] = np.array([1, -1]) / (2 * micro.apart[pair])
    wanted = [0.5 - screen.windows.edges[1].mean() for screen in screens.values()]
    return micro.intercepts + np.linalg.lstsq(moves, wanted, rcond=1e-6)[0]


def _keeps_its_rows(candidate: Candidate, unaltered: Floats) -> bool:
    """Check that no cluster is an artefact of jittering ties or of random imputation.

    The rows are classified with and without those random changes. Most rows of each cluster must be
    assigned to that cluster both times.
    """
    labels = candidate.clusters[candidate.micro.labels]
    same = (candidate.labels(unaltered) == labels) & (candidate.labels(candidate.micro.Z) == labels)
    kept = np.bincount(labels, same)
    return bool((2 * kept > np.bincount(labels)).all())
