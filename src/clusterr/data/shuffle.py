"""Random orders of rows and columns that do not depend on how the data were stored.

`Valleys` takes its folds and subsamples by position, so the order of the rows decides every random
split. That order depends on the seed and on the values. It does not depend on the order of the rows
or columns in the input, on a common unit, or on the last digits of the values.
"""

import math

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels.threads import CHUNK

# Distances that differ by less than this fraction count as equal. It is about ten times the
# rounding error of single precision. It is lowered for long data, where it would tie most rows.
SAME_DISTANCE = 1e-6
# Different samples from one population get about this many different permutations from one seed.
# That is enough to average over the permutations, and few enough that rounding the data almost
# never selects another one.
PERMUTATIONS_PER_SEED = 20


def shuffled_rows(Y: Floats, center: bool, seed: int | None) -> Ints:
    """Return the indices of the rows in a random order that depends only on the seed and values.

    The rows are sorted by their distance from a fixed point, and then permuted. `center` says that
    each row's mean is to be ignored.
    """
    distances = _distances_from_a_point(Y, center)
    order = distances.argsort()
    ordered = distances[order]
    is_new = np.diff(ordered, prepend=-np.inf) > min(SAME_DISTANCE, 0.01 / len(Y)) * ordered
    if len(tied := np.flatnonzero(~(is_new & np.r_[is_new[1:], True]))):
        rows = order[tied]
        order[tied] = rows[np.lexsort((*_tie_breakers(Y, rows, distances), is_new.cumsum()[tied]))]
    # With one permutation for all data sets of a size, a subsample would always hold the same order
    # statistics, and so have the same sampling error. So a summary of the data joins the seed.
    summary = np.sqrt(ordered).mean() / (math.sqrt(ordered.mean()) or 1)
    digits = int(np.pi * PERMUTATIONS_PER_SEED * math.sqrt(len(Y)) * summary)
    rng = np.random.default_rng(None if seed is None else [seed, digits])
    return order[rng.permutation(len(Y))]


def _distances_from_a_point(Y: Floats, center: bool) -> Floats:
    """Return each row's squared distance from a point near the mean of the rows.

    The point is moved off the mean by a square root, so that its coordinates are irrational.
    Different rows are then seldom equally far from it, even if the data are counts.
    """
    low, mean, high = Y.min(axis=0), Y.mean(axis=0), Y.max(axis=0)
    point = mean + np.sqrt(np.abs((mean - low) * (high - mean))) / np.pi
    unit = (high - low).max() or 1
    distances = np.empty(len(Y))
    for first in range(0, len(Y), CHUNK):
        block = (Y[first : first + CHUNK] - point) / unit
        if center:
            block -= block.mean(axis=1, keepdims=True)
        distances[first : first + CHUNK] = np.einsum("ij,ij->i", block, block)
    return distances


def _tie_breakers(Y: Floats, rows: Ints, distances: Floats) -> list[Floats]:
    """Return sort keys for rows that are equally far from the point, with the main key last.

    Such rows mostly differ in columns that have the same mean. The main key tells these columns
    apart by their covariance with the distances. Only if it ties too does the order of the columns
    matter.
    """
    deviations = Y[rows] - Y[rows].mean(axis=0)
    roots = np.sqrt(distances)
    scores = (deviations * ((roots - roots.mean()) @ Y)).sum(axis=1)
    return [*Y[rows].T[::-1], np.round(scores / (np.abs(scores).max() or 1), 4)]


def shuffled_columns(Y: Floats, rows: Ints) -> Ints:
    """Return the indices of the columns in an order that depends only on their values.

    `rows` comes from `shuffled_rows`. The columns are sorted by a weighted sum of their values,
    where a row's weight depends on its place in `rows`.
    """
    weights = np.empty(len(rows))
    weights[rows] = np.cos(np.arange(len(rows)))
    return np.argsort((weights - weights.mean()) @ Y, kind="stable")
