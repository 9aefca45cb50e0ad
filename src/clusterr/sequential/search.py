"""The sequential test of K = 1, 2, ... clusters, with the user's algorithm and test statistic."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.options import LINKAGES, Options
from clusterr.partition.clusterer import clusterer_partitions
from clusterr.partition.kmeans import Partition, lloyd, transfer_rows
from clusterr.partition.refined import refine
from clusterr.sequential import method
from clusterr.sequential.extensions import Blocked, Simes
from clusterr.sequential.method import Noise
from clusterr.sequential.outcome import Test, TestOutcome, driving_rows, zeroed
from clusterr.sequential.variance import estimate_noise, noise_of_residuals
from clusterr.terms import option, valleys_method


class Step(NamedTuple):
    """The result of testing one number of clusters, K."""

    K: int
    statistic: float
    critical_value: float
    p_value: float


@dataclass
class Search(Clustering):
    """The result of testing K = 1, 2, ... clusters until one K is not rejected.

    The partition and the noise estimate refer to the field `data`. That is a rescaled copy of the
    user's data, whose rows may be in a different order.
    """

    options: Options
    data: WorkingCopy
    noise: Noise
    path: list[Step]  # the test of each K that was tried
    last: Partition  # the partition for the last K that was tried
    # For each K that was rejected only because of one or two rows, the indices of those rows.
    drivers: dict[int, tuple[int, ...]]

    @property
    def by_size(self) -> bool:
        """Whether clusters are numbered by size, rather than in the order they were found."""
        return self.options.start == "auto"

    @property
    def accepted(self) -> bool:
        """Whether the test accepted the last K that was tried."""
        return self.path[-1].p_value > self.options.alpha

    @property
    def sigma2(self) -> float:
        """The error variance, in the units of the user's data."""
        return 0.0 if self.noise.absent else self.noise.sigma2 * self.data.unit**2


def refined(X: Floats, first: int) -> Iterator[Partition]:
    """Yield k-means partitions for K = 1, 2, ..., improved by splitting and merging clusters.

    Their sums of squares are never larger than those of the paper's k-means algorithm.
    """
    return refine(X, method.farthest_point_starts(X, first))


def partitions(X: Floats, algorithm: Any, first: int, unit: float = 1.0) -> Iterator[Partition]:
    """Yield partitions of the rows of X into K = 1, 2, ... clusters, found by `algorithm`.

    `algorithm` is a name such as "lloyd", or the user's own clusterer. X times `unit` gives the
    data in their original scale. Row `first` is the first initial centre of k-means.
    """
    if not isinstance(algorithm, str):
        return clusterer_partitions(X, algorithm, unit)
    if algorithm in LINKAGES:
        from clusterr.partition.linkage import linkage

        return linkage(X, algorithm)
    if algorithm == "refined":
        return refined(X, first)
    iterate = {"lloyd": lloyd, "hartigan": transfer_rows}[algorithm]
    return method.kmeans_partitions(X, first, iterate)


def _max_test_with_drivers(partition: Partition, alpha: float, noise: Noise) -> TestOutcome:
    """Test whether a partition has enough clusters, using the row farthest from its centre.

    This is Vogt and Schmid's test. If only one or two rows cause a rejection, they are listed too.
    """
    outcome = method.max_test(partition, alpha, noise)
    rss, p, limit = partition.row_rss, partition.X.shape[1], outcome.critical_value
    rss_limit = noise.sigma2 * (p + limit * noise.kappa * math.sqrt(p))
    if outcome.statistic <= limit or np.count_nonzero(rss > rss_limit) > 2:
        return outcome
    rows = driving_rows(rss, lambda out: method.max_statistic(zeroed(rss, out), p, noise) <= limit)
    return outcome._replace(drivers=rows)


def make_test(n: int, p: int, options: Options, noise: Noise) -> Test:
    """Return the function that tests a partition of n × p data with the chosen statistic."""
    # The "combined" test is not used on noise-free data. There, any residual means that K is too
    # small, but this test would mistake it for noise. The default test rejects such a K.
    if options.statistic == "combined" and not noise.absent:
        from clusterr.sequential.combined import Combined

        if p < 2 + options.center:
            raise InputError(
                f"{option('statistic', 'combined')} looks for dependence between columns, so it "
                f"needs at least {2 + options.center} columns that vary; the data have {p}. Use "
                f"{valleys_method()}."
            )
        return Combined(options.alpha, options.center)
    if options.statistic == "fdr":
        return Simes(p, options.alpha, noise)
    if options.statistic == "blocked":
        return Blocked(n, p, min(n, options.block_size or p), options.alpha, noise)
    return partial(_max_test_with_drivers, alpha=options.alpha, noise=noise)


def search(Y: Floats, options: Options, on_step: Callable[[Step], object] | None = None) -> Search:
    """Test K = 1, 2, ... clusters of the rows of Y, and stop at the first K that is not rejected.

    Y must be a finite, C-contiguous float64 matrix, and is not modified. `on_step` is called with
    the result of each test.
    """
    n = len(Y)
    if options.algorithm in LINKAGES:
        from clusterr.partition.linkage import check_size

        check_size(n, options.algorithm)
    with threads(options.n_jobs):
        data = working_copy(Y, options)
        noise = estimate_noise(data, options)
        test = make_test(n, len(data.columns), options, noise)
        path: list[Step] = []
        drivers = {}

        def test_and_record(partition: Partition) -> float:
            k, outcome = len(path) + 1, test(partition)
            path.append(Step(k, *outcome[:3]))
            if outcome.drivers:
                drivers[k] = outcome.drivers
            if on_step:
                on_step(path[-1])
            return outcome.p_value

        # K stops at n − 1, because n clusters would leave no residuals to test.
        k_max = min(options.max_clusters, n - 1)
        candidates = islice(partitions(data.X, options.algorithm, data.first, data.unit), k_max)
        last = method.estimate_k(candidates, test_and_record, options.alpha)
        if math.isnan(noise.sigma2):
            noise = noise_of_residuals(last, options.center)
    return Search(options, data, noise, path, last, drivers)
