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

# A batch effect is guessed as a point of the batch minus a cluster centre from another batch. The
# guess is good if both belong to the same cluster, so several points are tried: this many of the
# batch's cluster centres, and this many of its rows.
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
    """A candidate estimate of one batch's effect, with a cost for comparing candidates.

    The cost is low if the corrected batch's clusters line up with those of the other batches.
    """

    cost: float
    shift: Floats
    # Each row's cluster, in the numbering that all batches share. The label is −1 if the row's
    # cluster has not been seen in another batch.
    labels: Ints


def _refined_match(
    rows: Floats, within_labels: Ints, known: Floats, shift: Floats, limit: float
) -> _Match:
    """Improve `shift`, a guess at one batch's effect, by aligning its clusters with known ones.

    `known` holds the cluster centres found in other batches. `within_labels` comes from clustering
    this batch alone.

    Two steps alternate. First, the shift is subtracted, and each row is assigned to the nearest
    known centre. Second, the shift is re-estimated as the mean difference between the rows and
    their centres. The second step ignores clusters that lie far from every known centre.
    """
    sizes = np.bincount(within_labels)
    spreads = (
        np.bincount(
            within_labels,
            np.square(rows - means_by(rows, within_labels)[within_labels]).sum(axis=1),
        )
        / sizes
    )
    # Even without a batch effect, a cluster's mean differs between two batches by sampling error.
    # This is the expected squared distance between the two means, for each cluster.
    chance = 2 * spreads / np.maximum(sizes - 1, 1)
    for _ in range(REFINEMENTS):
        distances = squared_distances(rows - shift, known)
        nearest = distances.argmin(axis=1)
        # A cluster's misfit estimates its squared distance from the nearest centre in `known`. The
        # rows' mean squared distance overstates this, so subtract their spread and sampling error.
        misfits = np.bincount(within_labels, distances.min(axis=1)) / sizes - spreads - chance
        matched = (misfits < max(0, misfits.min()) + limit)[within_labels]
        shift = (rows - known[nearest])[matched].mean(axis=0)
    return _Match(np.minimum(misfits, limit).sum(), shift, np.where(matched, nearest, -1))


def _best_match(rows: Floats, within_labels: Ints, known: Floats) -> _Match:
    """Estimate one batch's effect as the shift that best aligns its clusters with known centres.

    `known` holds the cluster centres found in other batches. If several shifts fit about equally
    well, the smallest is taken.
    """
    apart = squared_distances(known, known) + np.diag(np.full(len(known), np.inf))
    # A cluster matches one from another batch if their centres are close. The tolerance is half the
    # smallest distance between any two centres in `known`. `limit` is its square.
    limit = apart.min() / 4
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
    """Assign each row to the nearest of the centres `known`, after removing its batch effect.

    The batch effects are unknown. They are estimated by alternating between assigning the rows and
    updating the effects, from several starting values.

    If several estimates fit a batch about equally well, the one nearest to the median effect of all
    batches is taken.
    """
    sizes = np.bincount(batches)
    averaging = sparse.csr_array((1 / sizes[batches], (batches, np.arange(len(Z)))))
    means, first = averaging @ Z, np.unique(batches, return_index=True)[1]
    apart = squared_distances(known, known) + np.diag(np.full(len(known), np.inf))
    products, lengths = Z @ known.T, np.square(known).sum(axis=1)

    def nearest(shifts: Floats) -> Ints:
        return (2 * products - (2 * shifts @ known.T + lengths)[batches]).argmax(axis=1)

    fits, costs = [], []
    # Try several starting values for each batch's effect. One is the batch's mean minus the mean of
    # the centres. The others are the batch's first row (any row would do) minus each centre.
    for shifts in (means - known.mean(axis=0), *(Z[first] - centre for centre in known)):
        for _ in range(REFINEMENTS):
            labels = nearest(shifts)
            shifts = means - averaging @ known[labels]
        fits.append(shifts)
        costs.append(averaging @ np.square(Z - shifts[batches] - known[labels]).sum(axis=1))
    tried, each = np.array(fits), np.arange(len(sizes))
    typical = np.median(tried[np.argmin(costs, axis=0), each], axis=0)
    # Each batch has several candidate estimates of its effect. Keep those that fit nearly as well
    # as its best one. Of these, the one nearest to the median effect of all batches is used.
    good = costs <= np.min(costs, axis=0) + apart.min() / 8
    away = np.where(good, np.square(tried - typical).sum(axis=2), np.inf)
    return nearest(tried[away.argmin(axis=0), each])


def _least_squares(values: Floats, batches: Ints, labels: Ints) -> Floats:
    """Estimate the batch effects by least squares, in the model: row = cluster + batch + noise.

    Two batches are connected if they share a cluster. The offset between two unconnected sets of
    batches cannot be estimated, so the batch effects are constrained to have mean 0 in each set.
    """
    counts = sparse.csr_array((np.ones(len(labels)), (labels, batches)))
    proportions = counts / counts.sum(axis=0)
    batch_means = means_by(values, batches)
    # Solve for the cluster centres first. Subtracting each batch's mean eliminates the batch
    # effects from the least-squares equations. `sums` is the right-hand side of these equations.
    sums = means_by(values - batch_means[batches], labels) * counts.sum(axis=1)[:, None]
    shared = (proportions @ counts.T).toarray()
    equations = np.diag(counts.sum(axis=1)) - shared
    centres = pinvh(equations, atol=1e-9 * len(labels)) @ sums
    shifts = batch_means - proportions.T @ centres
    linked = connected_components(shared)[1][counts.argmax(axis=0)]
    return shifts - means_by(shifts, linked)[linked]


def _batch_shifts(values: Floats, batches: Ints, within_labels: Ints, leading: Ints) -> Floats:
    """Estimate the additive effect of each batch, as a matrix of batches × columns.

    `within_labels` comes from clustering each of the largest batches (`leading`) on its own. These
    clusters are matched across batches, and the rows of smaller batches are assigned to them. The
    model row = cluster mean + batch effect is then fitted by least squares.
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
    # The batch effects were estimated from the clusters found within each batch. But some batch
    # showed no clusters, perhaps because it is too small, so its estimate may be poor. Cluster all
    # the corrected rows together, and re-estimate the effects from these clusters.
    pooled = cluster(adjusted)
    return shifted(pooled) if pooled.any() else adjusted
