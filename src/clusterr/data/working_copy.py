"""The working copy of the data: scaled, centred if asked, and in an order of its own."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.errors import InputError, counted
from clusterr.kernels.scans import column_ranges, gather_scaled
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK, over_rows
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.terms import option


@dataclass
class WorkingCopy:
    X: Floats  # the working copy
    unit: float  # the power of two that the data were divided by
    rows: Ints  # where each row of X is in the data
    columns: Ints  # likewise; constant columns are left out
    first: int  # the row of X that is the first seed


class Clustering:
    """A partition of the working copy, and the way back to the user's rows."""

    data: WorkingCopy
    last: Partition

    @property
    def by_size(self) -> bool:
        """Whether users see the clusters numbered by falling size, or as they were made."""
        return True

    @property
    def n_clusters(self) -> int:
        return len(self.last.sizes)

    @cached_property
    def numbering(self) -> Ints:
        """The number that users see for each cluster."""
        if self.by_size:
            return np.lexsort((*self.last.centres.T[::-1], -self.last.sizes)).argsort()
        return np.arange(self.n_clusters)

    def labels(self) -> Ints:
        """In the data's row order."""
        labels = np.empty_like(self.last.labels)
        labels[self.data.rows] = self.numbering[self.last.labels]
        return labels


def canonical_order(Y: Floats, center: bool) -> Ints:
    """An order that depends on the rows' values alone, and that looks random.

    Rows are sorted by their largest value, which neither units nor the order of the columns
    affect, and then dealt out by a fixed permutation, since the blocked statistic and samples of
    rows need neighbours to be unrelated.
    """
    key = Y.max(axis=1)
    if center:
        key -= Y.min(axis=1)
    order = key.argsort()
    equal = np.diff(key[order]) == 0
    if equal.any():
        tied = np.flatnonzero(np.r_[False, equal] | np.r_[equal, False])
        rows = order[tied]
        order[tied] = rows[np.lexsort((*Y.T[::-1, rows], key[rows]))]
    return order[np.random.default_rng(0).permutation(len(Y))]


def working_copy(Y: Floats, options: Options, shuffled: bool = False) -> WorkingCopy:
    """Copy a finite C-contiguous matrix. Scaling by a power of two changes no digit."""
    n, p = Y.shape
    if n < 3:
        raise InputError(f"Testing for clusters needs at least 3 rows; got {counted(n, 'sample')}.")
    if not isinstance(options.start, str) and options.start >= n:
        raise InputError(f"start={options.start} is not a row: the data have rows 0 to {n - 1}.")
    low, high = np.full(p + LANES, np.inf), np.full(p + LANES, -np.inf)
    column_ranges(read_only(Y), low, high)
    low, high = low[:p], high[:p]
    columns = np.flatnonzero(low < high) if (low < high).any() else np.arange(p)
    if options.center and len(columns) < 2:
        raise InputError(
            f"{option('center', True)} leaves nothing of data with 1 feature(s) that varies."
        )
    largest = max(-low[columns].min(), high[columns].max())
    if largest and not 1e-150 < largest < 1e150:
        raise InputError(
            f"Values of size {largest:.3g} cannot be squared; rescale them to between 1e-150 and "
            "1e150."
        )
    unit = math.ldexp(1.0, math.frexp(largest)[1])

    shuffled = shuffled or options.start == "auto"
    rows = canonical_order(Y, options.center) if shuffled else np.arange(n)
    X = np.empty((n, len(columns)))
    if len(columns) == p and not options.center:
        over_rows(gather_scaled, n, read_only(Y), rows, 1 / unit, X)
    else:
        for at in range(0, n, CHUNK):
            block = Y[rows[at : at + CHUNK]].take(columns, axis=1)
            if options.center:
                block -= block.mean(axis=1, keepdims=True)
            np.multiply(block, 1 / unit, out=X[at : at + CHUNK])
    if options.start == "auto":
        first = int(from_labels(X, np.zeros(n, np.int64), 1).row_rss.argmax())
    else:
        first = int((rows == options.start).argmax())
    return WorkingCopy(X, unit, rows, columns, first)


def read_only(array: Floats) -> Floats:
    """A view that cannot be written, so that a kernel is compiled for one kind of input only."""
    view = array.view()
    view.flags.writeable = False
    return view
