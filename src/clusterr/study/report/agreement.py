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
    """Test whether two frequency tables come from the same distribution, by permutation.

    Returns two arrays of p-values, for Pearson's chi² test and for Wilcoxon's rank-sum test. Entry
    0 is for the observed data. Each later entry treats one permuted data set as if it had been
    observed, which lets the caller adjust for running both tests.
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

    Pearson's chi² test looks for a difference in shape, and Wilcoxon's rank-sum test for a shift.
    The smaller of their two p-values is adjusted for multiple testing by Westfall and Young's min-p
    method.

    Both are permutation tests. They therefore treat both vectors as random, and remain valid when
    some categories are rare or empty.
    """
    smaller = np.minimum(*_permutation_p_values(a, b))
    return float(np.mean(smaller <= smaller[0] + _TIE))


def difference_interval(rate: float, B: int, other: float, other_B: int) -> tuple[float, float]:
    """Return Newcombe's 95% confidence interval for the difference of two proportions.

    The difference is `rate` − `other`. `B` and `other_B` are the two sample sizes.
    """
    (low, high), (other_low, other_high) = interval(rate, B), interval(other, other_B)
    return (
        rate - other - math.hypot(rate - low, other_high - other),
        rate - other + math.hypot(high - rate, other - other_low),
    )
