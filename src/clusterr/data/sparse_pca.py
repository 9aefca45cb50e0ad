"""The principal components of a sparse matrix, without ever making it dense."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from clusterr.arrays import Floats
from clusterr.data.sparse import SparseFrame
from clusterr.kernels.threads import in_parallel

# Of the subspace iteration (Halko, Martinsson and Tropp, 2011), as in scikit-learn at this size.
SPARE_AXES, POWER_ITERATIONS = 15, 5
# For `Valleys`, which needs the clusters' directions but not the digits of the components. All but
# the last pass read a sample of rows, in which a cluster of 1% has over 100.
SAMPLED_ROWS = 12_000
# Of a direction's variance, the share that one column gives by itself. Up to this, the others fill
# the steps between logged counts. Two columns that move together give 1/4 each, and so are kept.
MAX_OWN_SHARE = 1 / 3
# A direction's variance over what it would be if the columns were independent. One column gives 1,
# and two that move together give 2.
MIN_SHARED_RATIO = 1.5


class Components(NamedTuple):
    mean: Floats
    axes: Floats  # columns × components
    left_out: tuple[int, ...] = ()  # the columns that had a direction of their own

    def scores(self, frame: SparseFrame | pd.DataFrame) -> pd.DataFrame:
        if isinstance(frame, SparseFrame):
            parts = in_parallel(lambda rows: frame.block(rows) @ self.axes, frame.blocks())
            products = np.concatenate(list(parts))
        else:
            products = frame.to_numpy() @ self.axes
        names = [f"PC{j + 1}" for j in range(self.axes.shape[1])]
        return pd.DataFrame(products - self.mean @ self.axes, frame.index, names, copy=False)


def _most_dominant(axes: Floats, variances: Floats, own: Floats, nonzero: Floats) -> int | None:
    """The column that most rules the direction closest to it, if any does.

    `variances` are those of the principal axes, and `own` those of the columns.
    """
    leverage, spread = np.square(axes).sum(axis=1), np.square(axes) @ variances
    shares = np.divide(leverage**2 * own, spread, out=np.zeros(len(own)), where=spread > 0)
    # A column that is mostly zero has a wide gap for its variance. Unless the direction is shared
    # with other columns, it counts as if half of its values were beyond that gap.
    if_independent = (axes @ (axes.T * own @ axes) * axes).sum(axis=1)
    rare = np.where((spread < MIN_SHARED_RATIO * if_independent) & (nonzero > 0), nonzero, 0.5)
    shares /= 4 * (rare := np.minimum(rare, 0.5)) * (1 - rare)
    return int(shares.argmax()) if shares.max() > MAX_OWN_SHARE else None


def _shared_directions(
    axes: Floats, variances: Floats, own: Floats, nonzero: Floats
) -> tuple[Floats, tuple[int, ...]]:
    """The span of the axes without the directions that are mostly one column.

    Along such a direction, the steps between a column's counts would pass for valleys.
    """
    left_out: list[int] = []
    while len(variances):
        if (column := _most_dominant(axes, variances, own, nonzero)) is None:
            return axes, tuple(left_out)
        left_out.append(column)
        others = null_space(axes[[column]])
        variances, turn = np.linalg.eigh(others.T * variances @ others)
        axes, variances = axes @ others @ turn[:, ::-1], variances[::-1]
    # Nothing is left. Even the sum of all columns would have the steps of their counts.
    return np.zeros((len(axes), 1)), tuple(left_out)


def _passes(frame: SparseFrame, quick: bool) -> list[list[Any]]:
    """The blocks of rows of each pass. Quick ones are in an order that depends on their values."""
    blocks, count = frame.blocks(), POWER_ITERATIONS + 1
    if not quick:
        return [blocks] * count
    order = np.argsort(frame.matrix @ np.cos(np.arange(frame.shape[1], dtype=np.float32)))
    sample = order[:: max(1, len(order) // SAMPLED_ROWS)]
    some, every = ([rows[own] for own in blocks if len(rows[own])] for rows in (sample, order))
    return [some] * POWER_ITERATIONS + [every]


def sparse_components(
    frame: SparseFrame, count: int, on_pass: Callable[[], object] = int, for_valleys: bool = False
) -> Components:
    """The frame's values are finite. The start is fixed, so the result is too.

    `for_valleys`, the passes are quick and in single precision, and directions that are mostly one
    column are left out.
    """
    (mean, of_columns), (n, p) = frame.column_moments(), frame.shape
    axes = np.random.default_rng(0).standard_normal((p, min(count + SPARE_AXES, p)))
    # Single precision must leave some digits of the spread beside the largest mean.
    single = for_valleys and np.abs(mean).max() < 100 * np.sqrt(of_columns.max()) < 1e12
    kind = np.float32 if single and of_columns.max() > 1e-20 else np.float64

    def scattered(rows: Any) -> Floats:
        block = frame.matrix[rows].astype(kind, copy=False)
        scores = block @ rounded - (mean @ axes).astype(kind)
        return np.asarray(block.T @ scores - np.outer(mean, scores.sum(axis=0, dtype=float)))

    image = axes
    for blocks in _passes(frame, for_valleys):
        axes = np.linalg.qr(image)[0]
        rounded = np.ascontiguousarray(axes, kind)
        on_pass()
        image = sum(in_parallel(scattered, blocks), np.zeros(axes.shape))
    sums, turn = np.linalg.eigh(axes.T @ image)
    count, left_out = min(count, n - 1), tuple[int, ...]()
    if for_valleys and (real := sums > 10 * np.finfo(kind).eps * sums[-1]).any():
        # Nyström's approximation lies in the span of the image, which is one more iteration.
        axes, roots, _ = np.linalg.svd(image @ turn[:, real] / np.sqrt(sums[real]), False)
        variances, nonzero = roots[:count] ** 2 / (n - 1), frame.stored_by_column / n
        axes, left_out = _shared_directions(axes[:, :count], variances, of_columns, nonzero)
    else:
        axes = axes @ turn[:, ::-1][:, :count]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return Components(mean, np.ascontiguousarray(axes * np.sign(largest)), left_out)
