"""An order of clusters in which neighbours are alike."""

import numpy as np

from clusterr.arrays import Floats, Ints


def similar_side_by_side(centres: Floats, sizes: Ints) -> Ints:
    """The optimal order of the leaves of Ward's tree, starting at the end with more rows."""
    by_size = np.lexsort((*centres.T[::-1], -sizes))  # so that the given order does not matter
    if len(sizes) < 3:
        return by_size
    from scipy.cluster import hierarchy

    scaled = centres[by_size] / (np.abs(centres).max() or 1)
    leaves = hierarchy.leaves_list(hierarchy.linkage(scaled, "ward", optimal_ordering=True))
    return by_size[leaves if leaves[0] < leaves[-1] else leaves[::-1]]
