"""Which of the given clusters, here called pieces, are parted by valleys.

Pieces stay apart if they mostly lie in different clusters of the search, which has not seen them.
The pieces within one such cluster are tested against each other, and merged in stages.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.core.options import seed_of
from clusterr.core.partition.kmeans import from_labels, nearest
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.continua import merge_continua, numbered
from clusterr.core.valleys.count import SEARCH_ROWS, Count, Given, path_of, sample_of
from clusterr.core.valleys.direction import TRAINING_ROWS
from clusterr.core.valleys.discriminants import Clusters, Pair
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.options import Progress, ValleyOptions
from clusterr.core.valleys.pair_test import PairTester, Valley
from clusterr.core.valleys.projection import Projection, projection_of
from clusterr.core.valleys.solution import Solution, linear_classifier

# The sample grows until the smallest piece has this many rows in it, or until it holds so many
# values that a check would take more than some seconds.
ROWS_OF_SMALLEST, MAX_VALUES = 60, 10**7
# A region is thinned until its smaller side has this many rows. More would cost time, and would
# only show valleys that are too shallow to matter.
MAX_SIDE_ROWS = 8 * TRAINING_ROWS


class Stage(NamedTuple):
    """A partition on the way from the given clusters to one."""

    groups: Ints  # of each given cluster, from 0
    merged: list[Valley]  # the tests of the pairs that are merged next
    valleys: list[Valley]  # weakest last; empty unless all neighbours have one

    @property
    def p_value(self) -> float:
        return max((valley.p_value for valley in self.merged), default=0.0)


def stages(
    Z: Floats, pieces: Ints, sets: Ints, span: tuple[float, float], on_step: Progress
) -> Iterator[Stage]:
    """Until all valleys pass at the lowest level of `span`. `pieces` count from 0, without gaps.

    `sets` has a number for each piece. Only pieces with the same number are tested, or merged.
    """
    groups, scatter = np.arange(pieces.max() + 1), Z.T @ Z
    tester = PairTester(Z, span[1], MAX_SIDE_ROWS)
    while groups.max() >= len(set(sets.tolist())):
        on_step(int(groups.max()) + 1)
        clusters = Clusters(Z, scatter, groups[pieces], reassign=False)
        of_groups = sets[np.unique(groups, return_index=True)[1]]
        stage = Stage(groups, *tester.next_merges(clusters, of_groups))
        yield stage
        if stage.p_value <= span[0]:
            return
        numbers = np.arange(len(clusters))
        for valley in stage.merged:
            numbers[max(valley.pair)] = min(valley.pair)
        groups = np.unique(numbers, return_inverse=True)[1][groups]
    yield Stage(groups, [], [])


def commonest(keys: Ints, values: Ints) -> Ints:
    """For each key from 0, the value that it has most often."""
    width = int(values.max()) + 1
    counts = np.bincount(keys * width + values, minlength=(keys.max() + 1) * width)
    return counts.reshape(-1, width).argmax(axis=1)


def _closest(apart: Floats, numbers: Ints, pair: Pair) -> Pair:
    """Of the pieces that have these two numbers."""
    first, second = (np.flatnonzero(numbers == k) for k in pair)
    a, b = divmod(int(apart[np.ix_(first, second)].argmin()), len(second))
    return int(first[a]), int(second[b])


@dataclass
class _Pieces:
    """The pieces that have rows in the sample."""

    projection: Projection
    tested: Ints  # their numbers among all pieces
    stands_for: Ints  # as in `Given`
    rows: Ints  # of Z, in the working copy
    outliers: Ints  # the other rows of the sample
    labels: Ints  # of the rows of Z
    sets: Ints  # each piece's cluster in the search
    apart: Floats  # the squared distances between their centres
    search: Solution

    @cached_property
    def clusters(self) -> Clusters:
        Z = self.projection.Z
        return Clusters(Z, Z.T @ Z, self.labels, reassign=False)

    @cached_property
    def classifier(self) -> Classifier:
        return linear_classifier(self.projection, self.clusters if len(self.tested) > 1 else None)

    def _continua(self, stage: Stage) -> tuple[Ints, list[Pair]]:
        """The number of each group after the merging of continua, and the doubtful groups."""
        of_groups, labels = commonest(stage.groups, self.sets), stage.groups[self.labels]
        joined, doubtful = DisjointSet(range(len(of_groups))), []
        for k in np.flatnonzero(np.bincount(of_groups) > 1).tolist():
            groups, rows = np.flatnonzero(of_groups == k), of_groups[labels] == k
            own = groups.searchsorted(labels[rows])
            merged = merge_continua(self.projection.Z[rows], own)
            first: dict[int, int] = {}
            for group, new in zip(groups.tolist(), commonest(own, merged.labels), strict=True):
                joined.merge(group, first.setdefault(new, group))
            doubtful += [(first[a], first[b]) for a, b in merged.doubtful if {a, b} <= first.keys()]
        for a, b in doubtful:
            if of_groups[a] in self.search.continua:  # the search found a continuum there
                joined.merge(a, b)
        return numbered(joined), doubtful

    def solution(self, stage: Stage) -> Solution:
        numbers, doubtful = self._continua(stage)
        final = numbers[stage.groups]

        def of_groups(pair: Pair) -> Pair:
            return int(numbers[pair[0]]), int(numbers[pair[1]])

        def of_sets(pair: Pair) -> Pair:
            if not np.isin(pair, self.sets).all():
                return 0, 0
            a, b = _closest(self.apart, self.sets, pair)
            return int(final[a]), int(final[b])

        valleys = [
            v._replace(pair=of_groups(v.pair), rows=self.rows[v.rows]) for v in stage.valleys
        ]
        valleys += [v._replace(pair=of_sets(v.pair)) for v in self.search.valleys]
        weakest = {frozenset(v.pair): v for v in valleys}
        doubts = {*map(of_groups, doubtful), *map(of_sets, self.search.doubtful)}
        continua = np.bincount(numbers) > 1
        for k in set(self.search.continua) & set(self.sets.tolist()):
            continua[np.bincount(final[self.labels[self.sets[self.labels] == k]]).argmax()] = True
        return Solution(
            len(continua),
            self.classifier._replace(cluster_of_piece=final),
            [valley for ends, valley in weakest.items() if len(ends) == 2],
            np.flatnonzero(continua).tolist(),
            sorted((a, b) for a, b in doubts if a != b),
        )

    def joins(self, made: list[Stage]) -> tuple[Floats, list[Pair]]:
        """The p-value of the last test between each two pieces, and each test's closest two."""
        p_values = np.where(np.eye(len(self.sets)), 1.0, np.nan)
        closest = self.clusters.neighbours() if len(self.sets) > 1 else []
        for stage in made:
            for valley in stage.valleys if stage is made[-1] else stage.merged:
                first, second = (stage.groups == k for k in valley.pair)
                p_values[np.ix_(first, second)] = p_values[np.ix_(second, first)] = valley.p_value
                closest.append(_closest(self.apart, stage.groups, valley.pair))
        return p_values, closest


def _filled(X: Floats, given: Ints) -> tuple[Ints, Floats]:
    """Unassigned rows join the nearest centre. Left out, they would leave false valleys behind."""
    centres = from_labels(X, given + 1, int(given.max()) + 2).centres[1:]
    pieces = given.copy()
    free = given < 0
    if free.any():
        pieces[free] = nearest(X[free], np.ascontiguousarray(centres))
    return pieces, centres


def _sampled_pieces(
    done: Count, own: Ints, options: ValleyOptions, draws: Floats | None
) -> tuple[Ints, _Pieces]:
    """The piece of each row, and those in a sample. `own` has −1 for an unassigned row."""
    labels, centres = _filled(done.data.X, own)
    (n, p), rng = done.data.X.shape, np.random.default_rng(seed_of(options.random_state))
    wanted = n * ROWS_OF_SMALLEST // np.bincount(labels).min()
    size = max(SEARCH_ROWS, min(wanted, MAX_VALUES // p))
    rows = rng.permutation(n)[:size] if n > size else np.arange(n)
    projection = projection_of(sample_of(done.data, rows, draws, options.center), rng)
    searched = np.delete(rows, projection.outliers)
    tested = np.unique(labels[searched]) if projection.Z.size else labels[:1]
    # A piece without a row in the sample goes with the nearest that has one.
    apart = squared_distances(centres, centres)
    stands_for = apart[:, tested].argmin(axis=1)
    stands_for[tested] = np.arange(len(tested))
    return labels, _Pieces(
        projection,
        tested,
        stands_for,
        rows=searched,
        outliers=rows[projection.outliers],
        labels=stands_for[labels[searched]],
        sets=commonest(labels[own >= 0], done.last.labels[own >= 0])[tested],
        apart=apart[np.ix_(tested, tested)],
        search=done.solution,
    )


def _first_to_pass(path: list[Stage], highest: float) -> list[int]:
    """The stages that are the first to pass at some level up to `highest`."""
    p_values = [stage.p_value for stage in path]
    lowest_yet = [at for at, p in enumerate(p_values) if all(p < q for q in p_values[:at])]
    return [at for at in lowest_yet if p_values[at] <= highest]


def check_given_clusters(
    done: Count, given: Ints, options: ValleyOptions, draws: Floats | None, on_step: Progress
) -> Count:
    """`given` is in the data's row order. It counts from 0 without gaps, and has −1 for none."""
    own, alpha = given[done.data.rows], options.alpha
    # Pieces are numbered by their first rows, so that neither names nor row order change a result.
    piece_of_label = np.unique(own[own >= 0], return_index=True)[1].argsort().argsort()
    own = np.where(own < 0, -1, piece_of_label[own])
    labels, pieces = _sampled_pieces(done, own, options, draws)

    Z, span = pieces.projection.Z, done.span_of_solution(alpha)
    path = list(stages(Z, pieces.labels, pieces.sets, (span[0], done.span[1]), on_step))
    solutions = {at: pieces.solution(path[at]) for at in _first_to_pass(path, span[1])}
    best = next(at for at in solutions if path[at].p_value <= alpha)
    levels = [
        (solution.n_clusters, max(done.least_level(alpha), path[at].p_value))
        for at, solution in reversed(solutions.items())
    ]

    tested, stands_for, solution = pieces.tested, pieces.stands_for, solutions[best]
    p_values, closest = pieces.joins(path[: best + 1])
    neighbours = [*enumerate(tested[stands_for]), *((tested[a], tested[b]) for a, b in closest)]
    final = np.asarray(solution.classifier.cluster_of_piece)[stands_for]
    return Count(
        data=done.data,
        last=from_labels(done.data.X, final[labels], solution.n_clusters),
        solution=solution,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=span,
        searched=pieces.rows,
        outliers=pieces.outliers,
        scores=Z,
        given=Given(piece_of_label, labels, tested, stands_for, neighbours, p_values),
    )
