"""The k-means iterations: Lloyd's algorithm and Hartigan's transfers of single rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.kernels import distances, tiled
from clusterr.kernels.lloyd import recentre, sweep, tally
from clusterr.kernels.screen import Tiles, to_tiles
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import chunk_count, over_rows
from clusterr.kernels.transfers import transfer

# Lloyd's and Hartigan's algorithms converge after finitely many passes over the rows. This limit
# only stops a cycle caused by rounding error.
MAX_PASSES = 10_000

# Whether many fits are expected. Small data have a faster k-means routine, but it takes seconds to
# compile, which pays off only over many fits. `only_one_fit` sets this to False.
_many_fits = ContextVar("many_fits", default=True)


@dataclass
class Partition:
    """A partition of the rows of X into clusters numbered from 0, with their means and sizes."""

    X: Floats
    labels: Ints
    centres: Floats
    sizes: Ints
    _row_rss: Floats | None = None

    @property
    def row_rss(self) -> Floats:
        """Each row's squared distance to the mean of its cluster."""
        if self._row_rss is None:
            out = self._row_rss = np.empty(len(self.X))
            over_rows(distances.to_own_centre, len(out), self.X, self.labels, self.centres, out)
        return self._row_rss

    @property
    def rss(self) -> float:
        """The total within-cluster sum of squares."""
        return float(self.row_rss.sum())

    def members(self) -> list[Ints]:
        """Return the row indices of each cluster, in increasing order."""
        order = self.by_cluster()
        return [order[a:b] for a, b in pairwise(accumulate(self.sizes.tolist(), initial=0))]

    def by_cluster(self) -> Ints:
        """Return all row indices, sorted by cluster."""
        # For small integer types, numpy uses a fast radix sort.
        narrow = self.labels.astype(np.min_scalar_type(len(self.sizes)))
        return np.argsort(narrow, kind="stable")


def _empty_totals(X: Floats, k: int) -> tuple[Floats, Ints]:
    """Return arrays of zeros in which to accumulate the sum and the size of each cluster.

    For parallel computation, each chunk of consecutive rows has its own totals.
    """
    chunks, width = chunk_count(len(X)), ceil_div(X.shape[1], LANES) * LANES
    return np.zeros((chunks, k, width)), np.zeros((chunks, k), np.int64)


def _tallied(X: Floats, labels: Ints, k: int) -> tuple[Partition, Floats, Ints]:
    """Return the partition with these labels, and subtotals from which its centres are computed.

    The rows are divided into chunks, for threads to work on. For the rows of chunk c that are in
    cluster j, sums[c, j] is their sum and counts[c, j] is their number.
    """
    sums, counts = _empty_totals(X, k)
    over_rows(tally, len(X), X, labels, sums, counts)
    partition = Partition(X, labels, np.zeros((k, X.shape[1])), np.empty(k, np.int64))
    recentre(sums, counts, partition.centres, partition.sizes, np.empty(k))
    return partition, sums, counts


def from_labels(X: Floats, labels: Ints, k: int) -> Partition:
    """Return the partition of the rows of X into k clusters that has the given labels."""
    return _tallied(X, labels, k)[0]


def _filled(X: Floats, labels: Ints, k: int) -> tuple[Partition, Floats, Ints]:
    """Build the partition with these labels, after moving one row into each empty cluster.

    The row moved is the one farthest from its centre. Return the partition, and each cluster's sum
    and size as subtotals per chunk of rows.
    """
    while True:
        partition, sums, counts = _tallied(X, labels, k)
        if partition.sizes.all():
            return partition, sums, counts
        movable_rss = np.where(partition.sizes[labels] > 1, partition.row_rss, -1.0)
        labels[movable_rss.argmax()] = partition.sizes.argmin()


def nearest(X: Floats, centres: Floats) -> Ints:
    """Return the index of each row's nearest centre."""
    labels, k = np.zeros(len(X), np.int64), len(centres)
    over_rows(
        sweep, len(X), X, labels, centres, np.zeros(k), np.zeros(len(X)), *_empty_totals(X, k)
    )
    return labels


@contextmanager
def only_one_fit() -> Iterator[None]:
    """Within this context, do not use the k-means routine that is specialised for small data.

    That routine saves milliseconds per fit but takes seconds to compile, so a single fit is faster
    without it.
    """
    token = _many_fits.set(False)
    try:
        yield
    finally:
        _many_fits.reset(token)


def _is_small(X: Floats, k: int, transfers: bool = False) -> bool:
    """Return whether to use the compiled k-means routine that is specialised for small data.

    `transfers` is true for Hartigan's algorithm, and false for Lloyd's.
    """
    (n, p), max_rows = X.shape, tiled.MAX_TRANSFER_ROWS if transfers else tiled.MAX_ROWS
    fits = n <= max_rows and p <= tiled.MAX_COLUMNS and n * (p + k) <= tiled.MAX_CELLS
    return fits and _many_fits.get()


def tiles_of(X: Floats) -> Tiles | None:
    """Return a float32 copy of X that speeds up k-means on small data, or None if X is large.

    Several k-means runs on the same X can share this copy.
    """
    return to_tiles(X) if _is_small(X, 1) else None


def _run_if_small(
    X: Floats, tiles: Tiles | None, labels: Ints, k: int, transfers: bool, passes: int
) -> Partition | None:
    """Run the k-means routine for small data; return None if X is large or a cluster empties.

    `labels` holds the initial partition, and is overwritten.
    """
    if not _is_small(X, k, transfers):
        return None
    tiles = to_tiles(X) if tiles is None else tiles
    arrays = labels, np.empty((k, X.shape[1])), np.empty(k, np.int64)
    # `tiled.improve` fills this array with each row's sum of squares. Above MAX_ROWS rows, it gets
    # length 0 to skip that work, and `Partition.row_rss` computes the values if they are needed.
    row_rss = np.empty(len(X) if len(X) <= tiled.MAX_ROWS else 0)
    if not tiled.improve(X, *tiles, *arrays, row_rss, False, transfers, passes):
        return None
    return Partition(X, *arrays, row_rss if row_rss.size else None)


def lloyd(
    X: Floats, labels: Ints, k: int, max_passes: int = MAX_PASSES, tiles: Tiles | None = None
) -> Partition:
    """Run Lloyd's k-means algorithm from the initial partition `labels`.

    Alternate means and assignments until no row moves: compute each cluster's mean, and assign each
    row to the nearest mean.
    """
    labels = labels.copy()
    small = _run_if_small(X, tiles, labels, k, False, max_passes)
    return small or lloyd_with_bounds(X, labels, k, max_passes)


def lloyd_with_bounds(X: Floats, labels: Ints, k: int, max_passes: int) -> Partition:
    """Run Lloyd's algorithm on data of any size, skipping rows that provably cannot move.

    `labels` holds the initial partition, and is overwritten. This takes much less time to compile
    than the alternative implementation in `kernels/tiled.py`.
    """
    partition, sums, counts = _filled(X, labels, k)
    loss, slack = np.zeros(k), np.zeros(len(X))
    for _ in range(max_passes if k > 1 else 0):
        if not any(
            over_rows(
                sweep, len(X), X, partition.labels, partition.centres, loss, slack, sums, counts
            )
        ):
            break
        if not recentre(sums, counts, partition.centres, partition.sizes, loss):
            partition, sums, counts = _filled(X, partition.labels, k)
            slack[:] = 0
            # Stop if the sum of squares is 0. Otherwise identical rows could move back and forth
            # between two clusters for ever.
            if from_labels(X, partition.labels, k).rss == 0:
                break
    return partition


def transfer_rows(
    X: Floats, labels: Ints, k: int, max_passes: int = MAX_PASSES, tiles: Tiles | None = None
) -> Partition:
    """Run Hartigan's k-means algorithm from the initial partition `labels`.

    Single rows move to another cluster until no such transfer lowers the sum of squares.
    """
    labels = labels.copy()
    if small := _run_if_small(X, tiles, labels, k, True, max_passes):
        return small
    partition = _filled(X, labels, k)[0]
    if k > 1:
        transfer(X, partition.labels, partition.centres, partition.sizes, max_passes)
    return partition


def transfer_from(X: Floats, rows: Ints, max_passes: int, tiles: Tiles | None) -> Partition:
    """Run Hartigan's k-means algorithm with the given rows of X as the initial centres."""
    n, k = len(X), len(rows)
    if tiles is not None and _is_small(X, k):
        arrays = np.empty(n, np.int64), X.take(rows, axis=0), np.empty(k, np.int64)
        if tiled.improve(X, *tiles, *arrays, np.empty(0), True, True, max_passes):
            return Partition(X, *arrays)
    return transfer_rows(X, nearest(X, X[rows]), k, max_passes, tiles)


class Seeds:
    """The rows chosen so far as initial k-means centres (seeds).

    For each row of X, `labels` has its nearest seed, and `distance` the squared distance to it.
    """

    def __init__(self, X: Floats) -> None:
        self.X, self.rows = X, list[int]()
        self.labels = np.zeros(len(X), np.int64)
        self.distance = np.full(len(X), np.inf)

    @property
    def count(self) -> int:
        return len(self.rows)

    def add(self, row: int) -> None:
        """Make `row` an initial centre, and update each row's nearest centre and distance to it."""
        n = len(self.X)
        over_rows(distances.add_seed, n, self.X, row, self.count, self.distance, self.labels)
        self.rows.append(row)
