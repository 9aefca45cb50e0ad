"""Sums of distances between rows, for many partitions at once and with no n × n matrix.

Each distance is computed once and added to one slot per partition. `slots[i, q]` is the slot of
row i's cluster in partition q, and partition q owns the slots `edges[q]` to `edges[q + 1]`.
"""

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.kernels import simd
from clusterr.kernels.distances import four_rows, to_columns
from clusterr.kernels.jit import inlined, kernel
from clusterr.kernels.simd import LANES


@inlined
def _add_distances(
    X: Floats,
    first: int,
    stop: int,
    weight: float,
    slots: Ints,
    columns: Floats,
    rows: Ints,
    table: Floats,
    totals: Floats,
) -> None:
    """Add the distances from rows first..stop to the eight `columns` into those rows' slots."""
    for start in range(first, stop, 4):
        for line in range(4):
            rows[line] = min(start + line, stop - 1)
        four_rows(X, rows, 0, columns, table, 0)
        for line in range(min(4, stop - start)):
            distance = simd.multiply(simd.root(simd.load(table, line * LANES)), simd.repeat(weight))
            for q in range(slots.shape[1]):
                at = slots[np.uint64(start + line), q] * LANES
                simd.store(totals, at, simd.add(simd.load(totals, at), distance))


@kernel
def within_sums(X: Floats, slots: Ints, out: Floats) -> None:
    """Add to `out[s]` the distance of every unordered pair of rows that share slot s."""
    n, p = X.shape
    columns, table, rows = np.zeros((p, LANES)), np.empty((4, LANES)), np.empty(4, np.int64)
    for first in range(0, n, LANES):
        stop = min(n, first + LANES)
        totals = np.zeros((len(out), LANES))
        to_columns(X, first, stop, columns)
        # Pairs inside the block are met twice.
        _add_distances(X, first, stop, 0.5, slots, columns, rows, table, totals)
        _add_distances(X, stop, n, 1.0, slots, columns, rows, table, totals)
        for i in range(first, stop):
            for q in range(slots.shape[1]):
                out[slots[i, q]] += totals[slots[i, q], i - first]


@kernel
def silhouettes(
    first: int, stop: int, X: Floats, slots: Ints, edges: Ints, sizes: Ints, out: Floats
) -> None:
    """Set `out[q, i]` to the silhouette width of row i in partition q."""
    n, p = X.shape
    columns, table, rows = np.zeros((p, LANES)), np.empty((4, LANES)), np.empty(4, np.int64)
    for start in range(first, stop, LANES):
        end = min(stop, start + LANES)
        totals = np.zeros((len(sizes), LANES))
        to_columns(X, start, end, columns)
        _add_distances(X, 0, n, 1.0, slots, columns, rows, table, totals)
        for i in range(start, end):
            for q in range(slots.shape[1]):
                own, outside = slots[i, q], np.inf
                for slot in range(edges[q], edges[q + 1]):
                    if slot != own and sizes[slot] > 0:
                        outside = min(outside, totals[slot, i - start] / sizes[slot])
                inside = totals[own, i - start] / max(1, sizes[own] - 1)
                scale = max(inside, outside)
                out[q, i] = (outside - inside) / scale if sizes[own] > 1 and scale > 0 else 0.0
