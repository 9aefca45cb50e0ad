"""The rows that `Valleys` clusters, with their missing values, batches and subjects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import Imputer, fit_imputer, gap_blind_order
from clusterr.numerics.groups import cross_table, dense, means_by
from clusterr.options import seed_of


@dataclass(frozen=True)
class Rows:
    """The input of the `Valleys` pipeline: a matrix, and the design of the study.

    A unit is a subject if there are replicates, and otherwise a row. The last five fields are
    filled in when missing values are imputed and batch shifts are removed.
    """

    values: Floats  # a missing value is NaN at first, and its expected value after imputation
    impute: bool = False  # whether missing values are still to be imputed
    batches: Ints | None = None  # each row's batch, numbered from 0
    subjects: Ints | None = None  # each row's subject
    given: Ints | None = None  # each unit's cluster label that is to be checked, or −1 for none
    derived: bool = False  # whether the values were computed from all rows, like PCA scores
    order: Ints | None = None  # a pseudo-random row order that does not depend on imputed values
    imputer: Imputer | None = None
    draws: Floats | None = None  # a copy of `values` with random draws as the imputed values
    gaps: NDArray[np.bool_] | None = None  # marks the values that were imputed
    shifts: Floats | None = None  # the removed batch shifts (batches × columns), with mean 0

    @property
    def units(self) -> Ints:
        """The number of each row's independent unit: its subject, or else the row itself."""
        return np.arange(len(self.values)) if self.subjects is None else dense(self.subjects)

    @property
    def are_as_measured(self) -> bool:
        """Whether the rows are untouched by imputation, batch correction and projection.

        Each of these makes a row's values depend on other rows.
        """
        return not self.derived and self.draws is None and self.shifts is None

    def take(self, rows: Ints) -> "Rows":
        """Return the rows at these positions, which must all belong to one batch."""
        subjects = None if self.subjects is None else self.subjects[rows]
        draws = None if self.draws is None else self.draws[rows]
        gaps = None if self.gaps is None else self.gaps[rows]
        return Rows(self.values[rows], subjects=subjects, draws=draws, gaps=gaps)

    def imputed(self, random_state: Any) -> "Rows":
        """Return the rows with their missing values imputed, if imputation was requested."""
        if not self.impute:
            return self
        order, rng = gap_blind_order(self.values), np.random.default_rng(seed_of(random_state))
        shuffled = self.values[order]
        imputer = fit_imputer(shuffled, rng)
        with_imputer = replace(self, impute=False, order=order, imputer=imputer)
        if not np.isnan(shuffled).any():
            return with_imputer
        draws = np.empty_like(shuffled)
        draws[order] = imputer.drawn(shuffled, rng)
        return replace(
            with_imputer,
            values=imputer.expected(self.values),
            draws=draws,
            gaps=np.isnan(self.values),
        )

    def less(self, shifts: Floats) -> "Rows":
        """Return the rows after subtracting from each the shift of its batch."""
        of_rows = shifts[self.batches]
        draws = None if self.draws is None else self.draws - of_rows
        return replace(self, values=self.values - of_rows, draws=draws, shifts=shifts)

    def subject_means(self) -> tuple[Floats, Floats | None]:
        """Return `values` and `draws`, averaged over the replicates of each subject."""
        if self.subjects is None:
            return self.values, self.draws
        draws = None if self.draws is None else means_by(self.draws, self.units)
        return means_by(self.values, self.units), draws

    def unit_gaps(self) -> NDArray[np.bool_] | None:
        """Return a mask (units × columns) of the values that are missing in all rows of a unit."""
        if self.gaps is None or self.subjects is None:
            return self.gaps
        return means_by((~self.gaps).astype(float), self.units) == 0

    def batch_shares(self) -> sparse.csr_array | None:
        """Return a matrix (units × batches) of the fraction of each unit's rows in each batch."""
        if self.batches is None:
            return None
        units = self.units
        return sparse.csr_array((1 / np.bincount(units)[units], (units, self.batches)))


def given_by_unit(of_rows: Ints, subjects: Ints | None) -> tuple[Ints, Ints]:
    """Give each subject the most frequent label of its rows, or each row its own label.

    Return two arrays: the distinct labels that result, and for each subject or row the position of
    its label in the first array. The position is −1 if there is no label.
    """
    of_units = of_rows
    if subjects is not None:
        table = cross_table(subjects, of_rows + 1)[:, 1:]
        of_units = np.where(table.any(axis=1), table.argmax(axis=1), -1)
    tested = np.unique(of_units[of_units >= 0])
    return tested, np.where(of_units < 0, -1, tested.searchsorted(of_units))
