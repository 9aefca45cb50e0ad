"""The share of the signal that K centres explain, for each K: its test and its confidence band."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from clusterr.arrays import Floats

SHARES = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
# The test's mean is taken for 0 below this share of the signal, where it is rounding error.
TIE = 1e-12


def moments(explained: Floats, total: Floats) -> list[float]:
    """Of each row's explained and total signal: the two means, and their covariance matrix."""
    a, b = explained - explained.mean(), total - total.mean()
    pairs = len(a) * (len(a) - 1)
    return [explained.mean(), total.mean(), a @ a / pairs, a @ b / pairs, b @ b / pairs]


def _fieller(row: Floats, quantile: float) -> float:
    """The confidence bound for the ratio of the means: upper if `quantile` is positive."""
    explained, total, var_explained, covariance, var_total = row
    a = total**2 - quantile**2 * var_total
    if total <= 0 or a <= 0:  # the signal itself is not significant
        return float(quantile > 0)
    b = explained * total - quantile**2 * covariance
    c = explained**2 - quantile**2 * var_explained
    bound = (b + math.copysign(math.sqrt(max(0, b * b - a * c)), quantile)) / a
    return min(1.0, max(0.0, bound))


@dataclass(frozen=True)
class Curve:
    """`moments` for K = 1, 2, ..., a row for each."""

    n: int
    apparent: Floats  # what k-means seems to explain, which no K centres can exceed
    corrected: Floats  # less the part of that which is noise
    cautious: Floats  # less twice that part, since the correction is only approximate

    def critical_value(self, alpha: float) -> float:
        return -float(stdtrit(self.n - 1, alpha))

    def statistics(self, share: float) -> Floats:
        """For each K, the t statistic against "K centres explain at least `share`"."""
        explained, total, var_explained, covariance, var_total = self.apparent.T
        shortfall = share * total - explained
        variance = share**2 * var_total - 2 * share * covariance + var_explained
        error = np.maximum(np.sqrt(np.maximum(variance, 0)), TIE * np.abs(total))
        return np.divide(shortfall, error, out=np.zeros_like(error), where=error > 0)

    def p_values(self, share: float) -> Floats:
        return stdtr(self.n - 1, -self.statistics(share))

    def estimate(self, share: float, alpha: float) -> int | None:
        """The first K that is not rejected. None if it lies beyond the curve."""
        return _first(self.p_values(share) > alpha)

    def band(self, alpha: float) -> pd.DataFrame:
        """What the K clusters explain, a lower bound for that, and an upper bound for any K."""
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
        """Tabulate the estimate for each share, and the first K whose lower bound reaches it."""
        least = [self.estimate(share, alpha) for share in shares]
        enough = [_first(band["low"].to_numpy() >= share) for share in shares]
        return pd.DataFrame(
            {
                "explained": shares,
                "n_clusters": pd.array(least, "Int64"),
                "at_most": pd.array(enough, "Int64"),
                "achieved": [band["explained"][k - 1] if k else np.nan for k in least],
            }
        )


def _first(holds: np.ndarray) -> int | None:
    return int(holds.argmax()) + 1 if holds.any() else None
