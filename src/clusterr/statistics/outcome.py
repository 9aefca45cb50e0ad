"""What a test of one partition returns."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from clusterr.arrays import Floats
from clusterr.partition.kmeans import Partition


class Outcome(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float
    scores: Floats  # how badly each row fits


class Test(Protocol):
    def __call__(self, found: Partition, without: Sequence[int] = ()) -> Outcome:
        """Test whether `found` describes the rows, setting the rows `without` aside."""


def from_p_value(p_value: float, alpha: float, scores: Floats) -> Outcome:
    """For tests that yield a p-value directly, the statistic is −log10 of it."""
    return Outcome(0.0 - math.log10(max(p_value, 1e-300)), -math.log10(alpha), p_value, scores)


def any_of(tail: float, count: float) -> float:
    """1 − (1 − tail)^count, without losing small values."""
    return -math.expm1(count * math.log1p(-tail)) if tail < 1 else 1.0
