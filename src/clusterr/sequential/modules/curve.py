"""The proportion of the noise-free variance that K cluster centres explain, as a function of K.

This module tests whether each K reaches a requested proportion. It also corrects the estimated
proportion for overfitting, and gives confidence bounds.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from clusterr.arrays import Floats
from clusterr.kernels.threads import CHUNK
from clusterr.partition.kmeans import Partition
from clusterr.sequential.modules.membership import soft_assignment, steps_to_neighbours
from clusterr.sequential.modules.noise import RowNoise

# The proportions of variance explained for which `by_explained` lists the estimate by default.
SHARES = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
# A t test decides whether K clusters explain enough variance. Its standard error is raised to at
# least this fraction of the total variance, so that rounding error cannot cause a rejection.
TIE = 1e-12
# To estimate how much k-means overfits, the function `optimism` needs soft cluster assignments. So
# a row close to the boundary between two clusters is assigned partly to each. This constant says
# how close, in standard deviations of the noise.
#
# A much smaller value would catch no rows, as k-means leaves an empty strip along each boundary. A
# much larger one would reach into well-separated clusters. The value was chosen by simulation, on
# the scenarios named `modules_*`.
BOUNDARY_WIDTH = 1 / 3
# K-means fits some of the noise, which makes its squared residuals too small. This bias is
# estimated from a sample of at most this many rows, which gives it to within about 5%.
OPTIMISM_ROWS = 4096


def optimism(partition: Partition, noise: RowNoise) -> Floats:
    """Estimate, for each row, how much k-means lowers its squared residual by fitting its noise.

    This is Efron's covariance penalty: twice the covariance between a row and its fitted centre.

    By Stein's identity, that covariance is the noise variance times the derivative of the fitted
    centre with respect to the row. K-means has no useful derivative, as a row jumps between
    clusters. So the derivative is taken of a smoothly weighted mean of the nearby centres.

    To save time, only the first OPTIMISM_ROWS rows are evaluated. The others get the mean estimate.
    """
    labels, row_noise = partition.labels[:OPTIMISM_ROWS], noise.rows[:OPTIMISM_ROWS]
    centres, n = partition.centres, len(labels)
    # Each row is part of its own cluster's mean, which gives the first term of the covariance
    # between the two. The loop below adds the term that comes from choosing the row's cluster.
    covariance = row_noise / partition.sizes[labels]
    if len(centres) > 1 and noise.conditions.any() and row_noise.any():
        spacing = np.median(np.linalg.norm(steps_to_neighbours(centres), axis=1))
        softness = BOUNDARY_WIDTH * np.sqrt(noise.conditions.mean()) * spacing
        scaled = (centres - centres.mean(axis=0)) * np.sqrt(noise.conditions)
        for first in range(0, n, CHUNK):
            rows = slice(first, min(first + CHUNK, n))
            weights = soft_assignment(partition.X[rows], centres, softness)
            spread = weights @ (scaled**2).sum(axis=1) - ((weights @ scaled) ** 2).sum(axis=1)
            covariance[rows] += row_noise[rows] / noise.rows.mean() * spread / softness
    penalty = 2 * covariance
    return np.pad(penalty, (0, len(partition.X) - n), constant_values=penalty.mean())


def moments(explained: Floats, total: Floats) -> list[float]:
    """Return the means of two variables, with the sampling variances and covariance of the means.

    For each row, `total` is its noise-free sum of squares, and `explained` is the part that the
    clusters explain. For their means E and T, the result is [E, T, Var(E), Cov(E, T), Var(T)].
    """
    a, b = explained - explained.mean(), total - total.mean()
    pairs = len(a) * (len(a) - 1)
    return [explained.mean(), total.mean(), a @ a / pairs, a @ b / pairs, b @ b / pairs]


def _fieller(row: Floats, quantile: float) -> float:
    """Return Fieller's confidence bound for the ratio of explained to total variance.

    `row` holds the two estimates, with their sampling variances and covariance. A positive
    `quantile` gives the upper bound, and a negative one the lower bound.
    """
    explained, total, var_explained, covariance, var_total = row
    a = total**2 - quantile**2 * var_total
    # `a` is positive only if `total` is more than |quantile| standard errors away from 0. Without a
    # clearly positive total, the bounds on the ratio are just 0 and 1.
    if total <= 0 or a <= 0:
        return float(quantile > 0)
    b = explained * total - quantile**2 * covariance
    c = explained**2 - quantile**2 * var_explained
    bound = (b + math.copysign(math.sqrt(max(0, b * b - a * c)), quantile)) / a
    return min(1.0, max(0.0, bound))


@dataclass(frozen=True)
class Curve:
    """The variance explained by K = 1, 2, ... cluster centres.

    The arrays `apparent`, `corrected` and `cautious` differ in how they allow for overfitting. Each
    has one row per K, which holds [E, T, Var(E), Cov(E, T), Var(T)]. Here E estimates the explained
    variance, and T the total variance without noise.
    """

    n: int  # the number of rows of the data
    apparent: Floats  # the variance explained, not corrected for the overfitting of k-means
    corrected: Floats  # the variance explained, minus the estimated overfitting of k-means
    # The variance explained, with twice the usual correction for noise that k-means has fitted.
    # Doubling gives a safety margin, because the correction is only approximate.
    cautious: Floats

    def critical_value(self, alpha: float) -> float:
        """Return the critical value of the one-sided t test."""
        return -float(stdtrit(self.n - 1, alpha))

    def statistics(self, share: float) -> Floats:
        """Return the t statistic for each K.

        The null hypothesis is that K centres explain at least the proportion `share` of the
        variance.
        """
        explained, total, var_explained, covariance, var_total = self.apparent.T
        shortfall = share * total - explained
        variance = share**2 * var_total - 2 * share * covariance + var_explained
        error = np.maximum(np.sqrt(np.maximum(variance, 0)), TIE * np.abs(total))
        return np.divide(shortfall, error, out=np.zeros_like(error), where=error > 0)

    def p_values(self, share: float) -> Floats:
        """Return the p-value for each K.

        The null hypothesis is that K centres explain at least the proportion `share` of the
        variance.
        """
        return stdtr(self.n - 1, -self.statistics(share))

    def estimate(self, share: float, alpha: float) -> int | None:
        """Return the smallest K that explains the proportion `share` of the variance, or None.

        A K qualifies unless a t test at level alpha shows that it explains less.
        """
        return _first_k(self.p_values(share) > alpha)

    def band(self, alpha: float) -> pd.DataFrame:
        """Tabulate the proportion of variance explained by each K, with its confidence bounds.

        The column `low` is a lower bound on what the fitted clusters explain. The column `high` is
        an upper bound on what the best possible K centres explain.
        """
        quantile = self.critical_value(alpha)
        explained, total = self.corrected[:, 0], self.corrected[0, 1]
        shares = np.clip(explained / total, 0, 1) if total > 0 else np.zeros(len(explained))
        return pd.DataFrame(
            {
                "K": np.arange(1, len(shares) + 1),
                "explained": shares,
                "low": [_fieller(row, -quantile) for row in self.cautious],
                "high": [_fieller(row, quantile) for row in self.apparent],
            }
        )

    def by_share(self, shares: list[float], alpha: float, band: pd.DataFrame) -> pd.DataFrame:
        """Tabulate how many clusters are needed to explain each given proportion of the variance.

        The column `n_clusters` is the smallest K that does not explain significantly less than the
        proportion. The column `at_most` is the smallest K that explains significantly more.
        """
        least = [self.estimate(share, alpha) for share in shares]
        enough = [_first_k(band["low"].to_numpy() >= share) for share in shares]
        return pd.DataFrame(
            {
                "explained": shares,
                "n_clusters": pd.array(least, "Int64"),
                "at_most": pd.array(enough, "Int64"),
                "achieved": [band["explained"][k - 1] if k else np.nan for k in least],
            }
        )


def _first_k(holds: np.ndarray) -> int | None:
    """Return the first K, counted from 1, for which the condition holds, or None."""
    return int(holds.argmax()) + 1 if holds.any() else None
