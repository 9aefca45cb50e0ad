"""Two statistics that test normality, computed for many simulated data sets at once.

One statistic detects two clusters. Projection pursuit finds the direction in which the rows look
most bimodal. Along it, a mixture of two normals is compared with a unimodal density by their
likelihood ratio.

The other detects many small clusters. It is the ratio of two successive merge heights in Ward's
dendrogram. The within-cluster sum of squares is not used, because skewness alone lowers it.

For projection pursuit, each data set must have centred, orthonormal columns. Log-likelihoods are
computed on standardised projections, relative to the standard normal.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import pdist

from clusterr.arrays import Floats, Mask
from clusterr.numerics.linalg import ROWS_PER_COMPONENT
from clusterr.valleys import constants
from clusterr.valleys.steps.valley_tests import separation


class Pursuit(NamedTuple):
    """The projection that looks most like two clusters, for each of several data sets."""

    dimension: int  # the number of leading principal components that were searched
    log_ratio: Floats  # the log-likelihood ratio of a two-normal mixture to a unimodal density
    # each row's standardised projection on a direction that was estimated without that row
    held_out: Floats
    upper: Mask  # marks the upper group when 2-means splits the projected rows in two


def dimensions(rows: int, rank: int) -> list[int]:
    """Return the numbers of principal components to try on data of this size, such as 1, 2, 4."""
    most = min(rank, max(1, rows // ROWS_PER_COMPONENT))
    return sorted({min(d, most) for d in constants.PURSUIT_DIMENSIONS})


def best_cut(scores: Floats) -> Floats:
    """Return the threshold at which 2-means splits one-dimensional data with mean 0.

    Each side must have at least MIN_COMPONENT_SIZE values.
    """
    n, ordered, fewest = scores.shape[-1], np.sort(scores), constants.MIN_COMPONENT_SIZE
    below = np.arange(fewest, n - fewest + 1)
    between = np.square(ordered.cumsum(axis=-1)[..., fewest - 1 : n - fewest])
    at = (between / (below * (n - below))).argmax(axis=-1, keepdims=True) + fewest
    return (np.take_along_axis(ordered, at - 1, -1) + np.take_along_axis(ordered, at, -1)) / 2


def _above_cut(scores: Floats) -> Mask:
    """Split the scores in two by 2-means, and mark those in the upper group.

    Ties can leave the upper group empty. The first row is then put in it, so that both groups have
    a mean.
    """
    upper = scores > best_cut(scores)
    upper[..., 0] |= ~upper.any(axis=-1)
    return upper


def _pursued(U: Floats, scores: Floats) -> Pursuit:
    """Search from several initial projections for the one that best shows two clusters.

    `U` holds whitened data, with the shape (data sets, rows, columns). `scores` holds the initial
    projections, with the shape (data sets, projections, rows).

    Each step splits the projected rows by 2-means. It then projects them on the difference of the
    two means, which is the discriminant direction for whitened data.
    """
    for _ in range(constants.PURSUIT_STEPS):
        upper = _above_cut(scores)
        sides = upper - upper.mean(axis=-1, keepdims=True)
        scores = (sides @ U) @ U.swapaxes(1, 2)
    if U.shape[2] > 1:
        leverages = np.square(U).sum(axis=2)[:, None]
        scores = (scores - leverages * sides) / np.maximum(1 - leverages, 1e-9)
        scores -= scores.mean(axis=-1, keepdims=True)
    scores /= np.maximum(scores.std(axis=-1, keepdims=True), 1e-300)
    ratios = two_normals(scores, upper) - one_peak(scores)
    best = np.arange(len(U)), ratios.argmax(axis=1)
    return Pursuit(U.shape[2], ratios[best], scores[best], upper[best])


def pursuits(U: Floats) -> Iterator[Pursuit]:
    """Yield the most bimodal projection of the first 1, 2, 4, ... principal components, in turn.

    Each is found by projection pursuit from several starting directions. These are the previous
    result, and each component that has just been added.
    """
    initial, previous = np.empty((len(U), 0, U.shape[1])), 0
    for d in dimensions(*U.shape[1:]):
        new = U[:, :, previous:d].swapaxes(1, 2)
        best = _pursued(U[:, :, :d], np.concatenate([initial, new], axis=1))
        yield best
        initial, previous = best.held_out[:, None], d


def log_ratios(U: Floats) -> Floats:
    """Return the log-likelihood ratios of a mixture of two normals to a unimodal density.

    `U` has the shape (data sets, rows, principal components). The result has a row for each data
    set. Its columns are for the most bimodal projection of the first 1, 2, 4, ... components.
    """
    return np.column_stack([pursuit.log_ratio for pursuit in pursuits(U)])


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, 1e-12))


def one_peak(scores: Floats) -> Floats:
    """Return the best log-likelihood among several unimodal families.

    These are the normal, Johnson's SU, the exponential and the half-normal distribution.
    """
    n = scores.shape[-1]
    skewed_left = (scores * scores * scores).sum(axis=-1, keepdims=True) < 0
    ordered = np.sort(np.where(skewed_left, -scores, scores)).astype(np.float32)
    to_mean = -ordered[..., 0].astype(float)  # the mean (which is 0) minus the minimum
    exponential = -0.5 + math.log(2 * math.pi) / 2 - _log(to_mean)
    half_normal = math.log(2) - np.log1p(to_mean**2) / 2
    best = np.maximum(0, n * np.maximum(exponential, half_normal) - constants.EDGE_PENALTY)
    scales = np.array(constants.SU_SCALES, np.float32)[:, None]
    for quantile in constants.SU_QUANTILES:
        shifted = (ordered - ordered[..., [int(quantile * n)]])[..., None, :]
        roots = np.sqrt(np.square(shifted) + scales**2)
        # This is arcsinh(shifted / scales), which numpy computes several times more slowly.
        normal = np.copysign(np.log((np.abs(shifted) + roots) / scales), shifted)
        fits = -n * _log(normal.std(axis=-1)) - np.log(roots).sum(axis=-1)
        best = np.maximum(best, fits.max(axis=-1))
    return best


def flat(scores: Floats) -> float:
    """Fit a uniform density to standardised values, and return its log-likelihood."""
    per_value = math.log(math.sqrt(2 * math.pi * math.e) / np.ptp(scores))
    return len(scores) * per_value - 2 * constants.EDGE_PENALTY


def two_normals(scores: Floats, upper: Mask) -> Floats:
    """Fit a mixture of two normals to standardised values, and return its log-likelihood.

    One normal is fitted to the values that `upper` marks, and one to the rest. Their variances are
    pooled, since a mixture with unequal variances could imitate skew and heavy tails.
    """
    n, weight = scores.shape[-1], upper.mean(axis=-1, keepdims=True)
    total = (scores * upper).mean(axis=-1, keepdims=True)
    variance = np.maximum(1 - total**2 / (weight * (1 - weight)), 1e-12)
    high = np.log(weight) - np.square(scores - total / weight) / (2 * variance)
    low = np.log(1 - weight) - np.square(scores + total / (1 - weight)) / (2 * variance)
    mixed = np.maximum(high, low) + np.log1p(np.exp(-np.abs(high - low)))
    return mixed.sum(axis=-1) + n * (1 - np.log(variance[..., 0])) / 2


def ward_tree(Z: Floats) -> Floats:
    return np.asarray(linkage(pdist(Z), "ward"))


def height_ratios(trees: Floats) -> tuple[Floats, Mask]:
    """Measure how sharply a dendrogram's merge height rises on going from k clusters to k − 1.

    `trees` holds several linkage matrices. Return two arrays, with a row for each tree and a column
    for each k = 3, 4, ... The first has the log ratios of successive heights. The second is True if
    the ratio exceeds MIN_HEIGHT_RATIO, and nearly all rows are in clusters of three or more.
    """
    n = trees.shape[1] + 1
    # For each k = 3, 4, ..., find the index of the merge after which k clusters remain.
    last = n - 1 - np.arange(3, n // constants.MIN_COMPONENT_SIZE + 2)
    heights = np.log(np.maximum(trees[:, :, 2] / trees[:, -1:, 2], 1e-12))
    ratios = heights[:, last + 1] - heights[:, last]
    sizes = np.pad(trees[:, :, 3], ((0, 0), (n, 0)), constant_values=1)
    small = sizes * (sizes < constants.MIN_COMPONENT_SIZE)
    merged = sum(np.take_along_axis(small, trees[:, :, side].astype(int), 1) for side in (0, 1))
    stragglers = (n + np.cumsum(small[:, n:] - merged, axis=1))[:, last]
    is_large = ratios > np.log(constants.MIN_HEIGHT_RATIO)
    return ratios, is_large & (stragglers <= constants.MAX_STRAGGLERS * n)


def clear_partitions(Z: Floats, tree: Floats) -> Mask:
    """Return, for each k = 3, 4, ..., whether Ward's tree has k clearly distinct clusters.

    The merge from k clusters to k − 1 must be much higher than the merge before it. All k clusters,
    except very small ones, must also be well separated from each other.
    """
    clear = height_ratios(tree[None])[1][0]
    for at in np.flatnonzero(clear):
        labels = cut_tree(tree, at + 3)[:, 0]
        clusters = [
            Z[labels == k]
            for k in np.flatnonzero(np.bincount(labels) >= constants.MIN_COMPONENT_SIZE)
        ]
        clear[at] = all(_apart(*pair) for pair in combinations(clusters, 2))
    return clear


def _apart(first: Floats, second: Floats) -> bool:
    """Test whether two clusters are well separated."""
    apart = separation(first, second)
    # If neither cluster has any spread, `separation` returns 0 instead of dividing by zero. Such
    # clusters are perfectly separated.
    return apart > constants.MIN_WARD_SEPARATION or apart == 0


def excess_ratios(trees: Floats) -> Floats:
    """Return z-scores for the log ratios of successive merge heights in several dendrograms.

    The result has a row for each tree and a column for each number of clusters, k = 3, 4, ... Each
    column is standardised. An entry is −inf if its ratio is at most MIN_HEIGHT_RATIO, or if too
    many rows lie in clusters of only one or two.
    """
    ratios, eligible = height_ratios(trees)
    z = (ratios - ratios.mean(axis=0)) / np.maximum(ratios.std(axis=0), 1e-12)
    return np.where(eligible, z, -np.inf)
