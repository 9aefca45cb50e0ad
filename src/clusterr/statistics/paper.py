"""The paper's statistics: max (section 3.2), blocked and FDR (section 6)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri

from clusterr.arrays import Floats
from clusterr.noise import Noise
from clusterr.partition.kmeans import Partition
from clusterr.statistics.outcome import Outcome, any_of, from_p_value


def row_statistics(found: Partition, noise: Noise, without: Sequence[int] = ()) -> Floats:
    """Delta: each row's residual sum of squares, standardised."""
    p = found.X.shape[1]
    delta = (found.row_rss / noise.sigma2 - p) / (noise.kappa * math.sqrt(p))
    if len(without):
        delta[list(without)] = 0
    return delta


class Blocked:
    """The largest sum of Delta over blocks of N rows, taken cluster by cluster.

    N = 1 is the max statistic. A block's null is a standardised chi² with Np degrees of freedom.
    As in the paper, a short last block is scaled, and counted, like a full one.
    """

    def __init__(self, n: int, p: int, size: int, alpha: float, noise: Noise) -> None:
        self.size, self.noise = size, noise
        self.blocks, self.dof = -(-n // size), size * p
        self.spread = math.sqrt(2 * self.dof)
        tail = -math.expm1(math.log1p(-alpha) / self.blocks)
        self.critical_value = float(chdtri(self.dof, tail) - self.dof) / self.spread

    def __call__(self, found: Partition, without: Sequence[int] = ()) -> Outcome:
        sums = delta = row_statistics(found, self.noise, without)
        if self.size > 1:
            sums = np.add.reduceat(delta[found.by_cluster()], np.arange(0, len(delta), self.size))
        statistic = float(sums.max()) / math.sqrt(self.size)
        tail = chdtrc(self.dof, max(0.0, self.dof + self.spread * statistic))
        return Outcome(statistic, self.critical_value, any_of(tail, self.blocks), delta)


class Simes:
    """The FDR statistic, as Simes' p-value: the printed ratio flips where a quantile is negative."""

    def __init__(self, alpha: float, noise: Noise) -> None:
        self.alpha, self.noise = alpha, noise

    def __call__(self, found: Partition, without: Sequence[int] = ()) -> Outcome:
        n, p = found.X.shape
        delta = row_statistics(found, self.noise, without)
        tails = chdtrc(p, np.maximum(0, p + math.sqrt(2 * p) * np.sort(delta)[::-1]))
        return from_p_value(float((tails * n / np.arange(1, n + 1)).min()), self.alpha, delta)
