"""The method from end to end. docs/valleys.md has the argument, and the same names."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Ints
from clusterr.data.batches import remove_batch_shifts
from clusterr.data.rows import Rows
from clusterr.data.working_copy import working_copy
from clusterr.options import Options
from clusterr.valleys.check import check_given_clusters
from clusterr.valleys.count import Count, count_unread_rows, label_all_rows, search_sample
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.valleys.normal_null.count import split_non_normal
from clusterr.valleys.normal_null.two_components import MIN_COMPONENT_SIZE
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.rare import add_rare_clusters


class Outcome(NamedTuple):
    found: Count  # of the subjects if there are any, and else of the rows
    rows: Rows  # as they were clustered
    unshifted: Rows  # the same with the shifts of their batches left in


def run_pipeline(rows: Rows, options: ValleyOptions, on_step: Progress = no_progress) -> Outcome:
    """Run the stages in order. The first three and the last two are only run if asked for."""
    unshifted = rows = rows.imputed(options.random_state)  # missing values
    rows = remove_batch_shifts(rows, options.center, lambda some: _labels(some, options))  # batches
    values, draws = rows.subject_means()  # replicates

    data = working_copy(values, Options(center=options.center))
    # 1. Prepare the rows. 2. Cut them up. 3, 4. Test the rows between neighbours. 5. Join the
    # pieces. 6. Merge continua. 7. Search each cluster again.
    search = search_sample(data, draws, options, on_step)
    count = label_all_rows(data, search, options.alpha)
    if rows.are_as_measured and rows.given is None:
        count = count_unread_rows(count, search, options)  # large data
    count = add_rare_clusters(count, options, draws)  # large data

    if rows.given is not None:
        count = check_given_clusters(count, rows.given, options, draws, on_step)
    if options.null == "normal":
        count = split_non_normal(count, options, draws, rows)
    return Outcome(count, rows, unshifted)


def _labels(rows: Rows, options: ValleyOptions) -> Ints:
    """Each row's cluster. One batch may have too few rows for two."""
    fewest = 2 * MIN_COMPONENT_SIZE if options.null == "normal" else 2 * MIN_CLUSTER_SIZE + 1
    if rows.batches is None and rows.units.max() + 1 < fewest:
        return np.zeros(len(rows.values), np.int64)
    return run_pipeline(replace(rows, given=None, derived=True), options).found.labels()[rows.units]
