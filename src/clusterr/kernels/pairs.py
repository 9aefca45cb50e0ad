"""Sums of distances between rows, with no n × n matrix."""

from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES

# A squared distance below this share of the two squared lengths is rounding error.
_ROUNDING = 1e-13


@inlined
def _distances(products: Any, lengths: Any, length: float) -> Any:
    both, zero = simd.add(lengths, simd.repeat(length)), simd.repeat(0.0)
    squares = simd.add_product(both, products, simd.repeat(-2.0))
    floor = simd.multiply(both, simd.repeat(_ROUNDING))
    return simd.root(simd.if_less(floor, squares, squares, zero))


@inlined
def _between_tiles(tiles: Floats, lengths: Floats, a: int, b: int) -> Any:
    """For each of the eight rows of tile a, its distances to the rows of tile b."""
    p = tiles.shape[1]
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = simd.repeat(0.0)
    for j in range(p):
        column, at = simd.load(tiles, (b * p + j) * LANES), (a * p + j) * LANES
        t0 = simd.add_product(t0, column, simd.load_repeated(tiles, at))
        t1 = simd.add_product(t1, column, simd.load_repeated(tiles, at + 1))
        t2 = simd.add_product(t2, column, simd.load_repeated(tiles, at + 2))
        t3 = simd.add_product(t3, column, simd.load_repeated(tiles, at + 3))
        t4 = simd.add_product(t4, column, simd.load_repeated(tiles, at + 4))
        t5 = simd.add_product(t5, column, simd.load_repeated(tiles, at + 5))
        t6 = simd.add_product(t6, column, simd.load_repeated(tiles, at + 6))
        t7 = simd.add_product(t7, column, simd.load_repeated(tiles, at + 7))
    theirs = simd.load(lengths, b * LANES)
    return (
        _distances(t0, theirs, lengths[a, 0]),
        _distances(t1, theirs, lengths[a, 1]),
        _distances(t2, theirs, lengths[a, 2]),
        _distances(t3, theirs, lengths[a, 3]),
        _distances(t4, theirs, lengths[a, 4]),
        _distances(t5, theirs, lengths[a, 5]),
        _distances(t6, theirs, lengths[a, 6]),
        _distances(t7, theirs, lengths[a, 7]),
    )


@inlined
def _once(a: int, b: int) -> Any:
    """The weight of the pairs between two tiles. Those inside a tile are met twice."""
    return simd.repeat(0.5 if a == b else 1.0)


@kernel
def _tiles(X: Floats, labels: Ints, centres: Floats, sizes: Ints) -> tuple[Floats, Floats, Ints]:
    """The residuals in tiles of eight, their squared lengths, and where each cluster begins."""
    (n, p), n_centres = X.shape, len(sizes)
    edges = np.zeros(n_centres + 1, np.int64)
    for k in range(n_centres):
        edges[k + 1] = edges[k] + padded(sizes[k]) // LANES
    tiles, lengths = np.zeros((edges[-1], p, LANES)), np.zeros((edges[-1], LANES))
    placed = np.zeros(n_centres, np.int64)
    for i in range(n):
        k = labels[i]
        tile, lane = edges[k] + placed[k] // LANES, placed[k] % LANES
        placed[k] += 1
        for j in range(p):
            tiles[np.uint64(tile), j, np.uint64(lane)] = X[i, j] - centres[np.uint64(k), j]
    for k in range(n_centres):
        for a in range(edges[k], edges[k + 1]):
            length = zero = simd.repeat(0.0)
            for j in range(p):
                column = simd.load(tiles, (a * p + j) * LANES)
                length = simd.add_squared_difference(length, column, zero)
            simd.store(lengths, a * LANES, length)
        for lane in range((sizes[k] - 1) % LANES + 1, LANES):
            lengths[edges[k + 1] - 1, lane] = np.nan  # a row that is not there is at distance 0
    return tiles, lengths, edges


@kernel
def dispersion(X: Floats, labels: Ints, centres: Floats, sizes: Ints) -> float:
    """The sum over clusters of the distances of all unordered pairs, divided by the size.

    Rows are taken from their own centre, so dot products are accurate enough here.
    """
    (tiles, lengths, edges), result = _tiles(X, labels, centres, sizes), 0.0
    for k in range(len(sizes)):
        for a in range(edges[k], edges[k + 1]):
            total = simd.repeat(0.0)
            for b in range(a, edges[k + 1]):
                distances = _between_tiles(tiles, lengths, a, b)
                both = distances[0]
                for line in range(1, LANES):
                    both = simd.add(both, distances[line])
                total = simd.add_product(total, both, _once(a, b))
            result += simd.lane_sum(total) / sizes[k]
    return result


@kernel
def dispersions(X: Floats, labels: Floats) -> Floats:
    """`dispersion` for each line of `labels`, which is filled up with zeros to whole vectors.

    Each distance is computed once for all partitions. Rows are taken as they are, so clusters must
    not be tiny beside their distance from 0.
    """
    (n, p), (partitions, width) = X.shape, labels.shape
    tiles, lengths, _ = _tiles(X, np.zeros(n, np.int64), np.zeros((1, p)), np.full(1, n))
    shares = np.zeros(labels.shape)  # each row's distances to the earlier rows of its cluster
    for b in range(len(tiles)):
        for a in range(b + 1):
            distances = _between_tiles(tiles, lengths, a, b)
            for q in range(partitions):
                at, total = q * width + b * LANES, simd.repeat(0.0)
                ours = simd.load(labels, at)
                for line in range(LANES):
                    theirs = simd.load_repeated(labels, q * width + a * LANES + line)
                    total = simd.if_equal(ours, theirs, simd.add(total, distances[line]), total)
                simd.store(shares, at, simd.add_product(simd.load(shares, at), total, _once(a, b)))
    result, sizes = np.zeros(partitions), np.empty(n)
    for q in range(partitions):
        sizes[:] = 0
        for i in range(n):
            sizes[np.uint64(labels[q, i])] += 1
        for i in range(n):
            result[q] += shares[q, i] / sizes[np.uint64(labels[q, i])]
    return result


@kernel
def silhouettes(
    first: int, stop: int, X: Floats, slots: Ints, edges: Ints, sizes: Ints, out: Floats
) -> None:
    """Set `out[q, i]` to the silhouette width of row i in partition q.

    Each distance is computed once for all partitions. Their clusters are numbered through:
    partition q has `edges[q]` to `edges[q + 1]`, and row i is in cluster `slots[i, q]`.
    """
    n, p = X.shape
    columns, table, rows = np.zeros((p, LANES)), np.empty((4, LANES)), np.empty(4, np.int64)
    for start in range(first, stop, LANES):
        end = min(stop, start + LANES)
        totals = np.zeros((len(sizes), LANES))
        to_columns(X, start, end, columns)
        for other in range(0, n, 4):
            for line in range(4):
                rows[line] = min(other + line, n - 1)
            four_rows(X, rows, 0, columns, table, 0)
            for line in range(min(4, n - other)):
                distance = simd.root(simd.load(table, line * LANES))
                for q in range(slots.shape[1]):
                    at = slots[np.uint64(other + line), q] * LANES
                    simd.store(totals, at, simd.add(simd.load(totals, at), distance))
        for i in range(start, end):
            for q in range(slots.shape[1]):
                own, outside = slots[i, q], np.inf
                for slot in range(edges[q], edges[q + 1]):
                    if slot != own:
                        outside = min(outside, totals[slot, i - start] / sizes[slot])
                inside = totals[own, i - start] / max(1, sizes[own] - 1)
                scale = max(inside, outside)
                out[q, i] = (outside - inside) / scale if sizes[own] > 1 and scale > 0 else 0.0
