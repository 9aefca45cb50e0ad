"""The test behind `statistic="combined"`, which assumes no particular noise distribution.

The null hypothesis is that a partition of the rows is correct, and that the noise is unimodal and
independent between columns. Four tests are combined by a weighted Bonferroni correction:

- `_outlier` looks for a row with large residuals in many columns at once;
- `_merged` looks for an elongated cluster, a sign that two true clusters were merged;
- `_scattered` looks for a small true cluster whose rows are scattered among other clusters;
- `_peaks` looks for a column that has two peaks within one cluster.

The module has the residuals first, then two tail approximations, and then the tests.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq
from scipy.sparse.linalg import svds
from scipy.special import gammaincc, ndtr

from clusterr.arrays import Floats, Ints, thinned
from clusterr.kernels import clipped
from clusterr.kernels.threads import CHUNK, chunk_count, over_rows
from clusterr.numerics.linalg import ROUNDING
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.sequential.outcome import TestOutcome, any_of, driving_rows, from_p_value, zeroed

# The bin centres of a histogram of squared standardised residuals. They run in steps of 1 / STEPS
# from 0 to CLIP², the largest square that is possible after clipping.
GRID = np.arange(round(clipped.CLIP**2 * clipped.STEPS) + 1) / clipped.STEPS
# To bound the run time, the tests of a cluster's shape use at most this many of its rows.
ROWS_PER_CLUSTER = CHUNK
# To bound the run time, the columns' variances are estimated from at most this many rows.
ROWS_FOR_SCALE = 4 * CHUNK
# The EM algorithm for the columns' variances stops after this many steps, or when no variance
# changes by more than this fraction.
_EM_STEPS, _EM_TOLERANCE = 30, 1e-3
# The EM estimate of a column's variance is kept positive: it must be at least this fraction of the
# column's observed residual variance.
_LEAST_VARIANCE_FRACTION = 1e-6


class Residuals(NamedTuple):
    """The rows' residuals from their cluster centres, and the summaries that the tests use.

    Each column is divided by its standard deviation, and extreme residuals are clipped.
    """

    scores: Floats  # each row's sum of squared residuals; 0 for a row that is alone in its cluster
    tested: int  # the number of rows that are not alone in their cluster
    # A histogram of each column's squared residuals: entry [j, g] is the fraction of column j that
    # falls in bin g.
    masses: Floats
    kept: Floats  # the fraction of each column's variance that is left after centring the rows
    Z: Floats  # the residuals of up to ROWS_PER_CLUSTER rows per cluster, centred in each cluster
    edges: Ints  # the residuals of cluster k are the rows Z[edges[k]:edges[k + 1]]
    sums: Floats  # each column's sums of residuals to the powers 2, 3, 4: [power, cluster, column]


def _inflation(sizes: Ints) -> Floats:
    """Return the factor √(m / (m − 1)) for each cluster of m rows.

    Residuals from an estimated cluster mean have too small a variance, and this factor corrects it.
    """
    return np.sqrt(sizes / np.maximum(sizes - 1, 1))


def _column_scales(partition: Partition, rows: Ints, center: bool) -> tuple[Floats, Floats]:
    """Return 1 / (pooled standard deviation) for each column, and that vector scaled to length 1.

    The unit vector is the direction in which a row's standardised residuals move if the whole row
    is shifted. Rows are centred by projecting it out. Without `center`, it is replaced by zeros.
    """
    rows = thinned(rows, ROWS_FOR_SCALE)
    labels = partition.labels[rows]
    residuals = partition.X.take(rows, axis=0)
    residuals -= partition.centres.take(labels, axis=0)
    residuals *= _inflation(partition.sizes)[labels, None]
    variances = observed = np.einsum("ij,ij->j", residuals, residuals) / len(rows)
    noisy = observed > ROUNDING**2
    if not (center and noisy.all()):
        return noisy / np.sqrt(np.where(noisy, observed, 1)), np.zeros_like(observed)
    # To centre a row, its mean is weighted by 1 / (column variance), so that noisy columns do not
    # contaminate the others. This needs the columns' variances before centring.
    # Estimate them by EM, treating each row's true mean (its intercept) as the latent variable.
    for _ in range(_EM_STEPS):
        intercept_variance = 1 / (1 / variances).sum()
        intercepts = residuals @ (intercept_variance / variances)
        adjusted = observed + (intercepts @ intercepts - 2 * intercepts @ residuals) / len(rows)
        previous = variances
        variances = np.maximum(adjusted + intercept_variance, _LEAST_VARIANCE_FRACTION * observed)
        if np.abs(variances / previous - 1).max() < _EM_TOLERANCE:
            break
    inverse = 1 / np.sqrt(variances)
    return inverse, inverse / np.linalg.norm(inverse)


def clipped_residuals(partition: Partition, center: bool) -> Residuals | None:
    """Return the rows' residuals from their cluster centres, standardised and limited to ±3.

    The result is None if every cluster has only one row.
    """
    X, (n, p) = partition.X, partition.X.shape
    if not (tested := partition.sizes[partition.labels] > 1).any():
        return None
    inverse, level = _column_scales(partition, np.flatnonzero(tested), center)

    # Reassign each row to the nearest centre, by a distance in which each column's squared
    # difference is capped. Without the cap, one extreme value could put a row in the wrong cluster,
    # where all its other values would have large residuals.
    if len(partition.sizes) > 1 and inverse.all():
        labels = partition.labels.copy()
        over_rows(clipped.reassign, n, X, partition.centres, inverse, level, labels)
        partition = from_labels(X, labels, len(partition.sizes))
        if not (tested := partition.sizes[partition.labels] > 1).any():
            return None

    members = [thinned(rows, ROWS_PER_CLUSTER) for rows in partition.members() if len(rows) > 1]
    edges = np.cumsum([0, *map(len, members)])
    row_in_Z = np.where(tested, clipped.NOT_STORED, clipped.UNTESTED)
    row_in_Z[np.concatenate(members)] = np.arange(edges[-1])

    kept = np.maximum(1 - level**2, 1e-12)
    Z, scores, sums = np.empty((edges[-1], p)), np.zeros(n), np.zeros((3, len(members), p))
    tally = np.zeros((chunk_count(n), p, len(GRID)), np.int64)
    clusters = partition.labels, partition.centres
    scaling = _inflation(partition.sizes), inverse, level, 1 / np.sqrt(kept)
    over_rows(clipped.score, n, X, *clusters, *scaling, row_in_Z, Z, scores, tally)
    clipped.centre_blocks(Z, edges, sums)
    count = int(tested.sum())
    return Residuals(scores, count, tally.sum(axis=0) / count, kept, Z, edges, sums)


# The Tracy-Widom distribution (beta = 1) is approximated by a shifted gamma distribution with the
# same first three moments (Chiani, "Distribution of the largest eigenvalue for real Wishart and
# Gaussian random matrices").
_TW_MEAN, _TW_VARIANCE, _TW_SKEWNESS = -1.2065335745820, 1.607781034581, 0.29346452408
_TW_SHAPE = 4 / _TW_SKEWNESS**2
_TW_SCALE = math.sqrt(_TW_VARIANCE / _TW_SHAPE)
# The saddlepoint approximation of a tail probability searches for its saddlepoint between 0 and
# this value. If the saddlepoint is larger, Chernoff's bound is used instead.
_MAX_TILT = 40.0


def largest_eigenvalue_tail(value: float, dof: int, p: int) -> float:
    """Return P(largest eigenvalue of Z'Z > value) for a dof × p matrix Z of standard normals.

    This is the Tracy-Widom approximation, centred and scaled as in Ma (2008, arXiv:0810.1329).
    """
    a, b = math.sqrt(dof - 0.5), math.sqrt(p - 0.5)
    standardised = (value - (a + b) ** 2) / ((a + b) * (1 / a + 1 / b) ** (1 / 3))
    return float(gammaincc(_TW_SHAPE, max(0.0, _TW_SHAPE + (standardised - _TW_MEAN) / _TW_SCALE)))


def sum_tail(value: float, grid: Floats, masses: Floats, share: float = 1.0) -> float:
    """Return P(sum > value) for independent terms, where P(term j = grid[g]) = masses[j, g].

    This is the saddlepoint approximation (Barndorff-Nielsen's r*), which keeps its relative
    accuracy far into the tail. Chernoff's bound is returned instead if it is smaller.

    A `share` below 1 allows for dependent terms, by reducing their effective number. It multiplies
    both `value` and the sum's cumulant generating function.
    """
    powers = np.array([np.ones_like(grid), grid, grid**2]).T

    def cumulants(tilt: float) -> tuple[float, float, float]:
        total, first, second = (masses @ (np.exp(tilt * grid)[:, None] * powers)).T
        mean = first / total
        return np.log(total).sum(), mean.sum(), (second / total - mean**2).sum()

    _, mean, variance = cumulants(0.0)
    if value <= mean + 0.1 * math.sqrt(max(variance, 0.0)) + 1e-9:
        return 0.5 if variance > 0 else 1.0
    at_the_edge = cumulants(_MAX_TILT)[1] <= value
    tilt = _MAX_TILT if at_the_edge else brentq(lambda t: cumulants(t)[1] - value, 0, _MAX_TILT)
    log_mgf, _, variance = cumulants(tilt)
    exponent = share * (tilt * value - log_mgf)
    chernoff = math.exp(-exponent)
    if at_the_edge or variance <= 0 or exponent <= 0:
        return min(1.0, chernoff)
    # Let C be the sum's cumulant generating function, and let t solve C'(t) = value. Then
    # w = √(2 (t value − C(t))) and v = t √C''(t), and the tail is 1 − Φ(w + log(v / w) / w).
    w, v = math.sqrt(2 * exponent), tilt * math.sqrt(share * variance)
    return min(chernoff, float(ndtr(-w - math.log(v / w) / w)))


# A cluster's shape is tested only if it has at least this many rows.
LEAST_ROWS = 4
# Standardised residuals whose variance is below this value count as constant.
_ZERO_VARIANCE = 1e-12
# If a matrix has more than this many rows and columns, an iterative eigensolver is used.
_DENSE_UP_TO = 500
# Centring the rows shrinks each column's third cumulant by a known factor, which the skewness test
# divides out. With two columns the factor is 0, so this lower limit prevents a division by zero.
_LEAST_CUMULANT_FACTOR = 0.25
# The test for two peaks uses kurtosis minus squared skewness, which is low for bimodal data. Its
# null distribution is that for uniform data, the flattest symmetric unimodal case. For m uniform
# values, the statistic is about 1.8, with a standard error of 1.15 / √m. (By the delta method, 1.15
# is the standard deviation of z⁴ − 2 × 1.8 z² for a standardised uniform z.)
_UNIFORM_KURTOSIS, _UNIFORM_ERROR = 1.8, 1.15


def _principal(Z: Floats, with_axis: bool = False) -> tuple[float, Floats]:
    """Return the largest eigenvalue of Z'Z and, if `with_axis` is set, its eigenvector."""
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
    """Return the p-value for an outlier: the row with the largest sum of squared residuals.

    The null distribution assumes that the columns are independent.
    """
    tail = sum_tail(scores.max(), GRID, residuals.masses, residuals.kept.mean())
    return any_of(tail, residuals.tested)


def _merged(residuals: Residuals) -> float:
    """Return the p-value of a test for an elongated cluster, which may be two clusters merged.

    The largest eigenvalue of each cluster's covariance matrix is compared with the Tracy-Widom
    distribution, which describes it for spherical normal noise.
    """
    sizes = np.diff(residuals.edges)[:, None]
    variances = residuals.sums[0] / sizes
    varies = variances > _ZERO_VARIANCE
    second, _, fourth = np.maximum(residuals.sums.sum(axis=1) / len(residuals.Z), _ZERO_VARIANCE)
    # The eigenvalue test below assumes normal noise. With heavy tails, a sample variance has a
    # standard error that is √((kurtosis − 1) / 2) times as large. To compensate, divide each
    # cluster's deviations from the pooled column variances by that factor.
    shrunk = 1 + (variances / second - 1) * np.sqrt(2 / np.maximum(fourth / second**2 - 1, 2))
    target = residuals.kept * shrunk * varies * (sizes - 1) / sizes
    factors = np.sqrt(target / np.maximum(variances, _ZERO_VARIANCE))
    dimensions = varies.sum(axis=1) - (residuals.kept.min() < 1)
    tails = [
        largest_eigenvalue_tail(
            _principal(residuals.Z[first:stop] * factor)[0], stop - first - 1, p
        )
        for first, stop, factor, p in zip(
            residuals.edges, residuals.edges[1:], factors, dimensions, strict=False
        )
        if stop - first >= LEAST_ROWS and p >= 2
    ]
    return any_of(min(tails), len(tails)) if tails else 1.0


def _scattered(residuals: Residuals) -> float:
    """Test whether a small true cluster was divided among other clusters, and return the p-value.

    The rows of such a cluster have residuals that point in a similar direction, which skews the
    first principal component of all residuals. The test statistic is that component's skewness,
    after subtracting the part that is due to skewed noise.
    """
    n, variances = len(residuals.Z), residuals.sums[0].sum(axis=0) / len(residuals.Z)
    varies = variances > _ZERO_VARIANCE
    if varies.sum() < 3 or n < 5 * LEAST_ROWS:
        return 1.0
    Z = residuals.Z * (varies / np.sqrt(np.maximum(variances, _ZERO_VARIANCE)))
    eigenvalue, axis = _principal(Z, with_axis=True)
    weights = axis * math.sqrt(n / eigenvalue)
    s = Z @ weights
    # The first principal component is fitted to the data, so skewed noise skews it more than it
    # would a fixed direction: about 1 + 3 (L − 1) times as much. Here L is the largest eigenvalue
    # of the correlation matrix. Centring the rows inflates L, so L is multiplied by the fraction of
    # variance that centring leaves (`residuals.kept`).
    #
    # To derive the factor, expand the mean of s³ for the component s = Σ w_j Z_j:
    # - The terms w_j³ mean(Z_j³) give Σ w_j³ g_j, where g_j is the skewness of column Z_j.
    # - The terms 3 w_j² w_k mean(Z_j² Z_k) are about 3 w_j² w_k g_j r_jk, for the correlations r.
    # - As w is an eigenvector, Σ_k≠j r_jk w_k = (L − 1) w_j. So these add 3 (L − 1) Σ w_j³ g_j.
    selection = 1 + 3 * (eigenvalue / n * residuals.kept - 1)
    # Subtracting the row means makes the columns look less skewed. If a column keeps the fraction v
    # of its variance, it keeps the fraction v (2v − 1) of its third cumulant. The first principal
    # component needs no such correction: for centred rows it is a contrast, so row means cancel.
    centring = np.maximum(residuals.kept * (2 * residuals.kept - 1), _LEAST_CUMULANT_FACTOR)
    # For a standardised variable z, the mean of z³ − 3z estimates its skewness. So the mean of
    # `terms` is the skewness of the principal component s, minus what it would be if the columns of
    # Z were just independent skewed noise.
    terms = s * (s * s - 3) - (Z * (Z * Z - 3)) @ (weights**3 * selection / centring)
    # For normal z, the variance of z³ − 3z is 6.
    return float(2 * ndtr(-abs(terms.mean()) / math.sqrt(max(6.0, terms.var()) / n)))


def _peaks(residuals: Residuals) -> float:
    """Test whether any column is bimodal within a cluster, and return the p-value.

    The statistic is the kurtosis minus the squared skewness, which is low for two separate peaks.
    """
    sizes = np.broadcast_to(np.diff(residuals.edges)[:, None], residuals.sums.shape[1:])
    usable = (sizes >= LEAST_ROWS) & (residuals.sums[0] > _ZERO_VARIANCE * sizes)
    if not usable.any():
        return 1.0
    second, third, fourth = residuals.sums[:, usable] / sizes[usable]
    statistics = fourth / second**2 - third**2 / second**3
    lowest_z = ((statistics - _UNIFORM_KURTOSIS) * np.sqrt(sizes[usable]) / _UNIFORM_ERROR).min()
    return any_of(ndtr(lowest_z), usable.sum())


# Four tests of a partition share alpha by a weighted Bonferroni correction. The test for an
# outlying (stray) row gets this fraction, and three tests of the clusters' shape get the rest.
STRAY_SHARE = 0.3
SHAPE_PARTS = ((_merged, 0.5), (_scattered, 0.15), (_peaks, 0.05))


def _shape(residuals: Residuals | None) -> float:
    """Test for elongated clusters, skewed residuals and bimodal columns, and return one p-value.

    The result is the smallest of the three p-values after a weighted Bonferroni correction.
    """
    if residuals is None:
        return 1.0
    return min(1.0, *(test(residuals) / weight for test, weight in SHAPE_PARTS))


def _without(partition: Partition, rows: Ints) -> Partition:
    """Return the partition without the given rows, with its centres recomputed."""
    X, labels = np.delete(partition.X, rows, 0), np.delete(partition.labels, rows)
    return from_labels(X, labels, len(partition.sizes))


class Combined:
    """A test that rejects a partition if it has an outlier or a cluster of the wrong shape.

    The shape is wrong if a cluster is stretched or bimodal, or if the residuals are skewed along
    their first principal axis.
    """

    def __init__(self, alpha: float, center: bool) -> None:
        self.alpha, self.center = alpha, center

    def __call__(self, partition: Partition) -> TestOutcome:
        residuals, alpha = clipped_residuals(partition, self.center), self.alpha
        if residuals is None:
            return from_p_value(1.0, alpha)
        shape, outlier = _shape(residuals), _outlier(residuals, residuals.scores) / STRAY_SHARE

        def accepts_without(rows: Ints) -> bool:
            return _outlier(residuals, zeroed(residuals.scores, rows)) / STRAY_SHARE > alpha and (
                shape > alpha
                or _shape(clipped_residuals(_without(partition, rows), self.center)) > alpha
            )

        drivers = driving_rows(residuals.scores, accepts_without) if outlier <= alpha else ()
        return from_p_value(min(shape, outlier), alpha, drivers)
