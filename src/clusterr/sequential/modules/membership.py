"""Measures of how well each row fits its cluster: membership probabilities and correlations."""

import math

import numpy as np

from clusterr.arrays import Floats
from clusterr.partition.kmeans import Partition, nearest

# Below this correlation a centre accounts for less than half of the variance of a row's profile.
POOR_CORRELATION = math.sqrt(0.5)
# A row counts as far from its centre if its squared residual is over this many times the median.
# With normal noise, only 1% of the rows exceed this limit even with as few as six conditions.
FAR = 3
# A floor for the logarithms of the membership weights. Smaller weights are negligible, and could be
# subnormal numbers, which are slow to compute with.
_EXPONENT_FLOOR = -30.0


def soft_assignment(X: Floats, centres: Floats, variance: Floats | float) -> Floats:
    """Return each row's posterior probabilities in an equal-weight mixture of spherical normals."""
    origin = centres.mean(axis=0)  # centring avoids rounding error if the data lie far from 0
    centres = centres - origin
    scores = centres @ (X - origin).T
    scores -= (centres**2).sum(axis=1)[:, None] / 2
    scores -= scores.max(axis=0)
    weights = np.exp(np.maximum(scores / variance, _EXPONENT_FLOOR))
    return (weights / weights.sum(axis=0)).T


def steps_to_neighbours(centres: Floats) -> Floats:
    """Return the vector from each centre to the nearest other centre."""
    squares = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
    np.fill_diagonal(squares, np.inf)
    return centres[squares.argmin(axis=1)] - centres


def assignment_variance(partition: Partition, noise: Floats) -> float:
    """Choose the variance of the normal mixture that gives the cluster membership probabilities.

    The aim is the probability that a row's noise-free signal belongs to a cluster. `noise` holds
    each column's noise variance.

    Let v be the noise variance, and s the signal's variance within a cluster. Both are measured in
    the direction of the nearest other centre. The result is √(v (v + 4s)), which suits two
    extremes:

    If the clusters are distinct points, s is 0. The result is then v, which gives the exact
    probabilities.

    If the signal is spread uniformly and s is large, the result is about 2 √(v s). The mixture's
    probabilities then approximate the true ones across the boundary between two clusters: the
    former follow a logistic curve, and the latter a normal distribution function.
    """
    if len(partition.sizes) == 1:
        return float(noise.mean())
    steps = steps_to_neighbours(partition.centres)
    directions = (steps / np.linalg.norm(steps, axis=1, keepdims=True))[partition.labels]
    along = np.einsum("ij,ij->i", partition.X - partition.centres[partition.labels], directions)
    v = float((directions**2 @ noise).mean())
    s = max(0.0, float((along**2).mean()) - v)
    return math.sqrt(v * (v + 4 * s))


def probabilities(X: Floats, centres: Floats, variance: float, rss: float) -> Floats:
    """Return each row's probability of belonging to each cluster.

    As in a mixture of t distributions, a row far from its centre is assumed to be noisier. For a
    row with the squared residual r, `variance` is multiplied by (1 + r / `rss`) / 2. Here `rss` is
    the mean squared residual of the rows that were clustered.
    """
    row_rss = ((X - centres[nearest(X, centres)]) ** 2).sum(axis=1)
    return soft_assignment(X, centres, variance * (1 + row_rss / rss) / 2 if rss else variance)


def correlations(profiles: Floats, centres: Floats) -> Floats:
    """Return each profile's Pearson correlation with its centre, or NaN if either is constant."""
    a, b = (values - values.mean(axis=1, keepdims=True) for values in (profiles, centres))
    lengths = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    products = np.einsum("ij,ij->i", a, b)
    flat = (np.ptp(profiles, axis=1) == 0) | (np.ptp(centres, axis=1) == 0)
    return np.clip(products / np.where(flat, np.nan, lengths), -1, 1)


def poorly_fitted(correlation: Floats, residual: Floats) -> np.ndarray:
    """Return a mask of the rows that correlate poorly with their centre and also lie far from it.

    The distance matters because a nearly constant row can fit a nearly constant centre well,
    whatever their correlation.
    """
    return ~(correlation >= POOR_CORRELATION) & (residual > FAR * np.median(residual))
