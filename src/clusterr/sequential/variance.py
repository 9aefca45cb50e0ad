"""Choose the estimator of the error variance, and handle data for which the estimator fails.

The estimators themselves are in `method.py` and `corrected_rss.py`. All variances refer to the
scaled data, which are the user's data divided by a power of two.
"""

import math

from clusterr.data.working_copy import WorkingCopy
from clusterr.errors import InputError
from clusterr.numerics.linalg import ROUNDING
from clusterr.options import Options
from clusterr.partition.kmeans import Partition
from clusterr.sequential import method
from clusterr.sequential.corrected_rss import corrected_split_sample_estimator
from clusterr.sequential.method import Noise
from clusterr.terms import feature_count, option, valleys_method

NORMAL_KAPPA = math.sqrt(2)  # the standard deviation of Z² for a standard normal Z


def _error_moments(data: WorkingCopy, options: Options) -> tuple[float, float]:
    """Estimate the variance and fourth moment of the noise, as `options.variance` specifies."""
    estimator, (n, p) = options.variance_estimator, data.X.shape
    if estimator == "known":
        sigma2 = float(options.variance) / data.unit**2
        return sigma2, 3 * sigma2**2
    needed = 4 if options.center and estimator.startswith("rss") else 2
    if p < needed:
        raise InputError(
            f"Estimating the noise with {option('variance', estimator)} needs at least {needed} "
            f"columns{' if rows are centred' if needed == 4 else ''}, not counting constant ones. "
            f"The data have too few{feature_count(p)}. Give the noise variance as a number in "
            f"{option('variance')}, or use {valleys_method()}."
        )
    if estimator == "smooth":
        return method.smooth_estimator(data.X)
    if estimator == "piecewise":
        all_groups = list(options.groups)
        groups = [all_groups[j] for j in data.columns]
        if len(set(groups)) == p:
            raise InputError(
                f"Every group has one column in the option {option('groups')}, so there are no "
                "replicate columns to estimate the noise from. Omit that option, or use "
                f"{option('variance', 'rss')}, which estimates the noise from cluster residuals."
            )
        return method.piecewise_estimator(data.X, groups)
    # The variance estimator needs an upper bound on the number of clusters. The user's
    # `max_clusters` is not used for this, because it may be below the true number. The variance
    # would then be overestimated, and the test would accept too few clusters.
    k_max = min(options.variance_clusters or min(100, n // 3), n - 1)
    if estimator == "rss_printed":
        return method.split_sample_estimator(data.X, k_max, data.first, options.center)
    return corrected_split_sample_estimator(data.X, k_max, data.first, options.center)


def noise_of_residuals(partition: Partition, center: bool) -> Noise:
    """Estimate the error variance from the residuals of the final partition.

    The estimate is only reported and never used in a test, because it is too low: the partition
    was fitted to the same values.
    """
    n, p = partition.X.shape
    return Noise(partition.rss / ((n - len(partition.sizes)) * (p - center)), NORMAL_KAPPA)


def estimate_noise(data: WorkingCopy, options: Options) -> Noise:
    """Estimate the error variance σ², and the standard deviation κ of a squared standardised error.

    σ² is never below the level of rounding error, so that noise-free data can be tested. With
    `statistic="combined"`, σ² is not needed, and is NaN if it cannot be estimated.
    """
    try:
        sigma2, theta = _error_moments(data, options)
    except InputError:
        if options.statistic != "combined":
            raise
        return Noise(math.nan, NORMAL_KAPPA)
    if sigma2 <= ROUNDING**2:
        return Noise(ROUNDING**2, options.kappa or NORMAL_KAPPA)
    kappa = options.kappa or method.estimate_kappa(sigma2, theta)
    return Noise(float(sigma2), float(kappa or NORMAL_KAPPA), kappa_failed=kappa is None)
