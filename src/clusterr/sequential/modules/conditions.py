"""Group the columns by experimental condition, such as time point, and average the replicates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.matching import column_factors, column_groups, combined_labels
from clusterr.options import Options
from clusterr.sequential.modules.times import durations, time_courses, timed_courses

# The usual names of the factor that holds the time.
_TIME_FACTOR = re.compile(r"(?i)time|minute|hour|day|week|month|year|visit|stage")


def _is_ordered(factor: pd.Series) -> bool:
    return isinstance(factor.dtype, pd.CategoricalDtype) and bool(factor.dtype.ordered)


def _levels(factor: pd.Series) -> list[Any]:
    """Return a factor's values in order: its own if it is ordered, and otherwise by time."""
    present = list(dict.fromkeys(factor))
    if _is_ordered(factor):
        return [level for level in factor.cat.categories if level in present]
    return [level for course in time_courses(present) for level in course]


def _time_factor(factors: pd.DataFrame) -> int:
    """Return the position of the factor that belongs on the x axis of a plot.

    We prefer a factor with a name such as "time", then one with a natural order, then the one with
    the most levels, and then the last.
    """

    def merit(position: int) -> tuple[bool, bool, int, int]:
        factor = factors.iloc[:, position]
        has_order = _is_ordered(factor) or timed_courses([*dict.fromkeys(factor)]) is not None
        return bool(_TIME_FACTOR.search(str(factor.name))), has_order, factor.nunique(), position

    return max(range(factors.shape[1]), key=merit)


class Courses(NamedTuple):
    """The layout of a design with several factors, as a time course for each line of a plot."""

    time_name: str  # the name of the factor on the x axis
    times: list[Any]  # the levels of that factor, in order
    names: list[str]  # each course's name: a combination of the levels of the other factors
    # For each experimental condition, its position in `names` and its position in `times`.
    course_of: Ints
    time_of: Ints


@dataclass(frozen=True)
class Conditions:
    """The experimental condition of each column. Columns of the same condition are replicates."""

    names: list[Any]
    codes: Ints  # for each column, the position of its condition in `names`
    courses: Courses | None = None  # the layout for plots, if the design has several factors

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
    def of_columns(cls, columns: pd.Index, groups: Any, named: bool = True) -> "Conditions":
        """Find each column's experimental condition from the user's option `groups`, for plots.

        An ordered categorical keeps its order, and times are sorted. Without groups, each column is
        a condition, and the columns are sorted only if all their names are durations, such as 6h.
        """
        labels = [] if groups is None else column_groups(groups, columns, named)
        if len(set(labels)) < 2:
            are_times = columns.is_unique and durations([*columns]) is not None
            return cls.of([*columns]) if are_times else cls.unreplicated(columns)
        factors = column_factors(groups, columns, named)
        if factors.shape[1] == 1:
            return cls.of(labels, _levels(factors.iloc[:, 0]))
        at = _time_factor(factors)
        time, others = factors.iloc[:, at], factors.iloc[:, np.arange(factors.shape[1]) != at]
        ranks = [pd.Index(_levels(f)).get_indexer(f) for _, f in (*others.items(), (None, time))]
        # Sort the columns by course and then by time, and keep one column of each condition.
        first = pd.Series(labels).iloc[np.lexsort(ranks[::-1])].drop_duplicates().index
        course_of, names = pd.factorize(np.array(combined_labels(others), object)[first])
        courses = Courses(str(time.name), _levels(time), [*names], course_of, ranks[-1][first])
        return replace(cls.of(labels, [labels[j] for j in first]), courses=courses)

    @classmethod
    def of_options(cls, options: Options, columns: Ints) -> "Conditions":
        """Return the experimental conditions of the columns at these positions, for a fit."""
        if options.groups is None or options.variance == "smooth":
            return cls.unreplicated(columns.tolist())
        groups = list(options.groups)
        return cls.of([groups[j] for j in columns])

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
