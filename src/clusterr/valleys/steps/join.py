"""Step 5: join the neighbours that have no valley, and keep the partition with most clusters.

The clusters are the connected sets of joined micro-clusters. So one doubtful pair costs only one
cluster, and no valley is lost because other micro-clusters were merged.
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
    """A partition into micro-clusters, with the clusters and valleys that its tests leave."""

    micro: MicroClusters
    clusters: Ints  # the cluster of each micro-cluster
    valleys: list[Valley]  # the tests between micro-clusters of different clusters
    intercepts: Floats  # the discriminants' intercepts, which put the boundaries in the valleys
    level: float  # the least alpha that gives two clusters, but at least USUAL_ALPHA

    @property
    def n_clusters(self) -> int:
        """The number of clusters at the level USUAL_ALPHA."""
        return int(self.clusters.max()) + 1 if self.level <= constants.USUAL_ALPHA else 1

    @property
    def rank(self) -> tuple[float, ...]:
        """A key by which better candidates compare as greater."""
        return self.n_clusters, -self.level, -len(self.micro), -self.micro.rss

    def labels(self, Z: Floats) -> Ints:
        return self.clusters[np.argmin(Z @ self.micro.slopes.T + self.intercepts, axis=1)]


def join_micro_clusters(
    prepared: PreparedRows, tests: ValleyTests, separations: Floats, best: Candidate | None
) -> Candidate | None:
    """Join the micro-clusters of one partition, and return the better of the result and `best`.

    The candidate with more clusters at alpha = 0.05 is better. If neither splits at that level, the
    one with the stronger valley is. Ties go to fewer micro-clusters, and then to the smaller sum of
    squares. `separations` are the partition's standardised separations.
    """
    micro, need = tests.regions.micro, 2
    if best and best.n_clusters > 1:
        need = best.n_clusters + ((-len(micro), -micro.rss) <= best.rank[2:])
    candidate = _candidate(tests, separations, prepared.sample.max_p, need)
    if not candidate or (best and not candidate.rank > best.rank):
        return best
    if prepared.given is None and not _keeps_its_rows(candidate, prepared.unaltered_scores):
        return best
    return candidate


def _candidate(
    tests: ValleyTests, separations: Floats, max_p: float, need: int
) -> Candidate | None:
    """Test and join one partition's neighbours. Return None if under `need` clusters remain.

    The cheapest criteria come first: the standardised separation, the quick test, and then the
    cross-fitted test. Testing stops as soon as too few clusters are left.
    """
    micro = tests.regions.micro
    # Only the diagonal exceeds the bound if every pair is too close to be tested.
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

    factor, numbers = (
        (len(micro) / sets.n_subsets) ** constants.SEARCH_CORRECTION_POWER,
        numbered(sets),
    )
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
    """Return the intercepts that move the boundaries into the valleys, by least squares.

    A boundary half way between two centres would give the tail of a wide cluster to its narrow
    neighbour.
    """
    moves = np.zeros((len(screens), len(micro)))
    for move, pair in zip(moves, screens, strict=True):
        move[list(pair)] = np.array([1, -1]) / (2 * micro.apart[pair])
    wanted = [0.5 - screen.windows.edges[1].mean() for screen in screens.values()]
    return micro.intercepts + np.linalg.lstsq(moves, wanted, rcond=1e-6)[0]


def _keeps_its_rows(candidate: Candidate, unaltered: Floats) -> bool:
    """Test whether each cluster keeps most of its rows without jitter and random imputation."""
    labels = candidate.clusters[candidate.micro.labels]
    same = (candidate.labels(unaltered) == labels) & (candidate.labels(candidate.micro.Z) == labels)
    kept = np.bincount(labels, same)
    return bool((2 * kept > np.bincount(labels)).all())
