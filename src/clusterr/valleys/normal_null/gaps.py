"""Missing values as the normal null has them.

Values that are copied from similar rows tie those rows together, and the rotation test takes such
clumps for a departure from normality. So a cluster's gaps are drawn from a normal distribution that
is fitted to it: probabilistic PCA (Tipping and Bishop, 1999), by stochastic EM.
"""

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.numerics.linalg import MAX_COMPONENTS, ROWS_PER_COMPONENT, principal_axes

STEPS = 10  # with half of the values missing, the start is forgotten after about so many


def _drawn(Y: Floats, gaps: NDArray[np.bool_], rank: int, rng: np.random.Generator) -> Floats:
    """All values anew, given each row's observed ones, under the model that fits Y."""
    (n, p), mean = Y.shape, Y.mean(axis=0)
    centred = Y - mean
    axes = principal_axes(centred, rank) if rank else np.empty((p, 0))
    rank, sums = axes.shape[1], np.square(centred @ axes).sum(axis=0)
    noise = max((np.square(centred).sum() - sums.sum()) / ((n - 1 - rank) * (p - rank)), 1e-9)
    loadings = axes * np.sqrt(np.maximum(sums / (n - 1) - noise, 0) / noise)
    products = (loadings[:, :, None] * loadings[:, None]).reshape(p, -1)
    precisions = (~gaps @ products).reshape(n, rank, rank) + np.eye(rank)
    # The posterior mean of perturbed data is a draw from the posterior.
    perturbed = ~gaps * (centred / np.sqrt(noise) + rng.standard_normal((n, p)))
    sides = perturbed @ loadings + rng.standard_normal((n, rank))
    factors = np.linalg.solve(precisions, sides[..., None])[..., 0]
    return np.asarray(mean + np.sqrt(noise) * (factors @ loadings.T + rng.standard_normal((n, p))))


def redrawn(X: Floats, gaps: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
    """X has some values in its gaps already, which only set the scale of its columns."""
    varying = np.ptp(X, axis=0) > 0
    if not gaps[:, varying].any():
        return X
    X, gaps, some = X.copy(), gaps[:, varying], X[:, varying]
    mean, scale = some.mean(axis=0), some.std(axis=0)
    Y = np.where(gaps, rng.standard_normal(gaps.shape), (some - mean) / scale)
    rank = min(MAX_COMPONENTS, len(mean) - 1, len(X) // ROWS_PER_COMPONENT)
    for _ in range(STEPS):
        Y = np.where(gaps, _drawn(Y, gaps, rank, rng), Y)
    X[:, varying] = np.where(gaps, mean + scale * Y, some)
    return X
