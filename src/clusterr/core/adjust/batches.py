"""The shift of each batch, if a row is its cluster's mean plus its batch's shift plus noise.

Subtracting batch means is right only if all batches hold the clusters in the same shares. So each
batch is clustered on its own, its clusters are matched with those of the batches before it, and the
shifts are then the least-squares estimates given those matches.
"""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.projection import MAX_COMPONENTS, principal_axes

# A shift is tried from each of a batch's largest clusters, and of as many single rows, to each
# known cluster. One of so many is nearly always of a known kind.
ANCHORS = 4
REFINEMENTS = 3  # rounds of matching rows and shifting them; more change nothing
MATCHED_ROWS = 2000  # of a batch; their mean has a standard error of 0.02 standard deviations


def means_by(values: Floats, codes: Ints) -> Floats:
    """`codes` count from 0, without a gap."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    return np.add.reduceat(values[order], np.cumsum(sizes) - sizes) / sizes[:, None]


def dense(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1]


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


def _matched_labels(Z: Floats, batches: Ints, own: Ints) -> Ints:
    """Clusters across the batches. The batch with most clusters goes first."""
    members = [np.flatnonzero(batches == b) for b in range(batches.max() + 1)]
    members.sort(key=lambda rows: (-np.unique(own[rows]).size, -len(rows), rows[0]))
    labels = np.zeros(len(Z), np.int64)
    labels[members[0]] = dense(own[members[0]])
    known = means_by(Z[members[0]], labels[members[0]])
    for rows in members[1:] if len(known) > 1 else ():
        match = _best_match(Z[rows], dense(own[rows]), known)
        labels[rows] = match.labels
        if len(new := rows[match.labels < 0]):
            labels[new] = len(known) + dense(own[new])
            known = np.vstack([known, means_by(Z[new] - match.shift, dense(own[new]))])
    return labels


def batch_shifts(values: Floats, batches: Ints, own: Ints) -> Floats:
    """Batches × columns. `own` holds each row's cluster within its batch."""
    centred = values - means_by(values, batches)[batches]
    axes = principal_axes(centred / (np.abs(centred).max() or 1), MAX_COMPONENTS)
    labels = _matched_labels((values - values[0]) @ axes, batches, own)
    # With the cluster means taken out of both sides, what is left is a regression on the batches.
    indicators = np.eye(batches.max() + 1)[batches]
    within = [side - means_by(side, labels)[labels] for side in (indicators, values)]
    return np.asarray(np.linalg.lstsq(within[0], within[1], rcond=1e-9)[0], float)
