"""What a test of one partition returns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import Partition


class Outcome(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float
    drivers: tuple[int, ...] = ()  # one or two rows without which there would be no rejection


Test = Callable[[Partition], Outcome]


def from_p_value(p_value: float, alpha: float, drivers: tuple[int, ...] = ()) -> Outcome:
    """For tests that yield a p-value directly, the statistic is −log10 of it."""
    return Outcome(0.0 - math.log10(max(p_value, 1e-300)), -math.log10(alpha), p_value, drivers)


def driving_rows(scores: Floats, accepts_without: Callable[[Ints], bool]) -> tuple[int, ...]:
    """The row or two with the highest scores, if the test accepts once they are set aside."""
    worst = np.argpartition(-scores, (0, 1))[:2]
    if not accepts_without(worst):
        return ()
    return tuple(worst[: 1 if accepts_without(worst[:1]) else 2].tolist())


def zeroed(scores: Floats, rows: Ints) -> Floats:
    scores = scores.copy()
    scores[rows] = 0
    return scores


def any_of(tail: float, count: float) -> float:
    """1 − (1 − tail)^count, without losing small values."""
    return -math.expm1(count * math.log1p(-tail)) if tail < 1 else 1.0
