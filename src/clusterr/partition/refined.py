"""A deterministic search for k-means partitions that escapes the usual local optima.

For each K it keeps the best of Lloyd from the paper's start and of splitting a cluster of the
K − 1 solution. It then trades a merge for a split for as long as that lowers the sum of squares.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, thinned
from clusterr.kernels.screen import Tiles
from clusterr.kernels.splits import split
from clusterr.kernels.threads import CHUNK
from clusterr.partition.kmeans import (
    Partition,
    farthest_point_starts,
    lloyd,
    nearest,
    tiles_of,
    transfer_rows,
)

SPLITS_TRIED = 2
POLISH_PASSES = 20
# A merge's cost is an upper bound, as merged rows may go on to find nearer centres. So a trade is
# tried if the split gains this share of it.
PROMISING_SHARE = 0.75
IMPROVEMENT = 1e-12  # a relative fall in the sum of squares below this is rounding


class Split(NamedTuple):
    gain: float  # the fall in the sum of squares
    centres: Floats  # of the two halves


def best_split(X: Floats, rows: Ints) -> Split:
    """A large cluster is cut from a sample of its rows."""
    halves = np.empty((2, X.shape[1]))
    return Split(len(rows) * split(X, thinned(rows, CHUNK).copy(), halves), halves)


class _Splitter:
    """Finds each cluster's split. Most clusters outlive a step, so recent ones are remembered."""

    def __init__(self) -> None:
        self._known: dict[bytes, Split] = {}

    def __call__(self, found: Partition) -> list[Split]:
        known, self._known = self._known, {}
        for rows in found.members():
            key = rows.tobytes()
            self._known[key] = known.get(key) or best_split(found.X, rows)
        return list(self._known.values())


def _settle(X: Floats, tiles: Tiles | None, *centres: Floats) -> Partition:
    stacked = np.vstack(centres)
    return lloyd(X, nearest(X, stacked), len(stacked), tiles=tiles)


def _polish(found: Partition, tiles: Tiles | None) -> Partition:
    """Hartigan's transfers reach optima that Lloyd cannot; Lloyd finishes if they are cut short."""
    k = len(found.sizes)
    labels = transfer_rows(found.X, found.labels, k, POLISH_PASSES, tiles).labels
    polished = lloyd(found.X, labels, k, tiles=tiles)
    return polished if polished.rss < found.rss else found


def _trade(found: Partition, splits: list[Split], tiles: Tiles | None) -> Partition | None:
    """Merge the cheapest pair of clusters and split the best other one, if that looks promising."""
    centres, sizes = found.centres, found.sizes
    if len(sizes) < 3:
        return None
    # Ward's cost of merging: the squared distance of the centres times m m' / (m + m').
    costs = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
    costs *= np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    np.fill_diagonal(costs, np.inf)
    pair = list(divmod(int(costs.argmin()), len(sizes)))
    gains = np.array([one.gain for one in splits])
    gains[pair] = -np.inf
    best = int(gains.argmax())
    if gains[best] < PROMISING_SHARE * costs.min():
        return None
    merged = sizes[pair] @ centres[pair] / sizes[pair].sum()
    others = np.delete(centres, [*pair, best], 0)
    return _settle(found.X, tiles, others, merged, splits[best].centres)


def _worth_trying(found: Partition, splits: list[Split]) -> list[int]:
    """The split that gains most, and those that gain most over what splitting noise would.

    Noise gains about (√m + √p)² in a cluster of m rows, the top eigenvalue of an m × p matrix of
    standard normals. That favours the large clusters.
    """
    gains = np.array([one.gain for one in splits])
    surprise = gains / (np.sqrt(found.sizes) + np.sqrt(found.X.shape[1])) ** 2
    return sorted({int(gains.argmax()), *np.argsort(-surprise, kind="stable")[:SPLITS_TRIED]})


def refined(X: Floats, first: int) -> Iterator[Partition]:
    """Partitions for K = 1, 2, ..., none worse than Lloyd's from the paper's start."""
    splitter, splits, previous, tiles = _Splitter(), list[Split](), None, tiles_of(X)
    for k, start in enumerate(farthest_point_starts(X, first), 1):
        best = lloyd(X, start, k, tiles=tiles)
        if previous is not None:
            for c in _worth_trying(previous, splits):
                grown = _settle(X, tiles, np.delete(previous.centres, c, 0), splits[c].centres)
                best = grown if grown.rss < best.rss else best
        best = _polish(best, tiles)
        splits = splitter(best)
        while (traded := _trade(best, splits, tiles)) and traded.rss < best.rss * (1 - IMPROVEMENT):
            best = _polish(traded, tiles)
            splits = splitter(best)
        previous = best
        yield best
