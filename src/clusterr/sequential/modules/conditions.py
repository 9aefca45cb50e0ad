"""Group the columns by experimental condition, such as time point, and average the replicates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.matching import column_groups

# This pattern splits a name into the text before its last number, that number, and the text after.
_LAST_NUMBER = re.compile(r"(.*?)((?:^-)?\d+(?:\.\d+)?)(\D*)", re.DOTALL)


def time_courses(names: Sequence[Any]) -> list[list[Any]]:
    """Group condition names into time courses, and sort each course by time.

    The time is the last number in a name. For example, wt_15, ko_0, wt_0 and ko_15 give [wt_0,
    wt_15] and [ko_0, ko_15]. All courses must have the same time points. Otherwise, as for 30min
    and 2h, the names are returned as one list in their given order.
    """
    series: dict[tuple[str, str], dict[float, Any]] = {}
    for name in names:
        if match := _LAST_NUMBER.fullmatch(str(name)):
            series.setdefault((match[1], match[3]), {})[float(match[2])] = name
    numbers = {tuple(sorted(course)) for course in series.values()}
    n_timed = sum(map(len, series.values()))
    if len(numbers) != 1 or n_timed < len(names) or len(series) == len(names):
        return [list(names)]
    return [[course[time] for time in sorted(course)] for course in series.values()]


@dataclass(frozen=True)
class Conditions:
    """The experimental condition of each column. Columns of the same condition are replicates."""

    names: list[Any]
    codes: Ints  # for each column, the position of its condition in `names`

    @classmethod
    def of(cls, groups: Sequence[Any], order: Sequence[Any] | None = None) -> "Conditions":
        """Create the experimental conditions from one label per column.

        The conditions are listed as in `order`, ignoring names that no column has. Without `order`,
        labels that form a time series, such as wt_0 and wt_15, are sorted by their numbers.
        """
        present = list(dict.fromkeys(groups))
        if order is None:
            order = [name for series in time_courses(present) for name in series]
        names = [name for name in order if name in present]
        position = {name: code for code, name in enumerate(names)}
        return cls(names, np.array([position[group] for group in groups], np.int64))

    @classmethod
    def of_columns(cls, columns: pd.Index, groups: Any) -> "Conditions":
        """Find each column's experimental condition from the user's option `groups`.

        If `groups` is an ordered categorical, the conditions follow the order of its categories.
        """
        labels = [] if groups is None else column_groups(groups, columns)
        if len(set(labels)) < 2:
            return cls.unreplicated(columns)
        kind = getattr(groups, "dtype", None)
        ordered = isinstance(kind, pd.CategoricalDtype) and kind.ordered
        return cls.of(labels, list(kind.categories) if ordered else None)  # type: ignore[union-attr]

    @classmethod
    def unreplicated(cls, names: Sequence[Any] | pd.Index) -> "Conditions":
        """Treat each column as a separate experimental condition, so that none are replicates."""
        return cls(list(names), np.arange(len(names)))

    @cached_property
    def sizes(self) -> Ints:
        """The number of replicates of each condition."""
        return np.bincount(self.codes)

    def sums(self, X: Floats) -> Floats:
        """Return each row's sum over the replicates of each condition."""
        by_condition = X.take(np.argsort(self.codes, kind="stable"), axis=1)
        return np.add.reduceat(by_condition, np.cumsum(self.sizes) - self.sizes, axis=1)

    def means(self, X: Floats) -> Floats:
        """Return each row's mean over the replicates of each condition."""
        return self.sums(X) / self.sizes

    def weighted_means(self, X: Floats) -> Floats:
        """Return the condition means, each multiplied by the square root of its replicate count.

        With this weighting, a condition counts in Euclidean distances as often as it has
        replicates.
        """
        return np.ascontiguousarray(self.sums(X) / np.sqrt(self.sizes))

    def as_columns(self, weighted_means: Floats) -> Floats:
        """Expand a matrix with one column per experimental condition to the data's own columns.

        The input holds each condition's mean times √m, for its m replicate columns. The output has
        the mean itself in each of those m columns.
        """
        return np.ascontiguousarray((weighted_means / np.sqrt(self.sizes))[:, self.codes])
