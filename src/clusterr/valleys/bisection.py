"""Splitting the clusters further, one at a time, whether or not a test would allow it."""

import heapq
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from clusterr.arrays import Floats, Ints, Singles, thinned
from clusterr.numerics.linalg import ROWS_PER_COMPONENT, principal_axes
from clusterr.partition.kmeans import Partition, lloyd_with_bounds, nearest
from clusterr.partition.refined import best_split
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.valleys.starts import ITERATIONS

# A fit keeps so many principal components of each cluster. They hold the splits that k-means would
# make next, and take no more room than the fit's other values for each row.
COMPONENTS = 10
AXES_ROWS, MIXTURE_ROWS = 500, 4000  # of a cluster: enough for those axes, and for two covariances
EM_STEPS = 10  # from the start that 2-means gives, few rows move later

Mask = NDArray[np.bool_]


class Refused(NamedTuple):
    """A split of a cluster that a test has weighed."""

    p_value: float
    second: Mask | None  # of the cluster's rows; None if the test names no parts


class Bisection(NamedTuple):
    cluster: int  # which keeps its number for the larger part
    kept: Ints
    moved: Ints  # the rows that get the next free number
    p_value: float  # NaN unless a test has refused this split


def own_components(found: Partition) -> Singles:
    """Each row's scores on the principal components of its cluster. Rows are in random order."""
    scores = np.zeros((len(found.X), min(COMPONENTS, found.X.shape[1])), np.float32)
    for rows, centre in zip(found.members(), found.centres, strict=True):
        if len(rows) > 1:
            own = found.X[rows]
            own -= centre
            axes = principal_axes(own[:AXES_ROWS], COMPONENTS)
            scores[rows, : axes.shape[1]] = own @ axes
    return scores


def _by_mixture(Z: Floats, second: Mask) -> Mask:
    """Two normal components, which follow clusters of unequal size or spread as 2-means does not.

    Each covariance is shrunk to the pooled one, as if by one row for each dimension.
    """
    P, weights, d = Z[:MIXTURE_ROWS], second[:MIXTURE_ROWS].astype(float), Z.shape[1]
    floor = 1e-9 * np.eye(d)  # so that a part without spread has a density
    for rows in (*[P] * (EM_STEPS - 1), Z):
        sides = np.array([1 - weights, weights])
        sizes = sides.sum(axis=1) + 1e-9
        means = sides @ P / sizes[:, None]
        scatters = np.array([(P - m).T * w @ (P - m) for m, w in zip(means, sides, strict=True)])
        covariances = (scatters + d * scatters.sum(axis=0) / len(P)) / (sizes + d)[:, None, None]
        roots = np.linalg.cholesky(covariances + floor)
        whitened = (rows - means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
        offsets = np.log(sizes) - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        first, other = offsets[:, None] - np.square(whitened).sum(axis=2) / 2
        weights = expit(other - first)
    return weights > 0.5


def on_own_axes(scores: Singles) -> Floats:
    """Centred, and scaled so that the largest value is about 1. Equal rows give no column."""
    Z = scores - scores.mean(axis=0, dtype=float)
    if not np.ptp(scores, axis=0).any():
        return Z[:, :0]
    Z /= np.abs(Z).max()
    return np.ascontiguousarray(Z @ principal_axes(Z, COMPONENTS))


def _halves(scores: Singles) -> Mask | None:
    Z = on_own_axes(scores)
    if not Z.size:
        return None
    centres = best_split(Z, thinned(np.arange(len(Z)), MIXTURE_ROWS)).centres
    second = lloyd_with_bounds(Z, nearest(Z, centres), 2, ITERATIONS).labels == 1
    if len(Z) < 2 * ROWS_PER_COMPONENT:
        return second
    refined = _by_mixture(Z[:, : len(Z) // ROWS_PER_COMPONENT], second)
    return refined if 1 < refined.sum() < len(Z) - 1 else second


def bisections(
    scores: Singles, labels: Ints, refused: Mapping[int, Refused]
) -> Iterator[Bisection]:
    """The refused splits by rising p-value, and then each time the one that gains most.

    The gain is the fall in the sum of squares. Splits that part only a few outliers come last. It
    ends when each cluster holds only equal rows.
    """
    waiting: list[tuple[tuple[float, ...], Bisection]] = []

    def propose(k: int, rows: Ints, known: Refused | None = None) -> None:
        p_value, second = known or (np.nan, None)
        second = _halves(scores[rows]) if second is None else second
        if second is None:
            return
        kept, moved = sorted((rows[~second], rows[second]), key=lambda own: (-len(own), own[0]))
        step = scores[kept].mean(axis=0, dtype=float) - scores[moved].mean(axis=0, dtype=float)
        gain = len(kept) * len(moved) / len(rows) * (step @ step)
        rank = (np.inf if known is None else p_value, len(moved) < MIN_CLUSTER_SIZE, -gain, k)
        heapq.heappush(waiting, (rank, Bisection(k, kept, moved, p_value)))

    count = int(labels.max()) + 1
    for k in range(count):
        if len(rows := np.flatnonzero(labels == k)):
            propose(k, rows, refused.get(k))
    while waiting:
        found = heapq.heappop(waiting)[-1]
        yield found
        propose(found.cluster, found.kept)
        propose(count, found.moved)
        count += 1
