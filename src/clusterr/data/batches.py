"""The shift of each batch, if a row is its cluster's mean plus its batch's shift plus noise.

Subtracting batch means is right only if all batches hold the clusters in the same shares. So each
batch is clustered on its own, its clusters are matched with those of the batches before it, and the
shifts are then the least-squares estimates given those matches.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import pinvh
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import dense, means_by, members_of
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes, squared_distances

# A shift is tried from each of a batch's largest clusters, and of as many single rows, to each
# known cluster. One of so many is nearly always of a known kind.
ANCHORS = 4
REFINEMENTS = 3  # rounds of matching rows and shifting them; more change nothing
# So many batches, the largest, are clustered on their own. The others are only matched with the
# clusters of these, so that the time does not grow with the number of batches.
LEADING_BATCHES = 30
MATCHED_ROWS = 2000  # of a batch; their mean has a standard error of 0.02 standard deviations


class _Match(NamedTuple):
    cost: float
    shift: Floats
    labels: Ints  # of the batch's rows: a known cluster, or −1


def _refined(rows: Floats, own: Ints, known: Floats, shift: Floats, limit: float) -> _Match:
    """Iterative closest points. One of the batch's clusters is matched if the known centres fit its
    rows about as well as its own centre does, and costs `limit` if not."""
    sizes = np.bincount(own)
    spreads = np.bincount(own, np.square(rows - means_by(rows, own)[own]).sum(axis=1)) / sizes
    chance = 2 * spreads / np.maximum(sizes - 1, 1)  # the squared error of two estimated centres
    for _ in range(REFINEMENTS):
        distances = squared_distances(rows - shift, known)
        nearest = distances.argmin(axis=1)
        misfits = np.bincount(own, distances.min(axis=1)) / sizes - spreads - chance
        matched = (misfits < max(0, misfits.min()) + limit)[own]
        shift = (rows - known[nearest])[matched].mean(axis=0)
    return _Match(np.minimum(misfits, limit).sum(), shift, np.where(matched, nearest, -1))


def _best_match(rows: Floats, own: Ints, known: Floats) -> _Match:
    """Of the shifts that fit about equally well, the smallest."""
    apart = squared_distances(known, known) + np.diag(np.full(len(known), np.inf))
    limit = apart.min() / 4  # half way to the next cluster
    largest = np.argsort(-np.bincount(own), kind="stable")[:ANCHORS]
    anchors = np.vstack([means_by(rows, own)[largest], rows[:ANCHORS]])
    matches = [_refined(rows, own, known, a - centre, limit) for a in anchors for centre in known]
    least = min(match.cost for match in matches)
    good = (match for match in matches if match.cost <= least + limit / 2)
    return min(good, key=lambda match: float(match.shift @ match.shift))


def _matched_labels(Z: Floats, members: list[Ints], own: Ints) -> tuple[Ints, Floats]:
    """Clusters across these batches, and their centres. The batch with most clusters goes first."""
    members = sorted(members, key=lambda rows: (-np.unique(own[rows]).size, -len(rows), rows[0]))
    labels = np.zeros(len(Z), np.int64)
    labels[members[0]] = dense(own[members[0]])
    known = means_by(Z[members[0]], labels[members[0]])
    for rows in members[1:] if len(known) > 1 else ():
        match = _best_match(Z[rows], dense(own[rows]), known)
        labels[rows] = match.labels
        new = rows[match.labels < 0]
        if len(new):
            labels[new] = len(known) + dense(own[new])
            known = np.vstack([known, means_by(Z[new] - match.shift, dense(own[new]))])
    return labels, known


def nearest_known(Z: Floats, batches: Ints, known: Floats) -> Ints:
    """Each row's known cluster, by iterative closest points in all batches at once.

    A batch's shift starts from its mean, and from its first row to each centre. Of the shifts that
    fit about equally well, the one nearest to the typical shift is taken.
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
    good = costs <= np.min(costs, axis=0) + apart.min() / 8  # as in `_best_match`
    away = np.where(good, np.square(tried - typical).sum(axis=2), np.inf)
    return nearest(tried[away.argmin(axis=0), each])


def _least_squares(values: Floats, batches: Ints, labels: Ints) -> Floats:
    """The shifts in the two-way layout of clusters and batches.

    Batches that share no cluster with the others fix no common level. Their shifts get the mean 0.
    """
    counts = sparse.csr_array((np.ones(len(labels)), (labels, batches)))
    shares = counts / counts.sum(axis=0)
    batch_means = means_by(values, batches)
    # With the batch means taken out, the normal equations have a row only for each cluster.
    sums = means_by(values - batch_means[batches], labels) * counts.sum(axis=1)[:, None]
    shared = (shares @ counts.T).toarray()
    equations = np.diag(counts.sum(axis=1)) - shared
    centres = pinvh(equations, atol=1e-9 * len(labels)) @ sums
    shifts = batch_means - shares.T @ centres
    linked = connected_components(shared)[1][counts.argmax(axis=0)]
    return shifts - means_by(shifts, linked)[linked]


def batch_shifts(values: Floats, batches: Ints, own: Ints, leading: Ints) -> Floats:
    """Batches × columns. For the `leading` batches, `own` holds each row's cluster within it."""
    centred = values - means_by(values, batches)[batches]
    axes = principal_axes(centred / (np.abs(centred).max() or 1), MAX_COMPONENTS)
    Z, members = (values - values[0]) @ axes, members_of(batches)
    labels, known = _matched_labels(Z, [members[b] for b in leading], own)
    others = np.flatnonzero(~np.isin(batches, leading))
    if len(others) and len(known) > 1:
        labels[others] = nearest_known(Z[others], dense(batches[others]), known)
    return _least_squares(values - values[0], batches, labels)
