"""Which of the given clusters, here called pieces, are parted by valleys.

Pieces stay apart if they mostly lie in different clusters of the search, which has not seen them.
The pieces within one such cluster are tested against each other, and merged in stages.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.core.options import seed_of
from clusterr.core.partition.kmeans import from_labels, nearest
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.continua import merge_continua, numbered
from clusterr.core.valleys.count import SEARCH_ROWS, Count, Given, sample_of
from clusterr.core.valleys.discriminants import Clusters, Pair
from clusterr.core.valleys.given import Stage, stages
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.options import ValleyOptions
from clusterr.core.valleys.projection import projection_of
from clusterr.core.valleys.solution import Solution

# The sample grows until the smallest piece has this many rows in it, or until it holds so many
# values that a check would take more than some seconds.
ROWS_OF_SMALLEST, MAX_VALUES = 60, 10**7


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
    """Those that have rows in the sample."""

    Z: Floats
    rows: Ints  # of Z, in the working copy
    labels: Ints  # of the rows of Z
    sets: Ints  # each piece's cluster in the search
    apart: Floats  # the squared distances between their centres
    search: Solution

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(self.Z, self.Z.T @ self.Z, self.labels, reassign=False)

    def _continua(self, stage: Stage) -> tuple[Ints, list[Pair]]:
        """The number of each group after the merging of continua, and the doubtful groups."""
        of_groups, labels = commonest(stage.groups, self.sets), stage.groups[self.labels]
        joined, doubtful = DisjointSet(range(len(of_groups))), []
        for k in np.flatnonzero(np.bincount(of_groups) > 1).tolist():
            groups, rows = np.flatnonzero(of_groups == k), of_groups[labels] == k
            merged = merge_continua(self.Z[rows], own := groups.searchsorted(labels[rows]))
            first: dict[int, int] = {}
            for group, new in zip(groups.tolist(), commonest(own, merged.labels), strict=True):
                joined.merge(group, first.setdefault(new, group))
            doubtful += [(first[a], first[b]) for a, b in merged.doubtful if {a, b} <= first.keys()]
        for a, b in doubtful:
            if of_groups[a] in self.search.continua:  # which settles the doubt
                joined.merge(a, b)
        return numbered(joined), doubtful

    def solution(self, stage: Stage, classifier: Classifier) -> Solution:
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
            classifier._replace(cluster_of_piece=final),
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
    if (free := given < 0).any():
        pieces[free] = nearest(X[free], np.ascontiguousarray(centres))
    return pieces, centres


def _sample(done: Count, pieces: Ints, rng: np.random.Generator) -> Ints:
    n, p = done.data.X.shape
    wanted = n * ROWS_OF_SMALLEST // np.bincount(pieces).min()
    size = max(SEARCH_ROWS, min(wanted, MAX_VALUES // p))
    return rng.permutation(n)[:size] if n > size else np.arange(n)


def check_valleys(
    done: Count,
    given: Ints,
    options: ValleyOptions,
    on_stage: Callable[[int], object] | None = None,
    draws: Floats | None = None,
) -> Count:
    """`given` is in the data's row order. It counts from 0 without gaps, and has −1 for none."""
    data, own = done.data, given[done.data.rows]
    # Numbered by their first rows, so that neither names nor row order change a result.
    by_first_row = np.unique(own[own >= 0], return_index=True)[1].argsort().argsort()
    labels, centres = _filled(data.X, np.where(own < 0, -1, by_first_row[own]))
    rows = _sample(done, labels, rng := np.random.default_rng(seed_of(options.random_state)))
    projection = projection_of(sample_of(data, rows, draws, options.center), rng)
    Z, searched = projection.Z, np.delete(rows, projection.outliers)

    # A piece without a row in the sample goes with the nearest that has one.
    tested = np.unique(labels[searched]) if Z.size else labels[:1]
    apart = squared_distances(centres, centres)
    stands_for = apart[:, tested].argmin(axis=1)
    stands_for[tested] = np.arange(len(tested))
    sets = commonest(labels[own >= 0], done.last.labels[own >= 0])[tested]
    sampled = stands_for[labels[searched]]
    pieces = _Pieces(Z, searched, sampled, sets, apart[np.ix_(tested, tested)], done.solution)
    classifier = Classifier(projection.mean, np.zeros((data.X.shape[1], 1)), np.zeros(1))
    if len(tested) > 1:
        slopes = projection.axes @ pieces.clusters.slopes.T
        classifier = Classifier(projection.mean, slopes, pieces.clusters.intercepts)

    span = done.span_of_solution(options.alpha)
    path = list(stages(Z, sampled, sets, (span[0], done.span[1]), on_stage or int))
    passing: list[tuple[int, Solution]] = []  # each stage that is the first to pass at some level
    for at, stage in enumerate(path):
        if stage.p_value <= span[1] and all(stage.p_value < s.p_value for s in path[:at]):
            passing.append((at, pieces.solution(stage, classifier)))
    best, solution = next(one for one in passing if path[one[0]].p_value <= options.alpha)
    p_values, closest = pieces.joins(path[: best + 1])
    neighbours = [*enumerate(tested[stands_for]), *((tested[a], tested[b]) for a, b in closest)]
    since = max(p for _, p in done.levels if p <= options.alpha)
    levels = [(one.n_clusters, max(since, path[at].p_value)) for at, one in passing[::-1]]
    final = np.asarray(solution.classifier.cluster_of_piece)[stands_for]
    return replace(
        done,
        last=from_labels(data.X, final[labels], solution.n_clusters),
        solution=solution,
        path=sorted(dict(sorted([(1, 0.0), *levels], reverse=True)).items()),
        levels=levels,
        span=span,
        searched=searched,
        outliers=rows[projection.outliers],
        scores=Z,
        given=Given(by_first_row, labels, tested, stands_for, neighbours, p_values),
    )
