"""The columns that set each cluster apart from the other rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.core.sparse import BLOCK_VALUES, SparseFrame


def group_sums(frame: SparseFrame | pd.DataFrame, groups: Ints, count: int) -> Floats:
    """4 × groups × columns: of 1, x, x² and x ≠ 0 over the finite values. −1 is no group."""
    rows = np.flatnonzero(groups >= 0)
    members = sparse.csc_array((np.ones(len(rows)), (groups[rows], rows)), (count, len(groups)))
    sums, size = np.zeros((4, count, frame.shape[1])), max(1, BLOCK_VALUES // frame.shape[1])
    sums[0] = members.sum(axis=1)[:, None]
    dense = [slice(first, first + size) for first in range(0, len(groups), size)]
    for some in frame.blocks() if isinstance(frame, SparseFrame) else dense:
        block: Any = frame.iloc[some]
        block = sparse.csr_array(block.matrix if isinstance(frame, SparseFrame) else block)
        gaps = ~np.isfinite(block.data)
        x, own = np.where(gaps, 0, block.data).astype(np.float64), members[:, some].tocsr()
        for total, values in zip(sums, (-1.0 * gaps, x, x * x, 1.0 * (x != 0)), strict=True):
            total += (
                own @ sparse.csr_array((values, block.indices, block.indptr), block.shape)
            ).toarray()
    return sums


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _variance(sums: Floats) -> Floats:
    """Within batches. `sums` is 4 × batches × columns."""
    n, x, squares, _ = sums
    rss = np.maximum(squares - _ratio(x * x, n), 0).sum(axis=0)
    return _ratio(rss, np.maximum(n - 1, 0).sum(axis=0))


def _effect_sizes(inside: Floats, outside: Floats) -> Floats:
    """Cohen's d with the mean of the two variances. Rows are compared only within a batch."""
    weights = _ratio(inside[0] * outside[0], inside[0] + outside[0])
    differences = _ratio(inside[1], inside[0]) - _ratio(outside[1], outside[0])
    difference = _ratio((weights * differences).sum(axis=0), weights.sum(axis=0))
    spread = np.sqrt((_variance(inside) + _variance(outside)) / 2)
    # Sums of squares keep half the digits, so a smaller spread or difference is rounding error.
    rounding = 1e-7 * np.sqrt(_ratio((inside + outside)[2].sum(0), (inside + outside)[0].sum(0)))
    endless = np.copysign(np.inf, difference)
    found = np.divide(difference, spread, out=endless, where=spread > rounding)
    return np.where(np.abs(difference) > rounding, found, 0)


def marker_table(
    frame: SparseFrame | pd.DataFrame, labels: Ints, batches: Ints | None, count: int | None
) -> pd.DataFrame:
    """`Clusterer.markers` describes the result."""
    batches = np.zeros_like(labels) if batches is None else batches
    k, width = int(labels.max()) + 1, int(batches.max()) + 1
    groups = np.where(labels < 0, -1, labels * width + batches)
    sums = group_sums(frame, groups, k * width).reshape(4, k, width, -1)
    tables, totals = [], sums.sum(axis=1)
    for cluster in range(k):
        inside, outside = sums[:, cluster], totals - sums[:, cluster]
        effects = _effect_sizes(inside, outside)
        order = np.argsort(-effects, kind="stable")
        if count is not None:
            order = np.r_[order[effects[order] > 0][:count], order[effects[order] < 0][-count:]]
        own, rest = (side.sum(axis=1)[:, order] for side in (inside, outside))
        table = {"cluster": cluster, "column": frame.columns[order], "effect_size": effects[order]}
        with np.errstate(invalid="ignore"):
            table |= {"mean": own[1] / own[0], "mean_elsewhere": rest[1] / rest[0]}
            table |= {"nonzero": own[3] / own[0], "nonzero_elsewhere": rest[3] / rest[0]}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
