"""The two statistics of the paper's Section 6: the blocked maximum and the FDR statistic."""

import math

import numpy as np
from scipy.special import chdtrc

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.partition.kmeans import Partition
from clusterr.sequential.method import Noise, critical_value, p_value, row_statistic
from clusterr.sequential.outcome import TestOutcome, driving_rows, from_p_value, zeroed


class Blocked:
    """The test based on the blocked maximum statistic.

    The rows are ordered by cluster and cut into blocks of N = `size` rows. The statistic is the
    largest block sum of the row statistics, divided by √N. Under the null hypothesis, each block
    has a standardised χ² distribution with Np degrees of freedom. As in the paper, a shorter last
    block is treated like a full one.
    """

    def __init__(self, n: int, p: int, size: int, alpha: float, noise: Noise) -> None:
        self.p, self.size, self.noise = p, size, noise
        self.blocks, self.dof = ceil_div(n, size), size * p
        self.critical_value = critical_value(self.blocks, self.dof, alpha)

    def _statistic(self, rss: Floats, order: Ints) -> float:
        delta = row_statistic(rss[order], self.p, self.noise)
        sums = np.add.reduceat(delta, np.arange(0, len(delta), self.size))
        return float(sums.max()) / math.sqrt(self.size)

    def __call__(self, partition: Partition) -> TestOutcome:
        rss, order, limit = partition.row_rss, partition.by_cluster(), self.critical_value
        statistic = self._statistic(rss, order)
        drivers: tuple[int, ...] = ()
        if statistic > limit:
            drivers = driving_rows(
                rss, lambda rows: self._statistic(zeroed(rss, rows), order) <= limit
            )
        return TestOutcome(statistic, limit, p_value(statistic, self.blocks, self.dof), drivers)


class Simes:
    """The test based on the FDR statistic, computed as the equivalent p-value of Simes' test.

    The paper divides each ordered row statistic by a quantile. That ratio is not used here, because
    it changes sign where the quantile is negative.
    """

    def __init__(self, p: int, alpha: float, noise: Noise) -> None:
        self.p, self.alpha, self.noise = p, alpha, noise

    def _p_value(self, delta: Floats) -> float:
        n, p = len(delta), self.p
        tails = chdtrc(p, np.maximum(0, p + math.sqrt(2 * p) * np.sort(delta)[::-1]))
        return float((tails * n / np.arange(1, n + 1)).min())

    def __call__(self, partition: Partition) -> TestOutcome:
        delta = row_statistic(partition.row_rss, self.p, self.noise)
        if (simes := self._p_value(delta)) > self.alpha:
            return from_p_value(simes, self.alpha)
        drivers = driving_rows(delta, lambda rows: self._p_value(zeroed(delta, rows)) > self.alpha)
        return from_p_value(simes, self.alpha, drivers)
