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
# A t test decides whether K clusters explain enough variance. This fraction of the total variance
# is a lower limit on its standard error, so that rounding error cannot turn a tie into a rejection.
TIE = 1e-12
# To estimate how much k-means overfits, a row near the boundary between two clusters is assigned
# partly to each. This constant says how near, in standard deviations of the noise.
#
# The value was chosen by simulation (the study scenarios `modules_*`). It cannot be much smaller,
# as k-means leaves almost no rows very near a boundary. If it were much larger, even rows of
# well-separated clusters would be shared.
BOUNDARY_WIDTH = 1 / 3
# K-means fits some of the noise, which makes its squared residuals too small. This bias is
# estimated from a sample of at most this many rows, which gives it to within about 5%.
OPTIMISM_ROWS = 4096


def optimism(partition: Partition, noise: RowNoise, weights: Floats | None = None) -> Floats:
    """Estimate, for each row, how much k-means lowers its squared residual by fitting its noise.

    This is Efron's covariance penalty: twice the covariance between a row and its fitted centre.

    By Stein's identity, that covariance is the noise variance times the derivative of the fitted
    centre with respect to the row. K-means has no useful derivative, as a row jumps between
    clusters. So the derivative is taken of a smoothly weighted mean of the nearby centres.

    To save time, only the first OPTIMISM_ROWS rows are evaluated. The others get the mean estimate.
    """
    labels, row_noise = partition.labels[:OPTIMISM_ROWS], noise.rows[:OPTIMISM_ROWS]
    centres, n = partition.centres, len(labels)
    # A row covaries with its fitted centre for two reasons. First, it is one of the rows averaged
    # in that centre, which gives this term. Second, its noise affects which cluster it joins; the
    # loop below adds that term.
    if weights is None:
        covariance = row_noise / partition.sizes[labels]
    else:
        covariance = row_noise * weights[:n] / np.bincount(partition.labels, weights)[labels]
    if len(centres) > 1 and noise.conditions.any() and row_noise.any():
        spacing = np.median(np.linalg.norm(steps_to_neighbours(centres), axis=1))
        softness = BOUNDARY_WIDTH * np.sqrt(noise.conditions.mean()) * spacing
        scaled = (centres - centres.mean(axis=0)) * np.sqrt(noise.conditions)
        for first in range(0, n, CHUNK):
            rows = slice(first, min(first + CHUNK, n))
            soft = soft_assignment(partition.X[rows], centres, softness)
            spread = soft @ (scaled**2).sum(axis=1) - ((soft @ scaled) ** 2).sum(axis=1)
            covariance[rows] += row_noise[rows] / noise.rows.mean() * spread / softness
    penalty = 2 * covariance
    mean = np.average(penalty, weights=None if weights is None else weights[:n])
    return np.pad(penalty, (0, len(partition.X) - n), constant_values=mean)


def moments(explained: Floats, total: Floats) -> list[float]:
    """Return [E, T, Var(E), Cov(E, T), Var(T)] for the means E of `explained` and T of `total`.

    Both have one value per row. `total` is the row's squared distance from the overall mean, minus
    the part due to noise. `explained` is how much of that the clusters explain.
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
    # If the total variance is not significantly above 0, the proportion explained could be anything
    # from 0 to 1. (`a` is positive if the total is over |quantile| standard errors away from 0.)
    if total <= 0 or a <= 0:
        return float(quantile > 0)
    b = explained * total - quantile**2 * covariance
    c = explained**2 - quantile**2 * var_explained
    bound = (b + math.copysign(math.sqrt(max(0, b * b - a * c)), quantile)) / a
    return min(1.0, max(0.0, bound))


@dataclass(frozen=True)
class Curve:
    """The variance explained by K = 1, 2, ... cluster centres.

    Each array has one row per K, which holds [E, T, Var(E), Cov(E, T), Var(T)]. Here E estimates
    the explained variance, and T the total variance without noise. K-means overfits, which inflates
    E. `apparent` ignores this bias, `corrected` subtracts it, and `cautious` subtracts it twice.
    """

    n: int  # the number of rows of the data
    apparent: Floats  # the variance explained, not corrected for the overfitting of k-means
    corrected: Floats  # the variance explained, minus the estimated overfitting of k-means
    # The variance explained, minus twice the estimated overfitting of k-means. Doubling gives a
    # safety margin, because that estimate is only approximate.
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
