"""Log-likelihoods of scores under one peak, and under two normal components.

Scores have mean 0 and variance 1 along the last axis. Each log-likelihood is given as its excess
over that of the standard normal distribution.
"""

import math

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats

# Johnson's (1949) families are transformed normals, so only a location and a scale need a grid.
# These run from a sharp peak with long tails to nearly normal, and from symmetric to log-normal.
SCALES, QUANTILES = (0.1, 0.3, 0.8, 2.0), (0.0, 0.2, 0.5)
MARGINS = (0.03, 0.1, 0.3, 1.0)  # between the extreme scores and the ends of a bounded density
EDGE_PENALTY = 1.0  # as in AIC, for an end of the support that is put at an extreme score


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, 1e-12))


def one_peak(scores: Floats) -> Floats:
    """The best of the normal, Johnson's SU, the exponential and the half-normal distribution."""
    n = scores.shape[-1]
    skewed_left = (scores * scores * scores).sum(axis=-1, keepdims=True) < 0
    ordered = np.sort(np.where(skewed_left, -scores, scores)).astype(np.float32)
    reach = -ordered[..., 0].astype(float)  # from the least score to the mean
    exponential = -0.5 + math.log(2 * math.pi) / 2 - _log(reach)
    half_normal = math.log(2) - np.log1p(reach**2) / 2
    best = np.maximum(0, n * np.maximum(exponential, half_normal) - EDGE_PENALTY)
    scales = np.array(SCALES, np.float32)[:, None]
    for quantile in QUANTILES:
        shifted = (ordered - ordered[..., [int(quantile * n)]])[..., None, :]
        slopes = np.log(np.square(shifted) + scales**2).sum(axis=-1) / 2
        fits = -n * _log(np.arcsinh(shifted / scales).std(axis=-1)) - slopes
        best = np.maximum(best, fits.max(axis=-1))
    return best


def flat(scores: Floats) -> float:
    """The best of the uniform distribution and Johnson's SB, for one vector of scores."""
    n, above, below = len(scores), scores - scores.min(), scores.max() - scores
    best = n * math.log(math.sqrt(2 * math.pi * math.e) / above.max()) - 2 * EDGE_PENALTY
    for low in MARGINS:
        for high in MARGINS:
            a, b = np.log(above + low), np.log(below + high)
            if (spread := (a - b).std()) <= math.sqrt(2):  # beyond which it has two peaks
                slopes = n * math.log(above.max() + low + high) - (a + b).sum()
                best = max(best, slopes - n * math.log(spread))
    return float(best)


def two_normals(scores: Floats, upper: NDArray[np.bool_]) -> Floats:
    """With the weights and means of the two sides of a cut, and their pooled variance.

    Unequal variances would let two components imitate skew and heavy tails.
    """
    n, share = scores.shape[-1], upper.mean(axis=-1, keepdims=True)
    total = (scores * upper).mean(axis=-1, keepdims=True)
    variance = np.maximum(1 - total**2 / (share * (1 - share)), 1e-12)
    high = np.log(share) - np.square(scores - total / share) / (2 * variance)
    low = np.log(1 - share) - np.square(scores + total / (1 - share)) / (2 * variance)
    mixed = np.maximum(high, low) + np.log1p(np.exp(-np.abs(high - low)))
    return mixed.sum(axis=-1) + n * (1 - np.log(variance[..., 0])) / 2
