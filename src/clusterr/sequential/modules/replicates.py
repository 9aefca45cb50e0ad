"""Estimate each row's condition means and noise by least squares, from the values that it has.

Without donors, this is a one-way analysis of variance for each row. With donors, it is the additive
model value = condition + donor + noise, which is fitted as in an incomplete block design.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.sequential.modules.conditions import Conditions

# With missing values, each row has its own matrices. Rows are fitted in blocks that hold about this
# many of their entries (16 MB).
BLOCK_VALUES = 2_000_000
# An eigenvalue of a design's information matrix counts as 0 below this limit. The matrix is made of
# counts of samples, so its true non-zero eigenvalues are far larger.
SINGULAR = 1e-9


class RowFits(NamedTuple):
    """The least-squares fit of each row. Every array has one row for each row of the data."""

    # The mean of each experimental condition, or NaN if it cannot be estimated. With donors, each
    # row is centred, since its overall level cannot be told from the offsets of its donors.
    means: Floats
    variance_factors: Floats  # the variance of each of these means, divided by the noise variance
    residuals: Floats  # NaN where a value is missing
    dof: Ints  # the residual degrees of freedom

    def take(self, rows: np.ndarray) -> "RowFits":
        return RowFits(*(array[rows] for array in self))

    @property
    def residual_variances(self) -> Floats:
        """Each row's unbiased estimate of its noise variance, or NaN if it has no replicates."""
        return _ratio(np.nansum(self.residuals**2, axis=1), self.dof)


def _ratio(numerator: Floats, denominator: np.ndarray) -> Floats:
    """Divide two arrays, with NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def observed_means(values: Floats, groups: Conditions) -> Floats:
    """Return each row's mean in each group of columns, or NaN if it has no value there."""
    return _ratio(groups.sums(np.nan_to_num(values)), groups.sums(1.0 * ~np.isnan(values)))


def column_fractions(means: Floats, conditions: Conditions) -> Floats:
    """Return each condition's weight in a row's overall mean, which is 0 if it has no value."""
    sizes = conditions.sizes * ~np.isnan(means)
    return sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1)


def centred_means(means: Floats, conditions: Conditions) -> Floats:
    """Subtract each row's overall mean from its condition means."""
    return means - np.nansum(means * column_fractions(means, conditions), axis=1, keepdims=True)


def _unpaired(values: Floats, conditions: Conditions) -> RowFits:
    means, counts = observed_means(values, conditions), conditions.sums(1.0 * ~np.isnan(values))
    dof = np.maximum(counts - 1, 0).sum(axis=1).astype(np.int64)
    return RowFits(means, _ratio(np.ones(1), counts), values - means[:, conditions.codes], dof)


def _paired(values: Floats, conditions: Conditions, donors: Conditions) -> RowFits:
    """Fit condition and donor effects to each row, by the intra-block normal equations.

    A row gets NaN for all means if its missing values leave two conditions that no chain of donors
    connects.
    """
    patterns, pattern_of = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    pattern_of, c = pattern_of.ravel(), len(conditions.names)
    # incidence[i, c, d] counts the samples of condition c and donor d in the i-th pattern of gaps.
    in_condition = conditions.codes == np.arange(c)[:, None]
    incidence = (patterns[:, None] & in_condition) @ np.eye(len(donors.names))[donors.codes]
    per_condition, per_donor = incidence.sum(axis=2), incidence.sum(axis=1, keepdims=True)
    absorbed = incidence / np.maximum(per_donor, 1) @ incidence.swapaxes(1, 2)
    eigenvalues, axes = np.linalg.eigh(per_condition[:, None] * np.eye(c) - absorbed)
    is_estimable = eigenvalues > SINGULAR
    inverse = axes / np.where(is_estimable, eigenvalues, np.inf)[:, None] @ axes.swapaxes(1, 2)
    rank = is_estimable.sum(axis=1)
    is_connected = rank == (per_condition > 0).sum(axis=1) - 1

    within_donors = values - observed_means(values, donors)[:, donors.codes]
    totals = conditions.sums(np.nan_to_num(within_donors))
    effects = np.einsum("ijk,ik->ij", inverse[pattern_of], totals)
    residuals = values - effects[:, conditions.codes]
    residuals -= observed_means(residuals, donors)[:, donors.codes]

    gaps = np.where(is_connected[:, None] & (per_condition > 0), 0, np.nan)
    fractions = column_fractions(gaps, conditions)
    with_mean = np.einsum("ijk,ik->ij", inverse, fractions)  # covariances with the overall mean
    factors = np.einsum("ijj->ij", inverse) - 2 * with_mean
    factors += (with_mean * fractions).sum(axis=1, keepdims=True) + gaps
    dof = patterns.sum(axis=1) - rank - (per_donor[:, 0] > 0).sum(axis=1)
    means = centred_means(effects + gaps[pattern_of], conditions)
    return RowFits(means, factors[pattern_of], residuals, dof[pattern_of])


def fit_rows(values: Floats, conditions: Conditions, donors: Conditions | None) -> RowFits:
    """Estimate each row's condition means. `values` may have NaN. `donors` pairs the columns."""
    if donors is None:
        return _unpaired(values, conditions)
    c = len(conditions.names)
    blocks = max(1, ceil_div(len(values) * c * (c + values.shape[1]), BLOCK_VALUES))
    fits = [_paired(block, conditions, donors) for block in np.array_split(values, blocks)]
    return RowFits(*map(np.concatenate, zip(*fits, strict=True)))


def p_values_of_change(values: Floats, fits: RowFits, donors: Conditions | None) -> Floats:
    """Return each row's p-value in the F test of equal condition means, or NaN if untestable."""
    blocks = donors or Conditions.of([0] * values.shape[1])
    null = _unpaired(values, blocks)
    gain = np.nansum(null.residuals**2, axis=1) - np.nansum(fits.residuals**2, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = _ratio(gain.clip(0), null.dof - fits.dof) / fits.residual_variances
    return fdtrc(null.dof - fits.dof, fits.dof, statistic)


def _or_column_mean(variances: Floats) -> Floats:
    """Replace each NaN by the mean of its column, unless the whole column is NaN."""
    is_known = ~np.isnan(variances)
    return np.where(is_known, variances, _ratio(np.nansum(variances, axis=0), is_known.sum(axis=0)))


def noise_variances(fits: RowFits, conditions: Conditions, paired: bool) -> Floats:
    """Estimate the noise variance of a single value, for each row and experimental condition.

    Without donors, each condition has its own estimate. A row that lacks replicates in a condition
    gets the mean over the other rows. A condition that lacks them in every row gets the mean of the
    row's other conditions. With donors, a row has one estimate for all conditions.
    """
    if paired:
        return _or_column_mean(fits.residual_variances[:, None]).repeat(len(conditions.names), 1)
    squares = conditions.sums(np.nan_to_num(fits.residuals) ** 2)
    variances = _or_column_mean(_ratio(squares, np.round(1 / fits.variance_factors) - 1))
    return np.where(np.isnan(variances), np.nanmean(variances, axis=1, keepdims=True), variances)
