"""Checking which of a user's clusters are separated by valleys of the density.

First, `Valleys` clusters the data without the user's labels. If two of the user's clusters fall
into different clusters of that fit, they stay apart. Otherwise they are tested for a valley, and
are merged if none is found. No row ever moves from one of the user's clusters to another.
"""

from collections.abc import Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.linalg import squared_distances
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels, nearest
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.count import (
    Estimate,
    UserClusters,
    UserPairTest,
    path_of,
    sample_of,
)
from clusterr.valleys.graph import Pair, closest_pair, joined
from clusterr.valleys.model import ClusterModel, Path, ends_of, one_cluster
from clusterr.valleys.options import Progress, ValleyOptions
from clusterr.valleys.search import search
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.prepare import PreparedRows, Sample, projection_of
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.subclusters import replace_by_subclusters
from clusterr.valleys.steps.valley_tests import Screen, Valley, ValleyTests


def check_user_clusters(
    unsupervised: Estimate,
    user_labels: Ints,
    options: ValleyOptions,
    imputed_at_random: Floats | None,
    on_step: Progress,
) -> Estimate:
    """Merge the user's clusters wherever no density valley separates them.

    `unsupervised` is the clustering that was estimated without the user's labels. `user_labels` has
    a label for each row in the original order. The labels are 0, 1, 2, ..., or −1 for an unlabelled
    row.
    """
    user_labels, alpha, X = user_labels[unsupervised.data.rows], options.alpha, unsupervised.data.X
    # Renumber the user's clusters in order of first appearance in X, so that their names cannot
    # affect the result. (The order of X depends only on its values, not on the input order.)
    number_of_label = (
        np.unique(user_labels[user_labels >= 0], return_index=True)[1].argsort().argsort()
    )
    user_labels = np.where(user_labels < 0, -1, number_of_label[user_labels])
    labels, centres = _filled(X, user_labels)
    table = cross_table(labels[user_labels >= 0], unsupervised.last.labels[user_labels >= 0])

    wanted = len(X) * constants.SEARCH_ROWS_PER_CLUSTER // np.bincount(labels).min()
    size = max(constants.SEARCH_ROWS, min(wanted, constants.MAX_CHECKED_VALUES // X.shape[1]))
    rows = np.arange(min(size, len(X)))
    rng = np.random.default_rng(seed_of(options.random_state))
    sample = sample_of(unsupervised.data, rows, imputed_at_random, options.center)
    projection = projection_of(sample, rng)
    inliers, Z = np.delete(rows, projection.outliers), projection.Z
    tested = np.unique(labels[inliers]) if Z.size else labels[:1]
    # One of the user's clusters may have no row in the subsample. It is then treated as part of the
    # nearest cluster that has one.
    stands_for = squared_distances(centres, centres[tested]).argmin(axis=1)
    stands_for[tested] = np.arange(len(tested))
    of_rows = stands_for[labels]

    model, final, levels, tests = one_cluster(projection), np.zeros(1, np.int64), [(1, 0.0)], []
    to_user_clusters, finest, finest_labels = model.classifier, model, None
    if len(tested) > 1:
        micro = MicroClusters(Z, Z.T @ Z, of_rows[inliers], reassign=False)
        slopes = projection.axes @ micro.slopes.T
        to_user_clusters = Classifier(projection.mean, slopes, micro.intercepts)
        sample = np.delete(sample, projection.outliers, axis=0)
        kept = Sample(sample, X[inliers], unsupervised.span[1], rng, on_step, micro.labels)
        prepared = PreparedRows(kept, np.arange(len(Z)), projection._replace(outliers=rows[:0]))
        model, final = _within_sets(prepared, micro, table[tested], unsupervised.model.classifier)
        model = _with_unsupervised_evidence(model.on_rows(inliers), unsupervised, final[of_rows])
        levels = [(k, max(p, unsupervised.least_level(alpha))) for k, p in model.levels()]
        finest, finest_labels = model, final[of_rows]
        model, numbers = model.at(alpha)
        final = numbers[final]
        closest = {_closest(micro.apart, final, valley.pair) for valley in model.valleys}
        regions = RegionsBetweenNeighbours(micro)
        pairs = {*regions.neighbours(), *closest}
        tests = [*_pair_tests(ValleyTests(regions, projection), pairs, unsupervised.span[1])]
    return Estimate(
        data=unsupervised.data,
        last=from_labels(X, final[of_rows], model.n_clusters),
        model=model,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=unsupervised.span_around(alpha),
        inliers=inliers,
        outliers=rows[projection.outliers],
        projection=projection,
        user_clusters=UserClusters(
            number_of_label, labels, tested, stands_for, to_user_clusters, tests, table
        ),
        finest=finest,
        finest_labels=finest_labels,
    )


def _filled(X: Floats, user_labels: Ints) -> tuple[Ints, Floats]:
    """Give each unlabelled row the label of the nearest cluster centre.

    Return the labels and the centres. Dropping these rows instead would leave gaps in the data,
    which could be mistaken for gaps between clusters.
    """
    centres = from_labels(X, user_labels + 1, int(user_labels.max()) + 2).centres[1:]
    labels = user_labels.copy()
    free = user_labels < 0
    if free.any():
        labels[free] = nearest(X[free], np.ascontiguousarray(centres))
    return labels, centres


def _sets(table: Ints) -> tuple[Ints, Ints]:
    """Match the clusters that the user supplied with those that were estimated from the data.

    `table[i, j]` counts the rows in both the user's cluster i and the estimated cluster j. The two
    match if they share a substantial part of cluster i. Clusters that are linked by matches form a
    set. An unmatched estimated cluster joins the set of the user's cluster that it overlaps most.

    Return the set numbers of the user's clusters, and those of the estimated clusters.
    """
    links = np.argwhere(table >= constants.MIN_OVERLAP_RATIO * table.max(axis=1, keepdims=True))
    numbers = joined(sum(table.shape), (links + np.array([0, len(table)])).tolist())
    sets, of_clusters = numbers[: len(table)], numbers[len(table) :]
    return sets, np.where(of_clusters <= sets.max(), of_clusters, sets[table.argmax(axis=0)])


def _with_unsupervised_evidence(
    model: ClusterModel, estimate: Estimate, labels: Ints
) -> ClusterModel:
    """Copy the test results of an unsupervised clustering, `estimate`, to the user's clusters.

    For example, suppose that `estimate` has a dip in density between its clusters A and B. The dip
    is then recorded between the user's clusters that correspond to A and B. The finding that a
    cluster is a continuum, such as a trajectory, is copied likewise.

    `model` describes the user's clusters, and `labels` says which of them each row is in.
    """
    unsupervised, sets = estimate.model, np.array([path[0] for path in model.paths])
    hosts = commonest(estimate.last.labels, labels)

    def moved(valley: Valley) -> Valley:
        a, b = ends_of(valley, estimate.last.labels[valley.rows], labels[valley.rows], hosts)
        shared = (np.bincount(sets)[sets[[a, b]]] > 1).any()
        return valley._replace(pair=(a, b), of_groups=bool(valley.of_groups or shared))

    valleys = [v for v in map(moved, unsupervised.valleys) if sets[v.pair[0]] != sets[v.pair[1]]]
    # The data were also clustered without the user's labels. Mark each of the user's clusters that
    # lies mostly in a continuum, such as a trajectory, of that clustering. Two marked clusters are
    # merged if they were already suspected of being one continuum.
    on_continuum = np.isin(commonest(labels, estimate.last.labels), unsupervised.continua)
    bends = [pair for pair in model.doubtful if on_continuum[list(pair)].all()]
    on_bends = [v.pair for v in model.valleys if tuple(sorted(v.pair)) in bends]
    renumbered = unsupervised.renumbered(hosts)
    homes = commonest(sets[labels], estimate.last.labels)
    return model._replace(
        valleys=valleys + model.valleys,
        to_join=[*model.to_join, *on_bends],
        continua=model.continua + renumbered.continua,
        doubtful=model.doubtful + [(a, b) for a, b in renumbered.doubtful if sets[a] != sets[b]],
        paths=[(*unsupervised.paths[homes[path[0]]], *path[1:]) for path in model.paths],
    )


def _pair_tests(tests: ValleyTests, pairs: set[Pair], max_p: float) -> Iterator[UserPairTest]:
    """Test each pair of clusters for a dip in density between them, and yield the results.

    Each result has the p-value, and the distance between the means over the sum of the SDs.
    """
    micro = tests.regions.micro
    for pair in sorted(pairs):
        # Skip the test for a dip in density if the two clusters overlap heavily. A dip would then
        # cut through both clusters, rather than separate one from the other.
        apart = max(0.0, micro.separations[pair])
        screen = tests.screen(pair) if apart > constants.NORMAL_HALVES else Screen(1.0)
        fraction = micro.sizes[list(pair)].sum() / len(micro.labels)
        if (p_value := screen.windows.p_value(fraction)) > max_p:
            yield UserPairTest(pair, p_value, apart)
        else:
            valley = tests.cross_fitted(pair, screen)
            yield UserPairTest(pair, valley.windows.p_value(fraction), valley.separation)


def _closest(apart: Floats, numbers: Ints, pair: Pair) -> Pair:
    """Return the closest two original clusters, one from each merged cluster in `pair`.

    The original cluster k was merged into cluster `numbers[k]`. `apart` has the distances between
    the original clusters.
    """
    first, second = (np.flatnonzero(numbers == k).tolist() for k in pair)
    return closest_pair(apart[np.ix_(first, second)], first, second)


def _within_sets(
    prepared: PreparedRows, micro: MicroClusters, table: Ints, unsupervised: Classifier
) -> tuple[ClusterModel, Ints]:
    """Merge those of the user's clusters that have no dip in density between them.

    Two clusters stay apart without a test if a clustering that ignored the user's labels has
    already found a dip between them. Weak dips also keep clusters apart here. The caller merges
    those whose p-value exceeds alpha.

    Return the resulting clusters, and the new number of each of the user's clusters.
    """
    sets, of_clusters = _sets(table)
    paths: list[Path] = [(k,) for k in range(sets.max() + 1)]
    model = ClusterModel(unsupervised.renumbered(of_clusters), [], [], [], paths)
    labels, everywhere = sets[micro.labels], np.ones(len(micro.labels), bool)
    result = replace_by_subclusters(prepared, model, labels, everywhere, micro, sets, search)
    return result.model, commonest(micro.labels, result.labels)
