"""Imputing missing values from a normal model, so that they do not bias a test of normality.

Values that are copied from similar rows form clumps, which look like a departure from normality. So
a cluster's missing values are drawn from a normal model that is fitted to that cluster. The model
is probabilistic PCA (Tipping and Bishop, 1999), estimated by stochastic EM.
"""

import numpy as np

from clusterr.arrays import Floats, Mask
from clusterr.numerics.linalg import MAX_COMPONENTS, ROWS_PER_COMPONENT, principal_axes
from clusterr.valleys import constants


def _drawn(Y: Floats, missing: Mask, rank: int, rng: np.random.Generator) -> Floats:
    """Fit probabilistic PCA to Y, and draw the missing values given the observed ones.

    The result has the shape of Y, but only its `missing` entries are meant to be used.
    """
    (n, p), mean = Y.shape, Y.mean(axis=0)
    centred = Y - mean
    axes = principal_axes(centred, rank) if rank else np.empty((p, 0))
    rank, sums = axes.shape[1], np.square(centred @ axes).sum(axis=0)
    noise = max((np.square(centred).sum() - sums.sum()) / ((n - 1 - rank) * (p - rank)), 1e-9)
    loadings = axes * np.sqrt(np.maximum(sums / (n - 1) - noise, 0) / noise)
    products = (loadings[:, :, None] * loadings[:, None]).reshape(p, -1)
    precisions = (~missing @ products).reshape(n, rank, rank) + np.eye(rank)
    # Draw each row's latent factors from their posterior. For a normal model, this can be done by
    # adding noise to the data and to the prior mean, and then solving for the posterior mean.
    perturbed = ~missing * (centred / np.sqrt(noise) + rng.standard_normal((n, p)))
    sides = perturbed @ loadings + rng.standard_normal((n, rank))
    factors = np.linalg.solve(precisions, sides[..., None])[..., 0]
    return np.asarray(mean + np.sqrt(noise) * (factors @ loadings.T + rng.standard_normal((n, p))))


def redrawn(X: Floats, missing: Mask, rng: np.random.Generator) -> Floats:
    """Return X with its missing values drawn from a normal distribution fitted to X.

    `missing` marks the entries to draw. X must already have rough estimates there instead of NaN,
    so that its columns can be standardised.
    """
    varying = np.ptp(X, axis=0) > 0
    if not missing[:, varying].any():
        return X
    X, missing, columns = X.copy(), missing[:, varying], X[:, varying]
    mean, scale = columns.mean(axis=0), columns.std(axis=0)
    Y = np.where(missing, rng.standard_normal(missing.shape), (columns - mean) / scale)
    rank = min(MAX_COMPONENTS, len(mean) - 1, len(X) // ROWS_PER_COMPONENT)
    for _ in range(constants.IMPUTATION_STEPS):
        Y = np.where(missing, _drawn(Y, missing, rank, rng), Y)
    X[:, varying] = np.where(missing, mean + scale * Y, columns)
    return X
