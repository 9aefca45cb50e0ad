"""Cross-fitting: scores of rows along a direction that was fitted without them.

A search can carve a gap into noise. The gap then shows in the rows that were searched, but in no
others. So the rows are dealt into folds, and each fold is scored by a mixture of two normal
components that is fitted to the other folds. The clusters that the search proposed only start that
fit, and only as far as they show in the three principal components that part them best, where there
is little to carve.

All folds are fitted at once: arrays have a line for each.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from clusterr.arrays import Floats, Ints, thinned

FOLDS, REPEATS = 5, 4  # the mean over four deals is a steadier direction than one, and so sharper
START_AXES = 3  # principal components; a gap can be carved in many, but hardly in so few
EM_STEPS = 4  # the direction has mostly settled by then
TRAINING_ROWS = 250  # of each cluster; enough for a direction in 30 dimensions
MIN_SHRINKAGE = 0.02  # of the median eigenvalue, so that no direction of rounding error takes over
_TINY = 1e-100  # in place of a divisor of 0


def shrinkage(eigenvalues: Floats, rows: int) -> float:
    """What to add to a scatter matrix with these rising eigenvalues, to stabilise its inverse.

    Chance alone gives the logarithms of d equal eigenvalues a variance of about d / (rows − d).
    The shrinkage is large if that explains their spread, and small if it does not. Its unit is the
    median eigenvalue, which a few wide directions do not sway.
    """
    eigenvalues = np.maximum(eigenvalues, 0)
    typical = eigenvalues[(len(eigenvalues) - 1) // 2] + 1e-9 * eigenvalues[-1] + _TINY
    chance = len(eigenvalues) / max(rows - len(eigenvalues), 1)
    logarithms = np.log(np.maximum(eigenvalues, 1e-6 * typical))
    logarithms -= logarithms.sum() / len(logarithms)
    real = logarithms @ logarithms / len(logarithms) - chance
    return float(typical * (MIN_SHRINKAGE + chance / min(1, max(real, 1e-6))))


def _folds(count: int) -> Ints:
    """Repeats × rows: each row's fold, numbered through. The rows are in random order."""
    rows, repeats = np.arange(count), np.arange(REPEATS)[:, None]
    return (rows + repeats * (rows // FOLDS)) % FOLDS + FOLDS * repeats


def _inverse_scatters(P: Floats, training: Floats, scatter: Floats) -> Floats:
    """Of each fold's training rows: the scatter of all, less that of the fold itself."""
    held_out = np.array([H.T @ H for H in (P[weights == 0] for weights in training)])
    sums = (training @ P)[:, None]
    of_mean = sums.transpose(0, 2, 1) * sums / training.sum(axis=1)[:, None, None]
    return np.linalg.inv(scatter - held_out - of_mean)


def _discriminant(
    P: Floats, training: Floats, in_second: Floats, inverses: Floats
) -> tuple[Floats, Floats]:
    """Fisher's weights, and offsets, that put the two components' means at 0 and 1.

    With two components the total scatter gives the same direction as that within them, so its
    inverse serves every step.
    """
    second = training * in_second
    sides = np.array([training - second, second])
    first_mean, second_mean = sides @ P / np.maximum(sides.sum(axis=2, keepdims=True), _TINY)
    difference = second_mean - first_mean
    weights = (difference[:, None] @ inverses)[:, 0]
    weights /= np.maximum((weights * difference).sum(axis=1, keepdims=True), _TINY)
    return weights, (weights * first_mean).sum(axis=1, keepdims=True)


def _memberships(scores: Floats, training: Floats, in_second: Floats) -> Floats:
    """The E step: each row's chance to be in the component at 1, if both have one variance."""
    count = training.sum(axis=1, keepdims=True)
    share = ((training * in_second).sum(axis=1, keepdims=True) / count).clip(1e-6, 1 - 1e-6)
    squares = scores * (scores - 2 * in_second) + in_second  # the expected, to 0 or 1
    variance = (training * squares).sum(axis=1, keepdims=True) / count
    return expit((scores - 0.5) / (variance + 1e-6) + np.log(share / (1 - share)))


def held_out_scores(rows: Floats, in_second: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Each row's mean score over the deals: about 0 for the first cluster and 1 for the second.

    Also the mean of all folds' weights and offsets, as one vector, which scores new rows.
    """
    sides = [thinned(np.flatnonzero(side), TRAINING_ROWS) for side in (~in_second, in_second)]
    trained, folds = np.concatenate(sides), _folds(len(rows))
    origin = rows[trained].mean(axis=0)
    rows = rows - origin
    P, proposed = rows[trained], in_second[trained]
    every_fold = np.arange(FOLDS * REPEATS)[:, None]
    training = (folds[:, trained].repeat(FOLDS, axis=0) != every_fold).astype(float)

    scatter = P.T @ P
    eigenvalues, axes = np.linalg.eigh(scatter)
    spanned = eigenvalues[1 - len(P) :]
    added = shrinkage(spanned[:-1] if len(spanned) > 1 else spanned, len(P))  # the last is between
    added += 1e-9 * eigenvalues[-1]
    inverses = _inverse_scatters(P, training, scatter + added * np.eye(len(scatter)))
    apart = (P[proposed].mean(axis=0) - P[~proposed].mean(axis=0)) @ axes
    chosen = np.argsort(apart**2 / (eigenvalues + added))[-START_AXES:]
    on_chosen = (axes[:, chosen] / (eigenvalues[chosen] + added)) @ axes[:, chosen].T

    weights, offsets = _discriminant(P, training, proposed.astype(float), on_chosen)
    memberships = (weights @ P.T - offsets > 0.5).astype(float)
    weights, offsets = _discriminant(P, training, memberships, inverses)
    for _ in range(EM_STEPS):
        memberships = _memberships(weights @ P.T - offsets, training, memberships)
        weights, offsets = _discriminant(P, training, memberships, inverses)
    scores = (weights @ rows.T - offsets)[folds, np.arange(len(rows))].mean(axis=0)
    mean = weights.mean(axis=0)
    return scores, np.r_[mean, -offsets.mean() - origin @ mean]
