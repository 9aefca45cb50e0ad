"""Many small clusters at once, which no single cut between two normal components shows.

The statistic is the ratio of two successive heights in Ward's tree. The sum of squares within
clusters would not do: skewed samples have less of it than normal ones at every k.
"""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import pdist

from clusterr.arrays import Floats
from clusterr.valleys.normal_null.two_components import MIN_COMPONENT_SIZE, Mask
from clusterr.valleys.placebo import separation

MIN_HEIGHT_RATIO = 1.7  # in many columns, heavy tails give up to this where normal rows give 1.1
MIN_SEPARATION = 2.0  # four standard deviations; the tails of a log-normal sample mostly have less
MAX_STRAGGLERS = 0.15  # the share of rows that may lie in clusters below MIN_COMPONENT_SIZE


def ward_tree(Z: Floats) -> Floats:
    return np.asarray(linkage(pdist(Z), "ward"))


def height_ratios(trees: Floats) -> tuple[Floats, Mask]:
    """The log ratios at k = 3, 4, ... clusters, and which of those partitions count.

    `trees` is a stack of linkage matrices. Both results are samples × k.
    """
    n = trees.shape[1] + 1
    last = n - 1 - np.arange(3, n // MIN_COMPONENT_SIZE + 2)  # the merge that leaves k clusters
    heights = np.log(np.maximum(trees[:, :, 2] / trees[:, -1:, 2], 1e-12))
    ratios = heights[:, last + 1] - heights[:, last]
    sizes = np.pad(trees[:, :, 3], ((0, 0), (n, 0)), constant_values=1)
    small = sizes * (sizes < MIN_COMPONENT_SIZE)
    merged = sum(np.take_along_axis(small, trees[:, :, side].astype(int), 1) for side in (0, 1))
    stragglers = (n + np.cumsum(small[:, n:] - merged, axis=1))[:, last]
    return ratios, (ratios > np.log(MIN_HEIGHT_RATIO)) & (stragglers <= MAX_STRAGGLERS * n)


def clear_partitions(Z: Floats, tree: Floats) -> Mask:
    """For k = 3, 4, ..., whether the partition counts and all its clusters stand apart."""
    clear = height_ratios(tree[None])[1][0]
    for at in np.flatnonzero(clear):
        labels = cut_tree(tree, at + 3)[:, 0]
        clusters = [
            Z[labels == k] for k in np.flatnonzero(np.bincount(labels) >= MIN_COMPONENT_SIZE)
        ]
        clear[at] = all(_apart(*pair) for pair in combinations(clusters, 2))
    return clear


def _apart(first: Floats, second: Floats) -> bool:
    found = separation(first, second)
    return found > MIN_SEPARATION or found == 0  # which it is for clusters without any spread


def excess_ratios(trees: Floats) -> Floats:
    """Each log ratio that counts, in standard deviations above the samples' mean at its k."""
    ratios, counts = height_ratios(trees)
    z = (ratios - ratios.mean(axis=0)) / np.maximum(ratios.std(axis=0), 1e-12)
    return np.where(counts, z, -np.inf)
