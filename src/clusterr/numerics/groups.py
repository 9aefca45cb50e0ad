"""Means, members and cross-tabulations of groups that are numbered from 0."""

import numpy as np

from clusterr.arrays import Floats, Ints


def cross_table(keys: Ints, values: Ints) -> Ints:
    """Cross-tabulate two arrays of integer codes, with keys as rows and values as columns."""
    width = int(values.max()) + 1
    return np.bincount(keys * width + values, minlength=(keys.max() + 1) * width).reshape(-1, width)


def commonest(keys: Ints, values: Ints) -> Ints:
    """Return the most frequent value in each group. `keys` numbers the groups from 0."""
    return cross_table(keys, values).argmax(axis=1)


def adjusted_rand_index(first: Ints, second: Ints) -> float:
    """Return the agreement of two partitions: 1 if they are equal, and about 0 if unrelated.

    scikit-learn's function is avoided because the command line does not import scikit-learn.
    """
    table = cross_table(first, second).astype(float)
    in_both, in_first, in_second, total = (
        np.sum(counts * (counts - 1))
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    expected, most = in_first * in_second / total, (in_first + in_second) / 2
    return 1.0 if most == in_both else float((in_both - expected) / (most - expected))


def means_by(values: Floats, codes: Ints) -> Floats:
    """Return the mean row of each group. `codes` numbers the groups 0, 1, 2, ... without gaps."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    return np.add.reduceat(values[order], np.cumsum(sizes) - sizes) / sizes[:, None]


def dense(codes: Ints) -> Ints:
    """Renumber integer labels as 0, 1, 2, ... without gaps, keeping their order."""
    return np.unique(codes, return_inverse=True)[1]


def members_of(codes: Ints) -> list[Ints]:
    """Return the row positions of each group. `codes` gives each row's group, numbered from 0."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
