"""Which of the given clusters, here called pieces, are parted by valleys.

Pieces stay apart if they lie in different clusters of the search, which has not seen them. The
pieces within one such cluster are searched as the pieces of k-means are, but no row moves.
"""

from collections.abc import Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.linalg import squared_distances
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels, nearest
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.count import (
    SEARCH_ROWS,
    SEARCH_ROWS_PER_CLUSTER,
    Count,
    Given,
    OwnTest,
    path_of,
    refusals,
    sample_of,
)
from clusterr.valleys.discriminants import Pair, Pieces
from clusterr.valleys.graph import joined
from clusterr.valleys.options import Progress, ValleyOptions
from clusterr.valleys.pair_test import Screen, Valley, cross_fitted, ends_of, screen
from clusterr.valleys.placebo import NORMAL_HALVES
from clusterr.valleys.projection import Projection, projection_of
from clusterr.valleys.sampling import random_order
from clusterr.valleys.solution import Path, Solution, one_cluster
from clusterr.valleys.subclusters import Hierarchy

# The sample grows until the smallest piece has SEARCH_ROWS_PER_CLUSTER rows in it, or until it
# holds so many values that a check would take more than some seconds.
MAX_VALUES = 10**7
# A piece lies in each cluster of the search that has this share of the rows that its commonest has.
# Stray rows are fewer, and the slim majorities of labels that ignore the clusters more.
MIN_SHARE_OF_COMMONEST = 1 / 3


def _filled(X: Floats, given: Ints) -> tuple[Ints, Floats]:
    """Unassigned rows join the nearest centre. Left out, they would leave false valleys behind."""
    centres = from_labels(X, given + 1, int(given.max()) + 2).centres[1:]
    pieces = given.copy()
    free = given < 0
    if free.any():
        pieces[free] = nearest(X[free], np.ascontiguousarray(centres))
    return pieces, centres


def _sets(table: Ints) -> tuple[Ints, Ints]:
    """From pieces × clusters of the search, a number that pieces share if they share a cluster.

    Also each cluster's set. One in which no piece lies goes to that with most of its rows.
    """
    links = np.argwhere(table >= MIN_SHARE_OF_COMMONEST * table.max(axis=1, keepdims=True))
    numbers = joined(sum(table.shape), (links + np.array([0, len(table)])).tolist())
    sets, of_clusters = numbers[: len(table)], numbers[len(table) :]
    return sets, np.where(of_clusters <= sets.max(), of_clusters, sets[table.argmax(axis=0)])


def _within_sets(
    tree: Hierarchy, projection: Projection, pieces: Pieces, table: Ints, blind: Classifier
) -> tuple[Solution, Ints]:
    """The clusters at the highest level, with the valleys within each set; and each piece's."""
    sets, of_clusters = _sets(table)
    paths: list[Path] = [(k,) for k in range(sets.max() + 1)]
    solution, labels = (
        Solution(blind.renumbered(of_clusters), [], [], [], paths),
        sets[pieces.labels],
    )
    rows, everywhere = np.arange(len(labels)), np.ones(len(labels), bool)
    solution, labels = tree.refine(solution, rows, labels, everywhere, projection, pieces, sets)
    return solution, commonest(pieces.labels, labels)


def _with_the_search(solution: Solution, done: Count, labels: Ints) -> Solution:
    """Adds what the search has found between the sets. `labels` are those of all rows."""
    blind, sets = done.solution, np.array([path[0] for path in solution.paths])
    hosts = commonest(done.last.labels, labels)

    def moved(valley: Valley) -> Valley:
        a, b = ends_of(valley, done.last.labels[valley.rows], labels[valley.rows], hosts)
        shared = (np.bincount(sets)[sets[[a, b]]] > 1).any()
        return valley._replace(pair=(a, b), of_groups=bool(valley.of_groups or shared))

    valleys = [v for v in map(moved, blind.valleys) if sets[v.pair[0]] != sets[v.pair[1]]]
    # Where the search has found a continuum, a doubt is enough to join two clusters.
    on_continuum = np.isin(commonest(labels, done.last.labels), blind.continua)
    bends = [pair for pair in solution.doubtful if on_continuum[list(pair)].all()]
    inner = [
        v._replace(p_value=1.0) if tuple(sorted(v.pair)) in bends else v for v in solution.valleys
    ]
    found, homes = blind.renumbered(hosts), commonest(sets[labels], done.last.labels)
    return solution._replace(
        valleys=valleys + inner,
        continua=solution.continua + found.continua,
        doubtful=solution.doubtful + [(a, b) for a, b in found.doubtful if sets[a] != sets[b]],
        paths=[(*blind.paths[homes[own[0]]], *own[1:]) for own in solution.paths],
    )


def _own_tests(
    projection: Projection, pieces: Pieces, pairs: set[Pair], max_p: float
) -> Iterator[OwnTest]:
    for pair in sorted(pairs):
        # Between labels that overlap, a valley in the rows would be no valley between the labels.
        apart = max(0.0, pieces.separations[pair])
        seen = screen(pieces, pair, len(projection.Z)) if apart > NORMAL_HALVES else Screen(1.0)
        if seen.p_value > max_p:
            yield OwnTest(pair, seen.p_value, apart)
        else:
            valley = cross_fitted(projection, pieces, pair, seen)
            yield OwnTest(pair, valley.p_value, valley.separation)


def _closest(apart: Floats, numbers: Ints, pair: Pair) -> Pair:
    """Of the pieces that have these two numbers."""
    first, second = (np.flatnonzero(numbers == k) for k in pair)
    a, b = divmod(int(apart[np.ix_(first, second)].argmin()), len(second))
    return min(int(first[a]), int(second[b])), max(int(first[a]), int(second[b]))


def check_given_clusters(
    done: Count, given: Ints, options: ValleyOptions, draws: Floats | None, on_step: Progress
) -> Count:
    """`given` is in the data's row order. It counts from 0 without gaps, and has −1 for none."""
    own, alpha, X = given[done.data.rows], options.alpha, done.data.X
    # Pieces are numbered by their first rows, so that neither names nor row order change a result.
    piece_of_label = np.unique(own[own >= 0], return_index=True)[1].argsort().argsort()
    own = np.where(own < 0, -1, piece_of_label[own])
    labels, centres = _filled(X, own)
    table = cross_table(labels[own >= 0], done.last.labels[own >= 0])

    wanted = len(X) * SEARCH_ROWS_PER_CLUSTER // np.bincount(labels).min()
    size = max(SEARCH_ROWS, min(wanted, MAX_VALUES // X.shape[1]))
    rows = random_order(X, options.random_state)[:size] if len(X) > size else np.arange(len(X))
    rng = np.random.default_rng(seed_of(options.random_state))
    sample = sample_of(done.data, rows, draws, options.center)
    projection = projection_of(sample, rng)
    searched, Z = np.delete(rows, projection.outliers), projection.Z
    tested = np.unique(labels[searched]) if Z.size else labels[:1]
    # A piece without a row in the sample goes with the nearest that has one.
    stands_for = squared_distances(centres, centres[tested]).argmin(axis=1)
    stands_for[tested] = np.arange(len(tested))
    of_rows = stands_for[labels]

    solution, final, levels, tests = one_cluster(projection), np.zeros(1, np.int64), [(1, 0.0)], []
    nearest_piece, refused = solution.classifier, []
    if len(tested) > 1:
        pieces = Pieces(Z, Z.T @ Z, of_rows[searched], reassign=False)
        slopes = projection.axes @ pieces.slopes.T
        nearest_piece = Classifier(projection.mean, slopes, pieces.intercepts)
        sample = np.delete(sample, projection.outliers, axis=0)
        tree = Hierarchy(sample, X[searched], done.span[1], rng, on_step, pieces.labels)
        solution, final = _within_sets(
            tree, projection, pieces, table[tested], done.solution.classifier
        )
        solution = _with_the_search(solution.on_rows(searched), done, final[of_rows])
        levels = [(k, max(p, done.least_level(alpha))) for k, p in solution.levels()]
        refused = refusals(solution, alpha, lambda: final[of_rows])
        solution, numbers = solution.at(alpha)
        final = numbers[final]
        closest = {_closest(pieces.apart, final, valley.pair) for valley in solution.valleys}
        tests = [*_own_tests(projection, pieces, {*pieces.neighbours(), *closest}, done.span[1])]
    return Count(
        data=done.data,
        last=from_labels(X, final[of_rows], solution.n_clusters),
        solution=solution,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=done.span_of_solution(alpha),
        searched=searched,
        outliers=rows[projection.outliers],
        projection=projection,
        given=Given(piece_of_label, labels, tested, stands_for, nearest_piece, tests, table),
        refused=refused,
    )
