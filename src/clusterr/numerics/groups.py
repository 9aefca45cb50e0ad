"""Means, members and cross-tabulations of groups that are numbered from 0."""

import numpy as np

from clusterr.arrays import Floats, Ints


def cross_table(keys: Ints, values: Ints) -> Ints:
    """Cross-tabulate two arrays of integer codes, with keys as rows and values as columns."""
    width = int(values.max()) + 1
    return np.bincount(keys * width + values, minlength=(keys.max() + 1) * width).reshape(-1, width)


def commonest(keys: Ints, values: Ints) -> Ints:
    """Return, for each key 0, 1, 2, ..., the most frequent of the `values` paired with that key."""
    return cross_table(keys, values).argmax(axis=1)


def means_by(values: Floats, codes: Ints) -> Floats:
    """Return the mean row of each group. The codes must be 0, 1, 2, ... with none left out."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    return np.add.reduceat(values[order], np.cumsum(sizes) - sizes) / sizes[:, None]


def dense(codes: Ints) -> Ints:
    """Renumber the codes as 0, 1, 2, ... with none left out, keeping their order."""
    return np.unique(codes, return_inverse=True)[1]


def members_of(codes: Ints) -> list[Ints]:
    """Return, for each code 0, 1, 2, ..., the ascending positions at which it occurs in `codes`."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
