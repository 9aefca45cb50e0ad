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
# A principal component that depends mostly on one column of counts is nearly discrete, and can look
# like clusters. So it is dropped if, for some column, weight² × column variance exceeds this
# fraction of the component's variance. Below this limit, the other columns smooth the counts out.
# The sum of two identical columns is kept: its variance is 4 times that of either, giving 1/4.
MAX_OWN_SHARE = 1 / 3
# A column counts as correlated with others if a variance ratio reaches this limit. The ratio is the
# actual variance divided by the variance if all columns were independent. It is measured along the
# column's axis, projected on the principal subspace. An independent column gives 1, and a
# duplicated column gives 2.
MIN_SHARED_RATIO = 1.5


class Components(NamedTuple):
    """The column means and the principal axes of a matrix."""

    mean: Floats
    axes: Floats  # columns × components
    # The columns that supplied too much of a principal component's variance. Such components were
    # dropped, because in count data the discrete values of one column can look like clusters.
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

    Each column's coordinate axis is projected on the span of the principal `axes`, which gives a
    weighted sum of all columns. The column dominates if its weight² × variance exceeds the fraction
    `MAX_OWN_SHARE` of the variance of that sum.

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
    # Project each column's axis on the principal subspace, and compute the variance that the data
    # would have along it if the columns were independent.
    if_independent = (axes @ (axes.T * column_variances @ axes) * axes).sum(axis=1)
    # If a column is mostly zero and uncorrelated with the others, its few non-zero values can look
    # like a cluster. So count it more readily as dominating a principal component: scale up its
    # variance as if half its values were non-zero. `rare` is its actual non-zero fraction, and 0.5
    # (no scaling) for all other columns.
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
    # No principal component is left, so return one axis of zeros. Do not fall back on the sum of
    # the columns: its discrete values could be mistaken for clusters.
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

    Setting `for_valleys` adapts the result for clustering, in two ways. To save time, most
    iterations use a sample of the rows, in single precision if that is accurate enough. To avoid
    false clusters, a direction is removed if its variance comes largely from one column.
    """
    (mean, column_variances), (n, p) = frame.column_moments(), frame.shape
    axes = np.random.default_rng(0).standard_normal((p, min(count + SPARE_AXES, p)))
    # Use single precision only if the means are not so large that the spread is lost in rounding.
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
