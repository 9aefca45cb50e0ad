"""Sums of distances between rows, with no n × n matrix."""

from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES, WIDE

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
    """For each row of tile b, its summed distance to the eight rows of tile a."""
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
    total = _distances(t0, theirs, lengths[a, 0])
    total = simd.add(total, _distances(t1, theirs, lengths[a, 1]))
    total = simd.add(total, _distances(t2, theirs, lengths[a, 2]))
    total = simd.add(total, _distances(t3, theirs, lengths[a, 3]))
    total = simd.add(total, _distances(t4, theirs, lengths[a, 4]))
    total = simd.add(total, _distances(t5, theirs, lengths[a, 5]))
    total = simd.add(total, _distances(t6, theirs, lengths[a, 6]))
    return simd.add(total, _distances(t7, theirs, lengths[a, 7]))


@kernel
def dispersion(X: Floats, labels: Ints, centres: Floats, sizes: Ints) -> float:
    """The sum over clusters of the distances of all unordered pairs, divided by the size.

    Rows are taken from their own centre, so dot products are accurate enough here.
    """
    (n, p), n_centres = X.shape, len(sizes)
    edges = np.zeros(n_centres + 1, np.int64)  # in tiles of eight rows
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
    result = 0.0
    for k in range(n_centres):
        for a in range(edges[k], edges[k + 1]):
            length = zero = simd.repeat(0.0)
            for j in range(p):
                column = simd.load(tiles, (a * p + j) * LANES)
                length = simd.add_squared_difference(length, column, zero)
            simd.store(lengths, a * LANES, length)
        for lane in range((sizes[k] - 1) % LANES + 1, LANES):
            lengths[edges[k + 1] - 1, lane] = np.nan  # a row that is not there is at distance 0
        for a in range(edges[k], edges[k + 1]):
            # Pairs inside a tile are met twice.
            total = simd.multiply(_between_tiles(tiles, lengths, a, a), simd.repeat(0.5))
            for b in range(a + 1, edges[k + 1]):
                total = simd.add(total, _between_tiles(tiles, lengths, a, b))
            result += simd.lane_sum(total) / sizes[k]
    return result


@inlined
def _four_to_tile(tiles: Floats, row: int, tile: int) -> Any:
    """The distances from `row`, a multiple of four, and the next three to the rows of a tile."""
    p = tiles.shape[1]
    first = row // WIDE * WIDE * p + row % WIDE
    t0 = t1 = t2 = t3 = simd.repeat_wide(0.0)
    for j in range(p):
        column, at = simd.load_wide(tiles, (tile * p + j) * WIDE), first + j * WIDE
        t0 = simd.add_squared_difference(t0, column, simd.load_repeated_wide(tiles, at))
        t1 = simd.add_squared_difference(t1, column, simd.load_repeated_wide(tiles, at + 1))
        t2 = simd.add_squared_difference(t2, column, simd.load_repeated_wide(tiles, at + 2))
        t3 = simd.add_squared_difference(t3, column, simd.load_repeated_wide(tiles, at + 3))
    return simd.root(t0), simd.root(t1), simd.root(t2), simd.root(t3)


@inlined
def _add_if_together(total: Any, distances: Any, ours: Any, labels: Floats, at: int) -> Any:
    theirs = simd.load_repeated_wide(labels, at)
    return simd.if_equal(ours, theirs, simd.add(total, distances), total)


@kernel
def distances_within(tiles: Floats, labels: Floats) -> Floats:
    """For each partition and row, the row's share of the distances within its cluster.

    Each distance is computed once for all partitions. `tiles` come from `tiled.to_tiles`, and
    `labels` has a line per partition, with NaN for the rows that fill up the last tile.
    """
    (partitions, n), shares = labels.shape, np.zeros(labels.shape)
    totals = np.empty((partitions, WIDE))
    for tile in range(len(tiles)):
        for q in range(partitions):
            simd.store(totals, q * WIDE, simd.repeat_wide(0.0))
        for row in range(tile * WIDE, n, 4):
            d0, d1, d2, d3 = _four_to_tile(tiles, row, tile)
            for q in range(partitions):
                ours, at = simd.load_wide(labels, q * n + tile * WIDE), q * n + row
                total = _add_if_together(simd.load_wide(totals, q * WIDE), d0, ours, labels, at)
                total = _add_if_together(total, d1, ours, labels, at + 1)
                total = _add_if_together(total, d2, ours, labels, at + 2)
                total = _add_if_together(total, d3, ours, labels, at + 3)
                simd.store(totals, q * WIDE, total)
            if row + 4 == (tile + 1) * WIDE:  # the pairs inside the tile were met twice
                for q in range(partitions):
                    for lane in range(WIDE):
                        totals[q, lane] /= 2
        for q in range(partitions):
            simd.store(shares, q * n + tile * WIDE, simd.load_wide(totals, q * WIDE))
    return shares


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
