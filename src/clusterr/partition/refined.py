"""A deterministic search for k-means partitions that escapes the usual local optima.

For each K, the search runs Lloyd's algorithm from several starts and keeps the best result. One
start is the given initial partition. The others each split one cluster of the solution for K − 1.
The search then merges two clusters and splits a third, for as long as that lowers the
within-cluster sum of squares.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, thinned
from clusterr.kernels.screen import Tiles
from clusterr.kernels.splits import split
from clusterr.kernels.threads import CHUNK
from clusterr.partition.kmeans import Partition, lloyd, nearest, tiles_of, transfer_rows

# To go from K to K + 1 clusters, one cluster is split and k-means is run again. This many clusters
# are tried: those whose split lowers the sum of squares most, relative to pure noise with as many
# rows. The cluster with the largest absolute decrease is always tried too.
SPLITS_TRIED = 2
# The limit on passes over the rows when Hartigan's k-means is used to improve a partition. In case
# it has not converged by then, Lloyd's algorithm finishes the job.
POLISH_PASSES = 20
# A partition may improve if two clusters are merged and a third is split. This is tried only if the
# split lowers the sum of squares by at least this fraction of what the merge adds. The fraction is
# below 1 because k-means may then recover some of the merge's cost.
PROMISING_FRACTION = 0.75
# A relative decrease in the sum of squares below this value is rounding error, not an improvement.
IMPROVEMENT = 1e-12


class Split(NamedTuple):
    """A division of one cluster into two."""

    gain: float  # the decrease in the within-cluster sum of squares
    centres: Floats  # the means of the two parts into which the cluster is split


def best_split(X: Floats, rows: Ints) -> Split:
    """Split the given rows in two along their principal axis, using a sample if they are many."""
    halves = np.empty((2, X.shape[1]))
    return Split(len(rows) * split(X, thinned(rows, CHUNK).copy(), halves), halves)


class _Splitter:
    """A function that returns the best split of every cluster in a partition.

    Most clusters are unchanged from one call to the next, so the last call's splits are cached.
    """

    def __init__(self) -> None:
        self._known: dict[bytes, Split] = {}

    def __call__(self, partition: Partition) -> list[Split]:
        known, self._known = self._known, {}
        for rows in partition.members():
            key = rows.tobytes()
            self._known[key] = known.get(key) or best_split(partition.X, rows)
        return list(self._known.values())


def _lloyd_from(X: Floats, tiles: Tiles | None, *centres: Floats) -> Partition:
    """Run Lloyd's algorithm from the given centres."""
    stacked = np.vstack(centres)
    return lloyd(X, nearest(X, stacked), len(stacked), tiles=tiles)


def _polish(partition: Partition, tiles: Tiles | None) -> Partition:
    """Improve a partition by Hartigan's transfers, which escape local optima of Lloyd's algorithm.

    Lloyd's algorithm runs afterwards, in case the transfers were stopped before they converged.
    """
    k = len(partition.sizes)
    labels = transfer_rows(partition.X, partition.labels, k, POLISH_PASSES, tiles).labels
    polished = lloyd(partition.X, labels, k, tiles=tiles)
    return polished if polished.rss < partition.rss else partition


def _merge_and_split(
    partition: Partition, splits: list[Split], tiles: Tiles | None
) -> Partition | None:
    """Try to improve a partition by merging two clusters, splitting a third, and running k-means.

    The merge is the one that raises the sum of squares least, and the split is the one that lowers
    it most. Return None if the decrease is too small, relative to the increase, to be worth a run.
    """
    centres, sizes = partition.centres, partition.sizes
    if len(sizes) < 3:
        return None
    # Ward's cost of merging clusters of m and m' rows is the squared distance between their
    # centres times m m' / (m + m').
    costs = np.array([((centres - centre) ** 2).sum(axis=1) for centre in centres])
    costs *= np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    np.fill_diagonal(costs, np.inf)
    pair = list(divmod(int(costs.argmin()), len(sizes)))
    gains = np.array([candidate.gain for candidate in splits])
    gains[pair] = -np.inf
    best = int(gains.argmax())
    if gains[best] < PROMISING_FRACTION * costs.min():
        return None
    merged = sizes[pair] @ centres[pair] / sizes[pair].sum()
    others = np.delete(centres, [*pair, best], 0)
    return _lloyd_from(partition.X, tiles, others, merged, splits[best].centres)


def _worth_trying(partition: Partition, splits: list[Split]) -> list[int]:
    """Return the clusters whose splits lower the sum of squares most.

    The raw decrease favours large clusters. So the clusters are also ranked by the ratio of their
    decrease to that expected for pure noise. For m rows of standard normal noise in p columns, the
    expected decrease is about (√m + √p)², the largest eigenvalue of their cross-product matrix.
    """
    gains = np.array([candidate.gain for candidate in splits])
    relative = gains / (np.sqrt(partition.sizes) + np.sqrt(partition.X.shape[1])) ** 2
    return sorted({int(gains.argmax()), *np.argsort(-relative, kind="stable")[:SPLITS_TRIED]})


def refine(X: Floats, starts: Iterable[Ints]) -> Iterator[Partition]:
    """Yield k-means partitions for K = 1, 2, ..., improved by splitting and merging clusters.

    `starts` has the initial labels for each K. The search begins with Lloyd's algorithm from these
    labels, and keeps only changes that lower the sum of squares.
    """
    splitter, splits, previous, tiles = _Splitter(), list[Split](), None, tiles_of(X)
    for k, start in enumerate(starts, 1):
        best = lloyd(X, start, k, tiles=tiles)
        if previous is not None:
            for c in _worth_trying(previous, splits):
                grown = _lloyd_from(X, tiles, np.delete(previous.centres, c, 0), splits[c].centres)
                best = grown if grown.rss < best.rss else best
        best = _polish(best, tiles)
        splits = splitter(best)
        while (trial := _merge_and_split(best, splits, tiles)) and trial.rss < best.rss * (
            1 - IMPROVEMENT
        ):
            best = _polish(trial, tiles)
            splits = splitter(best)
        previous = best
        yield best
