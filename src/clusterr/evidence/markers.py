"""Find marker variables, which best distinguish each cluster from the rest of the data."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.extreme import bound_of
from clusterr.data.sparse import BLOCK_VALUES, SparseFrame

Frame: TypeAlias = SparseFrame | pd.DataFrame

# Sums are needed for every combination of cluster, experimental batch and variable. To save memory,
# only about this many combinations are handled at once (some tens of megabytes).
_SUMS_AT_ONCE = 400_000
# At most this many variables are named to show how two clusters differ. More would not fit into a
# table.
MOST_NAMED = 3


def _blocks(frame: Frame, rows: Ints) -> Iterator[tuple[Ints, Any]]:
    """Yield the selected rows of `frame` in blocks, as pairs of row indices and a sparse matrix."""
    is_sparse = isinstance(frame, SparseFrame)
    per_row = frame.matrix.nnz // len(frame) if is_sparse else frame.shape[1]
    size = max(1, BLOCK_VALUES // max(1, per_row))
    for first in range(0, len(rows), size):
        block: Any = frame.iloc[rows[first : first + size]]
        yield rows[first : first + size], sparse.csr_array(block.matrix if is_sparse else block)


def _moment_sums(
    frame: Frame, groups: Ints, count: int, origins: Floats | None = None, bound: float = np.inf
) -> Floats:
    """Return the sums from which each group's column means and variances can be computed.

    The result has the shape 4 × groups × columns. Its four layers are the number of values, their
    sum, their sum of squares, and the number of non-zero values.

    `groups` gives each row's group, or −1 to skip the row. Missing values are skipped too, as are
    values of magnitude `bound` or more.

    `origins` holds a constant for each column. It is subtracted from the values before they are
    summed or squared, to reduce rounding error.
    """
    sums = np.zeros((4, count, frame.shape[1]))
    sums[0] = np.bincount(groups[groups >= 0], minlength=count)[:, None]
    for rows, block in _blocks(frame, np.flatnonzero(groups >= 0)):
        ones, places = np.ones(len(rows)), (groups[rows], np.arange(len(rows)))
        members = sparse.csr_array((ones, places), (count, len(rows)))
        x = block.data.astype(np.float64)
        usable = np.abs(x) < bound
        nonzero = usable & (x != 0)
        # Subtract a constant (`origins`) from each column, to reduce rounding error. The block is
        # sparse, so its zeros cannot be shifted. A column with zeros must have the constant 0.
        x = np.where(usable, x if origins is None else x - origins[block.indices], 0)
        for total, values in zip(sums, (usable - 1.0, x, x * x, 1.0 * nonzero), strict=True):
            terms = sparse.csr_array((values, block.indices, block.indptr), block.shape)
            total += (members @ terms).toarray()
    return sums


def _origins(frame: Frame, bound: float) -> Floats:
    """Choose a constant to subtract from each column, to reduce rounding error in its variance.

    The constant is one of the column's own values. For a column that contains zeros it is 0, so
    that sparse data stay sparse.
    """
    origins, stored = np.zeros((2, frame.shape[1]))
    for _, block in _blocks(frame, np.arange(len(frame))):
        usable = np.abs(block.data) < bound
        origins[block.indices[usable]] = block.data[usable]
        stored += np.bincount(block.indices, minlength=frame.shape[1])
    return np.where(stored == len(frame), origins, 0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide elementwise, giving 0 where the denominator is not positive."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _effect_size_terms(sums: Floats) -> list[Floats]:
    """Return the sums needed for Cohen's d of each cluster against all other rows.

    Rows are compared only within an experimental batch, so that batch effects cancel. `sums` holds
    the counts, sums and sums of squares from `_moment_sums`, by batch, cluster and column.

    The result lists these arrays of shape clusters × columns, each summed over the batches:

    - the weight w = n₁n₂ / (n₁ + n₂), where n₁ values are in the cluster and n₂ outside it;
    - w × the difference in means;
    - the residual sum of squares in the cluster, and its degrees of freedom;
    - the same two quantities for the other rows.
    """
    inside, outside = sums, sums.sum(axis=2, keepdims=True) - sums
    weights = _ratio(inside[0] * outside[0], inside[0] + outside[0])
    terms = [weights, weights * (_ratio(inside[1], inside[0]) - _ratio(outside[1], outside[0]))]
    for n, x, squares, _ in (inside, outside):
        terms += [np.maximum(squares - _ratio(x * x, n), 0), np.maximum(n - 1, 0)]
    return [term.sum(axis=0) for term in terms]


def _pooled_deviation(variance_a: Floats, variance_b: Floats) -> Floats:
    """Return the denominator of Cohen's d: the square root of the mean of two variances."""
    return np.sqrt((variance_a + variance_b) / 2)


def _effect_sizes(terms: Floats, totals: Floats) -> Floats:
    """Return Cohen's d for each cluster and variable, comparing the cluster with all other rows.

    Rows are compared only within an experimental batch, so that batch effects cancel.
    """
    weights, differences, rss_inside, df_inside, rss_outside, df_outside = terms
    difference = _ratio(differences, weights)
    spread = _pooled_deviation(_ratio(rss_inside, df_inside), _ratio(rss_outside, df_outside))
    # Standard deviations and mean differences below this threshold may be rounding error, and count
    # as 0. A standard deviation computed from sums of squares has only about 8 accurate digits.
    rounding = 1e-7 * np.sqrt(_ratio(totals[2], totals[0]))
    infinite = np.copysign(np.inf, difference)
    effects = np.divide(difference, spread, out=infinite, where=spread > rounding)
    return np.where(np.abs(difference) > rounding, effects, 0)


def most_different(first: Floats, second: Floats) -> Ints:
    """Return the indices of the few variables that differ most between two groups.

    `first` and `second` are each a pair (means, variances) for one group. The variables with the
    largest absolute Cohen's d are chosen, up to `MOST_NAMED` of them. A variable is left out unless
    its |d| is more than half of the largest.
    """
    difference, spread = np.abs(first[0] - second[0]), _pooled_deviation(first[1], second[1])
    effects = _ratio(difference, spread + 1e-9 * difference.max())
    order = np.argsort(-effects, kind="stable")[:MOST_NAMED]
    return order[effects[order] > effects.max() / 2]


def marker_table(
    frame: Frame, labels: Ints, batches: Ints | None, count: int | None
) -> pd.DataFrame:
    """Tabulate the variables that best distinguish each cluster, with effect sizes and means.

    For each cluster, the table lists up to `count` variables that are higher than elsewhere, and up
    to `count` that are lower. See `Valleys.markers` for the table's columns.
    """
    batches = np.zeros_like(labels) if batches is None else batches
    k, p, n_batches = int(labels.max()) + 1, frame.shape[1], int(batches.max()) + 1
    bound = bound_of(frame)
    origins = _origins(frame, bound)
    sums, terms = np.zeros((4, k, p)), np.zeros((6, k, p))
    step = min(n_batches, max(1, _SUMS_AT_ONCE // (k * p)))
    for first in range(0, n_batches, step):
        among = (labels >= 0) & (first <= batches) & (batches < first + step)
        groups = np.where(among, (batches - first) * k + labels, -1)
        by_batch = _moment_sums(frame, groups, step * k, origins, bound).reshape(4, step, k, p)
        sums += by_batch.sum(axis=1)
        terms += _effect_size_terms(by_batch)
    totals, tables = sums.sum(axis=1), []
    for cluster, effects in enumerate(_effect_sizes(terms, totals)):
        order = np.argsort(-effects, kind="stable")
        if count is not None:
            order = np.r_[order[effects[order] > 0][:count], order[effects[order] < 0][-count:]]
        in_cluster, elsewhere = sums[:, cluster, order], (totals - sums[:, cluster])[:, order]
        table = {"cluster": cluster, "column": frame.columns[order], "effect_size": effects[order]}
        with np.errstate(invalid="ignore"):
            table["mean"] = origins[order] + in_cluster[1] / in_cluster[0]
            table["mean_elsewhere"] = origins[order] + elsewhere[1] / elsewhere[0]
            table |= {
                "nonzero": in_cluster[3] / in_cluster[0],
                "nonzero_elsewhere": elsewhere[3] / elsewhere[0],
            }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
