"""Removing the shifts between batches, in the steps that docs/study-designs.md lists."""

from collections.abc import Callable

import numpy as np

from clusterr.arrays import Ints
from clusterr.data.batches import LEADING_BATCHES, MATCHED_ROWS, batch_shifts
from clusterr.data.impute import gap_blind_order
from clusterr.data.rows import Rows
from clusterr.numerics.groups import members_of


def remove_batch_shifts(rows: Rows, center: bool, cluster: Callable[[Rows], Ints]) -> Rows:
    """`cluster` gives the labels of some rows."""
    batches = rows.batches
    if batches is None or rows.shifts is not None:
        return rows
    order = gap_blind_order(rows.values) if rows.order is None else rows.order
    # Batches are taken in the order of their first rows, so that their names change no result.
    places = sorted(members_of(batches[order]), key=lambda own: own[0])
    members = [order[own[:MATCHED_ROWS]] for own in places]
    leading = sorted(members, key=len, reverse=True)[:LEADING_BATCHES]
    read, leading_batches = np.concatenate(members), batches[[some[0] for some in leading]]
    sample, varies = rows.values[read], np.ptp(rows.values, axis=0) > 0
    if center:
        sample = sample - sample.mean(axis=1, keepdims=True) * (np.ptp(sample, axis=0) > 0)

    def shifted(labels: Ints) -> Rows:
        shifts = batch_shifts(sample, batches[read], labels[read], leading_batches) * varies
        return rows.less(shifts - np.average(shifts, axis=0, weights=np.bincount(batches)))

    within_batches = np.zeros(len(batches), np.int64)
    for some in leading:
        within_batches[some] = cluster(rows.take(some))
    adjusted = shifted(within_batches)
    if all(within_batches[some].any() for some in leading):
        return adjusted
    # A batch may be too small to show the clusters that all of them show together.
    pooled = cluster(adjusted)
    return shifted(pooled) if pooled.any() else adjusted
