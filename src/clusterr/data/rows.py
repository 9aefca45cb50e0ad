"""The input to the method `Valleys`: a data matrix, with each row's batch and subject."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import Imputer, fit_imputer, gap_blind_order, with_low_values
from clusterr.data.shuffle import shuffled_columns
from clusterr.numerics.groups import cross_table, dense, means_by
from clusterr.options import seed_of


@dataclass(frozen=True)
class Rows:
    """The data that `Valleys` clusters: a matrix, with each row's batch and subject.

    It also records the results of imputation and batch correction, once these have been done.
    """

    # The data. A missing value is NaN until imputation replaces it by a mean over similar rows.
    values: Floats
    impute: bool = False  # whether missing values are still to be imputed
    batches: Ints | None = None  # each row's batch, numbered from 0
    subjects: Ints | None = None  # the subject that each row is a replicate measurement of
    # The user's cluster labels to be tested, one per subject (or per row if there are no subjects).
    # −1 means no label.
    given: Ints | None = None
    derived: bool = False  # true if each row's values depend on other rows, as PCA scores do
    # A shuffled order of the rows, for taking random subsamples. It is fixed before imputation.
    order: Ints | None = None
    imputer: Imputer | None = None
    # The data matrix with random imputation: each missing value is copied from a row chosen at
    # random among the incomplete row's nearest neighbours.
    draws: Floats | None = None
    gaps: NDArray[np.bool_] | None = None  # marks the values that were imputed
    shifts: Floats | None = None  # the subtracted batch effects (batches × columns), with mean 0

    @property
    def units(self) -> Ints:
        """The index of each row's subject, or of the row itself if there are no replicates."""
        return np.arange(len(self.values)) if self.subjects is None else dense(self.subjects)

    @property
    def are_as_measured(self) -> bool:
        """Whether the rows are untouched by imputation, batch correction and projection.

        Each of these makes a row's values depend on other rows.
        """
        return not self.derived and self.draws is None and self.shifts is None

    def take(self, rows: Ints) -> "Rows":
        """Return the rows at these positions, so that one batch can be clustered alone.

        The rows must all belong to the same batch, because the result has no batch labels.
        """
        subjects = None if self.subjects is None else self.subjects[rows]
        draws = None if self.draws is None else self.draws[rows]
        gaps = None if self.gaps is None else self.gaps[rows]
        return Rows(self.values[rows], subjects=subjects, draws=draws, gaps=gaps)

    def imputed(self, random_state: Any) -> "Rows":
        """Return the rows with their missing values imputed, if imputation was requested."""
        if not self.impute:
            return self
        seed = seed_of(random_state)
        order, rng = gap_blind_order(self.values, seed), np.random.default_rng(seed)
        # The random draws go through the columns in turn, so the columns need a fixed order too.
        columns = shuffled_columns(with_low_values(self.values), order)
        shuffled = self.values[np.ix_(order, columns)]
        in_order = fit_imputer(shuffled, rng)
        imputer = Imputer(in_order.donors.take(columns.argsort(), axis=1))
        with_imputer = replace(self, impute=False, order=order, imputer=imputer)
        if not np.isnan(shuffled).any():
            return with_imputer
        draws = np.empty_like(shuffled)
        draws[np.ix_(order, columns)] = in_order.drawn(shuffled, rng)
        return replace(
            with_imputer,
            values=imputer.expected(self.values),
            draws=draws,
            gaps=np.isnan(self.values),
        )

    def less(self, shifts: Floats) -> "Rows":
        """Subtract the batch effects `shifts` (batches × columns), and return the new rows."""
        of_rows = shifts[self.batches]
        draws = None if self.draws is None else self.draws - of_rows
        return replace(self, values=self.values - of_rows, draws=draws, shifts=shifts)

    def subject_means(self) -> tuple[Floats, Floats | None]:
        """Average the replicate rows of each subject, and return two versions of the result.

        They differ in how missing values were imputed. The first uses means over similar rows. The
        second uses random draws from similar rows, and is None if no value was imputed.
        """
        if self.subjects is None:
            return self.values, self.draws
        draws = None if self.draws is None else means_by(self.draws, self.units)
        return means_by(self.values, self.units), draws

    def unit_gaps(self) -> NDArray[np.bool_] | None:
        """Return a mask that shows in which columns each subject has no observed value.

        A subject, such as a patient, may have several rows. By default, each row is one subject.
        """
        if self.gaps is None or self.subjects is None:
            return self.gaps
        return means_by((~self.gaps).astype(float), self.units) == 0

    def batch_shares(self) -> sparse.csr_array | None:
        """Return the fraction of each subject's rows in each batch, as a subjects × batches matrix.

        Without replicates, each row is its own subject.
        """
        if self.batches is None:
            return None
        units = self.units
        return sparse.csr_array((1 / np.bincount(units)[units], (units, self.batches)))


def given_by_unit(of_rows: Ints, subjects: Ints | None) -> tuple[Ints, Ints]:
    """Reduce the rows' cluster labels to one per subject, by majority vote.

    Return two arrays. The first lists the labels that won at least one subject's vote. The second
    gives each subject's position in that list, or −1 if none of its rows has a label.

    If `subjects` is None, each row is its own subject.
    """
    of_units = of_rows
    if subjects is not None:
        table = cross_table(subjects, of_rows + 1)[:, 1:]
        of_units = np.where(table.any(axis=1), table.argmax(axis=1), -1)
    tested = np.unique(of_units[of_units >= 0])
    return tested, np.where(of_units < 0, -1, tested.searchsorted(of_units))
