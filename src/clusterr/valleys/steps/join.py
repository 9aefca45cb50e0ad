"""Building clusters by joining small k-means groups that no dip in density separates.

Groups that are joined, directly or through others, form a cluster. Each pair of neighbours is
judged separately, so one weak dip does not affect the clusters elsewhere. Many partitions into
groups are tried, and the one that gives the most clusters is chosen.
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
    """A partition of the rows into small groups, and the clusters that result from joining them.

    Neighbouring groups are joined unless the density has a significant dip between them.
    """

    micro: MicroClusters
    # the cluster that each small group of rows (micro-cluster) belongs to
    clusters: Ints
    # the tests for a dip in density along the boundaries between the clusters
    valleys: list[Valley]
    # the intercepts of the linear classifier, shifted to put its boundaries at the density minima
    intercepts: Floats
    # max(0.05, the smallest alpha at which the tests find at least two clusters)
    level: float

    @property
    def n_clusters(self) -> int:
        """The number of clusters that are separated by dips in density with p ≤ 0.05."""
        return int(self.clusters.max()) + 1 if self.level <= constants.USUAL_ALPHA else 1

    @property
    def rank(self) -> tuple[float, ...]:
        """A sort key that is highest for the clustering with the most significant clusters.

        Ties go to the smaller p-value for a first split, then to the one built from fewer k-means
        groups, and then to the smaller sum of squares.
        """
        return self.n_clusters, -self.level, -len(self.micro), -self.micro.rss

    def labels(self, Z: Floats) -> Ints:
        return self.clusters[np.argmin(Z @ self.micro.slopes.T + self.intercepts, axis=1)]


def join_micro_clusters(
    prepared: PreparedRows, tests: ValleyTests, separations: Floats, best: Candidate | None
) -> Candidate | None:
    """Join k-means groups into clusters, and return the better of this clustering and `best`.

    Neighbouring groups are joined unless the density has a significant dip between them.
    `separations` says how well each pair of groups is separated.

    `best` is the best result from the k-means partitions tried so far, or None. The clustering with
    more significant clusters wins, and `Candidate.rank` breaks ties.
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
    """Join neighbouring k-means groups into clusters, unless the density dips between them.

    Two groups stay apart only if they pass three checks, from cheap to costly. Their score in
    `separations` must be high enough. A quick test must find a dip on the line between their
    centres. A cross-fitted test must then find it too.

    Return None if fewer than `need` clusters remain.
    """
    micro = tests.regions.micro
    # Find out whether any two k-means groups are far enough apart to test for a dip in density. If
    # none are, this count equals the number of groups, since only the infinite diagonal passes.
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
    """Return linear discriminant intercepts that put the cluster boundaries at the dips in density.

    The usual intercepts put each boundary half way between two centres, which gives the tail of a
    wide cluster to its narrow neighbour. These ones minimise the squared distances from the
    boundaries to the dips.
    """
    moves = np.zeros((len(screens), len(micro)))
    for move, pair in zip(moves, screens, strict=True):
        move[list(pair)] = np.array([1, -1]) / (2 * micro.apart[pair])
    wanted = [0.5 - screen.windows.edges[1].mean() for screen in screens.values()]
    return micro.intercepts + np.linalg.lstsq(moves, wanted, rcond=1e-6)[0]


def _keeps_its_rows(candidate: Candidate, unaltered: Floats) -> bool:
    """Check that no cluster was created by randomly breaking ties or imputing missing values.

    `unaltered` has the rows without those random changes. Most rows of each cluster must be
    assigned to that cluster in both versions of the data.
    """
    labels = candidate.clusters[candidate.micro.labels]
    same = (candidate.labels(unaltered) == labels) & (candidate.labels(candidate.micro.Z) == labels)
    kept = np.bincount(labels, same)
    return bool((2 * kept > np.bincount(labels)).all())
