"""Weights for the rows of `CluStErr(explained=...)`, such as the areas of a map's cells.

The proportion of variance explained becomes a ratio of two weighted means. Its standard error still
comes from the actual rows, so a large weight never passes for many independent observations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.matching import one_label_each
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, listing

# Rows with whole-number weights are repeated, if that gives at most this many values (80 MB).
# Larger weights are used as fractions, which changes only the small correction for overfitting.
MAX_REPEATED_VALUES = 10_000_000


def checked_weights(sample_weight: Any, data: Matrix) -> Floats:
    """Match the user's weights with the rows that were read, and return those of the kept rows."""
    given = one_label_each("sample_weight", sample_weight, data.rows, named=data.named, gaps=True)
    weights = pd.to_numeric(given, errors="coerce").to_numpy(float)
    weights = weights if data.complete is None else weights[data.complete]
    if (is_bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            "sample_weight must hold finite numbers that are not negative. It does not for "
            f"{listing(list(data.kept_rows[is_bad]))}."
        )
    if not weights.any():
        raise InputError("sample_weight is zero for every row. Give some rows a positive weight.")
    return weights


def effective_size(weights: Floats) -> float:
    """Return Kish's effective sample size: the number of equal weights with the same precision."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


@dataclass(frozen=True)
class Weighting:
    """The relation between the rows of the user's data and the rows that k-means is run on."""

    rows: Ints  # for each row that k-means is run on, the row of the data that it is a copy of
    # The weights of those copies, scaled to mean 1. They are None if all are equal.
    weights: Floats | None = None
    repeated: bool = False  # whether any row of the data has several copies

    @classmethod
    def of(cls, weights: Floats | None, shape: tuple[int, ...]) -> "Weighting":
        """Represent positive weights by repeating rows if they are small whole numbers."""
        rows = np.arange(shape[0])
        if weights is None or (weights == 1).all():
            return cls(rows)
        if (weights % 1 == 0).all() and weights.sum() * shape[1] <= MAX_REPEATED_VALUES:
            return cls(rows.repeat(weights.astype(np.int64)), repeated=True)
        return cls(rows, weights / weights.mean() if np.ptp(weights) else None)

    def take(self, order: Ints) -> "Weighting":
        """Return the weighting for the same copies in another order."""
        weights = None if self.weights is None else self.weights[order]
        return Weighting(self.rows[order], weights, self.repeated)

    @cached_property
    def copies(self) -> Ints | int:
        """The number of copies of each row that k-means is run on."""
        return np.bincount(self.rows)[self.rows] if self.repeated else 1

    def terms(self, values: Floats) -> Floats:
        """Return one independent term for each row of the data, from one value for each copy.

        The mean of the terms is the weighted mean of the values. Their order is arbitrary.
        """
        if self.repeated:
            totals = np.bincount(self.rows, values).astype(float)
            return totals * (len(totals) / len(values))
        return values if self.weights is None else values * self.weights


def in_proportion(weights: Floats, size: int) -> Ints:
    """Draw `size` rows with chances in proportion to their weights, by systematic sampling."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted((np.arange(size) + 0.5) * (cumulative[-1] / size))
