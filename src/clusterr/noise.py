"""Estimators of the noise variance sigma² and of kappa, the spread of a squared error.

Section 3.4 of the paper. Everything here is in the units of the working copy.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.errors import InputError
from clusterr.kernels.scans import difference_moments
from clusterr.kernels.threads import chunk_count, over_rows
from clusterr.options import Options
from clusterr.partition.kmeans import farthest_point_starts, from_labels, lloyd
from clusterr.prepare import ROUNDING, Prepared

NORMAL_KAPPA = math.sqrt(2)

# The corrected split-sample estimator reads at most this many rows, evenly spaced: enough for
# sigma² within about half a percent.
SPLIT_SAMPLE_ROWS = 20_000
SPLIT_SAMPLE_PASSES = 30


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
            "Leave groups out, or use variance='rss'."
        )
    return [pair for columns in members.values() for pair in pairwise(columns)]


def _held_out_residuals(
    X: Floats, k: int, first: int, center: bool, **limit: int
) -> tuple[Floats, Ints]:
    """Cluster the odd columns; return the even columns' residuals, and the clusters' sizes."""
    odd, even = X[:, 0::2].copy(), X[:, 1::2].copy()
    if center:
        odd -= odd.mean(axis=1, keepdims=True)
        even -= even.mean(axis=1, keepdims=True)
    k, start = deque(enumerate(islice(farthest_point_starts(odd, first), k), 1), maxlen=1)[0]
    found = from_labels(even, lloyd(odd, start, k, **limit).labels, k)
    even -= found.centres[found.labels]
    return even, found.sizes


def _centring_moments(m: Any) -> tuple[Any, Any]:
    """Subtracting a mean of m values multiplies the variance and the fourth cumulant by these."""
    return 1 - 1 / m, (1 - 1 / m) ** 4 + (m - 1) / m**4


def _split_sample(data: Prepared, options: Options) -> tuple[float, float]:
    printed = options.variance == "rss_printed"
    step = 1 if printed else -(-len(data.X) // SPLIT_SAMPLE_ROWS)
    X, first = data.X[data.first % step :: step], data.first // step
    # The paper's upper bound on K0. A low max_clusters must not lower it: that would inflate
    # sigma², and so get the limit accepted.
    k = min(options.variance_clusters or min(100, len(X) // 3), len(X) - 1)
    limit = {} if printed else {"max_passes": SPLIT_SAMPLE_PASSES}
    residuals, sizes = _held_out_residuals(X, k, first, options.center, **limit)
    squares = np.square(residuals, out=residuals).ravel()
    second, fourth = squares.sum(), squares @ squares
    if printed:
        return second / squares.size, fourth / squares.size

    q = residuals.shape[1]
    variance, cumulant = _centring_moments(sizes.astype(float))
    by_row = _centring_moments(q) if options.center else (1, 1)
    variance, cumulant = variance * by_row[0], cumulant * by_row[1]
    sigma2 = second / (q * sizes @ variance)
    excess = (fourth - 3 * sigma2**2 * q * (sizes @ variance**2)) / (q * sizes @ cumulant)
    return sigma2, 3 * sigma2**2 + excess


def _moments(data: Prepared, options: Options) -> tuple[float, float]:
    estimator, p = options.variance_estimator, len(data.columns)
    if estimator == "known":
        sigma2 = float(options.variance) / data.unit**2
        return sigma2, 3 * sigma2**2
    needed = 4 if options.center and estimator.startswith("rss") else 2
    if p < needed:
        raise InputError(
            f"Estimating the noise with variance={estimator!r} needs at least {needed} columns"
            f"{' when center=True' if needed == 4 else ''}; the data have {p} feature(s) that "
            "vary. Give the noise variance as a number instead."
        )
    if estimator == "smooth":
        return _from_differences(data.X, list(pairwise(range(p))))
    if estimator == "piecewise":
        groups = list(options.groups)
        return _from_differences(data.X, _pairs_within([groups[j] for j in data.columns]))
    return _split_sample(data, options)


def estimate_noise(data: Prepared, options: Options) -> Noise:
    """sigma² is kept at the level of rounding or above, so that noise-free data can be tested."""
    second, fourth = _moments(data, options)
    if second <= ROUNDING**2:
        return Noise(ROUNDING**2, options.kappa or NORMAL_KAPPA)
    if options.kappa is not None:
        return Noise(float(second), float(options.kappa))
    square = fourth / second**2 - 1
    if square > 1e-9:
        return Noise(float(second), math.sqrt(square))
    return Noise(float(second), NORMAL_KAPPA, kappa_failed=True)
