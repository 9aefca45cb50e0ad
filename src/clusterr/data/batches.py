"""Estimation and removal of batch effects, in the model: row = cluster mean + batch shift + noise.

Subtracting batch means is right only if all batches hold the clusters in the same proportions. So
each batch is clustered separately, its clusters are matched with the clusters known from earlier
batches, and the shifts are estimated by least squares given these matches. docs/study-designs.md
lists the steps.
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

# The candidate shifts of a batch move an anchor onto a known cluster centre. The anchors are the
# centres of this many of the batch's largest clusters, and as many single rows. Among so many
# anchors, one nearly always belongs to a known cluster.
ANCHORS = 4
# The rounds of matching rows to centres and updating the shift; further rounds change nothing.
REFINEMENTS = 3
# Only this many of the largest batches are clustered separately. The other batches are matched with
# the clusters found there, so that the running time does not grow with the number of batches.
LEADING_BATCHES = 30
# At most this many rows of a batch are used to estimate its shift. Their mean has a standard error
# of 0.02 standard deviations.
MATCHED_ROWS = 2000


class _Match(NamedTuple):
    """A candidate shift of one batch, and how well it aligns the batch with the known clusters."""

    cost: float
    shift: Floats
    labels: Ints  # the known cluster of each row of the batch, or −1 if the row matches none


def _refined_match(
    rows: Floats, within_labels: Ints, known: Floats, shift: Floats, limit: float
) -> _Match:
    """Improve a candidate shift of one batch by the iterative closest point algorithm.

    A cluster of the batch is matched if the `known` centres fit its shifted rows about as well as
    its own centre does. An unmatched cluster adds `limit` to the cost.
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
    """Align one batch with the known centres, taking the smallest of the shifts that fit best."""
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

    `members` lists the rows of each batch. The batch with the most clusters is the first reference,
    and each unmatched cluster of a later batch becomes a new cluster.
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
    """Assign each row to a known centre, allowing for an unknown shift of each batch.

    The iterative closest point algorithm runs on all batches at once. It starts from the batch's
    mean, and from each shift that moves the batch's first row onto a centre. Of the shifts that fit
    about equally well, the one nearest to the median shift of all batches is taken.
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
    good = costs <= np.min(costs, axis=0) + apart.min() / 8  # the tolerance of `_best_match`
    away = np.where(good, np.square(tried - typical).sum(axis=2), np.inf)
    return nearest(tried[away.argmin(axis=0), each])


def _least_squares(values: Floats, batches: Ints, labels: Ints) -> Floats:
    """Estimate the batch shifts by least squares in the additive model of cluster and batch.

    If a set of batches shares no cluster with the others, its level is not identified. The shifts
    are therefore constrained to have mean 0 within each connected set of batches.
    """
    counts = sparse.csr_array((np.ones(len(labels)), (labels, batches)))
    proportions = counts / counts.sum(axis=0)
    batch_means = means_by(values, batches)
    # After the batch means are subtracted, only one normal equation per cluster remains.
    sums = means_by(values - batch_means[batches], labels) * counts.sum(axis=1)[:, None]
    shared = (proportions @ counts.T).toarray()
    equations = np.diag(counts.sum(axis=1)) - shared
    centres = pinvh(equations, atol=1e-9 * len(labels)) @ sums
    shifts = batch_means - proportions.T @ centres
    linked = connected_components(shared)[1][counts.argmax(axis=0)]
    return shifts - means_by(shifts, linked)[linked]


def _batch_shifts(values: Floats, batches: Ints, within_labels: Ints, leading: Ints) -> Floats:
    """Estimate the shift of each batch, as a matrix of batches × columns.

    `leading` lists the batches that were clustered separately. For their rows, `within_labels`
    gives the cluster within the batch.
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
    """Estimate the shift of each batch, and return the rows with these shifts subtracted.

    `cluster` is a function that clusters a set of rows and returns their labels.
    """
    batches = rows.batches
    if batches is None or rows.shifts is not None:
        return rows
    order = gap_blind_order(rows.values) if rows.order is None else rows.order
    # Batches are taken in the order of their first rows, so that their names change no result.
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
    # Some batch showed only one cluster, perhaps because it is too small. So cluster all adjusted
    # rows together, and estimate the shifts again from those clusters.
    pooled = cluster(adjusted)
    return shifted(pooled) if pooled.any() else adjusted
