"""Means, members and cross-tabulations of groups that are numbered from 0."""

import numpy as np

from clusterr.arrays import Floats, Ints


def cross_table(keys: Ints, values: Ints) -> Ints:
    """How often each key from 0 has each value from 0."""
    width = int(values.max()) + 1
    return np.bincount(keys * width + values, minlength=(keys.max() + 1) * width).reshape(-1, width)


def commonest(keys: Ints, values: Ints) -> Ints:
    """For each key from 0, the value that it has most often."""
    return cross_table(keys, values).argmax(axis=1)


def means_by(values: Floats, codes: Ints) -> Floats:
    """`codes` count from 0, without a gap."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    return np.add.reduceat(values[order], np.cumsum(sizes) - sizes) / sizes[:, None]


def dense(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1]


def members_of(codes: Ints) -> list[Ints]:
    """The rows that have each code, in their order. `codes` count from 0."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
