"""Searching each cluster for subclusters, on the cluster's own principal components.

The search is recursive. At every depth, the p-value for a dip in density between two groups is
corrected for those groups' fraction of the whole sample. This weighted Bonferroni correction
allocates alpha to the clusters according to their sizes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from clusterr.arrays import Ints, Mask
from clusterr.numerics.groups import commonest
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, nearest_neighbours
from clusterr.valleys.model import ClusterModel, SearchResult, ends_of
from clusterr.valleys.steps.continua import Division
from clusterr.valleys.steps.join import join_micro_clusters
from clusterr.valleys.steps.partition import MicroClusters, cut_into_micro_clusters
from clusterr.valleys.steps.prepare import PreparedRows, Projection, Sample, prepare_rows
from clusterr.valleys.steps.regions import walls_around
from clusterr.valleys.steps.valley_tests import Valley

# The type of the function that clusters a set of rows. It is passed as an argument, since importing
# it here would be circular.
Searcher = Callable[[Sample, Ints, Projection | None], SearchResult]


def search_each_cluster(
    prepared: PreparedRows, division: Division, search: Searcher
) -> SearchResult:
    """Assign the rows to the clusters of `division`, and search each cluster for subclusters.

    Subclusters are sought only if the dips in density between the clusters have p ≤ 0.05.
    """
    best, model, kept_labels = division
    sample, rows, projection = prepared.sample, prepared.rows, prepared.projection
    labels = model.classifier(sample.unaltered[rows])
    if sample.user_labels is None:
        # The rows were clustered with random noise added, to break ties and impute missing values.
        # A row whose cluster changes without that noise is not used to find subclusters.
        agrees = np.delete(labels, projection.outliers) == kept_labels
        usable = np.isin(rows, prepared.kept[agrees])
    else:
        is_kept = np.isin(rows, prepared.kept)
        labels[is_kept] = kept_labels
        labels = _by_user_cluster(labels, sample.user_labels[rows], is_kept)
        usable = np.ones(len(rows), bool)
    if len(np.unique(labels[usable])) < model.n_clusters:
        return SearchResult.unsplit(prepared)
    if model.n_clusters == 1 or best.level > constants.USUAL_ALPHA:
        return SearchResult(model._replace(paths=[()] * model.n_clusters), labels, projection)
    sample.clusters_so_far += model.n_clusters - 1
    sample.on_step(sample.clusters_so_far)
    owners = commonest(best.micro.labels, kept_labels)
    return replace_by_subclusters(prepared, model, labels, usable, best.micro, owners, search)


def replace_by_subclusters(
    prepared: PreparedRows,
    model: ClusterModel,
    labels: Ints,
    usable: Mask,
    micro: MicroClusters,
    owners: Ints,
    search: Searcher,
) -> SearchResult:
    """Search each cluster of `model` for subclusters, and replace it by any that are found.

    `labels` has each row's cluster, and `usable` marks the rows to search. `micro` is a finer
    partition of the rows, whose cell j lies in the cluster `owners[j]`.
    """
    sample, rows = prepared.sample, prepared.rows
    final, inner, paths, splits = labels.copy(), [], [*model.paths], []
    continua, doubtful, to_join = [*model.continua], list[Pair](), list[Pair]()
    for k in range(model.n_clusters):
        members = np.flatnonzero((labels == k) & usable)
        if not _can_be_split(sample, rows[members]):
            continue
        sub, sub_labels, _ = _search_within(prepared, rows[members], search)
        numbers = np.r_[k, len(paths) + np.arange(sub.n_clusters - 1)]
        final[members] = numbers[sub_labels]
        if sub.n_clusters > 1:
            splits.append((k, len(paths), tuple(sub.classifier)))
        if any(sub.paths) and k in continua:
            continua.remove(k)
        paths[k], *more = ((*model.paths[k], *path) for path in sub.paths)
        paths += more
        sub = sub.renumbered(numbers)
        continua, doubtful = continua + sub.continua, doubtful + sub.doubtful
        to_join += sub.to_join
        inner += [_enclosed(valley, prepared, micro, owners != k) for valley in sub.valleys]

    was_split = [k for k, path in enumerate(model.paths) if paths[k] != path]
    to_join += _found_twice(prepared, inner, labels, final)
    places = np.empty(len(sample.values), np.int64)
    places[rows] = np.arange(len(rows))

    def between_subclusters(valley: Valley) -> Valley:
        at = places[valley.rows]
        pair = ends_of(valley, labels[at], final[at], np.arange(model.n_clusters))
        of_groups = valley.of_groups or bool(np.isin(valley.pair, was_split).any())
        return valley._replace(pair=pair, of_groups=of_groups)

    outer = [between_subclusters(valley) for valley in model.valleys]
    moved: dict[frozenset[int], Pair] = {
        frozenset(old.pair): new.pair for old, new in zip(model.valleys, outer, strict=True)
    }
    doubtful += [moved.get(frozenset(pair), pair) for pair in model.doubtful]
    subclusters = (*model.classifier.subclusters, *splits)
    classifier = model.classifier._replace(subclusters=subclusters)
    combined = ClusterModel(
        classifier, outer + inner, sorted({*continua}), doubtful, paths, to_join
    )
    return SearchResult(combined, final, prepared.projection)


def _can_be_split(sample: Sample, rows: Ints) -> bool:
    """Test whether these rows could form two clusters.

    They cannot if they are too few, or if the user supplied clusters and put them all in one.
    """
    enough = len(rows) > 2 * constants.MIN_CLUSTER_SIZE
    return enough and (sample.user_labels is None or bool(np.ptp(sample.user_labels[rows])))


def _search_within(enclosing: PreparedRows, rows: Ints, search: Searcher) -> SearchResult:
    """Search one cluster for subclusters, using principal components computed from its rows alone.

    `enclosing` holds the larger set of rows in which this cluster was found. A small cluster gets
    only a few components of its own, which may miss a split. If no split is found while checking
    user-supplied clusters, the search is repeated on the components of `enclosing`.
    """
    result = search(enclosing.sample, rows, None)
    if enclosing.sample.user_labels is None or any(result.model.paths):
        return result
    again = search(enclosing.sample, rows, enclosing.projection)
    return again if any(again.model.paths) else result


def _found_twice(
    prepared: PreparedRows, inner: list[Valley], labels: Ints, final: Ints
) -> Iterator[Pair]:
    """Yield the pairs of subclusters that have different parent clusters but belong together.

    The boundary between two clusters can cut through a small third one, whose halves then appear as
    a subcluster of each. Two such subclusters are yielded if one is the other's nearest neighbour,
    and the density has no significant dip between them.
    """
    sample, rows, parents = prepared.sample, prepared.rows, commonest(final, labels)
    subclusters = {
        k for valley in inner if valley.p_value <= constants.USUAL_ALPHA for k in valley.pair
    }
    if len({*parents[[*subclusters]]}) < 2:
        return
    centres = from_labels(sample.values[rows], final, len(parents)).centres
    nearest = nearest_neighbours(centres - centres[0], 1)[:, 0].tolist()
    user_labels = np.full(len(sample.values), -1)
    user_labels[rows] = final
    as_fixed = replace(sample, max_p=constants.USUAL_ALPHA, user_labels=user_labels)
    for a, b in sorted({(min(k, nearest[k]), max(k, nearest[k])) for k in subclusters}):
        if parents[a] != parents[b] and {a, b} <= subclusters:
            both = prepare_rows(as_fixed, rows[(final == a) | (final == b)])
            if join_micro_clusters(both, cut_into_micro_clusters(both)) is None:
                yield a, b


def _enclosed(
    valley: Valley, prepared: PreparedRows, micro: MicroClusters, foreign: Mask
) -> Valley:
    """Make a test between two subclusters ignore other clusters when it is repeated on new data.

    The test uses the parent cluster's principal components, on which rows of other clusters could
    land anywhere. So hyperplanes are added to exclude those rows. `micro` is a fine partition of
    all rows, and `foreign` marks its cells outside the parent cluster.
    """
    projection = prepared.projection
    sides = (valley.rows[side] for side in (valley.scores <= 0.5, valley.scores > 0.5))
    means = np.array([prepared.sample.values[rows].mean(axis=0) for rows in sides])
    ends = (means - projection.mean) @ projection.axes
    walls = walls_around(ends, micro.centres[foreign], micro.precision)
    return valley._replace(frozen=valley.frozen.enclosed(projection.mean, projection.axes, walls))


def _by_user_cluster(labels: Ints, user_labels: Ints, kept: Mask) -> Ints:
    """Change the estimated `labels` so that no user-supplied cluster is divided.

    All rows of such a cluster get their majority label. Outliers have no vote, unless the cluster
    consists only of outliers.
    """
    voting = kept | ~np.isin(user_labels, user_labels[kept])
    return commonest(user_labels[voting], labels[voting])[user_labels]
