"""The columns that set each cluster apart from the other rows."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.extreme import bound_of
from clusterr.data.sparse import BLOCK_VALUES, SparseFrame

Frame: TypeAlias = SparseFrame | pd.DataFrame

_SUMS_AT_ONCE = 400_000  # clusters × batches × columns; some tens of megabytes
MOST_NAMED = 3  # of the columns that drive a pair apart; more would not fit into a table


def _blocks(frame: Frame, rows: Ints) -> Iterator[tuple[Ints, Any]]:
    """Some of the rows, and their values as a sparse matrix."""
    is_sparse = isinstance(frame, SparseFrame)
    per_row = frame.matrix.nnz // len(frame) if is_sparse else frame.shape[1]
    size = max(1, BLOCK_VALUES // max(1, per_row))
    for first in range(0, len(rows), size):
        block: Any = frame.iloc[rows[first : first + size]]
        yield rows[first : first + size], sparse.csr_array(block.matrix if is_sparse else block)


def group_sums(
    frame: Frame, groups: Ints, count: int, origins: Floats | None = None, bound: float = np.inf
) -> Floats:
    """4 × groups × columns: of 1, x − origin, its square, and x ≠ 0. −1 is no group.

    Values that are missing or beyond `bound` do not count. A column with zeros has the origin 0.
    """
    sums = np.zeros((4, count, frame.shape[1]))
    sums[0] = np.bincount(groups[groups >= 0], minlength=count)[:, None]
    for rows, block in _blocks(frame, np.flatnonzero(groups >= 0)):
        ones, places = np.ones(len(rows)), (groups[rows], np.arange(len(rows)))
        members = sparse.csr_array((ones, places), (count, len(rows)))
        x = block.data.astype(np.float64)
        usable = np.abs(x) < bound
        nonzero = usable & (x != 0)
        x = np.where(usable, x if origins is None else x - origins[block.indices], 0)
        for total, values in zip(sums, (usable - 1.0, x, x * x, 1.0 * nonzero), strict=True):
            terms = sparse.csr_array((values, block.indices, block.indptr), block.shape)
            total += (members @ terms).toarray()
    return sums


def _origins(frame: Frame, bound: float) -> Floats:
    """A value of each column that has no zero, so that squares of a large offset lose no digits."""
    origins, stored = np.zeros((2, frame.shape[1]))
    for _, block in _blocks(frame, np.arange(len(frame))):
        usable = np.abs(block.data) < bound
        origins[block.indices[usable]] = block.data[usable]
        stored += np.bincount(block.indices, minlength=frame.shape[1])
    return np.where(stored == len(frame), origins, 0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _within_batches(sums: Floats) -> list[Floats]:
    """From 4 × batches × clusters × columns, the terms of the effect sizes, summed over batches."""
    inside, outside = sums, sums.sum(axis=2, keepdims=True) - sums
    weights = _ratio(inside[0] * outside[0], inside[0] + outside[0])
    terms = [weights, weights * (_ratio(inside[1], inside[0]) - _ratio(outside[1], outside[0]))]
    for n, x, squares, _ in (inside, outside):
        terms += [np.maximum(squares - _ratio(x * x, n), 0), np.maximum(n - 1, 0)]
    return [term.sum(axis=0) for term in terms]


def _effect_sizes(terms: Floats, totals: Floats) -> Floats:
    """Cohen's d with the mean of the two variances. Rows are compared only within a batch."""
    weights, differences, rss_inside, df_inside, rss_outside, df_outside = terms
    difference = _ratio(differences, weights)
    spread = np.sqrt((_ratio(rss_inside, df_inside) + _ratio(rss_outside, df_outside)) / 2)
    # Sums of squares keep half the digits, so a smaller spread or difference is rounding error.
    rounding = 1e-7 * np.sqrt(_ratio(totals[2], totals[0]))
    endless = np.copysign(np.inf, difference)
    found = np.divide(difference, spread, out=endless, where=spread > rounding)
    return np.where(np.abs(difference) > rounding, found, 0)


def most_different(first: Floats, second: Floats) -> Ints:
    """From two groups' means and variances, the columns with the largest Cohen's d, in order."""
    difference, spread = np.abs(first[0] - second[0]), np.sqrt((first[1] + second[1]) / 2)
    effects = _ratio(difference, spread + 1e-9 * difference.max())
    order = np.argsort(-effects, kind="stable")[:MOST_NAMED]
    return order[effects[order] > effects.max() / 2]


def marker_table(
    frame: Frame, labels: Ints, batches: Ints | None, count: int | None
) -> pd.DataFrame:
    """`Clusterer.markers` describes the result."""
    batches = np.zeros_like(labels) if batches is None else batches
    k, p, n_batches = int(labels.max()) + 1, frame.shape[1], int(batches.max()) + 1
    bound = bound_of(frame)
    origins = _origins(frame, bound)
    sums, terms = np.zeros((4, k, p)), np.zeros((6, k, p))
    step = min(n_batches, max(1, _SUMS_AT_ONCE // (k * p)))
    for first in range(0, n_batches, step):
        among = (labels >= 0) & (first <= batches) & (batches < first + step)
        groups = np.where(among, (batches - first) * k + labels, -1)
        by_batch = group_sums(frame, groups, step * k, origins, bound).reshape(4, step, k, p)
        sums += by_batch.sum(axis=1)
        terms += _within_batches(by_batch)
    totals, tables = sums.sum(axis=1), []
    for cluster, effects in enumerate(_effect_sizes(terms, totals)):
        order = np.argsort(-effects, kind="stable")
        if count is not None:
            order = np.r_[order[effects[order] > 0][:count], order[effects[order] < 0][-count:]]
        own, rest = sums[:, cluster, order], (totals - sums[:, cluster])[:, order]
        table = {"cluster": cluster, "column": frame.columns[order], "effect_size": effects[order]}
        with np.errstate(invalid="ignore"):
            table["mean"] = origins[order] + own[1] / own[0]
            table["mean_elsewhere"] = origins[order] + rest[1] / rest[0]
            table |= {"nonzero": own[3] / own[0], "nonzero_elsewhere": rest[3] / rest[0]}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
