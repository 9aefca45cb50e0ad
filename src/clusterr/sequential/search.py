"""The sequential test: try K = 1, 2, ... and stop at the first K that is not rejected."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from clusterr.arrays import Floats
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.kernels.threads import threads
from clusterr.options import LINKAGES, Options
from clusterr.partition import partitions
from clusterr.partition.kmeans import Partition
from clusterr.sequential.statistics import make_test
from clusterr.sequential.variance import Noise, estimate_noise, noise_of_residuals


class Step(NamedTuple):
    K: int
    statistic: float
    critical_value: float
    p_value: float


@dataclass
class Search(Clustering):
    """A finished search. Partitions and noise refer to the working copy, `data.X`."""

    options: Options
    data: WorkingCopy
    noise: Noise
    path: list[Step]
    last: Partition
    drivers: dict[int, tuple[int, ...]]  # the rows that alone caused a rejection, by K

    @property
    def by_size(self) -> bool:
        return self.options.start == "auto"

    @property
    def accepted(self) -> bool:
        return self.path[-1].p_value > self.options.alpha

    @property
    def sigma2(self) -> float:
        return 0.0 if self.noise.absent else self.noise.sigma2 * self.data.unit**2


def search(Y: Floats, options: Options, on_step: Callable[[Step], object] | None = None) -> Search:
    """Run the method on a finite, C-contiguous float64 matrix, which is left as it is."""
    n = len(Y)
    if options.algorithm in LINKAGES:
        from clusterr.partition.linkage import check_size

        check_size(n, options.algorithm)
    with threads(options.n_jobs):
        data = working_copy(Y, options)
        noise = estimate_noise(data, options)
        test = make_test(n, len(data.columns), options, noise)
        candidates = partitions(data.X, options.algorithm, data.first, data.unit)
        path: list[Step] = []
        drivers = {}
        # With a cluster for every row nothing is left to test, so K stops short of n.
        for k, found in enumerate(islice(candidates, min(options.max_clusters, n - 1)), 1):
            outcome = test(found)
            path.append(Step(k, *outcome[:3]))
            if outcome.drivers:
                drivers[k] = outcome.drivers
            if on_step:
                on_step(path[-1])
            if path[-1].p_value > options.alpha:
                break
        if math.isnan(noise.sigma2):
            noise = noise_of_residuals(found, options.center)
    return Search(options, data, noise, path, found, drivers)
