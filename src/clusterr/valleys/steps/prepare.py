"""Preparing rows for clustering: jitter ties, set outliers aside, take principal components.

Without jittering, counts and rounded values would have a density valley between any two successive
values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Mask, ceil_div
from clusterr.data.outliers import MAX_OUTLIER_SHARE, OUTLIER_FACTOR, PROBES
from clusterr.kernels.threads import CHUNK
from clusterr.numerics.linalg import (
    MAX_COMPONENTS,
    ROWS_PER_COMPONENT,
    principal_axes,
    squared_distances,
)
from clusterr.valleys import constants
from clusterr.valleys.options import Progress

# A description of the tied values in the data, as four parallel arrays. They hold each value's
# column, the value itself, and how far it is jittered downwards and upwards. The entries are sorted
# by column and value. Data without ties have an empty tuple.
Ties = tuple[Floats, ...]


class Projection(NamedTuple):
    """The principal component scores of a set of rows, and the transformation that gave them."""

    Z: Floats  # the scores of the rows that are not outliers, as rows × components
    # the column means, which are subtracted from a row before it is projected on `axes`
    mean: Floats
    axes: Floats  # the principal axes, one per column, all divided by the SD of the first component
    outliers: Ints  # the indices of the rows of X that were set aside
    ties: Ties


@dataclass
class Sample:
    """The subsample of the data that is clustered, and the settings for clustering it."""

    values: Floats  # the rows in random order, with missing values imputed at random
    # the rows of `values`, but with missing values replaced by point estimates, not random draws
    unaltered: Floats
    # The search separates two clusters if their p-value is at most this lenient limit. Merging them
    # afterwards gives the result for any smaller alpha, without a new search.
    max_p: float
    rng: np.random.Generator
    on_step: Progress
    # Each row's label, if the user supplied clusters to check. Those clusters are never divided.
    user_labels: Ints | None = None
    clusters_so_far: int = 1


@dataclass
class PreparedRows:
    """A set of rows to be divided into clusters, with their principal components."""

    sample: Sample
    rows: Ints  # the rows to be clustered, outliers included, as indices into `sample.values`
    projection: Projection

    @cached_property
    def kept(self) -> Ints:
        """The rows that are not outliers, as indices into `sample.values`."""
        return np.delete(self.rows, self.projection.outliers)

    @property
    def user_labels(self) -> Ints | None:
        """The user-supplied cluster of each row that is not an outlier, or None if not supplied."""
        return None if self.sample.user_labels is None else self.sample.user_labels[self.kept]

    @cached_property
    def unaltered_scores(self) -> Floats:
        """The rows' principal component scores, computed without jitter or random imputation.

        Outliers are left out.
        """
        return (self.sample.unaltered[self.kept] - self.projection.mean) @ self.projection.axes


def prepare_rows(
    sample: Sample, rows: Ints | None = None, enclosing: Projection | None = None
) -> PreparedRows:
    """Remove outliers from a set of rows, and project the rest on their principal components.

    `rows` indexes `sample.values`, and defaults to all rows. If `enclosing` is given, the rows are
    projected on its principal components instead, and no outliers are removed.
    """
    X = sample.values if rows is None else sample.values[rows]
    rows = np.arange(len(X)) if rows is None else rows
    if enclosing is None:
        return PreparedRows(sample, rows, projection_of(X, sample.rng))
    Z = (jittered(X, enclosing.ties, sample.rng) - enclosing.mean) @ enclosing.axes
    return PreparedRows(sample, rows, enclosing._replace(Z=Z, outliers=rows[:0]))


def projection_of(X: Floats, rng: np.random.Generator) -> Projection:
    """Break ties in X with random noise, remove outliers, and take principal components.

    The rows must be in random order, since the first few serve as a random subsample. All scores
    are scaled by one factor, which gives the first component the variance 1.
    """
    middle = np.median(X[:PROBES], axis=0)
    X, ties = jitter_ties(X, rng)
    X = X - middle
    outliers = outlying_rows(X) if len(X) * MAX_OUTLIER_SHARE >= 1 else np.empty(0, np.int64)
    X = np.delete(X, outliers, axis=0)
    mean = X.mean(axis=0)
    X -= mean
    axes = principal_axes(X, min(MAX_COMPONENTS, max(2, len(X) // ROWS_PER_COMPONENT)))
    Z = X @ axes
    scale = Z[:, 0].std() if Z.size else 1.0
    return Projection(Z / scale, middle + mean, axes / scale, outliers, ties)


def outlying_rows(X: Floats) -> Ints:
    """Return the indices of the rows that are far from all others.

    Left in the data, such rows would distort the principal components and form spurious clusters.
    """
    probes = X[:PROBES]
    to_probes = squared_distances(X, probes)
    wanted = max(constants.MIN_CLUSTER_SIZE, int(MAX_OUTLIER_SHARE * len(probes)))
    near = min(len(probes) - 1, wanted)
    radii = OUTLIER_FACTOR**2 * np.sort(to_probes[:PROBES], axis=1)[:, near]
    close_probes = (to_probes <= np.median(radii)).sum(axis=1)
    suspects = np.flatnonzero(close_probes < constants.MIN_CLUSTER_SIZE)
    if not len(suspects):
        return suspects
    nearby = radii[np.argpartition(to_probes[suspects], near)[:, : near + 1]]
    radius = np.maximum(np.median(radii), np.median(nearby, axis=1))
    # A row's isolation is its squared distance to its k-th nearest other row, with k = `last`.
    last = constants.MIN_CLUSTER_SIZE - 1
    isolation = np.concatenate(
        [
            np.partition(squared_distances(X[rows], X), last)[:, last]
            for rows in np.array_split(suspects, 1 + len(suspects) // PROBES)
        ]
    )
    farthest = np.argsort(-isolation, kind="stable")[: int(MAX_OUTLIER_SHARE * len(X))]
    return suspects[farthest[isolation[farthest] > radius[farthest]]]


def with_exact_ties(X: Floats) -> Floats:
    """Make the values in each column equal if they differ only by rounding error. X is changed.

    Otherwise they would not be jittered, and each value of a discrete scale would become a cluster.
    """
    ordered = np.sort(X, axis=0)
    steps, sizes = np.diff(ordered, axis=0), np.abs(ordered[1:])
    # A value near 0 may be a difference, such as a count minus its row's mean. Its rounding error
    # is then that of a typical value.
    is_tie = steps <= constants.TIE_TOLERANCE * sizes.clip(
        min=np.median(sizes[:: ceil_div(len(X), PROBES)], axis=0)
    )
    for j in np.flatnonzero((is_tie & (steps > 0)).any(axis=0)):
        values = ordered[np.r_[True, ~is_tie[:, j]], j]
        X[:, j] = values[values.searchsorted(X[:, j], "right") - 1]
    return X


def jitter_ties(X: Floats, rng: np.random.Generator) -> tuple[Floats, Ties]:
    """Return X with its tied values jittered, and the intervals over which they were jittered.

    The copies of a value are spread evenly, in random order, over an interval that reaches half way
    to each adjacent value. This fills the gaps between the values of a discrete scale, even if they
    are uneven. A gap that is much wider than the gaps beside it is left empty.
    """
    # Each row and each column gets a random odd number, and their product ranks a value among its
    # copies. A tie that rounding adds to one column then changes no other column's jitter.
    of_rows, of_columns = np.split(
        rng.integers(2**64, size=sum(X.shape), dtype=np.uint64) | 1, [len(X)]
    )
    ordered = np.sort(X, axis=0)
    tied = np.flatnonzero((ordered[1:] == ordered[:-1]).any(axis=0) & (ordered[0] < ordered[-1]))
    if not len(tied):
        return X, ()
    X, blocks = X.copy(), []
    # The columns are processed in blocks that fit into the processor's cache.
    for columns in np.array_split(tied, min(len(tied), ceil_div(len(tied) * len(X), CHUNK))):
        shuffled = np.outer(of_columns[columns], of_rows).argsort()
        jittered_columns, ties = _jitter_columns(np.ascontiguousarray(X[:, columns].T), shuffled)
        X[:, columns], ties[0] = jittered_columns.T, columns[ties[0].astype(int)]
        blocks.append(ties)
    return X, tuple(np.hstack(blocks))


def _jitter_columns(columns: Floats, shuffled: Ints) -> tuple[Floats, Floats]:
    """Jitter the tied values in non-constant columns, which are passed as the rows of `columns`.

    `shuffled` has a random permutation of the positions in each column. Also return a table of the
    tied values and the intervals over which they were jittered.
    """
    n = columns.shape[1]
    cells = shuffled + n * np.arange(len(columns))[:, None]
    cells = np.take_along_axis(cells, columns.take(cells).argsort(kind="stable"), 1).ravel()
    ordered = columns.take(cells)
    is_first = np.diff(ordered, prepend=np.nan) != 0
    is_first[::n] = True
    firsts = np.flatnonzero(is_first)
    counts = np.diff(firsts, append=len(cells))
    below, above = _half_widths(ordered[firsts], (firsts + counts) % n == 0) * (counts > 1)
    ranks = np.arange(len(cells)) - firsts.repeat(counts) + 0.5
    spread = np.empty(len(cells))
    spread[cells] = (
        ordered + ((below + above) / counts).repeat(counts) * ranks - below.repeat(counts)
    )
    ties = np.array([firsts // n, ordered[firsts], below, above])
    return spread.reshape(columns.shape), ties[:, counts > 1]


def _half_widths(values: Floats, is_last: Mask) -> Floats:
    """Return how far below and above itself each tied value may be moved by jittering.

    This is normally half the distance to the next distinct value on that side. For example, in a
    column with the values 0, 1 and 3, the 1s are spread from 0.5 to 2.

    `values` has the sorted distinct values of the first column, then those of the second, and so
    on. `is_last` marks where each column ends.
    """
    # A step is the distance from a value to the next one in its column.
    steps = np.where(is_last, np.nan, np.roll(values, -1) - values)
    is_wide = steps > constants.MAX_STEP_RATIO * np.fmax(np.roll(steps, 1), np.roll(steps, -1))
    at = np.arange(len(values))
    # For each value, find the index in `steps` of the distance to the next lower and the next
    # higher value. A column's minimum and maximum have only one neighbour, which is used for both
    # sides.
    sides = np.array([at - ~np.roll(is_last, 1), at - is_last])
    return np.where(is_wide[sides], steps[sides].min(axis=0), steps[sides]) / 2


def jittered(X: Floats, ties: Ties, rng: np.random.Generator) -> Floats:
    """Add uniform noise to the values in X that were tied in the training data.

    `ties` lists those values, and how far each may move down and up.
    """
    if not ties:
        return X
    X, (columns, values, below, above) = X.copy(), ties
    tied, firsts = np.unique(columns.astype(int), return_index=True)
    for j, first, end in zip(tied, firsts, [*firsts[1:], len(values)], strict=True):
        at = first + values[first : end - 1].searchsorted(X[:, j])
        X[:, j] += (values[at] == X[:, j]) * rng.uniform(-below[at], above[at])
    return X
