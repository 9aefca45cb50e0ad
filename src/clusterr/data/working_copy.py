"""The copy of the data on which the methods compute: rescaled, reordered and perhaps centred."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.shuffle import shuffled_columns, shuffled_rows
from clusterr.errors import InputError, counted
from clusterr.kernels.scans import column_ranges, gather_scaled
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import CHUNK, over_rows
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.terms import feature_count, option


@dataclass
class WorkingCopy:
    """A rescaled copy of the data, perhaps with shuffled rows, and a record of these changes."""

    X: Floats  # the data divided by a common scale factor, perhaps with the rows shuffled
    unit: float  # the power of two that the data were divided by
    rows: Ints  # the position in the input of each row of X
    columns: Ints  # the position in the input of each column of X; constant columns are left out
    first: int  # the row of X that serves as the first initial centre of k-means


class Clustering:
    """The base class for the result of a search for the number of clusters.

    The search works on a shuffled copy of the data. This class converts the final partition of that
    copy to cluster labels in the user's row order.
    """

    data: WorkingCopy
    last: Partition  # the partition at which the search for the number of clusters stopped

    @property
    def by_size(self) -> bool:
        """Whether clusters are numbered by decreasing size, or else in the order of discovery."""
        return True

    @property
    def n_clusters(self) -> int:
        return len(self.last.sizes)

    @cached_property
    def numbering(self) -> Ints:
        """The final number of each cluster, listed in the order in which the search found them."""
        if self.by_size:
            return np.lexsort((*self.last.centres.T[::-1], -self.last.sizes)).argsort()
        return np.arange(self.n_clusters)

    def labels(self) -> Ints:
        """Return each row's cluster number as users see it, in the row order of the input."""
        labels = np.empty_like(self.last.labels)
        labels[self.data.rows] = self.numbering[self.last.labels]
        return labels


def canonical_order(Y: Floats, center: bool) -> Ints:
    """Return a pseudo-random order of the rows that depends only on their values.

    In this order, any run of consecutive rows can serve as a random sample. The rows are first
    sorted, and then shuffled by a fixed permutation.

    The sort key is a row's largest value, or its range if `center` is set. This key gives the same
    order if the data are rescaled or the columns are reordered.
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
    """Return a rescaled copy of a finite, C-contiguous matrix, without its constant columns.

    The scale is a power of two, so it causes no rounding error.

    The rows are shuffled if `shuffled` is set, or if k-means is to choose its own first centre
    (start="auto"). They are sorted before the shuffle, so their input order has no effect.
    """
    columns, unit = _columns_and_unit(Y, options.center)
    n = len(Y)
    if not isinstance(options.start, str) and options.start >= n:
        raise InputError(f"start={options.start} is not a row: the data have rows 0 to {n - 1}.")
    shuffled = shuffled or options.start == "auto"
    rows = canonical_order(Y, options.center) if shuffled else np.arange(n)
    X = _gathered(Y, rows, columns, unit, options.center)
    if options.start == "auto":
        first = int(from_labels(X, np.zeros(n, np.int64), 1).row_rss.argmax())
    else:
        first = int((rows == options.start).argmax())
    return WorkingCopy(X, unit, rows, columns, first)


def shuffled_copy(Y: Floats, center: bool, seed: int | None) -> WorkingCopy:
    """Return a rescaled copy of a matrix, with its rows and columns in a random order.

    The order depends only on the seed and the values. Constant columns are left out.
    """
    columns, unit = _columns_and_unit(Y, center)
    rows = shuffled_rows(Y if len(columns) == Y.shape[1] else Y[:, columns], center, seed)
    order = shuffled_columns(Y, rows)
    columns = order[np.isin(order, columns)]
    return WorkingCopy(_gathered(Y, rows, columns, unit, center), unit, rows, columns, 0)


def _columns_and_unit(Y: Floats, center: bool) -> tuple[Ints, float]:
    """Return the columns of Y that vary, and the least power of two above their absolute values."""
    n, p = Y.shape
    if n < 3:
        raise InputError(f"Testing for clusters needs at least 3 rows; got {counted(n, 'sample')}.")
    low, high = np.full(p + LANES, np.inf), np.full(p + LANES, -np.inf)
    column_ranges(read_only(Y), low, high)
    low, high = low[:p], high[:p]
    columns = np.flatnonzero(low < high) if (low < high).any() else np.arange(p)
    if center and len(columns) < 2:
        raise InputError(
            f"{option('center', True)} subtracts each row's mean, which leaves only zeros in data "
            f"with a single non-constant column{feature_count(1)}. Fit without this option."
        )
    largest = max(-low[columns].min(), high[columns].max())
    if largest and not 1e-150 < largest < 1e150:
        raise InputError(
            f"Values of size {largest:.3g} cannot be squared; rescale them to between 1e-150 and "
            "1e150."
        )
    return columns, math.ldexp(1.0, math.frexp(largest)[1])


def _gathered(Y: Floats, rows: Ints, columns: Ints, unit: float, center: bool) -> Floats:
    """Return these rows and columns of Y, divided by `unit`, and with centred rows if asked."""
    X = np.empty((len(Y), len(columns)))
    if np.array_equal(columns, np.arange(Y.shape[1])):
        over_rows(gather_scaled, len(Y), read_only(Y), rows, 1 / unit, X)
    else:
        for at in range(0, len(Y), CHUNK):
            block = Y[rows[at : at + CHUNK]].take(columns, axis=1)
            np.multiply(block, 1 / unit, out=X[at : at + CHUNK])
    if center:
        X -= X.mean(axis=1, keepdims=True)
    return X


def read_only(array: Floats) -> Floats:
    """Return a read-only view, so that numba need not also compile for writable arrays."""
    view = array.view()
    view.flags.writeable = False
    return view
