"""Turn the rows of the user's data into the profiles that `CluStErr(explained=...)` clusters.

A fit keeps its `Design`, so that new rows go through exactly the same steps.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, Mask
from clusterr.errors import InputError
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.gaps import two_imputations
from clusterr.sequential.modules.noise import EntryNoise
from clusterr.sequential.modules.replicates import (
    RowFits,
    centred_means,
    column_fractions,
    fit_rows,
    noise_variances,
    p_values_of_change,
)

# A row is used if it has a value in at least this fraction of the experimental conditions. With
# fewer, most of its profile would be imputed.
MIN_OBSERVED = 0.5


class Prepared(NamedTuple):
    """The rows that passed all steps of a `Design`, and the reasons why the others did not."""

    fits: RowFits  # the condition means and residuals of the rows that passed
    kept: Mask
    too_incomplete: Mask  # the rows that have too few values


@dataclass(frozen=True)
class Design:
    """The layout of an experiment's columns, and the steps that turn a row into a profile."""

    # The positions of the columns that are used. The arrays below have one entry for each of them.
    columns: Ints
    condition_codes: Ints  # each column's experimental condition, counted from 0
    donor_codes: Ints | None = None  # each column's donor, counted from 0, if the design is paired
    centred: bool = False  # whether each row's mean is subtracted
    baseline: bool = False  # whether the values are differences from one of the columns
    # How much each column differs, on average over the rows, from its replicates. Such a shift of a
    # whole sample is no noise of the single rows, and so is subtracted.
    sample_shifts: Floats | float = 0.0
    size_factors: Floats | None = None  # the columns are divided by these, for sequencing depth
    min_mean: float | None = None  # a row is left out if its mean, before logarithms, is lower
    log: bool = False  # whether the values become log2(x + 1)
    max_p: float | None = None  # a row is left out if its p-value for any change is higher
    standardize: bool = False  # whether each row is divided by its standard deviation

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions([*range(self.condition_codes.max() + 1)], self.condition_codes)

    @cached_property
    def donors(self) -> Conditions | None:
        if self.donor_codes is None:
            return None
        return Conditions([*range(self.donor_codes.max() + 1)], self.donor_codes)

    def changes(self, values: Floats) -> bool:
        """Test whether these rows need more than the averaging of complete replicates."""
        optional = self.donor_codes, self.size_factors, self.min_mean, self.max_p
        has_steps = self.baseline or self.log or self.standardize or np.any(self.sample_shifts)
        return bool(has_steps or any(x is not None for x in optional) or np.isnan(values).any())

    def normalised(self, values: Floats) -> Floats:
        """Return the columns that are used, divided by their size factors."""
        used = values.take(self.columns, axis=1)
        return used if self.size_factors is None else used / self.size_factors

    def transformed(self, values: Floats) -> Floats:
        """Return the columns that are used, after any normalisation and logarithms."""
        used = self.normalised(values)
        if self.log and (used < 0).any():
            raise InputError("These values are to be logged, but some of them are negative.")
        return np.log2(used + 1) if self.log else used

    def with_sample_shifts(self, values: Floats) -> "Design":
        """Return this design, with the shift of each sample estimated from these rows."""
        residuals = self.prepare(values, scaled=False).fits.residuals
        shifts = np.nansum(residuals, axis=0) / np.maximum((~np.isnan(residuals)).sum(axis=0), 1)
        return replace(self, sample_shifts=shifts)

    def p_values(self, values: Floats) -> Floats:
        """Return each row's p-value for a difference between the experimental conditions."""
        used = self.transformed(values) - self.sample_shifts
        return p_values_of_change(used, fit_rows(used, self.conditions, self.donors), self.donors)

    def prepare(self, values: Floats, scaled: bool = True) -> Prepared:
        """Transform, average, filter and centre the rows, and standardise them if `scaled`."""
        used = self.transformed(values) - self.sample_shifts
        fits = fit_rows(used, self.conditions, self.donors)
        observed = ~np.isnan(fits.means)
        too_incomplete = (observed.mean(axis=1) < MIN_OBSERVED) | (
            observed.sum(axis=1) <= self.centred
        )
        kept = ~too_incomplete
        if self.min_mean is not None:
            kept[kept] = np.nanmean(self.normalised(values[kept]), axis=1) >= self.min_mean
        if self.max_p is not None:
            kept &= p_values_of_change(used, fits, self.donors) <= self.max_p
        fits = fits.take(kept)
        if self.centred:
            fits = fits._replace(means=centred_means(fits.means, self.conditions))
        if self.standardize and scaled:
            sds = np.nanstd(self.as_columns(fits), axis=1, ddof=1, keepdims=True)
            sds[~(sds > 0)] = np.inf
            fits = fits._replace(means=fits.means / sds, residuals=fits.residuals / sds)
        return Prepared(fits, kept, too_incomplete)

    def as_columns(self, fits: RowFits) -> Floats:
        """Return the fitted condition means plus the residuals, with one column for each sample.

        A missing replicate gets its condition's mean. A condition without any value stays NaN.
        """
        return fits.means[:, self.condition_codes] + np.nan_to_num(fits.residuals)

    def in_all_columns(self, used: Floats, values: Floats) -> Floats:
        """Put the columns that were used back among the constant columns of the data, `values`."""
        if len(self.columns) == values.shape[1]:
            return np.ascontiguousarray(used)
        full = np.zeros((len(used), values.shape[1]))
        full += 0 if self.centred else np.nan_to_num(np.fmax.reduce(values))
        full[:, self.columns] = used
        return full

    def centred_columns(self, values: Floats) -> Floats:
        """Subtract from each complete row its mean over the columns that are used."""
        used = values.take(self.columns, axis=1)
        return self.in_all_columns(used - used.mean(axis=1, keepdims=True), values)

    def for_search(
        self, fits: RowFits, variances: Floats | None, source: str
    ) -> tuple[Floats, EntryNoise | None]:
        """Return complete profiles for k-means, and the noise variance of each of their entries.

        `variances` is the noise variance of one value, for each row and experimental condition. If
        it is None, the noise is left to be estimated from the profiles.
        """
        means, spread = fits.means, None if variances is None else variances * fits.variance_factors
        if spread is not None and self.centred and self.donors is None:
            fractions = column_fractions(means, self.conditions)
            of_mean = np.nansum(fractions**2 * spread, axis=1, keepdims=True)
            spread = spread * (1 - 2 * fractions) + of_mean
        if (is_gap := np.isnan(means)).any():
            means, second = two_imputations(means, self.centred)
            # Half the squared difference of two draws estimates the variance of one draw.
            spread = None if spread is None else np.where(is_gap, (means - second) ** 2 / 2, spread)
            means = centred_means(means, self.conditions) if self.centred else means
        profiles = self.as_columns(fits._replace(means=means))
        if spread is None:
            return profiles, None
        of_columns = (spread * self.conditions.sizes)[:, self.condition_codes]
        return profiles, EntryNoise(of_columns, source, self.centred)

    def replicate_variances(self, fits: RowFits) -> Floats | None:
        """Estimate one value's noise variance for each row and condition, or None if impossible."""
        if not fits.dof.any():
            return None
        # The factor n / (n − 1) restores the degrees of freedom that the sample shifts took.
        n = len(fits.dof)
        return noise_variances(fits, self.conditions, self.donors is not None) * n / max(1, n - 1)
