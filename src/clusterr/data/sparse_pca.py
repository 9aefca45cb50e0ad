"""Principal component analysis of a sparse matrix, without converting it to a dense one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from clusterr.arrays import Floats
from clusterr.data.sparse import SparseFrame
from clusterr.kernels.threads import in_parallel

# The oversampling and the number of power iterations of randomised PCA (Halko, Martinsson and
# Tropp, 2011). The values follow scikit-learn's for problems of this size.
SPARE_AXES, POWER_ITERATIONS = 15, 5
# `Valleys` needs only approximate principal components. So all power iterations but the last use a
# sample of about this many rows, in which a cluster of 1% still has over 100 rows.
SAMPLED_ROWS = 12_000
# A principal component is a weighted sum of the columns. If one column of counts dominates the sum,
# its discrete values can look like clusters. So a component is dropped if the variance of one term
# exceeds this fraction of the variance of the sum. Two identical columns give 1/4, and so pass.
MAX_OWN_SHARE = 1 / 3
# Correlation between columns inflates the variance of their weighted sum: by a factor of 2 for two
# identical columns, against 1 for independent ones. A column counts as correlated with others if
# the factor reaches this limit for the principal direction closest to that column.
MIN_SHARED_RATIO = 1.5


class Components(NamedTuple):
    """The column means and the principal axes of a matrix."""

    mean: Floats
    axes: Floats  # columns × components
    # The positions of the columns that each dominated a principal component. Those components are
    # not in `axes`, because the discrete values of one column of counts can look like clusters.
    left_out: tuple[int, ...] = ()

    def scores(self, frame: SparseFrame | pd.DataFrame) -> pd.DataFrame:
        """Return the principal component scores of the rows, in columns PC1, PC2, and so on."""
        if isinstance(frame, SparseFrame):
            parts = in_parallel(lambda rows: frame.block(rows) @ self.axes, frame.blocks())
            products = np.concatenate(list(parts))
        else:
            products = frame.to_numpy() @ self.axes
        names = [f"PC{j + 1}" for j in range(self.axes.shape[1])]
        return pd.DataFrame(products - self.mean @ self.axes, frame.index, names, copy=False)


def _most_dominant(
    axes: Floats, variances: Floats, column_variances: Floats, nonzero: Floats
) -> int | None:
    """Return the column that most dominates a principal direction, or None if no column does.

    For each column, take the closest direction in the span of the principal `axes`. A row's score
    in that direction is a weighted sum of all columns. The column dominates if the variance of its
    own term exceeds `MAX_OWN_SHARE` times the variance of the sum.

    `variances` holds the variances of the principal components. `nonzero` holds each column's
    fraction of non-zero values.
    """
    leverage, spread = np.square(axes).sum(axis=1), np.square(axes) @ variances
    shares = np.divide(
        leverage**2 * column_variances,
        spread,
        out=np.zeros(len(column_variances)),
        where=spread > 0,
    )
    # For each column, the variance that the data would have in the principal direction closest to
    # that column, if all columns were independent.
    if_independent = (axes @ (axes.T * column_variances @ axes) * axes).sum(axis=1)
    # In a mostly zero column that is uncorrelated with the others, the few non-zero values can look
    # like a cluster despite their small variance. For such a column, `rare` is the fraction of
    # non-zero values, and the variance is scaled up as if that fraction were 0.5.
    rare = np.where((spread < MIN_SHARED_RATIO * if_independent) & (nonzero > 0), nonzero, 0.5)
    shares /= 4 * (rare := np.minimum(rare, 0.5)) * (1 - rare)
    return int(shares.argmax()) if shares.max() > MAX_OWN_SHARE else None


def _shared_directions(
    axes: Floats, variances: Floats, column_variances: Floats, nonzero: Floats
) -> tuple[Floats, tuple[int, ...]]:
    """Remove the principal directions whose variance comes largely from a single column.

    A column of counts takes discrete values, and the gaps between these would be mistaken for gaps
    between clusters. Return the remaining principal axes, and the columns that caused a removal.
    """
    left_out: list[int] = []
    while len(variances):
        if (column := _most_dominant(axes, variances, column_variances, nonzero)) is None:
            return axes, tuple(left_out)
        left_out.append(column)
        others = null_space(axes[[column]])
        variances, rotation = np.linalg.eigh(others.T * variances @ others)
        axes, variances = axes @ others @ rotation[:, ::-1], variances[::-1]
    # Every principal component was dominated by one column and removed, so return an axis of zeros.
    # A substitute, such as the row totals, could have discrete values that look like clusters.
    return np.zeros((len(axes), 1)), tuple(left_out)


def _passes(frame: SparseFrame, quick: bool) -> list[list[Any]]:
    """Return the rows that each power iteration of randomised PCA uses, as a list of blocks.

    If `quick` is set, only the last iteration uses all rows, and the others use a sample. The
    sample is chosen by the rows' values, so that it does not depend on the order of the input.
    """
    blocks, count = frame.blocks(), POWER_ITERATIONS + 1
    if not quick:
        return [blocks] * count
    order = np.argsort(frame.matrix @ np.cos(np.arange(frame.shape[1], dtype=np.float32)))
    sample = order[:: max(1, len(order) // SAMPLED_ROWS)]
    sampled_blocks, all_blocks = (
        [rows[block] for block in blocks if len(rows[block])] for rows in (sample, order)
    )
    return [sampled_blocks] * POWER_ITERATIONS + [all_blocks]


def sparse_components(
    frame: SparseFrame, count: int, on_pass: Callable[[], object] = int, for_valleys: bool = False
) -> Components:
    """Compute up to `count` principal axes of a finite sparse matrix by subspace iteration.

    The random start has a fixed seed, so the result is reproducible.

    Set `for_valleys` if the result is for the clustering method `Valleys`. To save time, most
    iterations then use a sample of the rows. Also, directions dominated by a single column are
    removed, because that column's discrete values could look like clusters.
    """
    (mean, column_variances), (n, p) = frame.column_moments(), frame.shape
    axes = np.random.default_rng(0).standard_normal((p, min(count + SPARE_AXES, p)))
    # Single precision is faster, and enough for the method `Valleys`. Avoid it if large means would
    # swamp the spread in rounding, or if squared values could overflow or underflow.
    single = for_valleys and np.abs(mean).max() < 100 * np.sqrt(column_variances.max()) < 1e12
    dtype = np.float32 if single and column_variances.max() > 1e-20 else np.float64

    def scatter_times_axes(rows: Any) -> Floats:
        block = frame.matrix[rows].astype(dtype, copy=False)
        scores = block @ rounded - (mean @ axes).astype(dtype)
        return np.asarray(block.T @ scores - np.outer(mean, scores.sum(axis=0, dtype=float)))

    image = axes
    for blocks in _passes(frame, for_valleys):
        axes = np.linalg.qr(image)[0]
        rounded = np.ascontiguousarray(axes, dtype)
        on_pass()
        image = sum(in_parallel(scatter_times_axes, blocks), np.zeros(axes.shape))
    sums, rotation = np.linalg.eigh(axes.T @ image)
    count, left_out = min(count, n - 1), tuple[int, ...]()
    if for_valleys and (real := sums > 10 * np.finfo(dtype).eps * sums[-1]).any():
        # Get the principal axes from the result of the last power iteration, `image`, by the
        # Nyström approximation. This is as accurate as one more iteration, and saves a pass over
        # the data.
        axes, roots, _ = np.linalg.svd(image @ rotation[:, real] / np.sqrt(sums[real]), False)
        variances, nonzero = roots[:count] ** 2 / (n - 1), frame.stored_by_column / n
        axes, left_out = _shared_directions(axes[:, :count], variances, column_variances, nonzero)
    else:
        axes = axes @ rotation[:, ::-1][:, :count]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return Components(mean, np.ascontiguousarray(axes * np.sign(largest)), left_out)
