"""The complete fit of Valleys: the search for clusters, and the stages before and after it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.batches import remove_batch_shifts
from clusterr.data.rows import Rows
from clusterr.data.working_copy import WorkingCopy, working_copy
from clusterr.options import Options, seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.check import check_given_clusters
from clusterr.valleys.count import Count, path_of, random_order, sample_of, span_of
from clusterr.valleys.frozen import window_counts
from clusterr.valleys.normal_null.count import split_non_normal
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.rare import add_rare_clusters
from clusterr.valleys.search import search
from clusterr.valleys.solution import Solution
from clusterr.valleys.steps.prepare import Projection, Sample


class PipelineResult(NamedTuple):
    """The estimated clusters, with the preprocessed rows from which they were estimated."""

    # the clusters of the subjects if replicates were declared, and otherwise of the rows
    estimate: Count
    rows: Rows  # the rows after imputation and batch correction
    unshifted: Rows  # the rows after imputation, but before batch correction


class _SampleSearch(NamedTuple):
    """The result of searching a random sample of the preprocessed rows for clusters."""

    rows: Ints  # the indices of the sampled rows in the preprocessed data
    unread: Ints  # the indices of the rows that were not sampled, in random order
    projection: Projection
    # the clusters at the largest alpha searched; its row indices refer to the sample
    solution: Solution


def run_pipeline(
    rows: Rows, options: ValleyOptions, on_step: Progress = no_progress
) -> PipelineResult:
    """Preprocess the rows, search them for clusters, and refine the result.

    Preprocessing imputes missing values, corrects batch effects and averages replicates. The later
    stages confirm valleys on unsampled rows, add rare clusters, check user-supplied clusters and
    split non-normal clusters. Every stage except the search runs only if the data or the options
    call for it.
    """
    unshifted = rows = rows.imputed(options.random_state)
    rows = remove_batch_shifts(rows, options.center, lambda subset: _labels(subset, options))
    values, draws = rows.subject_means()

    data = working_copy(values, Options(center=options.center))
    sampled = _search_sample(data, draws, options, on_step)  # the seven steps
    count = _label_all_rows(data, sampled, options.alpha)
    if rows.are_as_measured and rows.given is None:
        count = _count_unread_rows(count, sampled, options)
    count = add_rare_clusters(count, options, draws)

    if rows.given is not None:
        count = check_given_clusters(count, rows.given, options, draws, on_step)
    if options.null == "normal":
        count = split_non_normal(count, options, draws, rows)
    return PipelineResult(count, rows, unshifted)


def _search_sample(
    data: WorkingCopy, draws: Floats | None, options: ValleyOptions, on_step: Progress
) -> _SampleSearch:
    """Search a random sample for clusters, enlarging it until it has enough rows per cluster.

    If values are missing, `data` has them replaced by their expectations, and `draws` has them
    imputed at random. The search then uses `draws`.
    """
    n, size = len(data.X), constants.SEARCH_ROWS
    rng = np.random.default_rng(seed_of(options.random_state))
    order = random_order(data.X, options.random_state) if n > size else np.arange(n)
    while True:
        rows = order[:size]
        values = sample_of(data, rows, draws, options.center)
        unaltered = values if draws is None else data.X[rows]
        on_step(1)
        sample = Sample(values, unaltered, span_of(options.alpha)[1], rng, on_step)
        solution, _, projection = search(sample)
        if size >= n or sample.clusters_so_far * constants.SEARCH_ROWS_PER_CLUSTER <= size:
            return _SampleSearch(rows, order[size:], projection, solution)
        size *= constants.SAMPLE_GROWTH


def _label_all_rows(data: WorkingCopy, sampled: _SampleSearch, alpha: float) -> Count:
    """Take the clusters found in the sample at level `alpha`, and assign all rows to them."""
    rows, projection, levels = sampled.rows, sampled.projection, sampled.solution.levels()
    finest = sampled.solution.on_rows(rows)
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
        finest=finest,
    )


def _count_unread_rows(count: Count, sampled: _SampleSearch, options: ValleyOptions) -> Count:
    """Confirm each valley on the rows that the search did not sample.

    Those rows are counted in the three windows of each valley test. This is done only if they are
    at least as many as the sampled rows. At most SAMPLE_GROWTH times the sample size are counted,
    since more would only cost time.
    """
    rows, valleys = (
        sampled.unread[: constants.SAMPLE_GROWTH * len(sampled.rows)],
        count.solution.valleys,
    )
    if len(rows) < len(sampled.rows) or not valleys:
        return count
    rng = np.random.default_rng(seed_of(options.random_state))
    tests, one_stratum = [valley.frozen for valley in valleys], np.zeros(len(rows), np.int64)
    counts = window_counts(tests, count.data.X[rows], one_stratum, rng)
    valleys = [
        valley._replace(unread=valley.windows._replace(counts=unread[0]))
        for valley, unread in zip(valleys, counts, strict=True)
    ]
    return replace(count, solution=count.solution._replace(valleys=valleys), unread=len(rows))


def _labels(rows: Rows, options: ValleyOptions) -> Ints:
    """Cluster the rows, so that batch effects can be estimated within clusters.

    Rows without batch labels are put in one cluster if they are too few to form two.
    """
    fewest = (
        2 * constants.MIN_COMPONENT_SIZE
        if options.null == "normal"
        else 2 * constants.MIN_CLUSTER_SIZE + 1
    )
    if rows.batches is None and rows.units.max() + 1 < fewest:
        return np.zeros(len(rows.values), np.int64)
    estimate = run_pipeline(replace(rows, given=None, derived=True), options).estimate
    return estimate.labels()[rows.units]
