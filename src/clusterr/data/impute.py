"""Nearest-neighbour hot-deck imputation.

Imputing a constant or a conditional mean creates a false peak in the density. So, while searching
for clusters, each missing value is copied from a random similar row, called a donor. The final
labels and centres use the mean of the nearest donors instead, which adds no further randomness.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import OUTLIER_FACTOR
from clusterr.data.shuffle import shuffled_rows

# The most rows that serve as donors for imputation. A cluster of 1% still has 20 rows among them.
MAX_DONORS = 2000
# Nearest-neighbour imputation replaces a missing value by the mean over this many similar rows. A
# larger number would include rows of other clusters.
NEAR_DONORS = 10
# Random imputation copies a value from one of this many nearest neighbours, excluding outliers.
# With fewer neighbours, the copies would form clumps that could be mistaken for clusters.
MAX_NEAR_DONORS = 50
# At most this many of a row's missing values are copied from the same similar row. Copying many
# more would make the two rows look like replicates. Copying just one from each row could give a
# combination of values that no real row has.
GAPS_PER_DONOR = 10
# The rows that supply imputed values may have missing values of their own. These gaps are filled
# first, in this many passes. The second pass corrects most values that the first took from a wrong
# cluster. Further passes would only copy imputed values.
PASSES = 2
_BLOCK_SIZE = 4_000_000  # rows are imputed in blocks that hold about this many values in memory


class Imputer(NamedTuple):
    """A pool of donor rows, from which the missing values of other rows are imputed."""

    donors: Floats  # rows of the data, with their own missing values already imputed

    @property
    def _n_nearest(self) -> int:
        return min(NEAR_DONORS, math.isqrt(len(self.donors)))

    def _distances(self, values: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Yield blocks of incomplete rows, with their squared distances to every donor.

        A distance uses only the columns in which the row has a value.
        """
        n_missing, origin = np.isnan(values).sum(axis=1), self.donors[0]
        donors = self.donors - origin
        incomplete, squares = np.flatnonzero(n_missing), donors**2
        size = max(1, _BLOCK_SIZE // max(len(donors), MAX_NEAR_DONORS * n_missing.max(initial=0)))
        for first in range(0, len(incomplete), size):
            rows = incomplete[first : first + size]
            block = values[rows] - origin
            observed = np.nan_to_num(block)
            distances = ~np.isnan(block) @ squares.T - 2 * observed @ donors.T
            yield rows, np.maximum(distances + np.square(observed).sum(axis=1, keepdims=True), 0)

    def expected(self, values: Floats) -> Floats:
        """Return a copy of `values` with each NaN replaced by the mean over similar rows."""
        filled = values.copy()
        for rows, distances in self._distances(values):
            nearest = np.argpartition(distances, self._n_nearest - 1)[:, : self._n_nearest]
            i, j = np.nonzero(np.isnan(values[rows]))
            given = self.donors[nearest[i], j[:, None]]
            # Compute the donors' mean as the first donor's value plus the mean deviation from it.
            # If all donors agree, this gives their value without rounding error.
            filled[rows[i], j] = given[:, 0] + (given - given[:, :1]).mean(axis=1)
        return filled

    def _eligible(self, distances: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints]:
        """Find the nearest neighbours from which each row's missing values may be copied.

        `i` and `j` are the row and column indices of the missing values. A neighbour is ineligible
        if, in those columns, it is an outlier among the row's neighbours.

        Return two arrays. The first lists each row's neighbours, with the eligible ones first. The
        second gives each row's number of eligible neighbours.
        """
        most, count = min(MAX_NEAR_DONORS, len(self.donors)), self._n_nearest
        nearest = np.argpartition(distances, most - 1)[:, :most]
        distances = np.take_along_axis(distances, nearest, 1)
        nearest = np.take_along_axis(nearest, distances.argsort(), 1)
        # For each missing value, look up the values of the row's nearest neighbours in that column.
        given = self.donors[nearest[i], j[:, None]]
        squares = np.square(given - np.median(given[:, :count], axis=1, keepdims=True))
        away = np.add.reduceat(squares, np.flatnonzero(np.diff(i, prepend=-1)))
        usual = np.median(away[:, :count], axis=1, keepdims=True)
        # Convert `usual` from a median of squared distances to a mean. The distances are over a
        # row's d missing columns, so assume a scaled chi-squared distribution with d degrees of
        # freedom. Then median / mean ≈ (1 − 2/(9d))³ (Wilson-Hilferty).
        usual /= (1 - 2 / 9 / np.bincount(i)[:, None]) ** 3
        # Do not impute from a neighbour that is far from the other neighbours, as it belongs to
        # another cluster. But if most neighbours are identical, the variable is discrete, and all
        # neighbours may be used.
        eligible = (away <= OUTLIER_FACTOR**2 * usual) | (usual == 0)
        order = np.argsort(~eligible, kind="stable")
        return np.take_along_axis(nearest, order, 1), eligible.sum(axis=1)

    def drawn(self, values: Floats, rng: np.random.Generator) -> Floats:
        """Return a copy of `values` with each NaN filled from a randomly chosen similar row."""
        filled = values.copy()
        for rows, distances in self._distances(values):
            # Break ties at random, so that equal rows do not all choose the same donors.
            distances += 1e-9 * (distances.max() or 1) * rng.random(distances.shape)
            is_missing = np.isnan(values[rows])
            i, j = np.nonzero(is_missing)
            nearest, eligible = self._eligible(distances, i, j)
            turn = (is_missing.cumsum(axis=1)[i, j] - 1) // GAPS_PER_DONOR
            choices = rng.integers(eligible[:, None], size=(len(rows), turn.max() + 1))
            filled[rows[i], j] = self.donors[nearest[i, choices[i, turn]], j]
        return filled


def gap_blind_order(values: Floats, seed: int | None = 0) -> Ints:
    """Return a random row order that depends only on the seed and on the observed values."""
    return shuffled_rows(with_low_values(values), False, seed)


def with_low_values(values: Floats) -> Floats:
    """Return a copy in which each missing value is replaced by the smallest observed value."""
    return np.nan_to_num(values, nan=np.fmin.reduce(values, None))


def fit_imputer(values: Floats, rng: np.random.Generator) -> Imputer:
    """Choose the rows that will supply imputed values, and fill in their own missing values.

    The rows must be in random order. A column without any value is filled with 0.
    """
    sample = values[:MAX_DONORS]
    donors = sample[~np.isnan(sample).any(axis=1)]
    if len(donors) < NEAR_DONORS**2:
        donors = sample.copy()
        for j in np.flatnonzero(np.isnan(sample).any(axis=0)):
            observed, is_missing = values[~np.isnan(values[:, j]), j], np.isnan(sample[:, j])
            donors[is_missing, j] = rng.choice(observed, is_missing.sum()) if len(observed) else 0
    for _ in range(PASSES):
        donors = Imputer(donors).drawn(sample, rng)
    return Imputer(donors)
