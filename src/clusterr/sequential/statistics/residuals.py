"""The residuals that the combined test reads: scaled column by column, and clipped."""

from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, thinned
from clusterr.kernels import clipped
from clusterr.kernels.threads import CHUNK, chunk_count, over_rows
from clusterr.numerics.linalg import ROUNDING
from clusterr.partition.kmeans import Partition, from_labels

GRID = np.arange(round(clipped.CLIP**2 * clipped.STEPS) + 1) / clipped.STEPS
ROWS_PER_CLUSTER = CHUNK
ROWS_FOR_SCALE = 4 * CHUNK
_EM_STEPS, _EM_TOLERANCE = 30, 1e-3
_LEAST_SHARE = 1e-6  # of its plain variance, that a column keeps as its own


class Residuals(NamedTuple):
    scores: Floats  # every row's sum of squares; 0 if it is not tested
    tested: int  # rows
    masses: Floats  # columns × GRID: the distribution of a squared cell
    kept: Floats  # the share of each column's variance that row centring leaves
    Z: Floats  # up to ROWS_PER_CLUSTER rows of each cluster in turn, centred in their cluster
    edges: Ints  # where each cluster starts in Z
    sums: Floats  # of Z's powers 2, 3 and 4, by cluster and column


def _inflation(sizes: Ints) -> Floats:
    """Makes up for a centre that was estimated from the same rows."""
    return np.sqrt(sizes / np.maximum(sizes - 1, 1))


def _noise_levels(found: Partition, rows: Ints, center: bool) -> tuple[Floats, Floats]:
    """The `inverse` and `level` that the kernels take, pooled over the clusters."""
    rows = thinned(rows, ROWS_FOR_SCALE)
    labels = found.labels[rows]
    residuals = found.X.take(rows, axis=0)
    residuals -= found.centres.take(labels, axis=0)
    residuals *= _inflation(found.sizes)[labels, None]
    own = plain = np.einsum("ij,ij->j", residuals, residuals) / len(rows)
    noisy = plain > ROUNDING**2
    if not (center and noisy.all()):
        return noisy / np.sqrt(np.where(noisy, plain, 1)), np.zeros_like(plain)
    # A plain row mean carries the noisy columns' errors into the quiet ones. Weighting by
    # precision does not; this loop is the EM algorithm for the variances before centring.
    # Given them, a row's level has the variance `of_mean` and the expectation `mean`.
    for _ in range(_EM_STEPS):
        of_mean = 1 / (1 / own).sum()
        mean = residuals @ (of_mean / own)
        around_mean = plain + (mean @ mean - 2 * mean @ residuals) / len(rows)
        own, previous = np.maximum(around_mean + of_mean, _LEAST_SHARE * plain), own
        if np.abs(own / previous - 1).max() < _EM_TOLERANCE:
            break
    inverse = 1 / np.sqrt(own)
    return inverse, inverse / np.linalg.norm(inverse)


def clipped_residuals(found: Partition, center: bool) -> Residuals | None:
    """None if no row has a residual: a cluster of one has none."""
    X, (n, p) = found.X, found.X.shape
    if not (tested := found.sizes[found.labels] > 1).any():
        return None
    inverse, level = _noise_levels(found, np.flatnonzero(tested), center)

    # One wild cell can put a row in the wrong cluster, where all its other cells look wrong.
    if len(found.sizes) > 1 and inverse.all():
        labels = found.labels.copy()
        over_rows(clipped.reassign, n, X, found.centres, inverse, level, labels)
        found = from_labels(X, labels, len(found.sizes))
        if not (tested := found.sizes[found.labels] > 1).any():
            return None

    members = [thinned(rows, ROWS_PER_CLUSTER) for rows in found.members() if len(rows) > 1]
    edges = np.cumsum([0, *map(len, members)])
    lines = np.where(tested, clipped.NOT_STORED, clipped.UNTESTED)
    lines[np.concatenate(members)] = np.arange(edges[-1])

    kept = np.maximum(1 - level**2, 1e-12)
    Z, scores, sums = np.empty((edges[-1], p)), np.zeros(n), np.zeros((3, len(members), p))
    tally = np.zeros((chunk_count(n), p, len(GRID)), np.int64)
    scaling = _inflation(found.sizes), inverse, level, 1 / np.sqrt(kept)
    over_rows(clipped.score, n, X, found.labels, found.centres, *scaling, lines, Z, scores, tally)
    clipped.centre_blocks(Z, edges, sums)
    count = int(tested.sum())
    return Residuals(scores, count, tally.sum(axis=0) / count, kept, Z, edges, sums)
