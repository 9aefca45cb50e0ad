"""Sums of pairwise distances between rows, computed without storing an n × n matrix."""

from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, padded, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES

# A squared distance below this fraction of |x|² + |y|² is rounding error, and is set to zero.
_ROUNDING = 1e-13


@inlined
def _distances(products: Any, lengths: Any, length: Any) -> Any:
    """Return the Euclidean distances from a row x to eight rows y, as √(|x|² + |y|² − 2 x·y).

    Each argument is a vector of eight: `products` holds x·y, `lengths` |y|², and `length` |x|².
    """
    squared_norms, zero = simd.add(lengths, length), simd.repeat(0.0)
    squares = simd.add_product(squared_norms, products, simd.repeat(-2.0))
    floor = simd.multiply(squared_norms, simd.repeat(_ROUNDING))
    return simd.root(simd.if_less(floor, squares, squares, zero))


@inlined
def _four_to_eight(tiles: Floats, lengths: Floats, a: int, first: int, b: int) -> Any:
    """Return the Euclidean distances from four rows to eight rows, as four vectors of eight.

    `tiles` holds the data in blocks of eight rows. The four rows are in block a, from position
    `first` on. The eight rows are all of block b.
    """
    p = tiles.shape[1]
    # An AVX2 processor has enough registers for four vectors of running sums, but not for eight.
    t0 = t1 = t2 = t3 = simd.repeat(0.0)
    for j in range(p):
        column, at = simd.load(tiles, (b * p + j) * LANES), (a * p + j) * LANES + first
        t0 = simd.add_product(t0, column, simd.load_repeated(tiles, at))
        t1 = simd.add_product(t1, column, simd.load_repeated(tiles, at + 1))
        t2 = simd.add_product(t2, column, simd.load_repeated(tiles, at + 2))
        t3 = simd.add_product(t3, column, simd.load_repeated(tiles, at + 3))
    lengths_b, at = simd.load(lengths, b * LANES), a * LANES + first
    return (
        _distances(t0, lengths_b, simd.load_repeated(lengths, at)),
        _distances(t1, lengths_b, simd.load_repeated(lengths, at + 1)),
        _distances(t2, lengths_b, simd.load_repeated(lengths, at + 2)),
        _distances(t3, lengths_b, simd.load_repeated(lengths, at + 3)),
    )


@inlined
def _between_tiles(tiles: Floats, lengths: Floats, a: int, b: int, out: Floats) -> None:
    """Write the Euclidean distances between two blocks of eight rows into the 8 × 8 matrix `out`.

    out[i, j] is the distance from row i of block a to row j of block b.
    """
    for first in range(0, LANES, 4):
        distances = _four_to_eight(tiles, lengths, a, first, b)
        for line in range(4):
            simd.store(out, (first + line) * LANES, distances[line])


@inlined
def _pair_weight(a: int, b: int) -> Any:
    """Return 1/2 if a and b are the same block of rows, and otherwise 1.

    Each pair of rows within one block is visited twice, so this weight makes every pair count once.
    """
    return simd.repeat(0.5 if a == b else 1.0)


@kernel
def _residual_tiles(
    X: Floats, labels: Ints, centres: Floats, sizes: Ints
) -> tuple[Floats, Floats, Ints]:
    """Subtract each row's cluster centre, and store the residuals in blocks of eight rows.

    The blocks let SIMD instructions compute eight distances at once. Each cluster has its own
    blocks. Return the blocks, each residual's squared norm, and where each cluster's blocks begin.
    """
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
            # Unused places in a cluster's last block of eight rows get a squared norm of NaN. All
            # distances to them then come out as 0, and add nothing to the sums.
            lengths[edges[k + 1] - 1, lane] = np.nan
    return tiles, lengths, edges


@kernel
def dispersion(X: Floats, labels: Ints, centres: Floats, sizes: Ints) -> float:
    """Return the within-cluster dispersion of a partition.

    For each cluster, the Euclidean (not squared) distances between all unordered pairs of its rows
    are summed and divided by its size. The dispersion is the total over the clusters.
    """
    # Distances computed from dot products lose precision far from the origin. Subtracting each
    # row's cluster centre avoids that.
    (tiles, lengths, edges), result = _residual_tiles(X, labels, centres, sizes), 0.0
    distances = np.empty((LANES, LANES))
    for k in range(len(sizes)):
        for a in range(edges[k], edges[k + 1]):
            total = simd.repeat(0.0)
            for b in range(a, edges[k + 1]):
                _between_tiles(tiles, lengths, a, b, distances)
                row_sums = simd.load(distances, 0)
                for line in range(1, LANES):
                    row_sums = simd.add(row_sums, simd.load(distances, line * LANES))
                total = simd.add_product(total, row_sums, _pair_weight(a, b))
            result += simd.lane_sum(total) / sizes[k]
    return result


@kernel
def dispersions(X: Floats, labels: Floats) -> Floats:
    """Return the within-cluster dispersion, as defined in `dispersion`, of several partitions.

    labels[q, i] is the cluster of row i in partition q. `labels` needs extra columns of zeros, to
    make its width a multiple of the SIMD vector length.

    Each distance is computed once for all partitions, from dot products. This loses accuracy if a
    cluster's spread is tiny compared with its distance from the origin.
    """
    (n, p), (partitions, width) = X.shape, labels.shape
    tiles, lengths, _ = _residual_tiles(X, np.zeros(n, np.int64), np.zeros((1, p)), np.full(1, n))
    # row_sums[q, i] sums the distances from row i to rows of the same cluster in partition q. The
    # distance between two rows goes to only one of them, or half to each, so it counts only once.
    row_sums = np.zeros(labels.shape)
    distances, zero = np.empty((LANES, LANES)), simd.repeat(0.0)
    for b in range(len(tiles)):
        for a in range(b + 1):
            _between_tiles(tiles, lengths, a, b, distances)
            for q in range(partitions):
                at, total = q * width + b * LANES, zero
                labels_b = simd.load(labels, at)
                for line in range(LANES):
                    label_a = simd.load_repeated(labels, q * width + a * LANES + line)
                    from_a = simd.load(distances, line * LANES)
                    total = simd.add(total, simd.if_equal(labels_b, label_a, from_a, zero))
                simd.store(
                    row_sums,
                    at,
                    simd.add_product(simd.load(row_sums, at), total, _pair_weight(a, b)),
                )
    result, sizes = np.zeros(partitions), np.empty(n)
    for q in range(partitions):
        sizes[:] = 0
        for i in range(n):
            sizes[np.uint64(labels[q, i])] += 1
        for i in range(n):
            result[q] += row_sums[q, i] / sizes[np.uint64(labels[q, i])]
    return result


@kernel
def silhouettes(
    first: int, stop: int, X: Floats, slots: Ints, edges: Ints, sizes: Ints, out: Floats
) -> None:
    """Set out[q, i] to the silhouette width of row i in partition q, for first <= i < stop.

    All partitions are handled together, so that they share the distance computations. Their
    clusters are numbered consecutively: those of partition q are range(edges[q], edges[q + 1]).
    slots[i, q] is the number of row i's cluster in partition q.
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
                own_slot, outside = slots[i, q], np.inf
                for slot in range(edges[q], edges[q + 1]):
                    if slot != own_slot:
                        outside = min(outside, totals[slot, i - start] / sizes[slot])
                inside = totals[own_slot, i - start] / max(1, sizes[own_slot] - 1)
                scale = max(inside, outside)
                out[q, i] = (outside - inside) / scale if sizes[own_slot] > 1 and scale > 0 else 0.0
