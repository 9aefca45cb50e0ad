"""Our bias correction of the paper's split-sample estimator of the error variance.

The paper's estimator clusters the rows on the odd-numbered columns, and measures the residuals in
the even-numbered columns. It has two biases.

First, it ignores the degrees of freedom lost to the cluster means and row means, which makes it too
low. We correct the degrees of freedom.

Second, it uses many small clusters, and is too high if some of them mix rows of different true
clusters. We therefore also try fewer clusters, and keep the lowest estimate. This choice cannot
overfit the noise, because the residuals come from columns that were not clustered.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from clusterr.arrays import Floats, ceil_div
from clusterr.partition.kmeans import Partition, lloyd, tiles_of
from clusterr.sequential.method import farthest_point_starts, residual_power_sums, split_columns

# The error variance is estimated from at most this many evenly spaced rows. That is enough for an
# accuracy of about half a percent.
SPLIT_SAMPLE_ROWS = 20_000
# To estimate the error variance, the rows are clustered by k-means on half of the columns. To bound
# the run time, k-means stops there after this many iterations.
SPLIT_SAMPLE_PASSES = 30
# The error variance is estimated from this many partitions, with for example 100, 50, 25 and 12
# clusters. Several are tried because too many clusters, like too few, can inflate the estimate.
SPLIT_SAMPLE_SIZES = 4
# Several estimates of the error variance are compared, and the one with the lowest upper confidence
# bound is chosen. The bound is the estimate plus this many standard errors. So an imprecise
# estimate is less likely to be chosen for being low by chance.
BOUND_ERRORS = 3


def _partitions(X: Floats, k_max: int, first: int) -> Iterator[Partition]:
    """Yield k-means partitions with more and more clusters: the number doubles up to `k_max`.

    If X has fewer than `k_max` distinct rows, the last partition has a cluster for each of them.
    """
    counts, tiles = {k_max // 2**halvings for halvings in range(SPLIT_SAMPLE_SIZES)}, tiles_of(X)
    for k, start in enumerate(islice(farthest_point_starts(X, first), k_max), 1):
        if k in counts:
            yield lloyd(X, start, k, SPLIT_SAMPLE_PASSES, tiles)
    if k not in counts:
        yield lloyd(X, start, k, SPLIT_SAMPLE_PASSES, tiles)


def _centring_factors(m: Any) -> tuple[Any, Any]:
    """Return the factors by which centring m errors multiplies their variance and fourth cumulant.

    A centred error is a weighted sum, with the weight 1 − 1/m on that error and −1/m on the m − 1
    others. Its r-th cumulant is that of one error times the sum of the r-th powers of the weights.
    """
    return 1 - 1 / m, (1 - 1 / m) ** 4 + (m - 1) / m**4


def corrected_split_sample_estimator(
    X: Floats, k_max: int, first: int, center: bool
) -> tuple[float, float]:
    """Return bias-corrected split-sample estimates of the errors' variance and fourth moment."""
    step = ceil_div(len(X), SPLIT_SAMPLE_ROWS)
    # Use the subsample X[offset::step] that contains row `first`, where k-means starts. From here
    # on, `first` is that row's index in the subsample.
    first, offset = divmod(first, step)
    odd, even = split_columns(X[offset::step], center)
    n, p_even = even.shape
    row_variance, row_cumulant = _centring_factors(p_even) if center else (1, 1)
    estimates = []
    for partition in _partitions(odd, min(k_max, n - 1), first):
        (squares, fourth_powers), sizes = residual_power_sums(even, partition), partition.sizes
        variance, cumulant = _centring_factors(sizes.astype(float))
        variance, cumulant = variance * row_variance, cumulant * row_cumulant
        dof = p_even * sizes @ variance
        sigma2 = squares / dof
        # A residual's fourth moment is 3 times its variance squared, plus its fourth cumulant.
        if_normal = 3 * sigma2**2 * p_even * (sizes @ variance**2)
        excess = (fourth_powers - if_normal) / (p_even * sizes @ cumulant)
        upper_bound = sigma2 * (1 + BOUND_ERRORS * math.sqrt(2 / dof))
        estimates.append((upper_bound, sigma2, 3 * sigma2**2 + excess))
    return min(estimates)[1:]
