"""Columns as replicates of conditions: their order, and their means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.matching import column_groups

_LAST_NUMBER = re.compile(r"(.*?)((?:^-)?\d+(?:\.\d+)?)(\D*)", re.DOTALL)


def time_courses(names: Sequence[Any]) -> list[list[Any]]:
    """Distinct names as series that are each sorted by the number in them, such as wt_0, wt_15.

    Names that do not form series of the same numbers, such as 30min and 2h, are one series in
    the order given.
    """
    series: dict[tuple[str, str], dict[float, Any]] = {}
    for name in names:
        if match := _LAST_NUMBER.fullmatch(str(name)):
            series.setdefault((match[1], match[3]), {})[float(match[2])] = name
    numbers = {tuple(sorted(one)) for one in series.values()}
    if len(numbers) != 1 or sum(map(len, series.values())) < len(names):
        return [list(names)]
    (times,) = numbers
    if len(times) == 1:
        return [list(names)]
    return [[one[time] for time in times] for one in series.values()]


@dataclass(frozen=True)
class Conditions:
    """Which condition each column measures. Without groups, each column is its own."""

    names: list[Any]
    codes: Ints  # of each column, its condition's position in `names`

    @classmethod
    def of(cls, groups: Sequence[Any], order: Sequence[Any] | None = None) -> "Conditions":
        """`order` may name conditions that no column has."""
        present = list(dict.fromkeys(groups))
        if order is None:
            order = [name for series in time_courses(present) for name in series]
        names = [name for name in order if name in present]
        position = {name: code for code, name in enumerate(names)}
        return cls(names, np.array([position[group] for group in groups], np.int64))

    @classmethod
    def of_columns(cls, columns: pd.Index, groups: Any) -> "Conditions":
        """From `groups` as a user gives them. Ordered categories keep their order."""
        labels = [] if groups is None else column_groups(groups, columns)
        if len(set(labels)) < 2:
            return cls.unreplicated(columns)
        kind = getattr(groups, "dtype", None)
        ordered = isinstance(kind, pd.CategoricalDtype) and kind.ordered
        return cls.of(labels, list(kind.categories) if ordered else None)  # type: ignore[union-attr]

    @classmethod
    def unreplicated(cls, names: Sequence[Any] | pd.Index) -> "Conditions":
        return cls(list(names), np.arange(len(names)))

    @cached_property
    def sizes(self) -> Ints:
        """The number of replicates of each condition."""
        return np.bincount(self.codes)

    def sums(self, X: Floats) -> Floats:
        by_condition = X.take(np.argsort(self.codes, kind="stable"), axis=1)
        return np.add.reduceat(by_condition, np.cumsum(self.sizes) - self.sizes, axis=1)

    def means(self, X: Floats) -> Floats:
        return self.sums(X) / self.sizes

    def weighted_means(self, X: Floats) -> Floats:
        """Distances between these are those between rows whose replicates were averaged."""
        return np.ascontiguousarray(self.sums(X) / np.sqrt(self.sizes))

    def as_columns(self, weighted_means: Floats) -> Floats:
        """The way back from `weighted_means`: each column gets its condition's mean."""
        return np.ascontiguousarray((weighted_means / np.sqrt(self.sizes))[:, self.codes])
