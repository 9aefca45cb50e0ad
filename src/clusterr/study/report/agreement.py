"""Whether two tallies of estimates of K share one distribution, and how far apart they may be."""

import math

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.study.simulation.performance import interval

PERMUTATIONS = 20_000
_TIE = 1e-9


def _tail_shares(values: Floats) -> Floats:
    """For each value, the share of all that are at least as large."""
    return 1 - np.searchsorted(np.sort(values), values - _TIE) / len(values)


def _permutation_p_values(a: Ints, b: Ints) -> tuple[Floats, Floats]:
    """Of Pearson's chi² and Wilcoxon's rank sum: first for `a`, then for random reallotments."""
    total = a + b
    a, total = a[total > 0], total[total > 0]
    draws = np.random.default_rng(0).multivariate_hypergeometric(total, int(a.sum()), PERMUTATIONS)
    excess = np.vstack([a, draws]) - total * a.sum() / total.sum()
    midranks = total.cumsum() - total / 2
    return _tail_shares((excess**2 / total).sum(axis=1)), _tail_shares(np.abs(excess @ midranks))


def two_sample_p_value(a: Ints, b: Ints) -> float:
    """Pearson's chi², by permutation. It sees any change of shape, but not the order of K."""
    return float(_permutation_p_values(a, b)[0][0])


def shift_or_shape_p_value(a: Ints, b: Ints) -> float:
    """The audit's test: the smaller p-value of chi² and of the rank sum, which sees shifts.

    The same permutations correct it for being the smaller of two (Westfall and Young's min-p).
    Both sides' Monte Carlo error counts, and empty or rare categories need no pooling.
    """
    smaller = np.minimum(*_permutation_p_values(a, b))
    return float(np.mean(smaller <= smaller[0] + _TIE))


def difference_interval(rate: float, B: int, other: float, other_B: int) -> tuple[float, float]:
    """Newcombe's 95% interval for `rate` − `other`, made of the two Wilson intervals."""
    (low, high), (other_low, other_high) = interval(rate, B), interval(other, other_B)
    return (
        rate - other - math.hypot(rate - low, other_high - other),
        rate - other + math.hypot(high - rate, other - other_low),
    )
