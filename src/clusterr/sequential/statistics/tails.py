"""Tail probabilities for the parts of the combined test."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, ndtr

from clusterr.arrays import Floats

# The Tracy-Widom distribution (beta = 1) as a shifted gamma with the same first three moments
# (Chiani, "Distribution of the largest eigenvalue for real Wishart and Gaussian random matrices").
_TW_MEAN, _TW_VARIANCE, _TW_SKEWNESS = -1.2065335745820, 1.607781034581, 0.29346452408
_TW_SHAPE = 4 / _TW_SKEWNESS**2
_TW_SCALE = math.sqrt(_TW_VARIANCE / _TW_SHAPE)

_MAX_TILT = 40.0


def largest_eigenvalue_tail(value: float, dof: int, p: int) -> float:
    """P(top eigenvalue of Z'Z > value) for a dof × p matrix Z of standard normals.

    Centred and scaled as in Ma (2008, arXiv:0810.1329).
    """
    a, b = math.sqrt(dof - 0.5), math.sqrt(p - 0.5)
    standardised = (value - (a + b) ** 2) / ((a + b) * (1 / a + 1 / b) ** (1 / 3))
    return float(gammaincc(_TW_SHAPE, max(0.0, _TW_SHAPE + (standardised - _TW_MEAN) / _TW_SCALE)))


def sum_tail(value: float, grid: Floats, masses: Floats, share: float = 1.0) -> float:
    """P(sum > value) for independent terms, term j being `grid[g]` with probability masses[j, g].

    The saddlepoint approximation (Barndorff-Nielsen's r*), which keeps its relative accuracy
    far into the tail. `share` < 1 treats the sum as having only that share of free terms.
    With C the cumulant generating function and C'(t) = value, w = √(2 (t value − C(t))) and
    v = t √C''(t), it is 1 − Φ(w + log(v / w) / w), and never above Chernoff's bound exp(−w² / 2).
    """
    powers = np.array([np.ones_like(grid), grid, grid**2]).T

    def cumulants(tilt: float) -> tuple[float, float, float]:
        total, first, second = (masses @ (np.exp(tilt * grid)[:, None] * powers)).T
        mean = first / total
        return np.log(total).sum(), mean.sum(), (second / total - mean**2).sum()

    _, mean, variance = cumulants(0.0)
    if value <= mean + 0.1 * math.sqrt(max(variance, 0.0)) + 1e-9:
        return 0.5 if variance > 0 else 1.0
    at_the_edge = cumulants(_MAX_TILT)[1] <= value
    tilt = _MAX_TILT if at_the_edge else brentq(lambda t: cumulants(t)[1] - value, 0, _MAX_TILT)
    log_mgf, _, variance = cumulants(tilt)
    exponent = share * (tilt * value - log_mgf)
    chernoff = math.exp(-exponent)
    if at_the_edge or variance <= 0 or exponent <= 0:
        return min(1.0, chernoff)
    w, v = math.sqrt(2 * exponent), tilt * math.sqrt(share * variance)
    return min(chernoff, float(ndtr(-w - math.log(v / w) / w)))
