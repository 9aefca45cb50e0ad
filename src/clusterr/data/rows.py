"""Rows that may have gaps, come in batches, or repeat a subject."""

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
    """The input of the pipeline, whose first stages fill in the last five fields."""

    values: Floats  # with NaN for a missing value, until it is imputed by its expectation
    impute: bool = False
    batches: Ints | None = None  # counted from 0
    subjects: Ints | None = None
    given: Ints | None = None  # the cluster of each unit, or −1, if given clusters are checked
    derived: bool = False  # from all rows, as principal components are
    order: Ints | None = None  # one that looks random, and does not depend on the imputation
    imputer: Imputer | None = None
    draws: Floats | None = None  # like `values`, with random imputations for the expected ones
    gaps: NDArray[np.bool_] | None = None  # where those are
    shifts: Floats | None = None  # that were removed; batches × columns, with a mean of 0

    @property
    def units(self) -> Ints:
        """Each row's unit of analysis: its subject, or else itself."""
        return np.arange(len(self.values)) if self.subjects is None else dense(self.subjects)

    @property
    def are_as_measured(self) -> bool:
        """Whether no row's values depend on other rows, as shifts and imputed values do."""
        return not self.derived and self.draws is None and self.shifts is None

    def take(self, rows: Ints) -> "Rows":
        """Some rows of one batch."""
        subjects = None if self.subjects is None else self.subjects[rows]
        draws = None if self.draws is None else self.draws[rows]
        gaps = None if self.gaps is None else self.gaps[rows]
        return Rows(self.values[rows], subjects=subjects, draws=draws, gaps=gaps)

    def imputed(self, random_state: Any) -> "Rows":
        if not self.impute:
            return self
        order, rng = gap_blind_order(self.values), np.random.default_rng(seed_of(random_state))
        shuffled = self.values[order]
        imputer = fit_imputer(shuffled, rng)
        done = replace(self, impute=False, order=order, imputer=imputer)
        if not np.isnan(shuffled).any():
            return done
        draws = np.empty_like(shuffled)
        draws[order] = imputer.drawn(shuffled, rng)
        return replace(
            done, values=imputer.expected(self.values), draws=draws, gaps=np.isnan(self.values)
        )

    def less(self, shifts: Floats) -> "Rows":
        of_rows = shifts[self.batches]
        draws = None if self.draws is None else self.draws - of_rows
        return replace(self, values=self.values - of_rows, draws=draws, shifts=shifts)

    def subject_means(self) -> tuple[Floats, Floats | None]:
        """`values` and `draws`, with a row for each unit."""
        if self.subjects is None:
            return self.values, self.draws
        draws = None if self.draws is None else means_by(self.draws, self.units)
        return means_by(self.values, self.units), draws

    def unit_gaps(self) -> NDArray[np.bool_] | None:
        """The values that no row of a unit has."""
        if self.gaps is None or self.subjects is None:
            return self.gaps
        return means_by((~self.gaps).astype(float), self.units) == 0

    def batch_shares(self) -> sparse.csr_array | None:
        """The share of each unit's rows that is in each batch."""
        if self.batches is None:
            return None
        units = self.units
        return sparse.csr_array((1 / np.bincount(units)[units], (units, self.batches)))


def given_by_unit(of_rows: Ints, subjects: Ints | None) -> tuple[Ints, Ints]:
    """The labels that are some unit's majority label, and each unit's position in those, or −1."""
    of_units = of_rows
    if subjects is not None:
        table = cross_table(subjects, of_rows + 1)[:, 1:]
        of_units = np.where(table.any(axis=1), table.argmax(axis=1), -1)
    tested = np.unique(of_units[of_units >= 0])
    return tested, np.where(of_units < 0, -1, tested.searchsorted(of_units))
