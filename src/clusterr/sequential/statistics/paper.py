"""The paper's statistics: max (section 3.2), blocked and FDR (section 6)."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.partition.kmeans import Partition
from clusterr.sequential.statistics.outcome import (
    Outcome,
    any_of,
    driving_rows,
    from_p_value,
    zeroed,
)
from clusterr.sequential.variance import Noise


def _delta(rss: Any, p: int, noise: Noise) -> Any:
    """A row's residual sum of squares, standardised."""
    return (rss / noise.sigma2 - p) / (noise.kappa * math.sqrt(p))


class Blocked:
    """The largest sum of Delta over blocks of N rows, taken cluster by cluster.

    N = 1 is the max statistic. A block's null is a standardised chi² with Np degrees of freedom.
    As in the paper, a short last block is scaled, and counted, like a full one.
    """

    def __init__(self, n: int, p: int, size: int, alpha: float, noise: Noise) -> None:
        self.p, self.size, self.noise = p, size, noise
        self.blocks, self.dof = ceil_div(n, size), size * p
        self.spread = math.sqrt(2 * self.dof)
        tail = -math.expm1(math.log1p(-alpha) / self.blocks)
        self.critical_value = float(chdtri(self.dof, tail) - self.dof) / self.spread
        self.row_limit = noise.sigma2 * (p + self.critical_value * noise.kappa * math.sqrt(p))

    def _largest(self, rss: Floats, order: Ints | None) -> float:
        if order is None:
            return float(_delta(float(rss.max()), self.p, self.noise))
        delta = _delta(rss[order], self.p, self.noise)
        sums = np.add.reduceat(delta, np.arange(0, len(delta), self.size))
        return float(sums.max()) / math.sqrt(self.size)

    def __call__(self, found: Partition) -> Outcome:
        rss, limit = found.row_rss, self.critical_value
        order = found.by_cluster() if self.size > 1 else None
        statistic = self._largest(rss, order)
        tail = chdtrc(self.dof, max(0.0, self.dof + self.spread * statistic))
        drivers: tuple[int, ...] = ()
        if statistic > limit and (self.size > 1 or np.count_nonzero(rss > self.row_limit) <= 2):
            drivers = driving_rows(
                rss, lambda rows: self._largest(zeroed(rss, rows), order) <= limit
            )
        return Outcome(statistic, limit, any_of(tail, self.blocks), drivers)


class Simes:
    """The FDR statistic as Simes' p-value: the printed ratio flips where a quantile is negative."""

    def __init__(self, p: int, alpha: float, noise: Noise) -> None:
        self.p, self.alpha, self.noise = p, alpha, noise

    def _p_value(self, delta: Floats) -> float:
        n, p = len(delta), self.p
        tails = chdtrc(p, np.maximum(0, p + math.sqrt(2 * p) * np.sort(delta)[::-1]))
        return float((tails * n / np.arange(1, n + 1)).min())

    def __call__(self, found: Partition) -> Outcome:
        delta = _delta(found.row_rss, self.p, self.noise)
        if (p_value := self._p_value(delta)) > self.alpha:
            return from_p_value(p_value, self.alpha)
        drivers = driving_rows(delta, lambda rows: self._p_value(zeroed(delta, rows)) > self.alpha)
        return from_p_value(p_value, self.alpha, drivers)
