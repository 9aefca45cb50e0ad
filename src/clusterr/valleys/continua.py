"""Merging the clusters that are pieces of one continuum.

A straight cut through a spiral or through two moons leaves pieces that hold rows of several arms.
So the pieces are first split into their connected parts, and it is the parts that are merged.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.discriminants import NEIGHBOURS, Pair
from clusterr.valleys.graph import adjacency, nearest_neighbours, numbered
from clusterr.valleys.placebo import MIN_PLACEBO_SIZE, Verdict, placebo_test

# Over 95% of adjacent pieces of an arc are separated by less (benchmarks/valley_constants.py).
# Pieces that exceed it by three standard errors are not examined, which saves most of the time.
MAX_SEPARATION = 2.8


class Merged(NamedTuple):
    labels: Ints  # of the rows, from 0
    continua: list[int]  # the clusters that were merged from several pieces
    doubtful: list[Pair]  # clusters that were kept apart, but may be one continuum


def _close_pairs(Z: Floats, labels: Ints) -> list[Pair]:
    """Each cluster with the least separated others, along the lines between their means."""
    found = from_labels(Z, labels, int(labels.max()) + 1)
    spreads = np.empty((len(found.sizes),) * 2)
    for k, rows in enumerate(found.members()):
        spreads[k] = (Z[rows[:TRAINING_ROWS]] @ (found.centres - found.centres[k]).T).std(axis=0)
    limits = MAX_SEPARATION + 3 / np.sqrt(np.minimum.outer(found.sizes, found.sizes))
    apart, spreads = squared_distances(found.centres, found.centres), spreads + spreads.T
    separations = np.divide(apart, spreads, out=np.full_like(apart, np.inf), where=spreads > 0)
    among_nearest = separations.argsort(kind="stable").argsort() < NEIGHBOURS
    close = (separations < limits) & (among_nearest | among_nearest.T)
    return [(a, b) for a, b in np.argwhere(np.triu(close, 1)).tolist()]


def _connected_parts(rows: Floats) -> Ints:
    """By the graph of mutual neighbours. Rows of very small parts join the nearest larger one."""
    sample, whole = rows[: 2 * TRAINING_ROWS], np.zeros(len(rows), np.int64)
    if len(sample) <= 4 * MIN_PLACEBO_SIZE:  # then neighbours would span any gap
        return whole
    graph = adjacency(nearest_neighbours(sample, MIN_PLACEBO_SIZE))
    parts = connected_components(graph.multiply(graph.T), directed=False)[1]
    # A few rows can be each other's only mutual neighbours by chance.
    large = np.bincount(parts)[parts] > 1.5 * MIN_PLACEBO_SIZE
    numbers = np.unique(parts[large], return_inverse=True)[1]
    return (
        numbers[squared_distances(rows, sample[large]).argmin(axis=1)] if numbers.any() else whole
    )


class _Parts:
    """The connected parts of the pieces, in sets that grow as they are merged."""

    def __init__(self, Z: Floats, pieces: Ints, examined: set[int]) -> None:
        self.Z, self.labels = Z, np.empty_like(pieces)
        piece_of: list[int] = []
        for piece in range(pieces.max() + 1):
            rows = pieces == piece
            parts = _connected_parts(Z[rows]) if piece in examined else np.zeros(1, np.int64)
            self.labels[rows] = len(piece_of) + parts
            piece_of += [piece] * (parts.max() + 1)
        self.piece_of, self.sets = np.array(piece_of), DisjointSet(range(len(piece_of)))
        self.verdicts: dict[tuple[tuple[int, ...], ...], Verdict] = {}

    def _test(self, pair: tuple[tuple[int, ...], ...]) -> Verdict:
        if pair not in self.verdicts:
            first, second = (self.Z[np.isin(self.labels, parts)] for parts in pair)
            self.verdicts[pair] = placebo_test(first, second)
        return self.verdicts[pair]

    def merge(self, close: list[Pair]) -> None:
        """Merged sets are tested again, since a longer path can show what a short one did not."""
        before = 0
        while self.sets.n_subsets != before:
            before = self.sets.n_subsets
            members = {k: tuple(sorted(parts)) for parts in self.sets.subsets() for k in parts}
            for a, b in close:
                pair = tuple(sorted((members[a], members[b])))
                if not self.sets.connected(a, b) and self._test(pair) is Verdict.CONTINUUM:
                    self.sets.merge(a, b)

    def spans_pieces(self, part: int) -> bool:
        return len(set(self.piece_of[list(self.sets.subset(part))])) > 1

    def rejoin(self) -> None:
        """A part that continues into no other piece goes back to the largest part of its own."""
        sizes = np.bincount(self.labels)
        continued = np.array([self.spans_pieces(part) for part in range(len(sizes))])
        for part in np.flatnonzero(~continued).tolist():
            own = np.flatnonzero(self.piece_of == self.piece_of[part])
            own = own[continued[own]] if continued[own].any() else own
            self.sets.merge(part, int(own[sizes[own].argmax()]))


def merge_continua(Z: Floats, pieces: Ints) -> Merged:
    """`pieces` are clusters with valleys between them. The rows of Z are in random order."""
    if not (close := _close_pairs(Z, pieces)):
        return Merged(pieces, [], [])
    parts = _Parts(Z, pieces, {piece for pair in close for piece in pair})
    parts.merge(_close_pairs(Z, parts.labels))
    continued = [part for part in parts.sets if parts.spans_pieces(part)]
    parts.rejoin()
    if parts.sets.n_subsets > pieces.max() + 1:  # no valley test has shown so many clusters
        for a, b in combinations(parts.sets, 2):
            if parts.piece_of[a] == parts.piece_of[b]:
                parts.sets.merge(a, b)
    numbers = numbered(parts.sets)
    doubts = (pair for pair, verdict in parts.verdicts.items() if verdict is Verdict.DOUBTFUL)
    pairs = {tuple(sorted(numbers[[first[0], second[0]]].tolist())) for first, second in doubts}
    doubtful = sorted((a, b) for a, b in pairs if a != b)
    return Merged(numbers[parts.labels], sorted(set(numbers[continued].tolist())), doubtful)
