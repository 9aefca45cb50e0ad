"""The search on a sample of the rows, and the count of clusters that comes of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.working_copy import Clustering, WorkingCopy
from clusterr.options import seed_of
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.discriminants import Pair
from clusterr.valleys.frozen import window_counts
from clusterr.valleys.graph import Steps
from clusterr.valleys.options import MAX_P_VALUE, MIN_P_VALUE, Progress, ValleyOptions
from clusterr.valleys.pair_test import Valley
from clusterr.valleys.projection import Projection, projection_of
from clusterr.valleys.sampling import random_order
from clusterr.valleys.solution import Solution
from clusterr.valleys.subclusters import Hierarchy

SEARCH_ROWS = 8000  # a cluster of 1% still has 80 rows among these, and a search takes a second
SEARCH_ROWS_PER_CLUSTER = 100  # with fewer on average, the search starts again on a larger sample
SAMPLE_GROWTH = 4  # so that the searches before the last add at most a third to its time


class RotationTest(NamedTuple):
    """Of the normal null, for the rows of some final clusters together."""

    clusters: Ints
    p_value: float  # to be compared with alpha; NaN if the rows were not tested
    pair: Pair | None  # if they were split, the closest clusters of the two parts
    has_valley: bool
    direction: Floats | None  # of the cut, if the rows were split along one direction


class Refusal(NamedTuple):
    """A valley within a cluster, which a higher level would accept."""

    valley: Valley
    parts: list[Ints]  # the rows on its two sides


def refusals(solution: Solution, alpha: float, labels: Callable[[], Ints]) -> list[Refusal]:
    """`solution` is at the highest level. `labels` gives its clusters for all rows."""
    found = solution.refused(alpha, span_of(alpha)[1])
    known = labels() if found else np.empty(0)
    return [
        Refusal(valley, [np.flatnonzero(np.isin(known, [*side])) for side in sides])
        for valley, sides in found
    ]


class OwnTest(NamedTuple):
    """Of two neighbouring given clusters by themselves, as positions in `Given.tested`."""

    pair: Pair
    p_value: float
    separation: float


class Given(NamedTuple):
    """The clusters that a check was given, here called pieces."""

    piece_of_label: Ints
    pieces: Ints  # of each row
    tested: Ints  # the pieces that have rows in the sample, which the classifier knows
    stands_for: Ints  # for each piece, itself or the nearest, as a position in `tested`
    classifier: Classifier  # gives a position in `tested`
    tests: list[OwnTest]
    table: Ints  # the rows of each piece in each cluster of the search that did not see them


def span_of(alpha: float) -> tuple[float, float]:
    """The levels for which one search answers."""
    return min(alpha, MIN_P_VALUE), max(alpha, MAX_P_VALUE)


@dataclass
class Count(Clustering):
    """A finished count. Rows are those of the working copy."""

    data: WorkingCopy
    last: Partition
    solution: Solution
    path: Steps  # each K, and the least level that gives it
    levels: Steps  # the estimate from each level on, by rising level
    span: tuple[float, float]  # the levels for which that is known
    searched: Ints
    outliers: Ints
    projection: Projection  # of the searched rows
    tests: list[RotationTest] = field(default_factory=list)  # each before those of its parts
    given: Given | None = None
    refused: list[Refusal] = field(default_factory=list)
    unread: int = 0  # the rows on which the valleys were confirmed

    def least_level(self, alpha: float) -> float:
        """The least level at which the estimate is that at `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_of_solution(self, alpha: float) -> tuple[float, float]:
        """The levels at which the clusters are the same as at `alpha`."""
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def sample_of(data: WorkingCopy, rows: Ints, draws: Floats | None, center: bool) -> Floats:
    if draws is None:
        return data.X[rows]
    sample = draws[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


class Search(NamedTuple):
    rows: Ints  # the sample, in the working copy
    unread: Ints  # the other rows, in random order
    projection: Projection
    solution: Solution  # at the highest level of the span; its rows are those of the sample


def search_sample(
    data: WorkingCopy, draws: Floats | None, options: ValleyOptions, on_step: Progress
) -> Search:
    """Where the data have expected values for missing ones, `draws` has random ones to search."""
    n, size = len(data.X), SEARCH_ROWS
    rng = np.random.default_rng(seed_of(options.random_state))
    order = random_order(data.X, options.random_state) if n > size else np.arange(n)
    while True:
        rows = order[:size]
        sample = sample_of(data, rows, draws, options.center)
        unaltered = sample if draws is None else data.X[rows]
        projection = projection_of(sample, rng)
        on_step(1)
        tree = Hierarchy(sample, unaltered, span_of(options.alpha)[1], rng, on_step)
        solution = tree.search(np.arange(len(rows)), projection)[0]
        if size >= n or tree.clusters_so_far * SEARCH_ROWS_PER_CLUSTER <= size:
            return Search(rows, order[size:], projection, solution)
        size *= SAMPLE_GROWTH


def path_of(steps: Steps) -> Steps:
    """Each K once, with its lowest p-value."""
    return sorted(dict(sorted(steps, reverse=True)).items())


def label_all_rows(data: WorkingCopy, search: Search, alpha: float) -> Count:
    rows, projection, levels = search.rows, search.projection, search.solution.levels()
    finest = search.solution.on_rows(rows)
    solution = finest.at(alpha)[0]
    return Count(
        data=data,
        last=from_labels(data.X, solution.classifier(data.X), solution.n_clusters),
        solution=solution,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=span_of(alpha),
        searched=np.delete(rows, projection.outliers),
        outliers=rows[projection.outliers],
        projection=projection,
        refused=refusals(finest, alpha, lambda: finest.classifier(data.X)),
    )


def count_unread_rows(done: Count, search: Search, options: ValleyOptions) -> Count:
    """To confirm the valleys, if there are as many as were read. Far more would only cost time."""
    rows, valleys = search.unread[: SAMPLE_GROWTH * len(search.rows)], done.solution.valleys
    if len(rows) < len(search.rows) or not valleys:
        return done
    rng = np.random.default_rng(seed_of(options.random_state))
    tests, one_stratum = [valley.frozen for valley in valleys], np.zeros(len(rows), np.int64)
    counts = window_counts(tests, done.data.X[rows], one_stratum, rng)
    valleys = [
        valley._replace(unread=valley.windows._replace(counts=unread[0]))
        for valley, unread in zip(valleys, counts, strict=True)
    ]
    return replace(done, solution=done.solution._replace(valleys=valleys), unread=len(rows))
