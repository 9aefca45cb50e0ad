"""Estimate the noise in each row, from replicate columns or from the correlations of columns.

Both estimates have the form y' A y, for a row y and a positive semi-definite matrix A. If the noise
is uncorrelated between columns, the expectation is the noise variance plus a non-negative term from
the signal. So the noise is not underestimated on average, whatever its distribution.

That is the safe side, as overestimating the noise can only lower the estimated number of clusters.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, ceil_div
from clusterr.numerics.linalg import ROUNDING
from clusterr.sequential.modules.conditions import Conditions

# Without replicates, the noise is estimated in blocks of at most this many columns, because the run
# time is cubic in the block size. A signal with this many dimensions could not be summarised by a
# few cluster centres anyway.
BLOCK_COLUMNS = 64
# If no columns are replicates, the noise variance is estimated by a weighted mean of the covariance
# matrix's eigenvalues. The smallest get the most weight, as they hold the least signal. The larger
# this constant, the more equal the weights.
SOFTNESS = 0.1
# The noise estimate is a weighted mean of the variances along several directions. A direction with
# less than this fraction of the largest weight is taken to contain signal. If most directions do,
# the user is warned that the noise may be overestimated.
SIGNAL_WEIGHT = 0.01
# We conclude that the rows were already centred if the variance of their means is below this
# fraction of what noise alone would cause. The limit is not 0, as values may be rounded.
CENTRED = 0.01
# We suspect that the rows were already centred, perhaps by their medians, if the variance of their
# means is below this fraction of what noise alone would cause. It is only a suspicion, because
# negatively correlated noise has the same effect.
PERHAPS_CENTRED = 0.5


@dataclass(frozen=True)
class RowNoise:
    """Estimates of the noise variance, for each row and for each experimental condition.

    Columns that measure the same condition are replicates. The estimates are for the data after a
    condition's m replicates are averaged and multiplied by √m. Such an average has the same noise
    variance as a single value.
    """

    # How the noise variance was found: from "replicates", from the correlations between "columns",
    # or "known" because the user gave it.
    source: str
    rows: Floats  # for each row, the estimated squared length of its noise vector
    conditions: Floats  # each experimental condition's noise variance, averaged over the rows
    # The fraction of the p directions in the data that vary clearly more than noise would, where p
    # is the number of columns. It is estimated only if no columns are replicates.
    signal_directions: float = 0.0
    # The part of each row's estimated noise that may not be there, because the user may have
    # centred the rows. It is 0 unless that is in doubt. To be cautious, K is chosen as if this
    # noise were present, and the lower bound on the variance explained as if it were absent.
    doubtful: Floats | float = 0.0


class EntryNoise(NamedTuple):
    """The noise variance of every entry of a matrix, estimated before the search for modules.

    The replicate columns of an experimental condition all hold the same value. It is the variance
    of their mean, multiplied by their number.
    """

    variances: Floats
    source: str = "replicates"  # "replicates", or "known" if the user gave the variance
    centred: bool = False  # whether the variances already allow for the centring of the rows


def _contrasts(p: int) -> Floats:
    """Return an orthonormal basis of the vectors of length p that sum to 0."""
    return np.linalg.qr(np.eye(p, p - 1) - 1 / p)[0]


def _form_with_least_signal(training: Floats) -> tuple[Floats, Floats]:
    """Find a matrix A such that y' A y estimates the squared length of the noise in a row y.

    Suppose that y is signal plus uncorrelated noise. Any positive semi-definite A with ones on its
    diagonal then gives an estimate that is biased upwards by the signal. To make that bias small, A
    minimises the mean of y' A y over the rows of the matrix `training`. (This is the dual problem
    of minimum trace factor analysis.)

    Return A, and an estimate of each column's noise variance.
    """
    from scipy.optimize import minimize

    n, p = training.shape
    # Leave out the direction (1, ..., 1), because centring the rows removes the noise there.
    basis = _contrasts(p)
    scores = (training - training.mean(axis=0)) @ basis
    covariance = scores.T @ scores / n
    spectrum = np.linalg.eigvalsh(covariance)
    # If at least a quarter of the principal components are pure noise, the lower quartile of their
    # variances is a first guess at the noise variance. Two tiny lower limits keep the guess
    # positive for data without noise.
    guess = max(np.quantile(spectrum[-max(1, n - 1) :], 0.25), 1e-9 * spectrum[-1], ROUNDING**2)
    # The noise estimate is a weighted mean of the covariance matrix's eigenvalues λ, with weights
    # exp(−λ / softness). A larger `softness` makes the weights more equal. It includes √(p / n), so
    # that eigenvalues which differ only by sampling error get similar weights.
    softness = guess * (SOFTNESS + math.sqrt(p / n))

    # The noise in a row y is estimated by y' A y. Minimising this over A would use only the least
    # variable direction, so an entropy penalty spreads A over all directions of low variance. This
    # function returns the dual objective of the penalised problem, and the corresponding A.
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
    # The estimate y' form y counts column j's noise variance form[j, j] times, so the diagonal
    # should be 1. If the optimiser stopped early, some elements may be lower. Increase them, so
    # that the noise is not underestimated.
    shortfall = np.maximum(0, 1 - form.diagonal()) * p / (p - 1)
    centring = np.eye(p) - 1 / p
    form += (centring * shortfall * (p / (p - 1))) @ centring
    variances = optimum.x * softness  # the optimiser worked in units of `softness`
    # These column variances are determined only up to a common additive constant. Choose it so that
    # they sum to the estimated total noise.
    variances += (np.sum(basis.T @ form @ basis * covariance) - variances.sum()) / p
    return form, np.maximum(variances, 0)


def _from_other_columns(deviations: Floats) -> RowNoise:
    """Estimate the noise without replicates, from the directions in which the rows vary least.

    These directions hold little signal, so the variance along them is mostly noise. To avoid
    overfitting, the rows are split into thirds. Each third is measured along the directions found
    in the next third.

    With only two parts, their estimation errors would be correlated, and the standard error of the
    variance explained would be wrong.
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
    # The per-column estimates (`variances`) are in-sample, and so too low. The per-row estimates
    # (`rows`) are out-of-sample. Rescale the former to give the same total noise as the latter.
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
    X: Floats,
    conditions: Conditions,
    known: float | None = None,
    removed: Floats | None = None,
    entries: EntryNoise | None = None,
) -> RowNoise:
    """Estimate each row's noise variance, summed over the experimental conditions.

    `known` is the noise variance of a single value, if the user has given it. If the rows of X were
    centred, `removed` holds their former means. These show how much noise the centring removed. If
    the noise of each entry of X was estimated beforehand, it is passed as `entries`.
    """
    (n, p), count = X.shape, len(conditions.names)
    # The factor √(n / (n − 1)) restores the degree of freedom lost to the column means.
    deviations = (X - X.mean(axis=0)) * math.sqrt(n / (n - 1))
    if entries is not None:
        variances = conditions.means(entries.variances)
        noise = RowNoise(entries.source, variances.sum(axis=1), variances.mean(axis=0))
        if entries.centred:
            return noise
    elif known is not None:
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
    # `lost` is the noise variance that centring removed along with the row means. If those means
    # are known, it is capped: they cannot have held more noise than their total variation.
    lost = expected if removed is None else min(expected, p * removed.var(ddof=1))
    centred = noise.rows * (1 - lost / noise.conditions.sum()) + level
    if removed is not None or (known is None and level.mean() < CENTRED * expected):
        return replace(noise, rows=centred)
    return replace(noise, doubtful=noise.rows - centred)
