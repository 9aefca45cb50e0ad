"""How well each row belongs to its cluster."""

import math

import numpy as np

from clusterr.arrays import Floats
from clusterr.partition.kmeans import Partition, nearest

# Below this correlation a centre accounts for less than half of the variance of a row's profile.
POOR_CORRELATION = math.sqrt(0.5)
# A row is far from its centre at this many times the median squared residual. Even normal noise in
# six conditions exceeds that in only 1% of the rows.
FAR = 3
_EXPONENT_FLOOR = -30.0  # weights below e⁻³⁰ do not count, and subnormal numbers are slow


def soft_assignment(X: Floats, centres: Floats, variance: Floats | float) -> Floats:
    """Each row's posterior over equally likely normal clusters that share a spherical variance."""
    origin = centres.mean(axis=0)  # without it, data far from 0 would lose their digits
    centres = centres - origin
    scores = centres @ (X - origin).T
    scores -= (centres**2).sum(axis=1)[:, None] / 2
    scores -= scores.max(axis=0)
    weights = np.exp(np.maximum(scores / variance, _EXPONENT_FLOOR))
    return (weights / weights.sum(axis=0)).T


def steps_to_neighbours(centres: Floats) -> Floats:
    """From each centre to the one nearest to it."""
    squares = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
    np.fill_diagonal(squares, np.inf)
    return centres[squares.argmin(axis=1)] - centres


def assignment_variance(found: Partition, noise: Floats) -> float:
    """The variance with which `soft_assignment` tells where a row's noise-free signal lies.

    `noise` has each column's variance. Let v be that of the noise, and s that of the signal within
    a cluster, both along the line to the next centre. For distinct clusters s is 0, and v gives the
    exact posterior. For an even continuum the posterior is a normal distribution function, which
    the logistic one matches at 2 √(v s). The result has both limits.
    """
    if len(found.sizes) == 1:
        return float(noise.mean())
    steps = steps_to_neighbours(found.centres)
    directions = (steps / np.linalg.norm(steps, axis=1, keepdims=True))[found.labels]
    along = np.einsum("ij,ij->i", found.X - found.centres[found.labels], directions)
    v = float((directions**2 @ noise).mean())
    s = max(0.0, float((along**2).mean()) - v)
    return math.sqrt(v * (v + 4 * s))


def probabilities(X: Floats, centres: Floats, variance: float, rss: float) -> Floats:
    """`rss` is the mean squared residual of the fitted rows.

    As in a mixture of t distributions, a row far from its centre is taken to be a noisy one. Its
    own residual and the mean one count equally towards its variance.
    """
    own = ((X - centres[nearest(X, centres)]) ** 2).sum(axis=1)
    return soft_assignment(X, centres, variance * (1 + own / rss) / 2 if rss else variance)


def correlations(profiles: Floats, centres: Floats) -> Floats:
    """Pearson's, row by row. It is NaN where either is flat."""
    a, b = (values - values.mean(axis=1, keepdims=True) for values in (profiles, centres))
    lengths = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    products = np.einsum("ij,ij->i", a, b)
    flat = (np.ptp(profiles, axis=1) == 0) | (np.ptp(centres, axis=1) == 0)
    return np.clip(products / np.where(flat, np.nan, lengths), -1, 1)


def poorly_fitted(correlation: Floats, residual: Floats) -> np.ndarray:
    """Rows that have another shape than their centre, and lie far from it.

    The second condition spares flat rows in a flat cluster, whose correlation says nothing.
    """
    return ~(correlation >= POOR_CORRELATION) & (residual > FAR * np.median(residual))
