"""One test for stray rows and for merged clusters, with no assumption about the noise's law.

If the partition is right, the columns of its residuals are independent and each has one peak.
Four parts look for the contrary, and share alpha (Bonferroni):

- stray: a row that is far out in many columns at once;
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
from clusterr.statistics.outcome import Outcome, any_of, driving_rows, from_p_value, zeroed
from clusterr.statistics.residuals import GRID, Residuals, clipped_residuals
from clusterr.statistics.tails import largest_eigenvalue_tail, sum_tail

LEAST_ROWS = 4  # in a cluster, to test its shape
_NO_SPREAD = 1e-12
_DENSE_UP_TO = 500

# Kurtosis minus squared skewness is 1 for two points and 1.8 for the uniform law, the flattest
# with one peak. For m uniform values its standard error is 1.15 / sqrt(m).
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


def _stray(r: Residuals, scores: Floats) -> float:
    return any_of(sum_tail(scores.max(), GRID, r.masses, r.kept.mean()), r.tested)


def _merged(r: Residuals) -> float:
    """Each cluster's top eigenvalue against the Tracy-Widom law.

    Heavy tails widen the diagonal of a covariance matrix and little else, so each variance is
    drawn towards the pooled one until it varies no more than under normal noise.
    """
    sizes = np.diff(r.edges)[:, None]
    own = r.sums[0] / sizes
    varies = own > _NO_SPREAD
    second, _, fourth = np.maximum(r.sums.sum(axis=1) / len(r.Z), _NO_SPREAD)
    drawn = 1 + (own / second - 1) * np.sqrt(2 / np.maximum(fourth / second**2 - 1, 2))
    factors = np.sqrt(r.kept * drawn * varies * (sizes - 1) / sizes / np.maximum(own, _NO_SPREAD))
    free = varies.sum(axis=1) - (r.kept.min() < 1)
    tails = [
        largest_eigenvalue_tail(_principal(r.Z[first:stop] * factor)[0], stop - first - 1, p)
        for first, stop, factor, p in zip(r.edges, r.edges[1:], factors, free, strict=False)
        if stop - first >= LEAST_ROWS and p >= 2
    ]
    return any_of(min(tails), len(tails)) if tails else 1.0


def _scattered(r: Residuals) -> float:
    """Skewness along the pooled residuals' principal axis, beyond what skewed columns explain."""
    n, second = len(r.Z), r.sums[0].sum(axis=0) / len(r.Z)
    varies = second > _NO_SPREAD
    if varies.sum() < 3 or n < 5 * LEAST_ROWS:
        return 1.0
    Z = r.Z * (varies / np.sqrt(np.maximum(second, _NO_SPREAD)))
    value, axis = _principal(Z, with_axis=True)
    weights = axis * math.sqrt(n / value)
    along = Z @ weights
    # A skewed column also skews any axis that was chosen for its chance correlations; row
    # centring hides part of a column's skewness, but none of the axis's.
    chosen = 1 + 3 * (value / n * r.kept - 1)
    hidden = np.maximum(r.kept * (2 * r.kept - 1), 0.25)
    terms = along * (along * along - 3) - (Z * (Z * Z - 3)) @ (weights**3 * chosen / hidden)
    return float(2 * ndtr(-abs(terms.mean()) / math.sqrt(max(6.0, terms.var()) / n)))


def _peaks(r: Residuals) -> float:
    sizes = np.broadcast_to(np.diff(r.edges)[:, None], r.sums.shape[1:])
    usable = (sizes >= LEAST_ROWS) & (r.sums[0] > _NO_SPREAD * sizes)
    if not usable.any():
        return 1.0
    second, third, fourth = r.sums[:, usable] / sizes[usable]
    flatness = fourth / second**2 - third**2 / second**3
    lowest = ((flatness - _FLAT) * np.sqrt(sizes[usable]) / _FLAT_ERROR).min()
    return any_of(ndtr(lowest), usable.sum())


# Each part's share of alpha.
STRAY_SHARE = 0.3
SHAPE_PARTS = ((_merged, 0.5), (_scattered, 0.15), (_peaks, 0.05))


def _shape(r: Residuals | None) -> float:
    return 1.0 if r is None else min(1.0, *(part(r) / share for part, share in SHAPE_PARTS))


def _without(found: Partition, rows: Ints) -> Partition:
    return from_labels(np.delete(found.X, rows, 0), np.delete(found.labels, rows), len(found.sizes))


class Combined:
    def __init__(self, alpha: float, center: bool) -> None:
        self.alpha, self.center = alpha, center

    def __call__(self, found: Partition) -> Outcome:
        r, alpha = clipped_residuals(found, self.center), self.alpha
        if r is None:
            return from_p_value(1.0, alpha)
        shape, stray = _shape(r), _stray(r, r.scores) / STRAY_SHARE

        def accepts_without(rows: Ints) -> bool:
            return _stray(r, zeroed(r.scores, rows)) / STRAY_SHARE > alpha and (
                shape > alpha
                or _shape(clipped_residuals(_without(found, rows), self.center)) > alpha
            )

        drivers = driving_rows(r.scores, accepts_without) if stray <= alpha else ()
        return from_p_value(min(shape, stray), alpha, drivers)
