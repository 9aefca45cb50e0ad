"""The rows as the search sees them: without outliers, and on few principal components."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import svds

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.ties import Ties, spread_ties
from clusterr.core.working_copy import ROUNDING

MAX_COMPONENTS = 30  # as is usual for single cells; a test's time grows with its square
ROWS_PER_COMPONENT = 5  # with fewer, a covariance is too noisy to give a direction
MAX_DENSE_SIZE = 1000  # beyond this, an iterative SVD is faster than a full eigendecomposition

# An outlier has too few rows for a cluster within OUTLIER_FACTOR times the distance at which a
# typical row has MAX_OUTLIER_SHARE of all rows. That goes for the rows near it too: taking the
# loneliest rows out of a thin stretch would leave valleys behind.
OUTLIER_FACTOR = 3.0  # in many columns, no row of a normal cluster comes near this
MAX_OUTLIER_SHARE = 0.05  # also the most that are set aside, since more are a diffuse cluster
PROBES = 200  # rows that stand for all where only a median is needed


class Projection(NamedTuple):
    Z: Floats  # rows × components: the scores of the rows that were kept
    mean: Floats  # Z is (X − mean) @ axes, but for the spreading of ties
    axes: Floats  # columns × components
    outliers: Ints  # the rows of X that were set aside
    ties: Ties


def outlying_rows(X: Floats) -> Ints:
    """The rows far from all others, which would take components and clusters for themselves."""
    probes = X[:PROBES]
    to_probes = squared_distances(X, probes)
    near = min(len(probes) - 1, max(5, int(MAX_OUTLIER_SHARE * len(probes))))
    reaches = OUTLIER_FACTOR**2 * np.sort(to_probes[:PROBES], axis=1)[:, near]
    suspects = np.flatnonzero((to_probes <= np.median(reaches)).sum(axis=1) < MIN_CLUSTER_SIZE)
    if not len(suspects):
        return suspects
    nearby = reaches[np.argpartition(to_probes[suspects], near)[:, : near + 1]]
    reach = np.maximum(np.median(reaches), np.median(nearby, axis=1))
    last = MIN_CLUSTER_SIZE - 1  # counted from 0, a row's nearest is itself
    isolation = np.concatenate(
        [
            np.partition(squared_distances(X[rows], X), last)[:, last]
            for rows in np.array_split(suspects, 1 + len(suspects) // PROBES)
        ]
    )
    farthest = np.argsort(-isolation, kind="stable")[: int(MAX_OUTLIER_SHARE * len(X))]
    return suspects[farthest[isolation[farthest] > reach[farthest]]]


def principal_axes(X: Floats, count: int) -> Floats:
    """Columns × at most `count` axes of centred rows, widest first, without those of no spread."""
    size, wide = min(X.shape), len(X) < X.shape[1]
    count = min(count, size)
    if size > MAX_DENSE_SIZE:
        _, roots, rows = svds(X, count, v0=np.cos(np.arange(size)), tol=1e-3)
        sums, axes = np.sort(roots) ** 2, rows[np.argsort(roots)].T
    else:
        sums, axes = eigh(X @ X.T if wide else X.T @ X, subset_by_index=(size - count, size - 1))
        axes = X.T @ axes if wide else axes
    axes = axes[:, sums > max(1e-12 * sums[-1], len(X) * ROUNDING**2)][:, ::-1]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return axes * np.sign(largest) / np.linalg.norm(axes, axis=0)


def projection_of(X: Floats, rng: np.random.Generator) -> Projection:
    """X has its rows in random order. Z is scaled so that its first column has variance 1."""
    middle = np.median(X[:PROBES], axis=0)
    X, ties = spread_ties(X, rng)
    X = X - middle
    outliers = outlying_rows(X) if len(X) * MAX_OUTLIER_SHARE >= 1 else np.empty(0, np.int64)
    X = np.delete(X, outliers, axis=0)
    mean = X.mean(axis=0)
    X -= mean
    axes = principal_axes(X, min(MAX_COMPONENTS, max(2, len(X) // ROWS_PER_COMPONENT)))
    Z = X @ axes
    scale = Z[:, 0].std() if Z.size else 1.0
    return Projection(Z / scale, middle + mean, axes / scale, outliers, ties)


def plane(values: Floats, stand_in: Floats) -> Floats:
    """The first two principal components, to be drawn. `stand_in` replaces one that is lacking."""
    centred = values - values.mean(axis=0)
    axes = principal_axes(centred / (np.abs(centred).max() or 1), 2)
    return np.column_stack([centred @ axes, stand_in, stand_in])[:, :2]
