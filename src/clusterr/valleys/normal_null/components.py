"""The leading singular vectors of a cluster, without its outlying rows."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import betaincinv

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import MAX_OUTLIER_SHARE
from clusterr.numerics.linalg import principal_axes
from clusterr.valleys.normal_null.two_components import DIMENSIONS, MIN_COMPONENT_SIZE, dimensions

# An outlier's leverage exceeds the mean by this much. A row of a cluster of three has at most 1/3
# from its cluster, and one of a far pair 1/2.
MIN_EXCESS_LEVERAGE = 0.4


class Components(NamedTuple):
    U: Floats  # rows × components, orthonormal, and orthogonal to `basis`
    lengths: Floats  # the singular values
    axes: Floats  # columns × components
    basis: Floats  # of the means that the null allows: a constant, or one for each batch


def components(X: Floats, design: Floats | None = None) -> Components:
    """`design` has a column for each batch, and its rows sum to 1."""
    basis = np.full((len(X), 1), len(X) ** -0.5) if design is None else orth(design)
    residuals = X - X.mean(axis=0)
    residuals -= basis @ (basis.T @ residuals)
    axes = principal_axes(residuals, DIMENSIONS[-1])[:, : len(X) - basis.shape[1]]
    scores = residuals @ axes
    lengths = np.linalg.norm(scores, axis=0)
    return Components(scores / lengths, lengths, axes, basis)


def _outlier(found: Components, level: float) -> int | None:
    """The row of highest leverage, if that is significant by Bonferroni's bound."""
    n, rank = found.U.shape
    free = n - found.basis.shape[1]
    if not rank or (d := dimensions(n, rank)[-1]) >= free:
        return None
    leverages = np.square(found.U[:, :d]).sum(axis=1)
    # Under the null, a row's share of the leverage that its batch leaves is Beta distributed.
    room = 1 - np.square(found.basis).sum(axis=1)
    bounds = room * (1 - betaincinv((free - d) / 2, d / 2, level / n))
    excess = leverages - np.maximum(bounds, MIN_EXCESS_LEVERAGE + d / n)
    return int(excess.argmax()) if excess.max() > 0 else None


def without_outliers(X: Floats, design: Floats | None, level: float) -> tuple[Ints, Components]:
    """The rows that are kept. Under the null, any is left out with a chance of at most `level`."""
    kept = np.arange(len(X))
    fewest = max(
        2 * MIN_COMPONENT_SIZE, len(X) - max(MIN_COMPONENT_SIZE, MAX_OUTLIER_SHARE * len(X))
    )
    while True:
        found = components(X[kept], None if design is None else design[kept])
        if len(kept) - 1 < fewest or (row := _outlier(found, level)) is None:
            return kept, found
        kept = np.delete(kept, row)
