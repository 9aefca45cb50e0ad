"""Building clusters by joining small k-means groups that no dip in density separates.

Groups that are joined, directly or through others, form a cluster. Each pair of neighbours is
judged separately, so one weak dip does not affect the clusters elsewhere. Many partitions into
groups are tried, and the one that gives the most clusters is chosen.
"""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, clusters_at, joined, levels_of, pairs_where
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.prepare import PreparedRows
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.valley_tests import Screen, Valley, ValleyTests
from clusterr.valleys.steps.windows import allocation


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

    def labels(self, Z: Floats) -> Ints:
        return self.clusters[np.argmin(Z @ self.micro.slopes.T + self.intercepts, axis=1)]


def join_micro_clusters(
    prepared: PreparedRows, partitions: list[tuple[MicroClusters, Floats]]
) -> Candidate | None:
    """Join the groups of each partition into clusters, and return the best result.

    Each partition comes with a matrix that scores how well its groups are separated. Return None if
    no partition has a dip in density, even at the lenient level of the search.

    A test can only join groups, which hardly ever improves a partition. We therefore always run the
    next test of the partition that is best so far, and choose the first to finish its tests.
    """
    joinings = (Joining(prepared, micro, separations) for micro, separations in partitions)
    queue = [joining for joining in joinings if joining.can_split]
    heapify(queue)
    while queue:
        best = heappop(queue)
        if best.run_next_test():
            if best.can_split:
                heappush(queue, best)
            continue
        candidate = best.result()
        if prepared.user_labels is not None or _keeps_its_rows(candidate, prepared):
            return candidate
    return None


class Joining:
    """The groups of one partition, joined as far as the tests so far require.

    Two neighbouring groups stay apart only if they pass three checks, from cheap to costly. Their
    score in `separations` must be high enough. A quick test must find a dip in density on the line
    between their centres. A cross-fitted test must then find it too.
    """

    def __init__(self, prepared: PreparedRows, micro: MicroClusters, separations: Floats) -> None:
        self.micro, self._sample = micro, prepared.sample
        self._tests = ValleyTests(RegionsBetweenNeighbours(micro), prepared.projection)
        too_close = pairs_where(separations <= constants.MIN_STANDARDISED_SEPARATION)
        self._clusters = joined(len(micro), too_close)  # the cluster of each group
        self._neighbours: list[Pair] = []  # nearest first
        self._weights: dict[Pair, float] = {}  # what each pair's p-value is divided by
        self._screens: dict[Pair, Screen] = {}
        self._valleys: list[Valley] = []
        self._remaining = self._run_tests(separations)
        self._update()

    def __lt__(self, other: "Joining") -> bool:
        """Test whether this partition is better than another.

        More clusters at the level 0.05 are better. Ties go to the smaller p-value for a first
        split, then to fewer groups, and then to the smaller sum of squares.
        """
        if self.rank == other.rank:
            return self.micro.rss < other.micro.rss
        return self.rank < other.rank

    def run_next_test(self) -> bool:
        """Run tests until one may change the clusters. Return False if none was left to run."""
        if next(self._remaining, None) is None:
            return False
        self._update()
        return True

    def _run_tests(self, separations: Floats) -> Iterator[Pair]:
        """Test the neighbouring pairs, weakest first. Yield a pair if it may change the result."""
        self._neighbours = sorted(self._tests.regions.neighbours(), key=self.micro.apart.item)
        self._weights = self._allocations()
        for pair in sorted(self._neighbours, key=separations.item):
            if self._is_apart(pair):
                self._screens[pair] = self._tests.screen(pair)
                if self._join_if_weak(pair, self._screens[pair].p_value):
                    yield pair
        for pair in sorted(self._screens, key=lambda pair: -self._screens[pair].p_value):
            if self._is_apart(pair):
                self._valleys.append(self._tests.cross_fitted(pair, self._screens[pair]))
                self._join_if_weak(pair, self._valleys[-1].p_value)
                yield pair

    def _is_apart(self, pair: Pair) -> bool:
        return bool(self._clusters[pair[0]] != self._clusters[pair[1]])

    def _join_if_weak(self, pair: Pair, p_value: float) -> bool:
        """Join two groups if their dip fails even the lenient level, and return whether it did."""
        max_p = self._sample.max_p
        is_weak = p_value > max_p or p_value > max_p * self._weights[pair]
        if is_weak:
            merged = joined(self._clusters.max() + 1, [self._clusters[list(pair)].tolist()])
            self._clusters = merged[self._clusters]
            self._weights = self._allocations()
        return is_weak

    def _allocations(self) -> dict[Pair, float]:
        """Return the weight by which to divide the p-value of each pair of neighbouring groups.

        If a cluster is only a piece of a larger one, the rest is almost surely its nearest larger
        neighbour. So that boundary gets a weighted Bonferroni correction. Its other boundaries are
        tested too, but need only an uncorrected mid-p-value, which is half the usual p-value.
        """
        clusters, sizes = self._clusters.tolist(), self.micro.sizes.tolist()
        rows, nearest_larger, weights = np.bincount(clusters, sizes).tolist(), dict[int, int](), {}
        for a, b in self._neighbours:
            smaller, larger = sorted((clusters[a], clusters[b]), key=lambda k: (rows[k], k))
            if smaller != larger:
                is_nearest = nearest_larger.setdefault(smaller, larger) == larger
                fraction = (sizes[a] + sizes[b]) / len(self._sample.values)
                weights[a, b] = allocation(fraction) if is_nearest else 2.0
        return weights

    def _update(self) -> None:
        """Correct the p-values so far, and find the most clusters that this partition can give."""
        self._valleys = [valley for valley in self._valleys if self._is_apart(valley.pair)]
        groups = np.bincount(self._clusters)
        self._corrected: list[tuple[list[int], float]] = []  # pairs of clusters, with a p-value
        for valley in self._valleys:
            ends = self._clusters[list(valley.pair)]
            # Clusters of many groups had many places at which a dip could arise by chance.
            search_factor = groups[ends].mean() ** constants.SEARCH_CORRECTION_POWER
            search_factor *= max(1.0, valley.windows.density_ratio / constants.DEEP_RATIO)
            p_value = valley.p_value * search_factor / self._weights[valley.pair]
            self._corrected.append((ends.tolist(), float(p_value)))
        steps = levels_of(len(groups), self._corrected)
        self._level = max(constants.USUAL_ALPHA, min((p for k, p in steps if k > 1), default=1.0))
        self.can_split = self._level <= self._sample.max_p
        self.rank = -clusters_at(steps, constants.USUAL_ALPHA), self._level, len(self.micro)

    def result(self) -> Candidate:
        """Return the clusters at the level 0.05, or at the lenient level if that gives only one."""
        limit = self._level if self._level <= constants.USUAL_ALPHA else self._sample.max_p
        weak = [ends for ends, p_value in self._corrected if p_value > limit]
        clusters = joined(self._clusters.max() + 1, weak)[self._clusters]
        valleys = [
            valley._replace(p_value=p_value)
            for valley, (_, p_value) in zip(self._valleys, self._corrected, strict=True)
            if clusters[valley.pair[0]] != clusters[valley.pair[1]]
        ]
        intercepts = _in_the_valleys(self.micro, {v.pair: self._screens[v.pair] for v in valleys})
        return Candidate(self.micro, clusters, valleys, intercepts, self._level)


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


def _keeps_its_rows(candidate: Candidate, prepared: PreparedRows) -> bool:
    """Check that no cluster was created by randomly breaking ties or imputing missing values.

    Most rows of each cluster must be assigned to it both with and without those random changes.
    """
    unaltered = prepared.unaltered_scores
    labels = candidate.clusters[candidate.micro.labels]
    same = (candidate.labels(unaltered) == labels) & (candidate.labels(candidate.micro.Z) == labels)
    kept = np.bincount(labels, same)
    return bool((2 * kept > np.bincount(labels)).all())
