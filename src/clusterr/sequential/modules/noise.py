"""How much of each row's profile is noise.

Both estimators are quadratic forms y' A y with a positive semi-definite A whose diagonal holds the
columns' weights. If the noise of different columns is uncorrelated, the mean of such a form is the
weighted sum of the noise variances, plus whatever signal A lets through. So it is never too low,
whatever the distribution of the noise, and too much noise can only lower the number of clusters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from clusterr.arrays import Floats, ceil_div
from clusterr.numerics.linalg import ROUNDING
from clusterr.sequential.modules.conditions import Conditions

# Without replicates, more columns than this are taken in blocks, as the time is cubic in a block's
# size. Profiles that vary in so many directions have no modules.
BLOCK_COLUMNS = 64
# A direction is taken for noise unless its variance exceeds the least by several times this share
# of the noise variance. A sample's eigenvalues scatter by √(columns / rows), which is added.
SOFTNESS = 0.1
# A direction with less than this share of the largest weight counts as one of the signal's.
SIGNAL_WEIGHT = 0.01
# Rows count as centred beforehand if their means vary less than this fraction of what the noise
# alone would give. It is above 0 only to allow for values that were rounded in a file.
CENTRED = 0.01
# Below this fraction the rows may have been centred in another way, such as by their medians.
# Chance does not explain so large a shortfall, but negatively correlated noise does.
PERHAPS_CENTRED = 0.5


@dataclass(frozen=True)
class RowNoise:
    """The noise in the weighted means of the conditions."""

    source: str  # "replicates", "columns" or "known"
    rows: Floats  # each row's estimate of its noise's squared length
    conditions: Floats  # each condition's variance, on average over the rows
    signal_directions: float = 0.0  # without replicates, the share of directions that hold signal
    # If the rows may have been centred, the part of each estimate that centring would have removed.
    # The test keeps that part and the lower bound drops it, so that a wrong guess harms neither.
    doubtful: Floats | float = 0.0


def _contrasts(p: int) -> Floats:
    """An orthonormal basis of the vectors that sum to 0."""
    return np.linalg.qr(np.eye(p, p - 1) - 1 / p)[0]


def _form_with_least_signal(training: Floats) -> tuple[Floats, Floats]:
    """The matrix A with a unit diagonal that minimises the mean of y' A y; and the variances.

    This is the dual of minimum trace factor analysis, smoothed by the entropy of A's eigenvalues so
    that all directions without signal share the weight. A ignores a row's level, since centring the
    rows removes the noise in that direction alone.
    """
    from scipy.optimize import minimize

    n, p = training.shape
    basis = _contrasts(p)
    scores = (training - training.mean(axis=0)) @ basis
    covariance = scores.T @ scores / n
    spectrum = np.linalg.eigvalsh(covariance)
    # A first guess at the noise variance. The lower quartile is that unless the signal fills
    # three quarters of the directions, and the floor keeps noise-free data within double precision.
    guess = max(np.quantile(spectrum[-max(1, n - 1) :], 0.25), 1e-9 * spectrum[-1], ROUNDING**2)
    softness = guess * (SOFTNESS + math.sqrt(p / n))

    def dual(variances: Floats) -> tuple[float, Floats]:
        excess, axes = np.linalg.eigh(covariance / softness - (basis.T * variances) @ basis)
        weights, axes = np.exp(excess[0] - excess), basis @ axes
        value = p * (math.log(weights.sum()) - excess[0]) - variances.sum()
        return value, (axes * (p * weights / weights.sum())) @ axes.T

    def value_and_gradient(variances: Floats) -> tuple[float, Floats]:
        value, form = dual(variances)
        return value, form.diagonal() - 1

    found = minimize(value_and_gradient, np.zeros(p), jac=True, method="L-BFGS-B", tol=1e-10)
    form = dual(found.x)[1]
    # Should the search have stopped short, this fills the diagonal, and so keeps the bound.
    shortfall = np.maximum(0, 1 - form.diagonal()) * p / (p - 1)
    centring = np.eye(p) - 1 / p
    form += (centring * shortfall * (p / (p - 1))) @ centring
    # The dual fixes the variances up to a common shift, which their sum settles.
    variances = found.x * softness
    variances += (np.sum(basis.T @ form @ basis * covariance) - variances.sum()) / p
    return form, np.maximum(variances, 0)


def _from_other_columns(deviations: Floats) -> RowNoise:
    """Each third of the rows is measured by the form that suits the next third.

    Two halves that served each other would have correlated errors, which the test does not expect.
    """
    n, p = deviations.shape
    rows, variances, signal_directions = np.zeros(n), np.zeros(p), 0.0
    for block in np.array_split(np.arange(p), ceil_div(p, BLOCK_COLUMNS)):
        for third in range(3):
            measured = deviations[third::3, block]
            form, own = _form_with_least_signal(deviations[(third + 1) % 3 :: 3, block])
            rows[third::3] += np.einsum("ij,ij->i", measured @ form, measured)
            variances[block] += own / 3
            weights = np.linalg.eigvalsh(form)
            signal_directions += np.count_nonzero(weights < SIGNAL_WEIGHT * weights[-1]) / (3 * p)
    # The variances suit the rows that they were fitted to, and so their sum is too low.
    variances *= rows.mean() / (variances.sum() or 1)
    return RowNoise("columns", rows, variances, signal_directions)


def _from_replicates(deviations: Floats, conditions: Conditions) -> RowNoise:
    """A condition without replicates is given the mean variance of the row's other conditions."""
    within = deviations - conditions.means(deviations)[:, conditions.codes]
    replicated = conditions.sizes > 1
    variances = conditions.sums(within**2) / np.maximum(conditions.sizes - 1, 1)
    variances[:, ~replicated] = variances[:, replicated].mean(axis=1, keepdims=True)
    return RowNoise("replicates", variances.sum(axis=1), variances.mean(axis=0))


def estimate_row_noise(
    X: Floats, conditions: Conditions, known: float | None = None, removed: Floats | None = None
) -> RowNoise:
    """Estimate the noise in each row's profile.

    `known` is the variance of each value's noise, if the user has given it. If the fit has centred
    the rows, `removed` holds the means that it subtracted.
    """
    (n, p), count = X.shape, len(conditions.names)
    # The factor restores the degree of freedom that the columns' means take.
    deviations = (X - X.mean(axis=0)) * math.sqrt(n / (n - 1))
    if known is not None:
        noise = RowNoise("known", np.full(n, count * known), np.full(count, known))
    elif count < p:
        noise = _from_replicates(deviations, conditions)
    else:
        noise = _from_other_columns(conditions.sums(deviations))
    # Centring removes the noise in a row's mean, but no more than the variance of those means.
    level = deviations.sum(axis=1) ** 2 / p
    expected = noise.conditions @ conditions.sizes / p
    if level.mean() >= PERHAPS_CENTRED * expected:
        return noise
    lost = expected if removed is None else min(expected, p * removed.var(ddof=1))
    centred = noise.rows * (1 - lost / noise.conditions.sum()) + level
    if removed is not None or (known is None and level.mean() < CENTRED * expected):
        return replace(noise, rows=centred)
    return replace(noise, doubtful=noise.rows - centred)
