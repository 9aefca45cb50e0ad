"""Projecting rows on a line between two clusters, so that no row influences its own projection.

A line that is fitted to noise can show a false dip in density, but not in rows that were held out.
So each row is projected on a line that was estimated without it. Leaving out one row at a time, and
not a fifth of them, makes the result nearly independent of the random order of the rows.
"""

from functools import partial

import numpy as np
from scipy.special import expit

from clusterr.arrays import Floats, Mask, ceil_div, thinned
from clusterr.valleys import constants
from clusterr.valleys.steps.partition import TINY, shrinkage


def held_out_scores(rows: Floats, in_second: Mask) -> tuple[Floats, Floats]:
    """Project rows on a line between two clusters, with the first near 0 and the second near 1.

    The line is the discriminant of a mixture of two normals, which the labels `in_second` only
    initialise. The rows must be in random order. Each row is its own fold, unless there are more
    than MAX_FOLDS rows.

    Return the projections, and the coefficients that project new rows (weights, then intercept).
    These coefficients are averaged over the folds.
    """
    members = np.flatnonzero(~in_second), np.flatnonzero(in_second)
    trained = np.concatenate([thinned(side, constants.TRAINING_ROWS) for side in members])
    origin, proposed = rows[trained].mean(axis=0), in_second[trained]
    rows = rows - origin
    whitening = _whitening(rows[trained])
    W = rows[trained] @ whitening
    # One discriminant is fitted per fold. To fit them together, the arrays below have a row per
    # fold.
    n_folds = min(len(W), constants.MAX_FOLDS)
    folds = np.arange(len(W)) % n_folds
    training = (folds != np.arange(n_folds)[:, None]).astype(float)

    apart = W[proposed].mean(axis=0) - W[~proposed].mean(axis=0)
    is_initial_axis = np.argsort(np.argsort(-np.abs(apart))) < constants.INITIAL_AXES
    first, second = _group_means(W, training, proposed.astype(float))
    weights, offsets = _line((second - first) * is_initial_axis, first, second)
    memberships = (weights @ W.T - offsets > 0.5).astype(float)

    discriminant = partial(_discriminant, W, training, *inverse_scatters(W, n_folds))
    weights, offsets = discriminant(memberships)
    for _ in range(constants.DIRECTION_EM_STEPS):
        memberships = _memberships(weights @ W.T - offsets, training, memberships)
        weights, offsets = discriminant(memberships)

    mean_weights = whitening @ weights.mean(axis=0)
    scores = rows @ mean_weights - offsets.mean()
    scores[trained] = (W * weights[folds]).sum(axis=1) - offsets[folds, 0]
    return scores, np.r_[mean_weights, -offsets.mean() - origin @ mean_weights]


def _whitening(P: Floats) -> Floats:
    """Return the matrix that turns the scatter of the centred rows P, plus a ridge, into I."""
    eigenvalues, axes = np.linalg.eigh(P.T @ P)
    spanned = eigenvalues[1 - len(P) :]
    # The ridge is chosen without the largest eigenvalue, which reflects the distance between the
    # clusters rather than their spread.
    ridge = shrinkage(spanned[:-1] if len(spanned) > 1 else spanned, len(P))
    return axes / np.sqrt(eigenvalues + ridge + 1e-9 * eigenvalues[-1])


def inverse_scatters(W: Floats, n_folds: int) -> tuple[Floats, Floats]:
    """Return H and G such that I + H[f]ᵀ G[f] is the inverse scatter matrix without fold f.

    The rows W are centred and whitened, and row i is in the fold i % n_folds. Leaving out a fold
    changes their scatter matrix from I to I − HᵀH. Here H holds the fold's rows, and one more row
    for the change of the mean. Woodbury's identity gives the inverse.
    """
    size = ceil_div(len(W), n_folds)
    padded = np.zeros((size * n_folds, W.shape[1]))
    padded[: len(W)] = W
    H = padded.reshape(size, n_folds, -1).swapaxes(0, 1)
    n_training = len(W) - np.bincount(np.arange(len(W)) % n_folds)
    H = np.hstack([H, H.sum(axis=1, keepdims=True) / np.sqrt(n_training)[:, None, None]])
    return H, np.linalg.inv(np.eye(size + 1) - H @ H.swapaxes(1, 2)) @ H


def _group_means(W: Floats, training: Floats, in_second: Floats) -> Floats:
    """Return the means of the two groups among each fold's training rows."""
    second = training * in_second
    sides = np.array([training - second, second])
    return sides @ W / np.maximum(sides.sum(axis=2, keepdims=True), TINY)


def _line(directions: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return each fold's weights and offset that map the means `first` to 0 and `second` to 1."""
    lengths = (directions * (second - first)).sum(axis=1, keepdims=True)
    weights = directions / np.maximum(lengths, TINY)
    return weights, (weights * first).sum(axis=1, keepdims=True)


def _discriminant(
    W: Floats, training: Floats, H: Floats, G: Floats, in_second: Floats
) -> tuple[Floats, Floats]:
    """Return the weights and offset of Fisher's discriminant, for each fold.

    H and G come from `inverse_scatters`. The total scatter gives the same direction as the
    within-group scatter, but need not be inverted again when the groups change.
    """
    first, second = _group_means(W, training, in_second)
    difference = (second - first)[:, None]
    return _line((difference + difference @ H.swapaxes(1, 2) @ G)[:, 0], first, second)


def _memberships(scores: Floats, training: Floats, in_second: Floats) -> Floats:
    """Run the E-step for a mixture of two normals with the means 0 and 1 and equal variances.

    `scores` has the rows' positions on a line, and `in_second` their current probabilities of
    belonging to the component at 1. Return the updated probabilities.
    """
    count = training.sum(axis=1, keepdims=True)
    proportion = ((training * in_second).sum(axis=1, keepdims=True) / count).clip(1e-6, 1 - 1e-6)
    # This is (1 − w) * x² + w * (x − 1)², where x is a row's score and w is `in_second`. It is the
    # expected squared distance of x from the mean of its mixture component, which is 0 or 1.
    squares = scores * (scores - 2 * in_second) + in_second
    variance = (training * squares).sum(axis=1, keepdims=True) / count
    return expit((scores - 0.5) / (variance + 1e-6) + np.log(proportion / (1 - proportion)))
