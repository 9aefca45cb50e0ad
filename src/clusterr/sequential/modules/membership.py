"""Measures of how well each row fits its cluster: membership probabilities and correlations."""

import math

import numpy as np

from clusterr.arrays import Floats, Mask
from clusterr.partition.kmeans import Partition, nearest
from clusterr.sequential.modules.gaps import completed, observed_distances

# Below this correlation a centre accounts for less than half of the variance of a row's profile.
POOR_CORRELATION = math.sqrt(0.5)
# A row counts as far from its centre if its squared distance is over this many times the median for
# all rows. With normal noise in six or more columns, at most about 1% of rows are that far.
FAR = 3
# A row that fits no cluster is not evidence for any of them, so its probabilities are made equal.
# They keep this small weight of their former values, so that the nearest cluster still ranks first.
POOR_FIT_WEIGHT = 0.01
# A floor for the logarithms of the membership weights. Smaller weights are negligible, and could be
# subnormal numbers, which are slow to compute with.
_EXPONENT_FLOOR = -30.0


def soft_assignment(X: Floats, centres: Floats, variance: Floats | float) -> Floats:
    """Return each row's posterior probabilities in an equal-weight mixture of spherical normals."""
    origin = centres.mean(axis=0)  # centring avoids rounding error if the data lie far from 0
    centres = centres - origin
    scores = centres @ (X - origin).T
    scores -= (centres**2).sum(axis=1)[:, None] / 2
    return _softmax(scores, variance)


def _softmax(scores: Floats, variance: Floats | float) -> Floats:
    """Convert scores (clusters × rows) to probabilities (rows × clusters), overwriting them."""
    scores -= scores.max(axis=0)
    weights = np.exp(np.maximum(scores / variance, _EXPONENT_FLOOR))
    return (weights / weights.sum(axis=0)).T


def steps_to_neighbours(centres: Floats) -> Floats:
    """Return the vector from each centre to the nearest other centre."""
    squares = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
    np.fill_diagonal(squares, np.inf)
    return centres[squares.argmin(axis=1)] - centres


def assignment_variance(partition: Partition, noise: Floats) -> float:
    """Return the variance of the normal mixture that gives the cluster membership probabilities.

    Noise can push a row into a neighbouring cluster, and the probabilities should reflect that
    risk. `noise` holds each column's noise variance.

    The variance is √(v (v + 4s)). Here v is the noise variance and s is the signal's variance
    within a cluster, both measured towards the nearest other centre.
    """
    if len(partition.sizes) == 1:
        return float(noise.mean())
    steps = steps_to_neighbours(partition.centres)
    directions = (steps / np.linalg.norm(steps, axis=1, keepdims=True))[partition.labels]
    along = np.einsum("ij,ij->i", partition.X - partition.centres[partition.labels], directions)
    v = float((directions**2 @ noise).mean())
    s = max(0.0, float((along**2).mean()) - v)
    # If each cluster is a single point plus noise, s = 0 and this is v, which is exact. If the
    # clusters merely divide up evenly spread data, this is about 2 √(v s), which gives nearly the
    # right probabilities at their boundaries.
    return math.sqrt(v * (v + 4 * s))


def probabilities(X: Floats, centres: Floats, variance: float, rss: float, centred: bool) -> Floats:
    """Return each row's probability of belonging to each cluster, in a mixture of normals.

    A row far from every centre is taken to be noisier, so its probabilities are less extreme. Its
    variance is `variance` × (1 + r / `rss`) / 2, where r is its squared distance to the nearest
    centre. `rss` is the mean of r over the rows that were clustered.

    A row with NaN is judged by its other values. `centred` says whether its mean is then ignored.
    """
    filled = completed(X, centres, centred)
    row_rss = ((filled - centres[nearest(filled, centres)]) ** 2).sum(axis=1)
    variances = variance * (1 + row_rss / rss) / 2 if rss else np.full(len(X), variance)
    result = soft_assignment(filled, centres, variances)
    if filled is not X:
        has_gap = np.isnan(X).any(axis=1)
        distances = observed_distances(X[has_gap], centres, centred)
        result[has_gap] = _softmax(-distances.T / 2, variances[has_gap])
    return result


def undecided(probabilities: Floats) -> Floats:
    """Make each row's probabilities nearly equal, while keeping their order."""
    return (1 - POOR_FIT_WEIGHT) / probabilities.shape[1] + POOR_FIT_WEIGHT * probabilities


def agreement(profiles: Floats, centres: Floats, is_far: Mask) -> tuple[Floats, Mask]:
    """Return each profile's Pearson correlation with its centre, and a mask of the poor fits.

    A poor fit has another shape than its centre: they correlate poorly, or a flat line would fit
    the profile better. It must also be marked in `is_far`, because a nearly constant row can fit a
    nearly constant centre well, whatever their shapes.

    Entries that are NaN in a profile are left out. The correlation is NaN if either is constant.
    """
    centres = np.where(np.isnan(profiles), np.nan, centres)
    a, b = (np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True)) for x in (profiles, centres))
    aa, ab, bb = (np.einsum("ij,ij->i", x, y) for x, y in ((a, a), (a, b), (b, b)))
    flat = [np.fmax.reduce(x, axis=1) == np.fmin.reduce(x, axis=1) for x in (profiles, centres)]
    correlation = np.clip(ab / np.where(flat[0] | flat[1], np.nan, np.sqrt(aa * bb)), -1, 1)
    is_nearer_to_flat = 2 * ab < bb  # the same as |a|² < |a − b|²
    return correlation, is_far & (~(correlation >= POOR_CORRELATION) | is_nearer_to_flat)
