"""Estimation and removal of batch effects, in the model: row = cluster mean + batch shift + noise.

Subtracting batch means is right only if all batches hold the clusters in the same proportions. So
each batch is first clustered separately. The clusters are then matched across batches. Given these
matches, the batch shifts are estimated by least squares. docs/study-designs.md lists the steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import pinvh
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import gap_blind_order
from clusterr.data.rows import Rows
from clusterr.numerics.groups import dense, means_by, members_of
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes, squared_distances

# To align a batch with earlier batches, each of several anchor points in it is tried against each
# earlier cluster centre. The anchors are the centres of this many of its largest clusters, and as
# many single rows. That nearly always includes an anchor from a cluster that the batches share.
ANCHORS = 4
# Estimating a batch's shift alternates between assigning its rows to centres and updating the
# shift. This is the number of rounds; more rounds change nothing.
REFINEMENTS = 3
# Only this many of the largest batches are clustered separately. The rows of the other batches are
# assigned to the resulting clusters, so the time for clustering does not grow with more batches.
LEADING_BATCHES = 30
# At most this many rows of a batch are used to estimate its batch effect. The mean of 2,000 rows
# has a standard error of 0.02 standard deviations.
MATCHED_ROWS = 2000


class _Match(NamedTuple):
    """A candidate offset of one batch, and how well it aligns the batch with earlier batches."""

    cost: float
    shift: Floats
    # Each row's cluster among those found in earlier batches, or −1 if the row matches none.
    labels: Ints


def _refined_match(
    rows: Floats, within_labels: Ints, known: Floats, shift: Floats, limit: float
) -> _Match:
    """Refine the estimated offset of one batch by the iterative closest point algorithm.

    `known` holds the cluster centres from earlier batches, and `within_labels` the batch's own
    clusters. Such a cluster counts as matched if, with the offset removed, its rows are about as
    close to the `known` centres as to their own mean. An unmatched cluster adds `limit` to the
    cost.
    """
    sizes = np.bincount(within_labels)
    spreads = (
        np.bincount(
            within_labels,
            np.square(rows - means_by(rows, within_labels)[within_labels]).sum(axis=1),
        )
        / sizes
    )
    # The expected squared distance between two estimates of the same centre.
    chance = 2 * spreads / np.maximum(sizes - 1, 1)
    for _ in range(REFINEMENTS):
        distances = squared_distances(rows - shift, known)
        nearest = distances.argmin(axis=1)
        misfits = np.bincount(within_labels, distances.min(axis=1)) / sizes - spreads - chance
        matched = (misfits < max(0, misfits.min()) + limit)[within_labels]
        shift = (rows - known[nearest])[matched].mean(axis=0)
    return _Match(np.minimum(misfits, limit).sum(), shift, np.where(matched, nearest, -1))


def _best_match(rows: Floats, within_labels: Ints, known: Floats) -> _Match:
    """Find the offset that best aligns one batch with `known`, the centres from earlier batches.

    If several offsets fit about equally well, the shortest is taken.
    """
    apart = squared_distances(known, known) + np.diag(np.full(len(known), np.inf))
    limit = apart.min() / 4  # the square of half the distance between the closest two centres
    largest = np.argsort(-np.bincount(within_labels), kind="stable")[:ANCHORS]
    anchors = np.vstack([means_by(rows, within_labels)[largest], rows[:ANCHORS]])
    matches = [
        _refined_match(rows, within_labels, known, a - centre, limit)
        for a in anchors
        for centre in known
    ]
    least = min(match.cost for match in matches)
    good = (match for match in matches if match.cost <= least + limit / 2)
    return min(good, key=lambda match: float(match.shift @ match.shift))


def _matched_labels(Z: Floats, members: list[Ints], within_labels: Ints) -> tuple[Ints, Floats]:
    """Match the clusters of several batches, and return common labels and their centres.

    `members` lists the rows of each batch. The batch with the most clusters supplies the initial
    centres, and the other batches are aligned with these in turn. A cluster that matches no centre
    is added as a new one.
    """
    members = sorted(
        members, key=lambda rows: (-np.unique(within_labels[rows]).size, -len(rows), rows[0])
    )
    labels = np.zeros(len(Z), np.int64)
    labels[members[0]] = dense(within_labels[members[0]])
    known = means_by(Z[members[0]], labels[members[0]])
    for rows in members[1:] if len(known) > 1 else ():
        match = _best_match(Z[rows], dense(within_labels[rows]), known)
        labels[rows] = match.labels
        new = rows[match.labels < 0]
        if len(new):
            labels[new] = len(known) + dense(within_labels[new])
            known = np.vstack([known, means_by(Z[new] - match.shift, dense(within_labels[new]))])
    return labels, known


def nearest_known(Z: Floats, batches: Ints, known: Floats) -> Ints:
    """Assign each row to one of the centres `known`, allowing for an unknown offset per batch.

    The offsets are estimated by the iterative closest point algorithm, from several starts. One
    start aligns the batch's mean with the mean of the centres. The others each align the batch's
    first row with one centre. If several offsets fit a batch about equally well, the one nearest to
    the median offset of all batches is taken.
    """
    sizes = np.bincount(batches)
    averaging = sparse.csr_array((1 / sizes[batches], (batches, np.arange(len(Z)))))
    means, first = averaging @ Z, np.unique(batches, return_index=True)[1]
    apart = squared_distances(known, known) + np.diag(np.full(len(known), np.inf))
    products, lengths = Z @ known.T, np.square(known).sum(axis=1)

    def nearest(shifts: Floats) -> Ints:
        return (2 * products - (2 * shifts @ known.T + lengths)[batches]).argmax(axis=1)

    fits, costs = [], []
    for shifts in (means - known.mean(axis=0), *(Z[first] - centre for centre in known)):
        for _ in range(REFINEMENTS):
            labels = nearest(shifts)
            shifts = means - averaging @ known[labels]
        fits.append(shifts)
        costs.append(averaging @ np.square(Z - shifts[batches] - known[labels]).sum(axis=1))
    tried, each = np.array(fits), np.arange(len(sizes))
    typical = np.median(tried[np.argmin(costs, axis=0), each], axis=0)
    # Keep the batch offsets that fit nearly as well as the best, with the same tolerance as in
    # `_best_match`.
    good = costs <= np.min(costs, axis=0) + apart.min() / 8
    away = np.where(good, np.square(tried - typical).sum(axis=2), np.inf)
    return nearest(tried[away.argmin(axis=0), each])


def _least_squares(values: Floats, batches: Ints, labels: Ints) -> Floats:
    """Estimate the batch shifts by least squares in the additive model of cluster and batch.

    If a set of batches shares no cluster with the other batches, the offset between the two sets is
    not identified. So the shifts are constrained to have mean 0 within each set of batches that
    shared clusters connect.
    """
    counts = sparse.csr_array((np.ones(len(labels)), (labels, batches)))
    proportions = counts / counts.sum(axis=0)
    batch_means = means_by(values, batches)
    # Subtracting the batch means eliminates the batch effects from the least-squares problem. That
    # leaves one normal equation per cluster, whose right-hand side is computed here.
    sums = means_by(values - batch_means[batches], labels) * counts.sum(axis=1)[:, None]
    shared = (proportions @ counts.T).toarray()
    equations = np.diag(counts.sum(axis=1)) - shared
    centres = pinvh(equations, atol=1e-9 * len(labels)) @ sums
    shifts = batch_means - proportions.T @ centres
    linked = connected_components(shared)[1][counts.argmax(axis=0)]
    return shifts - means_by(shifts, linked)[linked]


def _batch_shifts(values: Floats, batches: Ints, within_labels: Ints, leading: Ints) -> Floats:
    """Estimate the additive effect of each batch, as a matrix of batches × columns.

    `leading` lists the batches that were each clustered on their own. `within_labels` holds the
    resulting cluster labels, which are not yet comparable across batches.
    """
    centred = values - means_by(values, batches)[batches]
    axes = principal_axes(centred / (np.abs(centred).max() or 1), MAX_COMPONENTS)
    Z, members = (values - values[0]) @ axes, members_of(batches)
    labels, known = _matched_labels(Z, [members[b] for b in leading], within_labels)
    others = np.flatnonzero(~np.isin(batches, leading))
    if len(others) and len(known) > 1:
        labels[others] = nearest_known(Z[others], dense(batches[others]), known)
    return _least_squares(values - values[0], batches, labels)


def remove_batch_shifts(rows: Rows, center: bool, cluster: Callable[[Rows], Ints]) -> Rows:
    """Estimate the additive effect of each batch, and return the rows with it subtracted.

    `cluster` is a function that clusters a set of rows and returns their labels.
    """
    batches = rows.batches
    if batches is None or rows.shifts is not None:
        return rows
    order = gap_blind_order(rows.values) if rows.order is None else rows.order
    # Order the batches by where each first appears, so that renaming them cannot change the result.
    places = sorted(members_of(batches[order]), key=lambda positions: positions[0])
    members = [order[positions[:MATCHED_ROWS]] for positions in places]
    leading = sorted(members, key=len, reverse=True)[:LEADING_BATCHES]
    sampled, leading_batches = (
        np.concatenate(members),
        batches[[batch_rows[0] for batch_rows in leading]],
    )
    sample, varies = rows.values[sampled], np.ptp(rows.values, axis=0) > 0
    if center:
        sample = sample - sample.mean(axis=1, keepdims=True) * (np.ptp(sample, axis=0) > 0)

    def shifted(labels: Ints) -> Rows:
        shifts = _batch_shifts(sample, batches[sampled], labels[sampled], leading_batches) * varies
        return rows.less(shifts - np.average(shifts, axis=0, weights=np.bincount(batches)))

    within_batches = np.zeros(len(batches), np.int64)
    for batch_rows in leading:
        within_batches[batch_rows] = cluster(rows.take(batch_rows))
    adjusted = shifted(within_batches)
    if all(within_batches[batch_rows].any() for batch_rows in leading):
        return adjusted
    # Some batch showed only one cluster, perhaps because it is too small. So cluster the
    # batch-corrected rows of all batches together, and estimate the batch effects again.
    pooled = cluster(adjusted)
    return shifted(pooled) if pooled.any() else adjusted
