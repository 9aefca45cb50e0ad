"""The result of testing one partition, and helpers that all the test statistics use."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import Partition


class TestOutcome(NamedTuple):
    """The result of testing whether a partition describes the data."""

    statistic: float
    critical_value: float
    p_value: float
    # The one or two rows, if any, without which the test would have accepted the partition.
    drivers: tuple[int, ...] = ()


Test = Callable[[Partition], TestOutcome]


def from_p_value(p_value: float, alpha: float, drivers: tuple[int, ...] = ()) -> TestOutcome:
    """Build a test result from a p-value alone, using −log10(p) as the test statistic."""
    statistic = 0.0 - math.log10(max(p_value, 1e-300))
    return TestOutcome(statistic, -math.log10(alpha), p_value, drivers)


def driving_rows(scores: Floats, accepts_without: Callable[[Ints], bool]) -> tuple[int, ...]:
    """Find the one or two rows without which the test would not reject.

    Only the two rows with the highest `scores` are tried. The result is an empty tuple if the test
    still rejects without both.
    """
    worst = np.argpartition(-scores, (0, 1))[:2]
    if not accepts_without(worst):
        return ()
    return tuple(worst[: 1 if accepts_without(worst[:1]) else 2].tolist())


def zeroed(scores: Floats, rows: Ints) -> Floats:
    """Return a copy of an array with one score per row, in which scores[rows] is set to 0."""
    scores = scores.copy()
    scores[rows] = 0
    return scores


def any_of(tail: float, count: float) -> float:
    """Return the probability that any of `count` independent events of probability `tail` occurs.

    This is 1 − (1 − tail)^count, computed so that very small results do not round to 0.
    """
    return -math.expm1(count * math.log1p(-tail)) if tail < 1 else 1.0
