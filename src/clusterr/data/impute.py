"""Nearest-neighbour hot-deck imputation.

A constant in the gaps makes a peak, and so does a conditional mean. So the search reads values that
are copied from similar rows, at random. Labels and centres use those rows' mean instead, which does
not depend on chance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import OUTLIER_FACTOR
from clusterr.data.working_copy import canonical_order

MAX_DONORS = 2000  # a cluster of 1% still has 20 among them
NEAR_DONORS = 10  # they give a row's expected values; more would reach into other clusters
# A value is drawn from one of so many, unless it is an outlier among the nearest. Copies from fewer
# make clumps, with valleys between them.
MAX_NEAR_DONORS = 50
# One donor fills this many of a row's gaps. Values from several could make a combination that no
# row has; all of them from one would make the two rows look like replicates.
GAPS_PER_DONOR = 10
# The donors' own gaps are filled from the complete rows, or at random if those are few. A
# second pass mends most of the values that came from another cluster. More would copy the copies.
PASSES = 2
_BLOCK_SIZE = 4_000_000  # values in memory at once


class Imputer(NamedTuple):
    donors: Floats  # rows whose own gaps are filled

    @property
    def _count(self) -> int:
        return min(NEAR_DONORS, math.isqrt(len(self.donors)))

    def _distances(self, values: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of incomplete rows, with their squared distances on the columns that they have."""
        gaps, origin = np.isnan(values).sum(axis=1), self.donors[0]
        donors = self.donors - origin
        incomplete, squares = np.flatnonzero(gaps), donors**2
        size = max(1, _BLOCK_SIZE // max(len(donors), MAX_NEAR_DONORS * gaps.max(initial=0)))
        for first in range(0, len(incomplete), size):
            rows = incomplete[first : first + size]
            block = values[rows] - origin
            seen = np.nan_to_num(block)
            distances = ~np.isnan(block) @ squares.T - 2 * seen @ donors.T
            yield rows, np.maximum(distances + np.square(seen).sum(axis=1, keepdims=True), 0)

    def expected(self, values: Floats) -> Floats:
        filled = values.copy()
        for rows, distances in self._distances(values):
            nearest = np.argpartition(distances, self._count - 1)[:, : self._count]
            i, j = np.nonzero(np.isnan(values[rows]))
            given = self.donors[nearest[i], j[:, None]]
            # Taken about the first, the mean of equal values is exactly that value.
            filled[rows[i], j] = given[:, 0] + (given - given[:, :1]).mean(axis=1)
        return filled

    def _eligible(self, distances: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints]:
        """Each row's donors for the gaps (i, j), with the eligible ones first, and their number."""
        most, count = min(MAX_NEAR_DONORS, len(self.donors)), self._count
        nearest = np.argpartition(distances, most - 1)[:, :most]
        distances = np.take_along_axis(distances, nearest, 1)
        nearest = np.take_along_axis(nearest, distances.argsort(), 1)
        # A donor whose values are outliers among the nearest is of another cluster. If most agree
        # exactly, the values are discrete, and the others are no outliers.
        given = self.donors[nearest[i], j[:, None]]
        squares = np.square(given - np.median(given[:, :count], axis=1, keepdims=True))
        away = np.add.reduceat(squares, np.flatnonzero(np.diff(i, prepend=-1)))
        usual = np.median(away[:, :count], axis=1, keepdims=True)
        usual /= (1 - 2 / 9 / np.bincount(i)[:, None]) ** 3  # a chi-square's mean, from its median
        eligible = (away <= OUTLIER_FACTOR**2 * usual) | (usual == 0)
        order = np.argsort(~eligible, kind="stable")
        return np.take_along_axis(nearest, order, 1), eligible.sum(axis=1)

    def drawn(self, values: Floats, rng: np.random.Generator) -> Floats:
        filled = values.copy()
        for rows, distances in self._distances(values):
            # So that equal rows do not all take the same of many equally near donors.
            distances += 1e-9 * (distances.max() or 1) * rng.random(distances.shape)
            gaps = np.isnan(values[rows])
            i, j = np.nonzero(gaps)
            nearest, eligible = self._eligible(distances, i, j)
            turn = (gaps.cumsum(axis=1)[i, j] - 1) // GAPS_PER_DONOR
            choices = rng.integers(eligible[:, None], size=(len(rows), turn.max() + 1))
            filled[rows[i], j] = self.donors[nearest[i, choices[i, turn]], j]
        return filled


def gap_blind_order(values: Floats) -> Ints:
    """`canonical_order`, for rows with missing values."""
    return canonical_order(np.nan_to_num(values, nan=np.fmin.reduce(values, None)), False)


def fit_imputer(values: Floats, rng: np.random.Generator) -> Imputer:
    """The rows are in random order. A column that has no value is filled with 0."""
    sample = values[:MAX_DONORS]
    donors = sample[~np.isnan(sample).any(axis=1)]
    if len(donors) < NEAR_DONORS**2:
        donors = sample.copy()
        for j in np.flatnonzero(np.isnan(sample).any(axis=0)):
            seen, gaps = values[~np.isnan(values[:, j]), j], np.isnan(sample[:, j])
            donors[gaps, j] = rng.choice(seen, gaps.sum()) if len(seen) else 0
    for _ in range(PASSES):
        donors = Imputer(donors).drawn(sample, rng)
    return Imputer(donors)
