"""Estimate the noise in each row's profile, from replicates or from the correlations of columns.

Both estimators are quadratic forms y' A y with a positive semi-definite A whose diagonal holds the
columns' weights. If the noise of different columns is uncorrelated, the expectation of such a form
is the weighted sum of the noise variances, plus a non-negative contribution from the signal. The
estimate is therefore never biased downwards, whatever the distribution of the noise. Overestimating
the noise can only lower the estimated number of clusters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from clusterr.arrays import Floats, ceil_div
from clusterr.numerics.linalg import ROUNDING
from clusterr.sequential.modules.conditions import Conditions

# Without replicates, the noise is estimated in blocks of at most this many columns, because the run
# time is cubic in the block size. Profiles that vary in so many directions have no modules anyway.
BLOCK_COLUMNS = 64
# A principal direction counts as noise unless its variance exceeds the smallest one by several
# times this fraction of the noise variance. The sampling error of the eigenvalues, which is
# √(columns / rows), is added to the fraction.
SOFTNESS = 0.1
# A direction counts as signal if the noise estimator gives it less than this fraction of the
# largest weight.
SIGNAL_WEIGHT = 0.01
# Rows count as already centred if the variance of their means is below this fraction of what the
# noise alone would give. It is above 0 only to allow for values that were rounded in a file.
CENTRED = 0.01
# If the variance of the row means is below this fraction of what the noise would give, the rows may
# have been centred in another way, such as by their medians. Chance does not explain so small a
# variance, but negatively correlated noise could.
PERHAPS_CENTRED = 0.5


@dataclass(frozen=True)
class RowNoise:
    """The estimated noise in the rows' profiles, which are their weighted condition means."""

    source: str  # where the estimate comes from: "replicates", "columns" or "known"
    rows: Floats  # for each row, the estimated squared length of its noise vector
    conditions: Floats  # for each condition, the noise variance, averaged over the rows
    signal_directions: float = 0.0  # without replicates, the fraction of directions with signal
    # If it is unclear whether the rows were centred, this is the amount of each row's noise that
    # centring would have removed. The test counts it as noise, and the lower confidence bound does
    # not, so that both are conservative either way.
    doubtful: Floats | float = 0.0


def _contrasts(p: int) -> Floats:
    """Return an orthonormal basis of the vectors of length p that sum to 0."""
    return np.linalg.qr(np.eye(p, p - 1) - 1 / p)[0]


def _form_with_least_signal(training: Floats) -> tuple[Floats, Floats]:
    """Find the quadratic form y' A y that measures the noise and picks up the least signal.

    Return A and the columns' noise variances. A minimises the mean of y' A y over the training
    rows, among positive semi-definite matrices with a unit diagonal. This is the dual of minimum
    trace factor analysis. An entropy penalty on the eigenvalues of A spreads the weight over all
    directions without signal. A ignores a constant added to a row, because centring the rows
    removes the noise in that direction alone.
    """
    from scipy.optimize import minimize

    n, p = training.shape
    basis = _contrasts(p)
    scores = (training - training.mean(axis=0)) @ basis
    covariance = scores.T @ scores / n
    spectrum = np.linalg.eigvalsh(covariance)
    # The lower quartile of the eigenvalues is a first guess at the noise variance. It is right
    # unless the signal fills three quarters of the directions. The two lower limits keep the
    # computation within double precision on noise-free data.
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
    # If the optimiser stopped early, raise the diagonal to 1, so that the noise is not
    # underestimated.
    shortfall = np.maximum(0, 1 - form.diagonal()) * p / (p - 1)
    centring = np.eye(p) - 1 / p
    form += (centring * shortfall * (p / (p - 1))) @ centring
    # The dual problem determines the variances only up to a common constant. Choose the constant
    # so that they sum to the estimated total noise.
    variances = optimum.x * softness
    variances += (np.sum(basis.T @ form @ basis * covariance) - variances.sum()) / p
    return form, np.maximum(variances, 0)


def _from_other_columns(deviations: Floats) -> RowNoise:
    """Estimate the noise without replicates, from the directions that have the least signal.

    The estimate is cross-fitted: each third of the rows uses the quadratic form fitted to the next
    third. With two halves that served each other, the errors of the halves would be correlated,
    which the t test does not allow for.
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
    # Correct for centred rows, which have lost the noise in their means. The noise that was lost
    # cannot exceed the variance of the means that were subtracted.
    level = deviations.sum(axis=1) ** 2 / p
    expected = noise.conditions @ conditions.sizes / p
    if level.mean() >= PERHAPS_CENTRED * expected:
        return noise
    lost = expected if removed is None else min(expected, p * removed.var(ddof=1))
    centred = noise.rows * (1 - lost / noise.conditions.sum()) + level
    if removed is not None or (known is None and level.mean() < CENTRED * expected):
        return replace(noise, rows=centred)
    return replace(noise, doubtful=noise.rows - centred)
