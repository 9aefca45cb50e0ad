"""The search on a sample of the rows, and the count of clusters that comes of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.options import seed_of
from clusterr.core.partition.kmeans import Partition, from_labels
from clusterr.core.valleys.discriminants import Pair
from clusterr.core.valleys.options import Progress, ValleyOptions
from clusterr.core.valleys.projection import Projection, projection_of
from clusterr.core.valleys.search import MAX_P_VALUE, MIN_P_VALUE, Candidate, candidates
from clusterr.core.valleys.solution import Solution, one_cluster
from clusterr.core.working_copy import Clustering, WorkingCopy

SEARCH_ROWS = 8000  # a cluster of 1% still has 80 rows among these, and a search takes a second
SEARCH_ROWS_PER_CLUSTER = 100  # with fewer on average, the search starts again on a larger sample
SAMPLE_GROWTH = 4  # so that the searches before the last add at most a third to its time

Steps = list[tuple[int, float]]  # of K and a p-value


class RotationTest(NamedTuple):
    """Of the normal null, for the rows of some final clusters together."""

    clusters: Ints
    p_value: float  # to be compared with alpha; NaN if the rows were not tested
    pair: Pair | None  # if they were split, the closest clusters of the two parts
    has_valley: bool


class Given(NamedTuple):
    """The clusters that a check was given, here called pieces."""

    piece_of_label: Ints
    pieces: Ints  # of each row
    tested: Ints  # the pieces that have rows in the sample, which the classifier knows
    stands_for: Ints  # for each piece, itself or the nearest, as a position in `tested`
    neighbours: list[Pair]
    p_values: Floats  # of the last test between each two that were tested


def span_of(alpha: float) -> tuple[float, float]:
    """The levels for which one search answers."""
    return min(alpha, MIN_P_VALUE), max(alpha, MAX_P_VALUE)


@dataclass
class Count(Clustering):
    """A finished count. Rows are those of the working copy."""

    data: WorkingCopy
    last: Partition
    solution: Solution
    path: Steps  # each K that was met, and its lowest p-value
    levels: Steps  # the estimate from each level on, by rising level
    span: tuple[float, float]  # the levels for which that is known
    searched: Ints
    outliers: Ints
    scores: Floats  # the searched rows' principal components
    tests: list[RotationTest] = field(default_factory=list)  # each before those of its parts
    given: Given | None = None

    def least_level(self, alpha: float) -> float:
        """The least level at which the estimate is that at `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_of_solution(self, alpha: float) -> tuple[float, float]:
        """The levels at which the clusters are the same as at `alpha`."""
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def _front(found: list[Candidate], alpha: float) -> list[Candidate]:
    """Those that are the best at some level that the search covers, by rising p-value.

    The best has most clusters, and of equals the least sum of squares.
    """
    front: list[Candidate] = []
    for one in sorted(found, key=lambda one: (-one.n_clusters, one.rss)):
        if not front or one.p_value < front[-1].p_value > min(alpha, MIN_P_VALUE):
            front.append(one)
    return front[::-1]


def sample_of(data: WorkingCopy, rows: Ints, draws: Floats | None, center: bool) -> Floats:
    if draws is None:
        return data.X[rows]
    sample = draws[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


class Search(NamedTuple):
    rows: Ints  # the sample, in the working copy
    projection: Projection
    found: list[Candidate]
    best_by_level: list[Candidate]


def search_sample(
    data: WorkingCopy, draws: Floats | None, options: ValleyOptions, on_step: Progress
) -> Search:
    """Where the data have expected values for missing ones, `draws` has random ones to search."""
    n, size = len(data.X), SEARCH_ROWS
    rng = np.random.default_rng(seed_of(options.random_state))
    order = rng.permutation(n) if n > size else np.arange(n)  # which looks random already
    while True:
        rows = order[:size]
        sample = sample_of(data, rows, draws, options.center)
        projection = projection_of(sample, rng)
        unaltered = sample if draws is None else data.X[rows]
        scores = np.delete((unaltered - projection.mean) @ projection.axes, projection.outliers, 0)
        found = candidates(projection.Z, scores, options.alpha, on_step)
        most = max((one.n_clusters for one in found), default=1)
        if size >= n or most * SEARCH_ROWS_PER_CLUSTER <= size:
            return Search(rows, projection, found, _front(found, options.alpha))
        size *= SAMPLE_GROWTH


def path_of(steps: Steps) -> Steps:
    """Each K once, with its lowest p-value."""
    return sorted(dict(sorted(steps, reverse=True)).items())


def label_all_rows(
    data: WorkingCopy, search: Search, solutions: Iterable[tuple[Candidate, Solution]], alpha: float
) -> Count:
    """By the last of the `solutions` that passes at alpha."""
    rows, projection = search.rows, search.projection
    best, levels, merged = one_cluster(projection), [(1, 0.0)], False
    for one, solution in solutions:
        levels.append((solution.n_clusters, one.p_value))
        merged |= bool(solution.continua)
        best = solution if one.p_value <= alpha else best
    met = levels if merged else [(1, 0.0), *((one.n_clusters, one.p_value) for one in search.found)]
    searched = np.delete(rows, projection.outliers)
    return Count(
        data=data,
        last=from_labels(data.X, best.classifier(data.X), best.n_clusters),
        solution=best.on_rows(searched),
        # Merging can leave more clusters at a lower level. The path has what bears on this one.
        path=path_of([(k, p) for k, p in met if k <= best.n_clusters or p > alpha]),
        levels=levels,
        span=span_of(alpha),
        searched=searched,
        outliers=rows[projection.outliers],
        scores=projection.Z,
    )
