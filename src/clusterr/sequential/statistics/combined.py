"""One test for outliers and for merged clusters, with no assumption about the noise's distribution.

If the partition is right, the columns of its residuals are independent and each has one peak.
Four parts look for the contrary, and share alpha (Bonferroni):

- outlier: a row that is far out in many columns at once;
- merged: a direction in which one cluster is stretched;
- scattered: a small group whose rows were shared out among other clusters;
- peaks: a column in which one cluster falls into two groups.
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import svds
from scipy.special import ndtr

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.sequential.statistics.outcome import (
    Outcome,
    any_of,
    driving_rows,
    from_p_value,
    zeroed,
)
from clusterr.sequential.statistics.residuals import GRID, Residuals, clipped_residuals
from clusterr.sequential.statistics.tails import largest_eigenvalue_tail, sum_tail

LEAST_ROWS = 4  # in a cluster, to test its shape
_NO_SPREAD = 1e-12
_DENSE_UP_TO = 500
_LEAST_VISIBLE = 0.25  # a floor for v (2v − 1) in `_scattered`, which is 0 for two columns

# Kurtosis minus squared skewness is 1 for two points and 1.8 for the uniform distribution, the
# flattest symmetric one with one peak. For m uniform values z, standardised, the delta method gives
# it the variance Var(z⁴ − 3.6 z²) / m = 1.32 / m.
_FLAT, _FLAT_ERROR = 1.8, 1.15


def _principal(Z: Floats, with_axis: bool = False) -> tuple[float, Floats]:
    """The largest eigenvalue of Z'Z and, if asked for, its eigenvector."""
    size, wide = min(Z.shape), len(Z) < Z.shape[1]
    if size > _DENSE_UP_TO:
        _, values, axes = svds(Z, 1, v0=np.cos(np.arange(size)))
        return float(values[0] ** 2), axes[0]
    products = Z @ Z.T if wide else Z.T @ Z
    values, axes, *_ = lapack.dsyevx(products.T, with_axis, "I", il=size, iu=size, overwrite_a=1)
    if with_axis and wide:
        return float(values[0]), axes[:, 0] @ Z / math.sqrt(values[0])
    return float(values[0]), axes.ravel()


def _outlier(residuals: Residuals, scores: Floats) -> float:
    return any_of(
        sum_tail(scores.max(), GRID, residuals.masses, residuals.kept.mean()), residuals.tested
    )


def _merged(residuals: Residuals) -> float:
    """Each cluster's top eigenvalue against the Tracy-Widom distribution.

    Heavy tails widen the diagonal of a covariance matrix and little else, so each variance is
    drawn towards the pooled one until it varies no more than under normal noise. The variance
    of a sample variance is in proportion to kurtosis − 1, which is 2 for normal noise.
    """
    sizes = np.diff(residuals.edges)[:, None]
    own = residuals.sums[0] / sizes
    varies = own > _NO_SPREAD
    second, _, fourth = np.maximum(residuals.sums.sum(axis=1) / len(residuals.Z), _NO_SPREAD)
    drawn = 1 + (own / second - 1) * np.sqrt(2 / np.maximum(fourth / second**2 - 1, 2))
    factors = np.sqrt(
        residuals.kept * drawn * varies * (sizes - 1) / sizes / np.maximum(own, _NO_SPREAD)
    )
    free = varies.sum(axis=1) - (residuals.kept.min() < 1)
    tails = [
        largest_eigenvalue_tail(
            _principal(residuals.Z[first:stop] * factor)[0], stop - first - 1, p
        )
        for first, stop, factor, p in zip(
            residuals.edges, residuals.edges[1:], factors, free, strict=False
        )
        if stop - first >= LEAST_ROWS and p >= 2
    ]
    return any_of(min(tails), len(tails)) if tails else 1.0


def _scattered(residuals: Residuals) -> float:
    """Skewness along the pooled residuals' principal axis, beyond what skewed columns explain.

    Let the columns Z_j be independent with variance 1 and skewness g_j, and s = Σ w_j Z_j. For
    fixed weights s has the skewness Σ w_j³ g_j. Two corrections follow, each to first order.

    The axis was chosen for its chance correlations r_jk. The mean of s³ holds the terms
    3 w_j² w_k mean(Z_j² Z_k), and mean(Z_j² Z_k) has the regression g_j r_jk on r_jk. For an
    eigenvector with eigenvalue L, Σ_k≠j r_jk w_k = (L − 1) w_j. So column j adds not w_j³ g_j
    but 1 + 3 (L − 1) times that.

    Row centring keeps the share v = 1 − 1/p of a column's variance. It multiplies the column's
    third cumulant by v³ − (p − 1)/p³ = v (2v − 1), but not that of the axis, whose weights sum
    to 0. It also makes L larger by 1/v.

    Skewness is estimated by the mean of z³ − 3z, whose variance is 6 for normal z.
    """
    n, second = len(residuals.Z), residuals.sums[0].sum(axis=0) / len(residuals.Z)
    varies = second > _NO_SPREAD
    if varies.sum() < 3 or n < 5 * LEAST_ROWS:
        return 1.0
    Z = residuals.Z * (varies / np.sqrt(np.maximum(second, _NO_SPREAD)))
    value, axis = _principal(Z, with_axis=True)
    weights = axis * math.sqrt(n / value)
    along = Z @ weights
    chosen = 1 + 3 * (value / n * residuals.kept - 1)
    hidden = np.maximum(residuals.kept * (2 * residuals.kept - 1), _LEAST_VISIBLE)
    terms = along * (along * along - 3) - (Z * (Z * Z - 3)) @ (weights**3 * chosen / hidden)
    return float(2 * ndtr(-abs(terms.mean()) / math.sqrt(max(6.0, terms.var()) / n)))


def _peaks(residuals: Residuals) -> float:
    sizes = np.broadcast_to(np.diff(residuals.edges)[:, None], residuals.sums.shape[1:])
    usable = (sizes >= LEAST_ROWS) & (residuals.sums[0] > _NO_SPREAD * sizes)
    if not usable.any():
        return 1.0
    second, third, fourth = residuals.sums[:, usable] / sizes[usable]
    flatness = fourth / second**2 - third**2 / second**3
    lowest = ((flatness - _FLAT) * np.sqrt(sizes[usable]) / _FLAT_ERROR).min()
    return any_of(ndtr(lowest), usable.sum())


# Each part's share of alpha.
STRAY_SHARE = 0.3
SHAPE_PARTS = ((_merged, 0.5), (_scattered, 0.15), (_peaks, 0.05))


def _shape(residuals: Residuals | None) -> float:
    return (
        1.0
        if residuals is None
        else min(1.0, *(part(residuals) / share for part, share in SHAPE_PARTS))
    )


def _without(found: Partition, rows: Ints) -> Partition:
    return from_labels(np.delete(found.X, rows, 0), np.delete(found.labels, rows), len(found.sizes))


class Combined:
    def __init__(self, alpha: float, center: bool) -> None:
        self.alpha, self.center = alpha, center

    def __call__(self, found: Partition) -> Outcome:
        residuals, alpha = clipped_residuals(found, self.center), self.alpha
        if residuals is None:
            return from_p_value(1.0, alpha)
        shape, outlier = _shape(residuals), _outlier(residuals, residuals.scores) / STRAY_SHARE

        def accepts_without(rows: Ints) -> bool:
            return _outlier(residuals, zeroed(residuals.scores, rows)) / STRAY_SHARE > alpha and (
                shape > alpha
                or _shape(clipped_residuals(_without(found, rows), self.center)) > alpha
            )

        drivers = driving_rows(residuals.scores, accepts_without) if outlier <= alpha else ()
        return from_p_value(min(shape, outlier), alpha, drivers)
