"""Estimators of the noise variance sigma² and of kappa, the spread of a squared error.

Section 3.4 of the paper. Everything here is in the units of the working copy.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.data.working_copy import WorkingCopy
from clusterr.errors import InputError
from clusterr.kernels.scans import difference_moments
from clusterr.kernels.threads import chunk_count, over_rows
from clusterr.numerics.linalg import ROUNDING
from clusterr.options import Options
from clusterr.partition.kmeans import (
    MAX_PASSES,
    Partition,
    farthest_point_starts,
    from_labels,
    lloyd,
    tiles_of,
)
from clusterr.terms import option, valleys_method

NORMAL_KAPPA = math.sqrt(2)

# The corrected split-sample estimator reads at most this many rows, evenly spaced: enough for
# sigma² within about half a percent.
SPLIT_SAMPLE_ROWS = 20_000
SPLIT_SAMPLE_PASSES = 30
SPLIT_SAMPLE_SIZES = 4
BOUND_ERRORS = 3  # standard errors, each sigma² √(2 / dof), up to the upper confidence bound
LEAST_KAPPA_SQUARED = 1e-9  # an estimate below this has failed


@dataclass(frozen=True)
class Noise:
    sigma2: float
    kappa: float
    kappa_failed: bool = False  # the estimate was not a positive number, so normality is assumed

    @property
    def absent(self) -> bool:
        return self.sigma2 <= ROUNDING**2


def _from_differences(X: Floats, pairs: list[tuple[int, int]]) -> tuple[float, float]:
    """The second and fourth moment of the noise, from pairs of columns with the same signal."""
    left, right = np.array(pairs, np.int64).T.copy()
    sums = np.zeros((chunk_count(len(X)), 2))
    over_rows(difference_moments, len(X), X, left, right, sums)
    second, fourth = sums.sum(axis=0) / (2 * len(X) * len(pairs))
    return second, fourth - 3 * second**2


def _pairs_within(groups: list[Any]) -> list[tuple[int, int]]:
    """Neighbours among the columns of each group. A group of one column has none."""
    members: dict[Any, list[int]] = {}
    for column, group in enumerate(groups):
        members.setdefault(group, []).append(column)
    if len(members) == len(groups):
        raise InputError(
            "Every group has one column, so the noise cannot be estimated within groups. "
            f"Leave groups out, or use {option('variance', 'rss')}."
        )
    return [pair for columns in members.values() for pair in pairwise(columns)]


def _held_out(
    X: Floats, ks: set[int], first: int, center: bool, max_passes: int = MAX_PASSES
) -> Iterator[tuple[float, float, Ints]]:
    """Cluster the odd columns into each of `ks` clusters, or as many as there are distinct rows.

    Yields the summed second and fourth powers of the even columns' residuals, and cluster sizes.
    """
    odd, even = X[:, 0::2].copy(), X[:, 1::2].copy()
    if center:
        odd -= odd.mean(axis=1, keepdims=True)
        even -= even.mean(axis=1, keepdims=True)
    tiles = tiles_of(odd)

    def powers(start: Ints, k: int) -> tuple[float, float, Ints]:
        found = from_labels(even, lloyd(odd, start, k, max_passes, tiles).labels, k)
        squares = np.square(even - found.centres.take(found.labels, axis=0)).ravel()
        return float(squares.sum()), float(squares @ squares), found.sizes

    for k, start in enumerate(islice(farthest_point_starts(odd, first), max(ks)), 1):
        if k in ks:
            yield powers(start, k)
    if k not in ks:
        yield powers(start, k)


def _centring_moments(m: Any) -> tuple[Any, Any]:
    """Subtracting a mean of m values multiplies the variance and the fourth cumulant by these.

    The residual weighs its own error by 1 − 1/m and the m − 1 others by −1/m, and cumulant r of
    a weighted sum is that of one error times the sum of the weights to the power r.
    """
    return 1 - 1 / m, (1 - 1 / m) ** 4 + (m - 1) / m**4


def _halvings(k: int) -> set[int]:
    """k, k/2, k/4, ... rounded down: SPLIT_SAMPLE_SIZES numbers, or fewer if they reach 0."""
    halved = (k // 2**times for times in range(SPLIT_SAMPLE_SIZES))
    return {size for size in halved if size > 0}


def _corrected_split_sample(data: WorkingCopy, most: int, center: bool) -> tuple[float, float]:
    """The printed estimator errs both ways, and each is mended here.

    It is low by the degrees of freedom lost to centres and row means. It is high because many
    small clusters straddle the true ones, so halved numbers of clusters are tried too. The even
    columns had no say in any partition, so the lowest estimate is the one with least signal left.
    """
    step = ceil_div(len(data.X), SPLIT_SAMPLE_ROWS)
    first, offset = divmod(data.first, step)  # so that the first seed is among the rows read
    X, held_out_columns = data.X[offset::step], data.X.shape[1] // 2
    ks = _halvings(min(most, len(X) - 1))
    row_variance, row_cumulant = _centring_moments(held_out_columns) if center else (1, 1)
    estimates = []
    for second, fourth, sizes in _held_out(X, ks, first, center, max_passes=SPLIT_SAMPLE_PASSES):
        variance, cumulant = _centring_moments(sizes.astype(float))
        variance, cumulant = variance * row_variance, cumulant * row_cumulant
        dof = held_out_columns * sizes @ variance
        sigma2 = second / dof
        # A residual's fourth moment is 3 times its variance squared, plus its fourth cumulant.
        if_normal = 3 * sigma2**2 * held_out_columns * (sizes @ variance**2)
        excess = (fourth - if_normal) / (held_out_columns * sizes @ cumulant)
        # Ranked by an upper confidence bound, so that a less certain estimate wins less by luck.
        bound = sigma2 * (1 + BOUND_ERRORS * math.sqrt(2 / dof))
        estimates.append((bound, sigma2, 3 * sigma2**2 + excess))
    return min(estimates)[1:]


def _split_sample(data: WorkingCopy, options: Options) -> tuple[float, float]:
    # The paper's upper bound on K0. A low max_clusters must not lower it: that would inflate
    # sigma², and so get the limit accepted.
    n, p = data.X.shape
    most = min(options.variance_clusters or min(100, n // 3), n - 1)
    if options.variance != "rss_printed":
        return _corrected_split_sample(data, most, options.center)
    second, fourth, _ = next(_held_out(data.X, {most}, data.first, options.center))
    return second / (n * (p // 2)), fourth / (n * (p // 2))


def _moments(data: WorkingCopy, options: Options) -> tuple[float, float]:
    estimator, p = options.variance_estimator, len(data.columns)
    if estimator == "known":
        sigma2 = float(options.variance) / data.unit**2
        return sigma2, 3 * sigma2**2
    needed = 4 if options.center and estimator.startswith("rss") else 2
    if p < needed:
        raise InputError(
            f"Estimating the noise with {option('variance', estimator)} needs at least {needed} "
            f"columns{' if rows are centred' if needed == 4 else ''}; the data have {p} feature(s) "
            f"that vary. Give the noise variance as a number in {option('variance')}, or use "
            f"{valleys_method()}."
        )
    if estimator == "smooth":
        return _from_differences(data.X, list(pairwise(range(p))))
    if estimator == "piecewise":
        groups = list(options.groups)
        return _from_differences(data.X, _pairs_within([groups[j] for j in data.columns]))
    return _split_sample(data, options)


def noise_of_residuals(found: Partition, center: bool) -> Noise:
    """For the record only: a partition that was fitted to these rows makes it too low."""
    n, p = found.X.shape
    return Noise(found.rss / ((n - len(found.sizes)) * (p - center)), NORMAL_KAPPA)


def estimate_noise(data: WorkingCopy, options: Options) -> Noise:
    """sigma² is kept at the level of rounding or above, so that noise-free data can be tested.

    It is NaN if it cannot be estimated and the statistic does not need it.
    """
    try:
        second, fourth = _moments(data, options)
    except InputError:
        if options.statistic != "combined":
            raise
        return Noise(math.nan, NORMAL_KAPPA)
    if second <= ROUNDING**2:
        return Noise(ROUNDING**2, options.kappa or NORMAL_KAPPA)
    if options.kappa is not None:
        return Noise(float(second), float(options.kappa))
    square = fourth / second**2 - 1
    if square > LEAST_KAPPA_SQUARED:
        return Noise(float(second), math.sqrt(square))
    return Noise(float(second), NORMAL_KAPPA, kappa_failed=True)
