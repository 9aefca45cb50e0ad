"""Compare two frequency distributions of the estimated K, such as the paper's and ours."""

import math

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.study.simulation.performance import interval

PERMUTATIONS = 20_000  # the number of random permutations behind each p-value
_TIE = 1e-9  # statistics that differ by less than this count as equal


def _tail_fractions(values: Floats) -> Floats:
    """Return, for each value, the fraction of all values that are at least as large."""
    return 1 - np.searchsorted(np.sort(values), values - _TIE) / len(values)


def _permutation_p_values(a: Ints, b: Ints) -> tuple[Floats, Floats]:
    """Compare two vectors of counts by permutation tests: Pearson's chi² and Wilcoxon's rank sum.

    Returns an array of p-values for each test. The first p-value is that of the observed counts.
    Each later one treats one random permutation as if it had been observed.
    """
    total = a + b
    a, total = a[total > 0], total[total > 0]
    draws = np.random.default_rng(0).multivariate_hypergeometric(total, int(a.sum()), PERMUTATIONS)
    excess = np.vstack([a, draws]) - total * a.sum() / total.sum()
    midranks = total.cumsum() - total / 2
    return _tail_fractions((excess**2 / total).sum(axis=1)), _tail_fractions(
        np.abs(excess @ midranks)
    )


def two_sample_p_value(a: Ints, b: Ints) -> float:
    """Return the permutation p-value of Pearson's chi² test for two vectors of counts.

    The test detects any difference in distribution, but ignores the order of the categories.
    """
    return float(_permutation_p_values(a, b)[0][0])


def shift_or_shape_p_value(a: Ints, b: Ints) -> float:
    """Return a p-value for the hypothesis that two vectors of counts have the same distribution.

    Two permutation tests are run. Pearson's chi² detects a difference in shape, and Wilcoxon's rank
    sum detects a difference in location. The smaller p-value is then adjusted for multiple testing,
    with the same permutations (Westfall and Young's min-p method). The test allows for the Monte
    Carlo error of both samples, and needs no pooling of empty or rare categories.
    """
    smaller = np.minimum(*_permutation_p_values(a, b))
    return float(np.mean(smaller <= smaller[0] + _TIE))


def difference_interval(rate: float, B: int, other: float, other_B: int) -> tuple[float, float]:
    """Return Newcombe's 95% interval for `rate` − `other`, based on their Wilson intervals."""
    (low, high), (other_low, other_high) = interval(rate, B), interval(other, other_B)
    return (
        rate - other - math.hypot(rate - low, other_high - other),
        rate - other + math.hypot(high - rate, other - other_low),
    )
