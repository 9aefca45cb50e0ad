"""Clusters of profiles as they are drawn: replicates averaged, similar clusters side by side."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.sequential.modules.conditions import Conditions, time_courses
from clusterr.sequential.modules.order import similar_side_by_side
from clusterr.sequential.result import SequentialResult

# In a panel, more members than this, or more of their values, would only darken it.
MEMBERS_DRAWN, VALUES_DRAWN = 150, 10_000
CLIPPED = 0.005  # the share of values at either end that the scale need not reach


@dataclass(frozen=True)
class Profiles:
    """Centres and rows by condition. There may be no rows."""

    conditions: pd.Index
    breaks: list[int]  # where a second, third, ... time course starts
    centres: Floats
    sizes: Ints
    rows: Floats
    labels: Ints

    @classmethod
    def of(
        cls, conditions: Conditions, centres: Floats, sizes: Ints, rows: Floats, labels: Ints
    ) -> "Profiles":
        series = time_courses(conditions.names)
        in_order = [name for one in series for name in one] == conditions.names
        breaks = list(accumulate(map(len, series[:-1]))) if in_order else []
        names = pd.Index(conditions.names, tupleize_cols=False)
        return cls(names, breaks, conditions.means(centres), sizes, conditions.means(rows), labels)

    @cached_property
    def order(self) -> Ints:
        return similar_side_by_side(self.centres, self.sizes)

    @cached_property
    def limits(self) -> tuple[float, float]:
        ends = np.quantile(self.rows, [CLIPPED, 1 - CLIPPED]) if len(self.rows) else np.empty(0)
        values = np.r_[self.centres.min(), self.centres.max(), ends]
        return float(values.min()), float(values.max())

    def members(self, k: int) -> Floats:
        return self.rows[self.labels == k]

    def drawn(self, k: int) -> Floats:
        return thinned(
            self.members(k), max(1, min(MEMBERS_DRAWN, VALUES_DRAWN // len(self.conditions)))
        )

    def lines(self, values: Floats) -> list[Floats]:
        """Each row of `values` as points, in a line for each time course."""
        points = np.stack(np.broadcast_arrays(np.arange(values.shape[1]), values), axis=2)
        return [line for part in np.split(points, self.breaks, axis=1) for line in part]


def profiles_of(fit: SequentialResult, X: Any = None) -> Profiles:
    rows, labels = fit.cluster_centers[:0], fit.labels[:0]
    if X is not None:
        data, labels = fit.assign(X)
        rows = data.values
    conditions = Conditions.of_columns(fit.column_names, fit.groups())
    return Profiles.of(conditions, fit.cluster_centers, fit.cluster_sizes, rows, labels)
