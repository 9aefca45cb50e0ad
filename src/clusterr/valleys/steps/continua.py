"""Merging the clusters that are only pieces of one continuum, such as a trajectory.

If a bent curve is cut in two, a linear projection shows a dip in density between the pieces. So a
dip alone does not prove that two clusters are distinct.

Two neighbouring clusters are therefore examined along the curve through both, which is traced in
their nearest-neighbour graph. They are merged if their rows are spread evenly along it, with no
clear dip in density, and if enough graph edges join them.

One cluster can hold parts of several curves, such as two turns of a spiral. So each cluster is
first divided into the connected components of its graph, and these are merged instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints, Mask
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.linalg import squared_distances
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.graph import (
    Pair,
    adjacency,
    joined,
    nearest_neighbours,
    numbered,
    pairs_where,
    renumbered_pairs,
)
from clusterr.valleys.model import ClusterModel, Path, renumbered_valleys
from clusterr.valleys.steps.join import Candidate
from clusterr.valleys.steps.prepare import PreparedRows, Projection
from clusterr.valleys.steps.valley_tests import Valley, Windows, local_test, separation, windows_on


class Verdict(IntEnum):
    """The answer to whether two clusters are pieces of one continuum."""

    SEPARATE = 0
    DOUBTFUL = 1
    CONTINUUM = 2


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


def merge_continua(prepared: PreparedRows, best: Candidate) -> tuple[ClusterModel, Ints]:
    """Merge any clusters that are only pieces of one continuum, such as a trajectory.

    `best` is the clustering to start from. Return the merged clusters, and a label for each row
    that is not an outlier. If the user supplied clusters to check, none of those is divided.
    """
    projection, slopes = prepared.projection, best.micro.slopes
    Z, is_check = projection.Z, prepared.user_labels is not None
    micro_labels = best.micro.labels if is_check else np.argmin(Z @ slopes.T + best.intercepts, 1)
    before = best.clusters[micro_labels]
    merged = _merge_components(Z, before)
    merged = merged if merged.continua else merged._replace(labels=before)
    if is_check:
        merged = merged.join(_sharing_a_micro_cluster(micro_labels, merged.labels))
    while contacts := list(_contact_tests(projection, micro_labels, merged.labels)):
        weakest = max(contacts, key=lambda valley: valley.p_value)
        if weakest.p_value <= constants.MIN_P_VALUE:
            break
        # The dip in density between this pair is not highly significant, so merge the pair. The
        # level is strict because their boundary was placed at a gap in the data, which may be due
        # to chance.
        merged = merged.join([weakest.pair])

    labels = merged.labels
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
            axes=projection.axes, landmarks=Z[rows], landmark_clusters=labels[rows]
        )
    tested = {frozenset(valley.pair) for valley in contacts}
    between = renumbered_valleys(best.valleys, owners)
    valleys = contacts + [valley for valley in between if frozenset(valley.pair) not in tested]
    paths: list[Path] = [(k,) for k in range(labels.max() + 1)]
    model = ClusterModel(classifier, valleys, merged.continua, merged.doubtful, paths)
    return model.on_rows(prepared.kept), labels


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


def _graph_components(rows: Floats) -> Ints:
    """Label the rows by the connected components of their mutual nearest-neighbour graph.

    The rows of a very small component join the nearest larger component.
    """
    sample, whole = rows[: constants.CONNECTIVITY_ROWS], np.zeros(len(rows), np.int64)
    if len(sample) <= constants.MAX_UNDIVIDED_ROWS:
        return whole
    graph = adjacency(nearest_neighbours(sample, constants.CONNECTING_NEIGHBOURS))
    components = connected_components(graph.multiply(graph.T), directed=False)[1]
    large = np.bincount(components)[components] > constants.MAX_CHANCE_COMPONENT
    numbers = np.unique(components[large], return_inverse=True)[1]
    return (
        numbers[squared_distances(rows, sample[large]).argmin(axis=1)] if numbers.any() else whole
    )


class _Components:
    """The parts of all clusters, with a record of which parts have been merged with each other.

    A part is a connected component of a cluster's nearest-neighbour graph.
    """

    def __init__(self, Z: Floats, clusters: Ints, examined: set[int]) -> None:
        self.Z, self.labels = Z, np.empty_like(clusters)
        cluster_of: list[int] = []
        for cluster in range(clusters.max() + 1):
            rows = clusters == cluster
            components = (
                _graph_components(Z[rows]) if cluster in examined else np.zeros(1, np.int64)
            )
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


def _contact_tests(projection: Projection, micro_labels: Ints, labels: Ints) -> Iterator[Valley]:
    """Test for a dip in density between clusters that wind around each other, such as spirals.

    Such a pair is recognised by sharing a cell of the fine k-means partition `micro_labels`. The
    test uses only the rows near the place where the two clusters come closest.
    """
    for pair in _sharing_a_micro_cluster(micro_labels, labels):
        first, second = (np.flatnonzero(labels == k)[: constants.CONTACT_ROWS] for k in pair)
        distances = squared_distances(projection.Z[first], projection.Z[second])
        a, b = np.unravel_index(distances.argmin(), distances.shape)
        first = first[distances[:, b].argsort()[: len(first) // constants.CONTACT_DIVISOR + 1]]
        second = second[distances[a].argsort()[: len(second) // constants.CONTACT_DIVISOR + 1]]
        yield local_test(projection, pair, [first, second], micro_labels * len(labels) + labels)


def _sharing_a_micro_cluster(micro_labels: Ints, labels: Ints) -> list[Pair]:
    """Return the pairs of clusters that both have rows in one cell of a k-means partition."""
    shared = (np.flatnonzero(counts).tolist() for counts in cross_table(micro_labels, labels))
    return sorted({pair for clusters in shared for pair in combinations(clusters, 2)})


def continuum_verdict(first: Floats, second: Floats) -> Verdict:
    """Judge whether two clusters are only pieces of one continuous shape, such as a curve.

    They are if they meet end to end, and the rows are spread evenly along both with no gap between.
    `first` and `second` hold the rows of the two clusters, in random order.
    """
    path = path_across(first, second)
    if path is None or path.windows().is_clear():
        return Verdict.SEPARATE
    separations = path.separations
    halves, real = separations[::2], separations[1]
    sizes = np.reshape([len(segment) for segment in path.segments], (2, 2)).sum(axis=1)
    errors = 1 / np.sqrt(sizes)
    # Measure how much flatter than normal the two clusters are. Each was cut at its median, and
    # `halves` has the distance between its halves' means over the sum of their SDs. This is higher
    # for uniform than for normal data. Outliers can inflate it, so it is capped at the uniform
    # value.
    excess = np.minimum(halves, constants.UNIFORM_HALVES).mean() - constants.NORMAL_HALVES
    # A bend in a curve can look like a dip in density between two clusters, but a straight stretch
    # cannot. So the straighter the path through both, the more we discount the evidence for
    # merging.
    excess -= max(0, path.cosines.min()) ** 2 * (constants.UNIFORM_HALVES - constants.NORMAL_HALVES)
    flat = excess > constants.FLATNESS_Z * np.linalg.norm(errors) / 2
    if path.edge_ratio <= constants.MIN_EDGE_RATIO:
        return Verdict.DOUBTFUL if flat else Verdict.SEPARATE
    # Merge only if the clusters meet end to end, and do not lie side by side. `real` is the
    # standardised distance between their two adjacent halves. End to end, it is about as large as
    # between the halves of a uniform distribution. Side by side, it is smaller.
    if (
        flat
        and real > (constants.NORMAL_HALVES + constants.UNIFORM_HALVES) / 2
        and _is_smooth(path)
    ):
        return Verdict.CONTINUUM
    one_is_flat = (halves - constants.NORMAL_HALVES > constants.FLATNESS_Z * errors).any()
    return Verdict.DOUBTFUL if one_is_flat else Verdict.SEPARATE


@dataclass
class CutPath:
    """Two adjacent clusters, each cut into the half nearer to the other and the half farther away.

    `segments` holds the rows of the four halves in order: far, near, near, far. If the clusters are
    pieces of one curve, the boundary between them should look like the cut within each of them.
    """

    segments: list[Floats]
    # How well two clusters are connected: the nearest-neighbour edges between them, divided by the
    # edges that a cut through the middle of one cluster would cross (the fewer of the two such
    # counts).
    edge_ratio: float

    @property
    def separations(self) -> Floats:
        return np.array([separation(*pair) for pair in pairwise(self.segments)])

    @cached_property
    def cosines(self) -> Floats:
        """The cosines of the angles between the legs of a path through two clusters (3 × 3).

        The path's three legs join the means of the four consecutive half-clusters in `segments`.
        """
        steps = np.diff([segment.mean(axis=0) for segment in self.segments], axis=0)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + np.finfo(float).tiny
        return steps @ steps.T

    def windows(self) -> Windows:
        """Count the rows in three intervals along a curve: one on each cluster, and one in between.

        The curve is the polyline through the means of the four half-clusters in `segments`.
        """
        rows, means = np.vstack(self.segments), np.array([s.mean(axis=0) for s in self.segments])
        steps = np.diff(means, axis=0)
        lengths = np.linalg.norm(steps, axis=1) + np.finfo(float).eps
        along = (rows @ steps.T - (means[:-1] * steps).sum(axis=1)) / lengths
        on_line = along.clip([-np.inf, 0, 0], [*lengths[:2], np.inf])
        away = squared_distances(rows, means[:-1]) + on_line * (on_line - 2 * along)
        nearest_step = np.arange(len(rows)), away.argmin(axis=1)
        positions = (on_line + lengths.cumsum() - lengths)[nearest_step]
        cut = np.sort(positions)[len(self.segments[0]) + len(self.segments[1])]
        return windows_on(positions - cut + 0.5)

    @property
    def turns_back(self) -> bool:
        """Whether the curve through two clusters turns by 90° or more.

        The curve is made by cutting each cluster in half, and joining the four means in order.
        """
        return bool(self.cosines.diagonal(1).min() <= 0)


def path_across(first: Floats, second: Floats, one_contact: bool = False) -> CutPath | None:
    """Cut each of two clusters into the half nearer to the other and the half farther away.

    Nearness is measured along the nearest-neighbour graph, so it follows curves. Return None if a
    cluster is too small, or if too few graph edges join the two.
    """
    small, large = sorted((first, second), key=len)
    if len(small) < constants.MIN_CONTROL_SIZE:
        return None
    rows, in_second = _near_the_boundary(small, large)
    most = len(small) // constants.NEIGHBOURS_DIVISOR + 1
    neighbours = nearest_neighbours(rows, min(constants.MAX_GRAPH_NEIGHBOURS, most))
    if not _touch(rows, in_second, neighbours):
        return None
    if not one_contact:
        kept = _at_the_main_contact(rows, in_second, neighbours)
        if not kept.all():
            return path_across(rows[kept & ~in_second], rows[kept & in_second], True)
    segments = _segments(in_second, _distances_by_diffusion(in_second, neighbours))
    return CutPath([rows[segments == k] for k in range(4)], _edge_ratio(segments, neighbours))


def _near_the_boundary(small: Floats, large: Floats) -> tuple[Floats, Mask]:
    """Select the rows on which to examine the boundary between a small and a large cluster.

    Both are subsampled at the same rate. If the large one is still over MAX_SIZE_RATIO times as
    big, its farthest rows are dropped. Return the selected rows, and a mask of those from `large`.
    """
    rate = min(1, constants.TRAINING_ROWS / len(small))
    small, large = small[: round(rate * len(small))], large[: round(rate * len(large))]
    if len(large) > constants.MAX_SIZE_RATIO * len(small):
        distances = squared_distances(large, small).min(axis=1)
        large = large[np.argsort(distances, kind="stable")[: constants.MAX_SIZE_RATIO * len(small)]]
    return np.vstack([small, large]), np.arange(len(small) + len(large)) >= len(small)


def _at_the_main_contact(rows: Floats, in_second: Mask, neighbours: Ints) -> Mask:
    """Mark the rows around the main place where two clusters touch.

    Two clusters can touch in several places, as the two halves of a ring do. The main place is the
    one with the most nearest-neighbour edges between the clusters. A row is marked if it is nearer
    to that place than to the others.
    """
    starts, which = np.nonzero(in_second[neighbours] != in_second[:, None])
    edges = (
        np.ones(len(starts)),
        neighbours[starts, which],
        starts.searchsorted(np.arange(len(rows) + 1)),
    )
    contact = connected_components(csr_array(edges, shape=(len(rows),) * 2), directed=False)[1]
    sizes = np.bincount(contact[starts], minlength=len(rows))
    touching = np.flatnonzero(sizes[contact] >= constants.MIN_EDGE_RATIO * sizes.max())
    if not np.ptp(contact[touching]):
        return np.ones(len(rows), bool)
    nearest = touching[squared_distances(rows, rows[touching]).argmin(axis=1)]
    return contact[nearest] == sizes.argmax()


def _distances_by_diffusion(in_second: Mask, neighbours: Ints) -> Floats:
    """Score each row of two clusters by how far it is from the cluster that it is not in.

    The clusters are labelled 0 and 1, and each row's label is repeatedly averaged over its nearest
    neighbours. The less a row's label changes, the farther it is, and the higher its score.
    """
    graph = adjacency(neighbours)
    graph = graph + graph.T
    graph.data /= graph.sum(axis=1).repeat(np.diff(graph.indptr))
    diffused = in_second * 1.0
    for _ in range(constants.DIFFUSION_STEPS):
        diffused = graph @ diffused
    return np.where(in_second, diffused, -diffused)


def _segments(in_second: Mask, distances: Floats) -> Ints:
    """Split each of two clusters at its rows' median distance from the other cluster.

    Return a label from 0 to 3 for each row. The labels run from the far end of the first cluster to
    the far end of the second, so halves 1 and 2 are adjacent.
    """
    segments = 1 + in_second.astype(np.int64)
    for side, outer in ((~in_second, 0), (in_second, 3)):
        rows = np.flatnonzero(side)[np.argsort(distances[side], kind="stable")]
        segments[rows[len(rows) // 2 :]] = outer
    return segments


def _edge_ratio(segments: Ints, neighbours: Ints) -> float:
    """Measure how well two clusters are connected to each other, relative to within themselves.

    Each cluster has been cut into a near and a far half, and `segments` labels these 0, 1 | 2, 3.
    Return the number of nearest-neighbour edges between the clusters, divided by the number between
    the halves of one cluster. The cluster that gives the smaller denominator is used.
    """
    ends = segments[neighbours]
    edges = [int(((ends > k) != (segments[:, None] > k)).sum()) for k in range(3)]
    return edges[1] / max(1, min(edges[::2]))


def _touch(rows: Floats, in_second: Mask, neighbours: Ints) -> bool:
    """Test quickly whether two clusters touch in their nearest-neighbour graph.

    They touch unless far fewer edges join them than join the two halves of either cluster. For
    speed, each is halved by a plane perpendicular to the line between the two means.
    """
    along = rows @ (rows[in_second].mean(axis=0) - rows[~in_second].mean(axis=0))
    segments = _segments(in_second, np.where(in_second, along, -along))
    return _edge_ratio(segments, neighbours) > constants.MIN_QUICK_EDGE_RATIO


def _is_smooth(path: CutPath) -> bool:
    """Test whether two clusters continue each other without a sharp turn.

    Each cluster is cut into the half nearer to the other and the half farther away. The path
    through the four means is smooth if it always turns by less than 90°. A shorter stretch of a
    curve bends less, so a path that fails gets a second try on just the two near halves.
    """
    if not path.turns_back:
        return True
    inner = path_across(path.segments[1], path.segments[2])
    return (
        inner is not None and inner.edge_ratio > constants.MIN_EDGE_RATIO and not inner.turns_back
    )
