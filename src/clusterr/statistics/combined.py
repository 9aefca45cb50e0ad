"""One test for stray rows and for merged clusters, with no assumption about the noise's law.

If the partition is right, the columns of its residuals are independent and each has one peak.
Three parts look for the contrary, and share alpha (Bonferroni):

- stray: a row that is far out in many columns at once;
- merged: a direction in which one cluster is stretched;
- peaks: a column in which one cluster falls into two groups.

Residuals are scaled column by column and clipped, so no single cell can cause a rejection.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from clusterr.arrays import Floats, Ints
from clusterr.kernels.threads import CHUNK, in_parallel
from clusterr.partition.kmeans import Partition
from clusterr.prepare import ROUNDING
from clusterr.statistics.outcome import Outcome, any_of, from_p_value
from clusterr.statistics.tails import largest_eigenvalue_tail, sum_tail

CLIP = 2.5
SHARES = {"stray": 0.45, "merged": 0.5, "peaks": 0.05}

# Squared scores are tallied on this grid.
_STEPS = 16
_GRID = np.arange(round(CLIP**2 * _STEPS) + 1) / _STEPS

# Kurtosis minus squared skewness is 1 for two points and 1.8 for the uniform law, the flattest
# with one peak. For m uniform values its standard error is 1.15 / sqrt(m).
_FLAT, _FLAT_ERROR = 1.8, 1.15


class _Scaling(NamedTuple):
    weights: Floats | None  # of the row mean to subtract, when rows are centred
    inverse: Floats  # 1 / standard deviation; 0 for a column without noise
    kept: Floats  # the share of each column's variance that row centring leaves


class _Cluster(NamedTuple):
    tally: Ints  # columns × grid
    merged: float | None  # p-values, if the cluster is large enough
    peaks: float | None


def _residuals(found: Partition, k: int, rows: Ints) -> Iterator[tuple[Ints, Floats]]:
    """A cluster's residuals in blocks, inflated to make up for its estimated centre."""
    inflation = math.sqrt(found.sizes[k] / (found.sizes[k] - 1))
    for at in range(0, len(rows), CHUNK):
        block = found.X[rows[at : at + CHUNK]]
        block -= found.centres[k]
        block *= inflation
        yield rows[at : at + CHUNK], block


def _scaling(found: Partition, rows: Ints, center: bool) -> _Scaling:
    """Each column's noise level, pooled over the clusters."""
    rows = rows[:: -(-len(rows) // (4 * CHUNK))]
    labels = found.labels[rows]
    residuals = found.X[rows] - found.centres[labels]
    residuals *= np.sqrt(found.sizes / np.maximum(found.sizes - 1, 1))[labels, None]
    variance = np.einsum("ij,ij->j", residuals, residuals) / len(rows)
    weights, kept = None, np.ones_like(variance)
    if center and variance.min() > ROUNDING**2:
        # A plain row mean carries the noisy columns' errors into the quiet ones. Weighting by
        # precision does not; this loop is the EM algorithm for the variances before centring.
        own = plain = variance
        for _ in range(30):
            of_mean = 1 / (1 / own).sum()
            weights = of_mean / own
            mean = residuals @ weights
            variance = plain + (mean @ mean - 2 * mean @ residuals) / len(rows)
            own, previous = variance + of_mean, own
            if np.abs(own / previous - 1).max() < 1e-3:
                break
        kept = variance / own
    noisy = variance > ROUNDING**2
    return _Scaling(weights, noisy / np.sqrt(np.where(noisy, variance, 1)), kept)


def _examine(found: Partition, k: int, rows: Ints, scaling: _Scaling, scores: Floats) -> _Cluster:
    m, p = len(rows), found.X.shape[1]
    tally, sums = np.zeros(p * len(_GRID), np.int64), np.zeros((4, p))
    wide = m <= min(p, CHUNK)  # then the m × m matrix is smaller, and has the same eigenvalues
    products = np.zeros((0, 0) if wide else (p, p))
    for block_rows, Z in _residuals(found, k, rows):
        if scaling.weights is not None:
            Z -= (Z @ scaling.weights)[:, None]
        Z *= scaling.inverse
        np.clip(Z, -CLIP, CLIP, out=Z)
        squares = Z * Z
        scores[block_rows] = squares.sum(axis=1)
        cells = (squares * _STEPS + 0.5).astype(np.int64) + len(_GRID) * np.arange(p)
        tally += np.bincount(cells.ravel(), minlength=len(tally))
        sums += [Z.sum(0), squares.sum(0), (squares * Z).sum(0), (squares * squares).sum(0)]
        if not wide:
            products += Z.T @ Z

    mean, second, third, fourth = sums / m
    variance = second - mean**2
    varies = variance > 1e-12
    if m < 4 or not varies.any():
        return _Cluster(tally, None, None)
    variance[~varies] = np.inf
    skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
    flattest = (kurtosis - skewness**2)[varies].min()
    peaks = any_of(ndtr((flattest - _FLAT) * math.sqrt(m) / _FLAT_ERROR), varies.sum())

    # Correlations, since the top eigenvalue of covariances grows with the noise's kurtosis.
    factor = np.sqrt(scaling.kept * (m - 1) / (m * variance))
    if wide:
        Z = (Z - mean) * factor
        products = Z @ Z.T
    else:
        products = (products - m * np.outer(mean, mean)) * np.outer(factor, factor)
    free = int(varies.sum()) - (scaling.weights is not None)
    if free < 2:
        return _Cluster(tally, None, peaks)
    return _Cluster(tally, largest_eigenvalue_tail(np.linalg.eigvalsh(products)[-1], m - 1, free), peaks)


def _smallest(p_values: list[float | None]) -> float:
    tested = [p_value for p_value in p_values if p_value is not None]
    return any_of(min(tested), len(tested)) if tested else 1.0


def parts(
    found: Partition, center: bool, without: Sequence[int] = ()
) -> tuple[dict[str, float], Floats]:
    """The p-value of each part, and each row's sum of squared scores."""
    n, p = found.X.shape
    scores = np.zeros(n)
    tested = found.sizes[found.labels] > 1  # a cluster of one has no residual
    tested[list(without)] = False
    if not tested.any():
        return dict.fromkeys(SHARES, 1.0), scores
    scaling = _scaling(found, np.flatnonzero(tested), center)
    members = [(k, rows[tested[rows]]) for k, rows in enumerate(found.members())]
    clusters = list(
        (in_parallel if n > CHUNK else map)(
            lambda cluster: _examine(found, cluster[0], cluster[1], scaling, scores),
            [(k, rows) for k, rows in members if len(rows)],
        )
    )
    count = int(tested.sum())
    masses = np.sum([cluster.tally for cluster in clusters], axis=0).reshape(p, -1) / count
    tail = sum_tail(scores.max(), _GRID, masses, scaling.kept.mean())
    return {
        "stray": any_of(tail, count),
        "merged": _smallest([cluster.merged for cluster in clusters]),
        "peaks": _smallest([cluster.peaks for cluster in clusters]),
    }, scores


class Combined:
    def __init__(self, alpha: float, center: bool) -> None:
        self.alpha, self.center = alpha, center

    def __call__(self, found: Partition, without: Sequence[int] = ()) -> Outcome:
        p_values, scores = parts(found, self.center, without)
        p_value = min(1.0, *(p_values[part] / share for part, share in SHARES.items()))
        return from_p_value(p_value, self.alpha, scores)
