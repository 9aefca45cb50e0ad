"""The rows as the search sees them: ties spread out, stray rows set aside, few dimensions."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import svds

from clusterr.arrays import Floats, Ints
from clusterr.core.working_copy import ROUNDING

MOST_COMPONENTS = 30
ROWS_PER_COMPONENT = 5
_DENSE_UP_TO = 1000

# A row is stray if it has fewer than STRAY_COMPANY others within STRAY_FACTOR times the distance
# at which a typical row has NEAR_SHARE of all. At most MOST_STRAYS of the rows are set aside, since
# more than that are a diffuse group.
STRAY_COMPANY, STRAY_FACTOR, NEAR_SHARE, MOST_STRAYS = 3, 3.0, 0.05, 0.05
_PROBES = 200


class Space(NamedTuple):
    Z: Floats  # rows × components: the scores of the rows that were kept
    mean: Floats  # Z is (X − mean) @ axes, but for the spreading of ties
    axes: Floats  # columns × components
    strays: Ints  # the rows of X that were set aside


def spread_ties(X: Floats, rng: np.random.Generator) -> Floats:
    """Spread each repeated value evenly, half way to the nearest other value of its column.

    Counts and rounded values have an empty valley between any two neighbours. This fills those,
    and leaves a wider gap open.
    """
    ordered = np.sort(X, axis=0)
    tied = np.flatnonzero((ordered[1:] == ordered[:-1]).any(axis=0) & (ordered[0] < ordered[-1]))
    X = X.copy() if len(tied) else X
    for j in tied:
        values, at, counts = np.unique(X[:, j], return_inverse=True, return_counts=True)
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        widths = np.minimum(gaps[:-1], gaps[1:]) * (counts > 1)
        X[:, j] += widths[at] * (rng.random(len(X)) - 0.5)
    return X


def _squared_distances(A: Floats, B: Floats) -> Floats:
    return np.einsum("ij,ij->i", A, A)[:, None] - 2 * A @ B.T + np.einsum("ij,ij->i", B, B)


def stray_rows(X: Floats) -> Ints:
    """The rows far from all others, which would take the components and cells for themselves."""
    probes = X[:_PROBES]
    to_probes = _squared_distances(X, probes)
    near = min(len(probes) - 1, max(5, int(NEAR_SHARE * len(probes))))
    reach = STRAY_FACTOR**2 * np.median(np.sort(to_probes[:_PROBES], axis=1)[:, near])
    suspects = np.flatnonzero((to_probes <= reach).sum(axis=1) <= STRAY_COMPANY)
    if not len(suspects):
        return suspects
    # Counted from 0, a row's nearest is itself.
    to_company = np.concatenate(
        [
            np.partition(_squared_distances(X[rows], X), STRAY_COMPANY)[:, STRAY_COMPANY]
            for rows in np.array_split(suspects, 1 + len(suspects) // _PROBES)
        ]
    )
    loneliest = np.argsort(-to_company, kind="stable")[: int(MOST_STRAYS * len(X))]
    return suspects[loneliest[to_company[loneliest] > reach]]


def principal_axes(X: Floats, count: int) -> Floats:
    """Columns × at most `count` axes of centred rows, widest first, without those of no spread."""
    size, wide = min(X.shape), len(X) < X.shape[1]
    count = min(count, size)
    if size > _DENSE_UP_TO:
        _, roots, rows = svds(X, count, v0=np.cos(np.arange(size)), tol=1e-3)
        sums, axes = np.sort(roots) ** 2, rows[np.argsort(roots)].T
    else:
        sums, axes = eigh(X @ X.T if wide else X.T @ X, subset_by_index=(size - count, size - 1))
        axes = X.T @ axes if wide else axes
    axes = axes[:, sums > max(1e-12 * sums[-1], len(X) * ROUNDING**2)][:, ::-1]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return axes * np.sign(largest) / np.linalg.norm(axes, axis=0)


def space_of(X: Floats, rng: np.random.Generator) -> Space:
    """X has its rows in random order. Z is scaled so that its first column has variance 1."""
    middle = np.median(X[:_PROBES], axis=0)
    X = spread_ties(X, rng) - middle
    strays = stray_rows(X) if len(X) * MOST_STRAYS >= 1 else np.empty(0, np.int64)
    X = np.delete(X, strays, axis=0)
    X -= (mean := X.mean(axis=0))
    axes = principal_axes(X, min(MOST_COMPONENTS, max(2, len(X) // ROWS_PER_COMPONENT)))
    Z = X @ axes
    scale = Z[:, 0].std() if Z.size else 1.0
    return Space(Z / scale, middle + mean, axes / scale, strays)
