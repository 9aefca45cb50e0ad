"""Estimate the noise in each row, from replicate columns or from the correlations of columns.

If the noise of different columns is uncorrelated, neither estimate is biased downwards, whatever
the noise distribution. That is the safe side: overestimating the noise can only lower the estimated
number of clusters.

The reason is that both estimates have the form y' A y, for a row y and a positive semi-definite
matrix A. The expectation of this form has two parts. One is the sum of the columns' noise
variances, weighted by the diagonal of A. The other comes from the signal, and is never negative.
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
# Without replicates, the noise variance is estimated by a weighted mean of the eigenvalues of the
# covariance matrix. Small eigenvalues hold the least signal, so an eigenvalue λ gets a weight
# proportional to exp(−λ / h). Here h = (SOFTNESS + √(columns / rows)) × a first guess at the noise
# variance. The square root allows for the sampling error of the eigenvalues.
SOFTNESS = 0.1
# Without replicates, the noise is estimated from the data's variance in many directions, with the
# most weight on directions that have little signal. A direction is counted as containing signal if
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

    An average of m replicates is multiplied by √m, so that it has the noise variance of one value.
    """

    source: str  # where the estimate comes from: "replicates", "columns" or "known"
    rows: Floats  # for each row, the estimated squared length of its noise vector
    conditions: Floats  # for each condition, the noise variance, averaged over the rows
    # The fraction of the data's dimensions that contain signal. It is estimated only if there are
    # no replicates.
    signal_directions: float = 0.0
    # The part of each row's noise that is in doubt, because the user may or may not have subtracted
    # the row means, which removes some noise. It is 0 if there is no doubt. The test of the
    # variance explained counts this part as noise, and the lower confidence bound counts it as
    # signal. Each is the conservative choice.
    doubtful: Floats | float = 0.0


def _contrasts(p: int) -> Floats:
    """Return an orthonormal basis of the vectors of length p that sum to 0."""
    return np.linalg.qr(np.eye(p, p - 1) - 1 / p)[0]


def _form_with_least_signal(training: Floats) -> tuple[Floats, Floats]:
    """Find a matrix A for which y' A y estimates the noise in a row y, with little of its signal.

    Return A and the columns' noise variances.

    A is positive semi-definite with ones on its diagonal, so y' A y counts each column's noise
    once. Among such matrices, A minimises the mean of y' A y over the `training` rows, and so
    includes the least signal. (This is the dual problem of minimum trace factor analysis.) A
    penalty on unequal eigenvalues, based on their entropy, spreads A over all directions that have
    no signal.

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
    # the signal spans less than three quarters of the dimensions. For noise-free data it would be
    # about 0, so two lower limits keep it above rounding error.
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
    # A row y has the noise estimate y' A y, where A is `form`. If the optimiser stopped early, a
    # diagonal element of A may be below 1, and that column's noise would be underestimated. So
    # raise such elements to 1.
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

    The rows are divided into three folds. Each fold's noise is measured along directions that were
    estimated from the next fold.

    With only two folds, each would supply the other's directions, and their errors would be
    correlated. That would invalidate the t test of the variance explained.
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
    # The columns' noise variances are too low, because they come from the rows that chose the
    # directions with the least variance. Rescale them to sum to the noise measured on held-out
    # rows.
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
    # Measure how much the row means vary. If they vary much less than noise alone would make them,
    # the rows were probably centred.
    level = deviations.sum(axis=1) ** 2 / p
    expected = noise.conditions @ conditions.sizes / p
    if level.mean() >= PERHAPS_CENTRED * expected:
        return noise
    # Centring the rows removes some of their noise, so the noise estimate must be lowered. It
    # cannot have removed more than the variation in the row means that were subtracted.
    lost = expected if removed is None else min(expected, p * removed.var(ddof=1))
    centred = noise.rows * (1 - lost / noise.conditions.sum()) + level
    if removed is not None or (known is None and level.mean() < CENTRED * expected):
        return replace(noise, rows=centred)
    return replace(noise, doubtful=noise.rows - centred)
