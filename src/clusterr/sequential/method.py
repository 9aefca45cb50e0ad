"""Section 3 of Vogt and Schmid, "Clustering with statistical error control", in the paper's order.

Section and equation numbers are those of the preprint, arXiv:1702.02643. docs/method.md typesets
the formulas. Throughout, X is the n × p data matrix with one subject per row. With `center=True`,
data/working_copy.py has already subtracted each row's mean, so that X is the Ŷ of Section 3.2.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from clusterr.arrays import Floats, Ints
from clusterr.kernels.scans import difference_moments
from clusterr.kernels.threads import chunk_count, over_rows
from clusterr.numerics.linalg import ROUNDING
from clusterr.partition.kmeans import Partition, Seeds, from_labels, lloyd, tiles_of
from clusterr.sequential.outcome import TestOutcome, any_of

# Section 3.1 of Vogt and Schmid's paper: testing K = 1, 2, ... until one is not rejected


def estimate_k(
    partitions: Iterable[Partition], p_value_of: Callable[[Partition], float], alpha: float
) -> Partition:
    """Return the first partition whose p-value exceeds alpha. Its K is the estimate.

    `partitions` have K = 1, 2, ... clusters. If the test rejects them all, the last one is
    returned. See equations (3.2) and (3.3) of Vogt and Schmid.
    """
    for partition in partitions:
        if p_value_of(partition) > alpha:
            break
    return partition


# Section 3.2 of Vogt and Schmid's paper: the statistic that tests whether K clusters are enough


@dataclass(frozen=True)
class Noise:
    """The errors' variance σ² and tail weight κ, used to standardise a row's sum of squares."""

    sigma2: float  # the error variance σ²
    kappa: float  # κ, the standard deviation of error² / variance; √2 for normal errors
    kappa_failed: bool = False  # True if κ could not be estimated, so normal errors are assumed

    @property
    def absent(self) -> bool:
        """Whether the error variance is no larger than floating-point rounding error."""
        return self.sigma2 <= ROUNDING**2


def row_statistic(rss: Any, p: int, noise: Noise) -> Any:
    """Return a row's standardised residual sum of squares.

    `rss` is the squared distance from a row to its cluster's mean, for one row or for many. The
    result is Δ in equation (3.9) of Vogt and Schmid.
    """
    return (rss / noise.sigma2 - p) / (noise.kappa * math.sqrt(p))


def max_statistic(rss: Floats, p: int, noise: Noise) -> float:
    """Return the test statistic: the largest standardised residual sum of squares of any row.

    This is H in equation (3.12) of Vogt and Schmid.
    """
    return float(row_statistic(float(rss.max()), p, noise))


def critical_value(n: int, p: int, alpha: float) -> float:
    """Return q(alpha), the (1 − alpha)-quantile of the null distribution of the maximum statistic.

    The null distribution is that of the largest of n independent (χ²_p − p) / √(2p). See equation
    (3.10) of Vogt and Schmid.
    """
    tail = -math.expm1(math.log1p(-alpha) / n)  # 1 − (1 − alpha)^(1/n)
    return float(chdtri(p, tail) - p) / math.sqrt(2 * p)


def p_value(statistic: float, n: int, p: int) -> float:
    """Return the p-value of the maximum statistic, as in equation (3.3) of Vogt and Schmid.

    The null distribution is that of the largest of n independent (χ²_p − p) / √(2p).
    """
    return any_of(chdtrc(p, max(0.0, p + math.sqrt(2 * p) * statistic)), n)


def max_test(partition: Partition, alpha: float, noise: Noise) -> TestOutcome:
    """Test whether a partition has enough clusters, using the row farthest from its centre.

    The null hypothesis is that its number of clusters K equals the true number K0. The alternative
    is K < K0.
    """
    n, p = partition.X.shape
    statistic = max_statistic(partition.row_rss, p, noise)
    return TestOutcome(statistic, critical_value(n, p, alpha), p_value(statistic, n, p))


# Section 3.3 of Vogt and Schmid's paper: the k-means algorithm


def farthest_point_starts(X: Floats, first: int) -> Iterator[Ints]:
    """Yield initial k-means labels for K = 1, 2, ..., by choosing centres farthest-first.

    The initial centres (seeds) are rows of X. The first seed is row `first`, the paper's i₁. Each
    further seed is the row farthest from its nearest seed, until every row equals a seed. Each row
    gets the label of its nearest seed. The labels are updated in place, so the same array is
    yielded each time.
    """
    seeds, row = Seeds(X), first
    while seeds.distance[row] > 0:
        seeds.add(row)  # make this row an initial centre, and update each row's nearest centre
        yield seeds.labels
        row = int(seeds.distance.argmax())


def kmeans_partitions(
    X: Floats, first: int, iterate: Callable[..., Partition] = lloyd
) -> Iterator[Partition]:
    """Yield the k-means partitions for K = 1, 2, ..., from farthest-first initial centres.

    `iterate` runs k-means from given labels. The default is Lloyd's algorithm, as in "Step r" of
    Vogt and Schmid's paper. It alternates between computing the cluster means and assigning each
    row to the nearest mean, until no row moves.
    """
    tiles = tiles_of(X)  # a float32 copy of X that speeds up k-means without changing its result
    for k, start in enumerate(farthest_point_starts(X, first), 1):
        yield iterate(X, start, k, tiles=tiles)


def kmeans(X: Floats, k: int, first: int) -> Partition:
    """Return the k-means partition into k clusters, or fewer if X has fewer distinct rows."""
    *_, (n_seeds, start) = enumerate(islice(farthest_point_starts(X, first), k), 1)
    return lloyd(X, start, n_seeds)


# Section 3.4 of Vogt and Schmid's paper: estimating the error variance σ², and the standard
# deviation κ of a squared standardised error. The paper does not number these formulas. Each
# estimator returns σ² and the errors' fourth moment ϑ, from which `estimate_kappa` computes κ.

# An estimate of κ² counts as positive only above this value, which allows for rounding error.
LEAST_KAPPA_SQUARED = 1e-9


def estimate_kappa(sigma2: float, theta: float) -> float | None:
    """Return κ, the standard deviation of a squared standardised error.

    For errors with variance σ² and fourth moment ϑ, κ = √(ϑ / σ⁴ − 1). The result is None if the
    term under the root is not positive.
    """
    square = theta / sigma2**2 - 1
    return math.sqrt(square) if square > LEAST_KAPPA_SQUARED else None


def _difference_estimator(X: Floats, pairs: list[tuple[int, int]]) -> tuple[float, float]:
    """Estimate the errors' variance σ² and fourth moment ϑ from differences between columns.

    The two columns of each pair are assumed to have the same signal. With D for their differences,
    the estimates are σ² = mean(D²) / 2 and ϑ = mean(D⁴) / 2 − 3σ⁴.
    """
    left, right = np.array(pairs, np.int64).T.copy()
    sums = np.zeros((chunk_count(len(X)), 2))
    # Sum the squares and fourth powers of the column differences, for each chunk of rows.
    over_rows(difference_moments, len(X), X, left, right, sums)
    sigma2, half_mean_fourth = sums.sum(axis=0) / (2 * len(X) * len(pairs))
    return sigma2, half_mean_fourth - 3 * sigma2**2


def smooth_estimator(X: Floats) -> tuple[float, float]:
    """Estimate the errors' variance and fourth moment from differences of neighbouring columns.

    Vogt and Schmid call these estimates σ²_Lip and ϑ_Lip.
    """
    return _difference_estimator(X, list(pairwise(range(X.shape[1]))))


def piecewise_estimator(X: Floats, groups: Sequence[Any]) -> tuple[float, float]:
    """Estimate the errors' variance and fourth moment from columns that have the same signal.

    `groups` marks such columns with the same label. For the labels a, a, a, b, b, the estimates use
    the differences between columns 1 and 2, 2 and 3, and 4 and 5. Vogt and Schmid call these
    estimates σ²_pc and ϑ_pc.
    """
    members: dict[Any, list[int]] = {}
    for column, group in enumerate(groups):
        members.setdefault(group, []).append(column)
    pairs = [pair for columns in members.values() for pair in pairwise(columns)]
    return _difference_estimator(X, pairs)


def split_sample_estimator(X: Floats, k_max: int, first: int, center: bool) -> tuple[float, float]:
    """Estimate the errors' variance and fourth moment from the residuals of held-out columns.

    Half of the columns are used to form `k_max` clusters, and the other half give the residuals.
    `k_max` is an upper bound on the true number of clusters. Using the same columns for both steps
    would underestimate the variance.

    Vogt and Schmid call these estimates σ²_RSS and ϑ_RSS. Their equation (3.16) gives the rate of
    convergence, if the classes differ in the odd columns (3.15). They reject the version that uses
    the same columns twice (3.13), so it is not implemented.
    """
    odd, even = split_columns(X, center)  # step (i) of the paper: split the columns in two
    # Step (ii): cluster the rows, using only the odd-numbered columns. The theory assumes that no
    # cluster mixes rows of different true clusters (Vogt and Schmid's equation (3.14)).
    partition = kmeans(odd, k_max, first)
    # Step (iii) of Vogt and Schmid: sum the squares and fourth powers of the residuals. They come
    # from the even-numbered columns, which were not used for clustering.
    squares, fourth_powers = residual_power_sums(even, partition)
    return squares / even.size, fourth_powers / even.size


def split_columns(X: Floats, center: bool) -> tuple[Floats, Floats]:
    """Split X into its odd-numbered and even-numbered columns, counting from 1.

    If `center` is true, the row means of each half are subtracted from that half.
    """
    odd, even = X[:, 0::2].copy(), X[:, 1::2].copy()
    if center:
        odd -= odd.mean(axis=1, keepdims=True)
        even -= even.mean(axis=1, keepdims=True)
    return odd, even


def residual_power_sums(held_out: Floats, partition: Partition) -> tuple[float, float]:
    """Return the sums of the squares and of the fourth powers of the residuals in `held_out`.

    `held_out` has the columns of the data that were not used to find the partition. Its residuals
    are its values minus their cluster means.
    """
    means = from_labels(held_out, partition.labels, len(partition.sizes)).centres
    squares = np.square(held_out - means.take(partition.labels, axis=0)).ravel()
    return float(squares.sum()), float(squares @ squares)
