"""Estimate the noise in each row's profile, from replicates or from the correlations of columns.

Both estimators are quadratic forms y' A y of a row y. The matrix A is positive semi-definite, and
its diagonal holds the columns' weights. Assume that the noise of different columns is uncorrelated.
The form's expectation is then the weighted sum of the noise variances, plus a non-negative
contribution from the signal. So the estimate is never biased downwards, whatever the distribution
of the noise. Overestimating the noise can only lower the estimated number of clusters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from clusterr.arrays import Floats, ceil_div
from clusterr.numerics.linalg import ROUNDING
from clusterr.sequential.modules.conditions import Conditions

# Without replicates, the noise is estimated in blocks of at most this many columns, because the run
# time is cubic in the block size. A signal with this many dimensions could not be summarised by a
# few cluster centres anyway.
BLOCK_COLUMNS = 64
# The noise variance is estimated by a weighted mean of the smallest eigenvalues of the covariance
# matrix. The weights decay exponentially as the eigenvalues grow. The scale of the decay is the
# noise variance times (SOFTNESS + √(columns / rows)); the root allows for sampling error.
SOFTNESS = 0.1
# The noise estimate is a weighted sum over directions in the data. A direction counts as signal if
# its weight is below this fraction of the largest weight.
SIGNAL_WEIGHT = 0.01
# Noise alone makes the row means vary. If their variance is below this fraction of the expected
# amount, the user must have centred the rows. The limit is not 0, as values may be rounded.
CENTRED = 0.01
# Noise alone makes the row means vary. If their variance is below this fraction of the expected
# amount, the rows may have been centred, for example by their medians. Chance cannot explain so
# small a variance, but negatively correlated noise could.
PERHAPS_CENTRED = 0.5


@dataclass(frozen=True)
class RowNoise:
    """The estimated noise in each row, after the replicates of each condition are averaged.

    Each average is weighted by the square root of its number of replicates.
    """

    source: str  # where the estimate comes from: "replicates", "columns" or "known"
    rows: Floats  # for each row, the estimated squared length of its noise vector
    conditions: Floats  # for each condition, the noise variance, averaged over the rows
    # The fraction of the data's dimensions that contain signal. It is estimated only if there are
    # no replicates.
    signal_directions: float = 0.0
    # If it is unclear whether the user centred the rows, this is the amount of each row's noise
    # that centring would have removed. To be conservative either way, the test of the variance
    # explained counts this amount as noise, and the lower confidence bound counts it as signal.
    doubtful: Floats | float = 0.0


def _contrasts(p: int) -> Floats:
    """Return an orthonormal basis of the vectors of length p that sum to 0."""
    return np.linalg.qr(np.eye(p, p - 1) - 1 / p)[0]


def _form_with_least_signal(training: Floats) -> tuple[Floats, Floats]:
    """Find a quadratic form y' A y that estimates a row's noise and includes little signal.

    Return the matrix A and the columns' noise variances.

    A is positive semi-definite with a unit diagonal, and minimises the mean of y' A y over the
    training rows y. This problem is the dual of minimum trace factor analysis. An entropy penalty
    on the eigenvalues of A makes it use all directions that have no signal.

    A ignores the direction (1, ..., 1), because centring the rows removes the noise in that
    direction.
    """
    from scipy.optimize import minimize

    n, p = training.shape
    basis = _contrasts(p)
    scores = (training - training.mean(axis=0)) @ basis
    covariance = scores.T @ scores / n
    spectrum = np.linalg.eigvalsh(covariance)
    # The lower quartile of the eigenvalues is a first guess at the noise variance. It is valid if
    # the signal spans less than three quarters of the dimensions. The other two arguments of `max`
    # keep the guess large enough for double precision on noise-free data.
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

    optimum = minimize(value_and_gradient, np.zeros(p), jac=True, method="L-BFGS-B", tol=1e-10)
    form = dual(optimum.x)[1]
    # If the optimiser stopped early, some diagonal elements of the quadratic form may be below 1.
    # Raise them to 1, so that the noise is not underestimated.
    shortfall = np.maximum(0, 1 - form.diagonal()) * p / (p - 1)
    centring = np.eye(p) - 1 / p
    form += (centring * shortfall * (p / (p - 1))) @ centring
    # The optimisation determines the columns' noise variances only up to an additive constant.
    # Choose the constant so that they sum to the estimated total noise.
    variances = optimum.x * softness
    variances += (np.sum(basis.T @ form @ basis * covariance) - variances.sum()) / p
    return form, np.maximum(variances, 0)


def _from_other_columns(deviations: Floats) -> RowNoise:
    """Estimate the noise without replicates, from the directions that have the least signal.

    The estimate is cross-fitted in three folds of rows: the directions are estimated on one fold,
    and the noise is measured on another. Two folds would depend on each other, and so have
    correlated errors. That would invalidate the t test of the variance explained.
    """
    n, p = deviations.shape
    rows, variances, signal_directions = np.zeros(n), np.zeros(p), 0.0
    for block in np.array_split(np.arange(p), ceil_div(p, BLOCK_COLUMNS)):
        for third in range(3):
            measured = deviations[third::3, block]
            form, fitted = _form_with_least_signal(deviations[(third + 1) % 3 :: 3, block])
            rows[third::3] += np.einsum("ij,ij->i", measured @ form, measured)
            variances[block] += fitted / 3
            weights = np.linalg.eigvalsh(form)
            signal_directions += np.count_nonzero(weights < SIGNAL_WEIGHT * weights[-1]) / (3 * p)
    # The columns' variances are in-sample estimates and too low, so rescale them to the
    # cross-fitted total.
    variances *= rows.mean() / (variances.sum() or 1)
    return RowNoise("columns", rows, variances, signal_directions)


def _from_replicates(deviations: Floats, conditions: Conditions) -> RowNoise:
    """Estimate the noise from each row's variance between the replicates of each condition.

    A condition without replicates is given the mean variance of the row's other conditions.
    """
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
    # The factor √(n / (n − 1)) restores the degree of freedom lost to the column means.
    deviations = (X - X.mean(axis=0)) * math.sqrt(n / (n - 1))
    if known is not None:
        noise = RowNoise("known", np.full(n, count * known), np.full(count, known))
    elif count < p:
        noise = _from_replicates(deviations, conditions)
    else:
        noise = _from_other_columns(conditions.sums(deviations))
    # Measure how much the row means vary, to tell whether the rows are centred. Centring removes
    # some noise, so the noise estimate is then lowered, by at most the variance of the removed
    # means.
    level = deviations.sum(axis=1) ** 2 / p
    expected = noise.conditions @ conditions.sizes / p
    if level.mean() >= PERHAPS_CENTRED * expected:
        return noise
    lost = expected if removed is None else min(expected, p * removed.var(ddof=1))
    centred = noise.rows * (1 - lost / noise.conditions.sum()) + level
    if removed is not None or (known is None and level.mean() < CENTRED * expected):
        return replace(noise, rows=centred)
    return replace(noise, doubtful=noise.rows - centred)
