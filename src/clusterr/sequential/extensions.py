"""Two alternative test statistics from Section 6 of Vogt and Schmid's paper.

One looks for a block of rows with large residuals. The other combines the rows' p-values, as in
false discovery rate (FDR) control.
"""

import math

import numpy as np
from scipy.special import chdtrc

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.partition.kmeans import Partition
from clusterr.sequential.method import Noise, critical_value, p_value, row_statistic
from clusterr.sequential.outcome import TestOutcome, driving_rows, from_p_value, zeroed


class Blocked:
    """A test of a partition that looks for a block of rows with large residuals.

    The rows are ordered by cluster and cut into blocks of `size` rows. The squared residuals in
    each block are summed, and the sum is standardised. The test statistic is the largest result.

    Under the null hypothesis, each sum is treated as χ² with `size` × p degrees of freedom, for p
    columns. Following Vogt and Schmid, this is done even if the last block has fewer rows.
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
    """A test of a partition that combines the p-values of the rows' residuals by Simes' method.

    This is equivalent to the false discovery rate (FDR) test of Vogt and Schmid. They divide each
    row's statistic by its critical value. We use p-values instead, because a critical value can be
    negative, and dividing by it then reverses the comparison.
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
