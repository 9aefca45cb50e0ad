"""Checking which of the clusters that a user has given are separated by valleys.

First `Valleys` clusters the data without the user's labels. Given clusters that fall in different
clusters of that fit stay apart. Those that fall in the same one are then tested for valleys between
them. They may be merged, but they never exchange rows.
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
from clusterr.valleys.count import Count, Given, GivenPairTest, path_of, random_order, sample_of
from clusterr.valleys.graph import Pair, joined
from clusterr.valleys.options import Progress, ValleyOptions
from clusterr.valleys.search import search
from clusterr.valleys.solution import Path, Solution, ends_of, one_cluster
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.prepare import PreparedRows, Sample, projection_of
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.subclusters import replace_by_subclusters
from clusterr.valleys.steps.valley_tests import Screen, Valley, ValleyTests


def check_given_clusters(
    blind: Count, given: Ints, options: ValleyOptions, draws: Floats | None, on_step: Progress
) -> Count:
    """Merge those of the user's clusters that no valley separates, and return the estimate.

    `blind` is the estimate that was made without the user's labels. `given` has these labels in the
    data's row order, numbered consecutively from 0, with −1 for an unassigned row.
    """
    given, alpha, X = given[blind.data.rows], options.alpha, blind.data.X
    # Renumber the user's clusters by their first appearance in X, whose row order is canonical. The
    # result then depends neither on the clusters' names nor on the order of the input.
    number_of_label = np.unique(given[given >= 0], return_index=True)[1].argsort().argsort()
    given = np.where(given < 0, -1, number_of_label[given])
    labels, centres = _filled(X, given)
    table = cross_table(labels[given >= 0], blind.last.labels[given >= 0])

    wanted = len(X) * constants.SEARCH_ROWS_PER_CLUSTER // np.bincount(labels).min()
    size = max(constants.SEARCH_ROWS, min(wanted, constants.MAX_CHECKED_VALUES // X.shape[1]))
    rows = random_order(X, options.random_state)[:size] if len(X) > size else np.arange(len(X))
    rng = np.random.default_rng(seed_of(options.random_state))
    sample = sample_of(blind.data, rows, draws, options.center)
    projection = projection_of(sample, rng)
    searched, Z = np.delete(rows, projection.outliers), projection.Z
    tested = np.unique(labels[searched]) if Z.size else labels[:1]
    # If one of the user's clusters has no sampled row, the nearest sampled cluster stands for it.
    stands_for = squared_distances(centres, centres[tested]).argmin(axis=1)
    stands_for[tested] = np.arange(len(tested))
    of_rows = stands_for[labels]

    solution, final, levels, tests = one_cluster(projection), np.zeros(1, np.int64), [(1, 0.0)], []
    nearest_given, finest, finest_labels = solution.classifier, solution, None
    if len(tested) > 1:
        micro = MicroClusters(Z, Z.T @ Z, of_rows[searched], reassign=False)
        slopes = projection.axes @ micro.slopes.T
        nearest_given = Classifier(projection.mean, slopes, micro.intercepts)
        sample = np.delete(sample, projection.outliers, axis=0)
        kept = Sample(sample, X[searched], blind.span[1], rng, on_step, micro.labels)
        prepared = PreparedRows(kept, np.arange(len(Z)), projection._replace(outliers=rows[:0]))
        solution, final = _within_sets(prepared, micro, table[tested], blind.solution.classifier)
        solution = _with_blind_evidence(solution.on_rows(searched), blind, final[of_rows])
        levels = [(k, max(p, blind.least_level(alpha))) for k, p in solution.levels()]
        finest, finest_labels = solution, final[of_rows]
        solution, numbers = solution.at(alpha)
        final = numbers[final]
        closest = {_closest(micro.apart, final, valley.pair) for valley in solution.valleys}
        regions = RegionsBetweenNeighbours(micro)
        pairs = {*regions.neighbours(), *closest}
        tests = [*_pair_tests(ValleyTests(regions, projection, len(Z)), pairs, blind.span[1])]
    return Count(
        data=blind.data,
        last=from_labels(X, final[of_rows], solution.n_clusters),
        solution=solution,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=blind.span_of_solution(alpha),
        searched=searched,
        outliers=rows[projection.outliers],
        projection=projection,
        given=Given(number_of_label, labels, tested, stands_for, nearest_given, tests, table),
        finest=finest,
        finest_labels=finest_labels,
    )


def _filled(X: Floats, given: Ints) -> tuple[Ints, Floats]:
    """Give each unlabelled row the label of the nearest cluster centre.

    Return the labels and the centres. Leaving the unlabelled rows out would create false valleys in
    their place.
    """
    centres = from_labels(X, given + 1, int(given.max()) + 2).centres[1:]
    labels = given.copy()
    free = given < 0
    if free.any():
        labels[free] = nearest(X[free], np.ascontiguousarray(centres))
    return labels, centres


def _sets(table: Ints) -> tuple[Ints, Ints]:
    """Group the user's clusters into sets, according to the estimated clusters that they overlap.

    `table` counts the rows, as the user's clusters × the clusters estimated without labels. Large
    overlaps link the two kinds of cluster, and each connected component is a set. An estimated
    cluster without a link joins the set of the user's cluster that it overlaps most. Return the set
    numbers of the user's clusters, and those of the estimated clusters.
    """
    links = np.argwhere(table >= constants.MIN_OVERLAP_RATIO * table.max(axis=1, keepdims=True))
    numbers = joined(sum(table.shape), (links + np.array([0, len(table)])).tolist())
    sets, of_clusters = numbers[: len(table)], numbers[len(table) :]
    return sets, np.where(of_clusters <= sets.max(), of_clusters, sets[table.argmax(axis=0)])


def _with_blind_evidence(solution: Solution, count: Count, labels: Ints) -> Solution:
    """Add to `solution` the valleys and continua that were found without the user's labels.

    `count` is the estimate that was made without these labels. `labels` has each row's cluster in
    `solution`.
    """
    blind, sets = count.solution, np.array([path[0] for path in solution.paths])
    hosts = commonest(count.last.labels, labels)

    def moved(valley: Valley) -> Valley:
        a, b = ends_of(valley, count.last.labels[valley.rows], labels[valley.rows], hosts)
        shared = (np.bincount(sets)[sets[[a, b]]] > 1).any()
        return valley._replace(pair=(a, b), of_groups=bool(valley.of_groups or shared))

    valleys = [v for v in map(moved, blind.valleys) if sets[v.pair[0]] != sets[v.pair[1]]]
    # Two clusters that may be one continuum are merged if the fit without the user's labels placed
    # both in a continuum.
    on_continuum = np.isin(commonest(labels, count.last.labels), blind.continua)
    bends = [pair for pair in solution.doubtful if on_continuum[list(pair)].all()]
    on_bends = [v.pair for v in solution.valleys if tuple(sorted(v.pair)) in bends]
    renumbered, homes = blind.renumbered(hosts), commonest(sets[labels], count.last.labels)
    return solution._replace(
        valleys=valleys + solution.valleys,
        to_join=[*solution.to_join, *on_bends],
        continua=solution.continua + renumbered.continua,
        doubtful=solution.doubtful + [(a, b) for a, b in renumbered.doubtful if sets[a] != sets[b]],
        paths=[(*blind.paths[homes[path[0]]], *path[1:]) for path in solution.paths],
    )


def _pair_tests(tests: ValleyTests, pairs: set[Pair], max_p: float) -> Iterator[GivenPairTest]:
    """Test each pair of the user's clusters for a valley, for the table that reports on pairs."""
    for pair in sorted(pairs):
        # Overlapping clusters are not tested, since a valley among their rows would not lie between
        # them.
        apart = max(0.0, tests.regions.micro.separations[pair])
        screen = tests.screen(pair) if apart > constants.NORMAL_HALVES else Screen(1.0)
        if screen.p_value > max_p:
            yield GivenPairTest(pair, screen.p_value, apart)
        else:
            valley = tests.cross_fitted(pair, screen)
            yield GivenPairTest(pair, valley.p_value, valley.separation)


def _closest(apart: Floats, numbers: Ints, pair: Pair) -> Pair:
    """Return the closest two of the user's clusters, one from each merged cluster in `pair`."""
    first, second = (np.flatnonzero(numbers == k) for k in pair)
    a, b = divmod(int(apart[np.ix_(first, second)].argmin()), len(second))
    return min(int(first[a]), int(second[b])), max(int(first[a]), int(second[b]))


def _within_sets(
    prepared: PreparedRows, micro: MicroClusters, table: Ints, blind: Classifier
) -> tuple[Solution, Ints]:
    """Search for valleys between those of the user's clusters that overlap one estimated cluster.

    The search uses the highest significance level that the fit covers. Return its solution, and the
    number that each of the user's clusters has in that solution.
    """
    sets, of_clusters = _sets(table)
    paths: list[Path] = [(k,) for k in range(sets.max() + 1)]
    solution = Solution(blind.renumbered(of_clusters), [], [], [], paths)
    labels, everywhere = sets[micro.labels], np.ones(len(micro.labels), bool)
    result = replace_by_subclusters(prepared, solution, labels, everywhere, micro, sets, search)
    return result.solution, commonest(micro.labels, result.labels)
