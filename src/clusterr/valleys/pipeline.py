"""The stages of fitting `Valleys`: preprocess the rows, find clusters, and refine them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.batches import remove_batch_shifts
from clusterr.data.rows import Rows
from clusterr.data.working_copy import WorkingCopy, shuffled_copy
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.check import check_user_clusters
from clusterr.valleys.count import Estimate, path_of, sample_of, span_of
from clusterr.valleys.frozen import window_counts
from clusterr.valleys.model import ClusterModel
from clusterr.valleys.normal_null.count import split_non_normal
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.rare import add_rare_clusters
from clusterr.valleys.search import search
from clusterr.valleys.steps.prepare import Projection, Sample
from clusterr.valleys.steps.windows import Windows


class PipelineResult(NamedTuple):
    """The estimated clusters, with the preprocessed rows from which they were estimated."""

    # the clusters; if subjects were measured repeatedly, it is their means that were clustered
    estimate: Estimate
    rows: Rows  # the rows after imputation and batch correction
    unshifted: Rows  # the rows after imputation, but before batch correction


def run_pipeline(
    rows: Rows, options: ValleyOptions, on_step: Progress = no_progress
) -> PipelineResult:
    """Preprocess the rows, cluster them, and refine the clusters.

    Preprocessing imputes missing values, corrects batch effects and averages replicates. A large
    data set is clustered on a subsample. The other rows are then used to retest the clusters, and
    to find rare ones that the subsample missed.

    If the user supplied clusters, those that do not differ are merged. If the option null is
    "normal", clusters that fail a test of normality are split.
    """
    unshifted = rows = rows.imputed(options.random_state)
    rows = remove_batch_shifts(rows, options.center, lambda subset: _labels(subset, options))
    values, imputed_at_random = rows.subject_means()

    data = shuffled_copy(values, options.center, seed_of(options.random_state))
    estimate, unsampled = _search_sample(data, imputed_at_random, options, on_step)
    if rows.are_as_measured and rows.given is None:
        estimate = _recount_valleys(estimate, unsampled, options)
    estimate = add_rare_clusters(estimate, options, imputed_at_random)

    if rows.given is not None:
        estimate = check_user_clusters(estimate, rows.given, options, imputed_at_random, on_step)
    if options.null == "normal":
        estimate = split_non_normal(estimate, options, imputed_at_random, rows)
    return PipelineResult(estimate, rows, unshifted)


def _search_sample(
    data: WorkingCopy, imputed_at_random: Floats | None, options: ValleyOptions, on_step: Progress
) -> tuple[Estimate, Ints]:
    """Cluster a random subsample, which is enlarged until it has enough rows per cluster.

    Return the clustering, and the shuffled indices of the rows that were not sampled.

    If values were missing, the clusters are found on `imputed_at_random`, where they are filled by
    random draws. The rows are then labelled using `data`, where they are filled by expected values.
    """
    n, size = len(data.X), constants.SEARCH_ROWS
    rng = np.random.default_rng(seed_of(options.random_state))
    while True:
        rows = np.arange(min(size, n))  # The rows of the working copy are in random order.
        values = sample_of(data, rows, imputed_at_random, options.center)
        unaltered = values if imputed_at_random is None else data.X[rows]
        on_step(1)
        sample = Sample(values, unaltered, span_of(options.alpha)[1], rng, on_step)
        model, _, projection = search(sample)
        if size >= n or sample.clusters_so_far * constants.SEARCH_ROWS_PER_CLUSTER <= size:
            finest = model.on_rows(rows)
            estimate = _label_all_rows(data, rows, projection, finest, options.alpha)
            return estimate, np.arange(len(rows), n)
        size *= constants.SAMPLE_GROWTH


def _label_all_rows(
    data: WorkingCopy, rows: Ints, projection: Projection, finest: ClusterModel, alpha: float
) -> Estimate:
    """Extend the clusters of a subsample to all rows.

    `finest` has all clusters found in the subsample `rows`, even weakly separated ones. Two of them
    are first merged if the dip in density between them is not significant at `alpha`.
    """
    model, levels = finest.at(alpha)[0], finest.levels()
    return Estimate(
        data=data,
        last=from_labels(data.X, model.classifier(data.X), model.n_clusters),
        model=model,
        path=path_of([(1, 0.0), *levels]),
        levels=levels,
        span=span_of(alpha),
        inliers=np.delete(rows, projection.outliers),
        outliers=rows[projection.outliers],
        projection=projection,
        finest=finest,
    )


def _recount_valleys(estimate: Estimate, unsampled: Ints, options: ValleyOptions) -> Estimate:
    """Prepare to retest the clusters of a subsample, using the rows that were left out of it.

    For each pair of neighbouring clusters, count the left-out rows on the two density peaks and in
    the dip between them. Nothing is counted unless at least half of the data was left out. To save
    time, the number of rows used is capped at a multiple of the subsample's size.
    """
    n_sampled, valleys = len(estimate.sampled), estimate.model.valleys
    rows = unsampled[: constants.SAMPLE_GROWTH * n_sampled]
    if len(rows) < n_sampled or not valleys:
        return estimate
    rng = np.random.default_rng(seed_of(options.random_state))
    tests, one_stratum = [valley.frozen for valley in valleys], np.zeros(len(rows), np.int64)
    counts = window_counts(tests, estimate.data.X[rows], one_stratum, rng)
    valleys = [
        valley._replace(held_out=Windows(valley.windows.edges, by_stratum[0]))
        for valley, by_stratum in zip(valleys, counts, strict=True)
    ]
    return replace(estimate, model=estimate.model._replace(valleys=valleys), n_held_out=len(rows))


def _labels(rows: Rows, options: ValleyOptions) -> Ints:
    """Cluster the rows, so that batch effects can be estimated within clusters.

    If the rows come from a single batch and are too few for two clusters, all get the label 0.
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
