"""k-means: the paper's starting values, Lloyd's iteration and Hartigan's transfers."""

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

# Both algorithms end after finitely many steps; this only stops a cycle caused by rounding.
MAX_PASSES = 10_000

_many_fits = ContextVar("many_fits", default=True)


@dataclass
class Partition:
    """The rows of X in clusters numbered from 0, with each cluster's mean and size."""

    X: Floats
    labels: Ints
    centres: Floats
    sizes: Ints
    _row_rss: Floats | None = None

    @property
    def row_rss(self) -> Floats:
        """Each row's squared distance to its centre."""
        if self._row_rss is None:
            out = self._row_rss = np.empty(len(self.X))
            over_rows(distances.to_own_centre, len(out), self.X, self.labels, self.centres, out)
        return self._row_rss

    @property
    def rss(self) -> float:
        return float(self.row_rss.sum())

    def members(self) -> list[Ints]:
        """The rows of each cluster, in order."""
        order = self.by_cluster()
        return [order[a:b] for a, b in pairwise(accumulate(self.sizes.tolist(), initial=0))]

    def by_cluster(self) -> Ints:
        """All rows, cluster after cluster."""
        narrow = self.labels.astype(np.min_scalar_type(len(self.sizes)))  # gets a radix sort
        return np.argsort(narrow, kind="stable")


def _empty_totals(X: Floats, k: int) -> tuple[Floats, Ints]:
    chunks, width = chunk_count(len(X)), ceil_div(X.shape[1], LANES) * LANES
    return np.zeros((chunks, k, width)), np.zeros((chunks, k), np.int64)


def _tallied(X: Floats, labels: Ints, k: int) -> tuple[Partition, Floats, Ints]:
    sums, counts = _empty_totals(X, k)
    over_rows(tally, len(X), X, labels, sums, counts)
    found = Partition(X, labels, np.zeros((k, X.shape[1])), np.empty(k, np.int64))
    recentre(sums, counts, found.centres, found.sizes, np.empty(k))
    return found, sums, counts


def from_labels(X: Floats, labels: Ints, k: int) -> Partition:
    return _tallied(X, labels, k)[0]


def _filled(X: Floats, labels: Ints, k: int) -> tuple[Partition, Floats, Ints]:
    """Like `_tallied`, after giving each empty cluster the row farthest from its centre."""
    while True:
        found, sums, counts = _tallied(X, labels, k)
        if found.sizes.all():
            return found, sums, counts
        spare = np.where(found.sizes[labels] > 1, found.row_rss, -1.0)
        labels[spare.argmax()] = found.sizes.argmin()


def nearest(X: Floats, centres: Floats) -> Ints:
    """The index of each row's nearest centre."""
    labels, k = np.zeros(len(X), np.int64), len(centres)
    over_rows(
        sweep, len(X), X, labels, centres, np.zeros(k), np.zeros(len(X)), *_empty_totals(X, k)
    )
    return labels


@contextmanager
def only_one_fit() -> Iterator[None]:
    """Do without the kernel for small data: it saves milliseconds, and compiles for seconds."""
    token = _many_fits.set(False)
    try:
        yield
    finally:
        _many_fits.reset(token)


def _is_small(X: Floats, k: int) -> bool:
    """Whether a whole run is best done in one call."""
    n, p = X.shape
    fits = n <= tiled.MAX_ROWS and p <= tiled.MAX_COLUMNS and n * (p + k) <= tiled.MAX_CELLS
    return fits and _many_fits.get()


def tiles_of(X: Floats) -> Tiles | None:
    """The copy of small data that a run works on. Several runs on X can share it."""
    return to_tiles(X) if _is_small(X, 1) else None


def _if_small(
    X: Floats, tiles: Tiles | None, labels: Ints, k: int, transfers: bool, passes: int
) -> Partition | None:
    """None if X is large, or `labels` came to an empty cluster."""
    if not _is_small(X, k):
        return None
    tiles = to_tiles(X) if tiles is None else tiles
    arrays = labels, np.empty((k, X.shape[1])), np.empty(k, np.int64), np.empty(len(X))
    done = tiled.improve(X, *tiles, *arrays, False, transfers, passes)
    return Partition(X, *arrays) if done else None


def lloyd(
    X: Floats, labels: Ints, k: int, max_passes: int = MAX_PASSES, tiles: Tiles | None = None
) -> Partition:
    """Alternate means and assignments, from `labels`, until no row moves."""
    labels = labels.copy()
    small = _if_small(X, tiles, labels, k, False, max_passes)
    return small or lloyd_with_bounds(X, labels, k, max_passes)


def lloyd_with_bounds(X: Floats, labels: Ints, k: int, max_passes: int) -> Partition:
    """`lloyd` for data of any size, which overwrites `labels`. It is much quicker to compile."""
    found, sums, counts = _filled(X, labels, k)
    loss, slack = np.zeros(k), np.zeros(len(X))
    for _ in range(max_passes if k > 1 else 0):
        if not any(
            over_rows(sweep, len(X), X, found.labels, found.centres, loss, slack, sums, counts)
        ):
            break
        if not recentre(sums, counts, found.centres, found.sizes, loss):
            found, sums, counts = _filled(X, found.labels, k)
            slack[:] = 0
            # Equal rows in two clusters would trade places for ever.
            if from_labels(X, found.labels, k).rss == 0:
                break
    return found


def transfer_rows(
    X: Floats, labels: Ints, k: int, max_passes: int = MAX_PASSES, tiles: Tiles | None = None
) -> Partition:
    """Transfer single rows, from `labels`, until no transfer lowers the sum of squares."""
    labels = labels.copy()
    if small := _if_small(X, tiles, labels, k, True, max_passes):
        return small
    found = _filled(X, labels, k)[0]
    if k > 1:
        transfer(X, found.labels, found.centres, found.sizes, max_passes)
    return found


def transfer_from(X: Floats, rows: Ints, max_passes: int, tiles: Tiles | None) -> Partition:
    """`transfer_rows`, with every row starting at the nearest of the given rows."""
    n, k = len(X), len(rows)
    if tiles is not None and _is_small(X, k):
        arrays = np.empty(n, np.int64), X.take(rows, axis=0), np.empty(k, np.int64)
        if tiled.improve(X, *tiles, *arrays, np.empty(0), True, True, max_passes):
            return Partition(X, *arrays)
    return transfer_rows(X, nearest(X, X[rows]), k, max_passes, tiles)


class Seeds:
    """A growing set of seed rows, and each row's nearest seed."""

    def __init__(self, X: Floats) -> None:
        self.X, self.rows = X, list[int]()
        self.labels = np.zeros(len(X), np.int64)
        self.distance = np.full(len(X), np.inf)

    @property
    def count(self) -> int:
        return len(self.rows)

    def add(self, row: int) -> None:
        n = len(self.X)
        over_rows(distances.add_seed, n, self.X, row, self.count, self.distance, self.labels)
        self.rows.append(row)


def farthest_point_starts(X: Floats, first: int) -> Iterator[Ints]:
    """The paper's starting clusters for K = 1, 2, ..., while distinct rows last.

    Each new seed is the row farthest from all earlier seeds. The same array is yielded each time.
    """
    seeds, row = Seeds(X), first
    while seeds.distance[row] > 0:
        seeds.add(row)
        yield seeds.labels
        row = int(seeds.distance.argmax())
