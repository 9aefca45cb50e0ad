"""Merging the clusters that are only pieces of one continuum, such as a trajectory.

control_splits.py judges whether two neighbouring clusters are such pieces. But one cluster can hold
parts of several curves, such as two turns of a spiral. So each cluster is first divided into the
connected components of its nearest-neighbour graph, and these are merged instead.

If no two clusters remain, the components of all rows are tested instead (components.py).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.linalg import squared_distances
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.graph import Pair, joined, numbered, pairs_where, renumbered_pairs
from clusterr.valleys.model import ClusterModel, Path, renumbered_valleys
from clusterr.valleys.steps.components import contact_test, graph_components, separate_components
from clusterr.valleys.steps.control_splits import Verdict, continuum_verdict
from clusterr.valleys.steps.join import Candidate
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.prepare import PreparedRows
from clusterr.valleys.steps.valley_tests import Valley


class Merged(NamedTuple):
    """The clusters left after merging those that lie along one curve, such as a trajectory."""

    labels: Ints  # the cluster of each row, counted from 0
    # the clusters that are continuous shapes, such as trajectories, and were first found in pieces
    continua: list[int]
    # the pairs of clusters that were kept apart, but may be parts of one continuum
    doubtful: list[Pair]

    def join(self, pairs: list[Pair]) -> "Merged":
        """Merge each of the given pairs of clusters, and return the renumbered result."""
        numbers = joined(self.labels.max() + 1, pairs)
        continua = sorted({*numbers[self.continua].tolist()})
        return Merged(numbers[self.labels], continua, renumbered_pairs(self.doubtful, numbers))


class Division(NamedTuple):
    """The clusters into which one search divided its rows, before it looks for subclusters."""

    candidate: Candidate  # the clusters of straight cuts, from which these were made
    model: ClusterModel
    labels: Ints  # the cluster of each row that is not an outlier


def follow_curves(prepared: PreparedRows, best: Candidate | None) -> Division | None:
    """Correct the clusters of straight cuts, `best`, for curved shapes in the data.

    Pieces of one curve are merged. If that leaves no significant split, curves that no straight cut
    separates are looked for. Return None if the rows cannot be divided in either way.
    """
    division = best and merge_continua(prepared, best)
    if division and division.labels.any() and division.candidate.level <= constants.USUAL_ALPHA:
        return division
    labels, contacts = separate_components(prepared)
    if not contacts:
        return division
    Z, whole = prepared.projection.Z, np.zeros_like(labels)
    micro = MicroClusters(Z, Z.T @ Z, whole, reassign=False)
    uncut = Candidate(micro, whole[:1], [], micro.intercepts, constants.USUAL_ALPHA)
    return _division(prepared, uncut, whole, Merged(labels, [], []), contacts)


def merge_continua(prepared: PreparedRows, best: Candidate) -> Division:
    """Merge those clusters of `best` that are only pieces of one continuum, such as a trajectory.

    If the user supplied clusters to check, none of those is divided.
    """
    Z, is_check = prepared.projection.Z, prepared.user_labels is not None
    distances = Z @ best.micro.slopes.T + best.intercepts
    micro_labels = best.micro.labels if is_check else distances.argmin(axis=1)
    before = best.clusters[micro_labels]
    merged = _merge_components(Z, before)
    merged = merged if merged.continua else merged._replace(labels=before)
    if is_check:
        merged = merged.join(_sharing_a_micro_cluster(micro_labels, merged.labels))
    while True:
        # Clusters that share a micro-cluster wind around each other, as spirals do. They are tested
        # where they come closest, at a strict level, since the gap there may be due to chance.
        pairs = _sharing_a_micro_cluster(micro_labels, merged.labels)
        contacts = [contact_test(prepared, pair, merged.labels) for pair in pairs]
        weakest = max(contacts, key=lambda valley: valley.p_value, default=None)
        if weakest is None or weakest.p_value <= constants.MIN_P_VALUE:
            return _division(prepared, best, micro_labels, merged, contacts)
        merged = merged.join([weakest.pair])


def _division(
    prepared: PreparedRows,
    best: Candidate,
    micro_labels: Ints,
    merged: Merged,
    contacts: list[Valley],
) -> Division:
    """Build the classifier and the list of tests for the clusters `merged`, made from `best`.

    `micro_labels` has each row's micro-cluster. `contacts` has the tests between clusters that
    share a micro-cluster.
    """
    projection, slopes, labels = prepared.projection, best.micro.slopes, merged.labels
    table = cross_table(np.r_[micro_labels, len(slopes)], np.r_[labels, 0])[:-1]
    # Each cluster is built from small k-means groups. Map each group to the cluster that holds most
    # of its rows. If a group is empty under `micro_labels`, use its rows under `best.micro.labels`.
    owners = np.where(table.any(axis=1), table.argmax(1), commonest(best.micro.labels, labels))
    mixed = np.count_nonzero(table, axis=1) > 1
    classifier = Classifier(
        projection.mean, projection.axes @ slopes.T, best.intercepts, np.where(mixed, -1, owners)
    )
    if mixed.any():
        rows = mixed[micro_labels]
        classifier = classifier._replace(
            axes=projection.axes, landmarks=projection.Z[rows], landmark_clusters=labels[rows]
        )
    tested = {frozenset(valley.pair) for valley in contacts}
    between = renumbered_valleys(best.valleys, owners)
    valleys = contacts + [valley for valley in between if frozenset(valley.pair) not in tested]
    paths: list[Path] = [(k,) for k in range(labels.max() + 1)]
    model = ClusterModel(classifier, valleys, merged.continua, merged.doubtful, paths)
    return Division(best, model.on_rows(prepared.kept), labels)


def _merge_components(Z: Floats, labels: Ints) -> Merged:
    """Break the clusters into connected pieces, and merge the pieces that lie along one curve.

    A piece is a connected component of a cluster's nearest-neighbour graph. `Z` has the data, with
    the rows in random order, and `labels` has their clusters.
    """
    if not (close := _close_pairs(Z, labels)):
        return Merged(labels, [], [])
    components = _Components(Z, labels, {k for pair in close for k in pair})
    sets = components.sets
    components.merge(_close_pairs(Z, components.labels))
    continued = [component for component in sets if components.spans_clusters(component)]
    components.rejoin()
    # This step splits clusters into pieces only in order to merge pieces that lie on one curve. It
    # must not raise the number of clusters, since no test supports that. If it has, undo the
    # splitting.
    if sets.n_subsets > labels.max() + 1:
        for a, b in combinations(sets, 2):
            if components.cluster_of[a] == components.cluster_of[b]:
                sets.merge(a, b)
    numbers, verdicts = numbered(sets), components.verdicts.items()
    doubts = [(a[0], b[0]) for (a, b), verdict in verdicts if verdict is Verdict.DOUBTFUL]
    continua = sorted(set(numbers[continued].tolist()))
    return Merged(numbers[components.labels], continua, renumbered_pairs(doubts, numbers))


def _close_pairs(Z: Floats, labels: Ints) -> list[Pair]:
    """Return the pairs of neighbouring clusters that are close enough to be one continuum."""
    partition = from_labels(Z, labels, int(labels.max()) + 1)
    spreads = np.empty((len(partition.sizes),) * 2)
    for k, rows in enumerate(partition.members()):
        directions = partition.centres - partition.centres[k]
        spreads[k] = (Z[rows[: constants.TRAINING_ROWS]] @ directions.T).std(axis=0)
    smaller = np.minimum.outer(partition.sizes, partition.sizes)
    margins = constants.MARGIN_IN_STANDARD_ERRORS / np.sqrt(smaller)
    apart, spreads = squared_distances(partition.centres, partition.centres), spreads + spreads.T
    separations = np.divide(apart, spreads, out=np.full_like(apart, np.inf), where=spreads > 0)
    among_nearest = separations.argsort(kind="stable").argsort() < constants.NEIGHBOURS
    close = separations < constants.MAX_CONTINUUM_SEPARATION + margins
    return pairs_where(close & (among_nearest | among_nearest.T))


class _Components:
    """The parts of all clusters, with a record of which parts have been merged with each other.

    A part is a connected component of a cluster's nearest-neighbour graph.
    """

    def __init__(self, Z: Floats, clusters: Ints, examined: set[int]) -> None:
        self.Z, self.labels = Z, np.empty_like(clusters)
        cluster_of: list[int] = []
        for cluster in range(clusters.max() + 1):
            rows = clusters == cluster
            components = graph_components(Z[rows]) if cluster in examined else np.zeros(1, np.int64)
            self.labels[rows] = len(cluster_of) + components
            cluster_of += [cluster] * (components.max() + 1)
        self.cluster_of, self.sets = np.array(cluster_of), DisjointSet(range(len(cluster_of)))
        self.verdicts: dict[tuple[tuple[int, ...], ...], Verdict] = {}

    def _test(self, pair: tuple[tuple[int, ...], ...]) -> Verdict:
        """Judge whether two sets of rows are pieces of one curve, and cache the verdict.

        Each set is a tuple of graph component numbers, and stands for all rows in those components.
        """
        if pair not in self.verdicts:
            first, second = (self.Z[np.isin(self.labels, components)] for components in pair)
            self.verdicts[pair] = continuum_verdict(first, second)
        return self.verdicts[pair]

    def merge(self, close: list[Pair]) -> None:
        """Merge graph components that continue each other along a curve, until nothing changes.

        `close` lists the pairs of components to try. A pair is tried again after either has grown,
        since a longer stretch of a curve may be recognised where a shorter one was not.
        """
        before = 0
        while self.sets.n_subsets != before:
            before = self.sets.n_subsets
            members = {
                k: tuple(sorted(components))
                for components in self.sets.subsets()
                for k in components
            }
            for a, b in close:
                pair = tuple(sorted((members[a], members[b])))
                if not self.sets.connected(a, b) and self._test(pair) is Verdict.CONTINUUM:
                    self.sets.merge(a, b)

    def spans_clusters(self, component: int) -> bool:
        """Test whether this piece of a cluster has been merged with a piece of another cluster."""
        return len(set(self.cluster_of[list(self.sets.subset(component))])) > 1

    def rejoin(self) -> None:
        """Put back into its own cluster each piece that did not merge with another cluster.

        The pieces are the connected components of a cluster's nearest-neighbour graph. A leftover
        piece joins the largest piece of its cluster that did merge. If none did, it joins the
        largest.
        """
        sizes = np.bincount(self.labels)
        continued = np.array([self.spans_clusters(component) for component in range(len(sizes))])
        for component in np.flatnonzero(~continued).tolist():
            siblings = np.flatnonzero(self.cluster_of == self.cluster_of[component])
            siblings = siblings[continued[siblings]] if continued[siblings].any() else siblings
            self.sets.merge(component, int(siblings[sizes[siblings].argmax()]))


def _sharing_a_micro_cluster(micro_labels: Ints, labels: Ints) -> list[Pair]:
    """Return the pairs of clusters that both have rows in one cell of a k-means partition."""
    shared = (np.flatnonzero(counts).tolist() for counts in cross_table(micro_labels, labels))
    return sorted({pair for clusters in shared for pair in combinations(clusters, 2)})
