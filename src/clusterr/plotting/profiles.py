"""Prepare clusters for plotting: average replicate columns and order the clusters."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.sequential.modules.conditions import Conditions, Courses
from clusterr.sequential.modules.partitions import similar_side_by_side
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.modules.times import time_courses
from clusterr.sequential.result import SequentialResult

# A cluster's plot has one line per data row. It shows at most MEMBERS_DRAWN lines, and at most
# VALUES_DRAWN points on all lines together. More lines would only darken the plot.
MEMBERS_DRAWN, VALUES_DRAWN = 150, 10_000
CLIPPED = 0.005  # A plot's range may exclude this fraction of the data at each extreme.


@dataclass(frozen=True)
class Profiles:
    """The cluster centres and data rows to plot, with one value for each experimental condition.

    Columns that are replicates of the same condition have been averaged.
    """

    conditions: pd.Index  # the names of the experimental conditions, such as time points
    # The columns may hold several time courses, one after another. This lists the positions on the
    # x axis at which a new time course starts.
    breaks: list[int]
    centres: Floats  # the cluster centres, with one column per experimental condition
    sizes: Ints  # the number of rows in each cluster
    # The data to plot, with one column per experimental condition. Empty if only centres are shown.
    rows: Floats
    labels: Ints  # the cluster label of each data row
    courses: Courses | None = None  # if the design has several factors, the lines of each panel
    quantity: str = "Value"  # what the values are, for the label of an axis

    @classmethod
    def of(
        cls, conditions: Conditions, centres: Floats, sizes: Ints, rows: Floats, labels: Ints
    ) -> "Profiles":
        """Prepare cluster centres and data for plotting, by averaging their replicate columns."""
        series = time_courses(conditions.names)
        in_order = [name for course in series for name in course] == conditions.names
        breaks = list(accumulate(map(len, series[:-1]))) if in_order else []
        if courses := conditions.courses:
            breaks = (np.flatnonzero(np.diff(courses.course_of)) + 1).tolist()
        names = pd.Index(conditions.names, tupleize_cols=False)
        centres, rows = conditions.means(centres), conditions.means(rows)
        return cls(names, breaks, centres, sizes, rows, labels, courses)

    @property
    def x_labels(self) -> pd.Index:
        """The labels along the x axis of a panel: the times, or else all conditions."""
        return pd.Index(self.courses.times) if self.courses else self.conditions

    @cached_property
    def order(self) -> Ints:
        """Return the clusters in an order that puts similar centres next to each other."""
        return similar_side_by_side(self.centres, self.sizes)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Return the lower and upper limits for a plot's y axis or colour scale.

        The limits include all cluster centres, but may leave out the most extreme data values.
        """
        ends = np.quantile(self.rows, [CLIPPED, 1 - CLIPPED]) if len(self.rows) else np.empty(0)
        values = np.r_[self.centres.min(), self.centres.max(), ends]
        return float(values.min()), float(values.max())

    def drawn(self, k: int) -> Floats:
        """Return the rows of cluster `k` to plot. A large cluster is subsampled evenly."""
        return thinned(
            self.rows[self.labels == k],
            max(1, min(MEMBERS_DRAWN, VALUES_DRAWN // len(self.conditions))),
        )

    def lines(self, values: Floats) -> list[Floats]:
        """Convert the rows of `values` to lines for plotting, with one array for each time course.

        An array has the shape (rows, times, 2), and holds the (x, y) points of each row's line.
        """
        x = self.courses.time_of if self.courses else np.arange(values.shape[1])
        return np.split(np.stack(np.broadcast_arrays(x, values), axis=2), self.breaks, axis=1)


def _quantity(fit: SequentialResult) -> str:
    """Name the values that a fit clustered, if it prepared them itself."""
    if not (isinstance(fit, ModuleResult) and fit.decisions and fit.design):
        return "Value"
    return "Standardised expression" if fit.design.standardize else "Centred log expression"


def profiles_of(fit: SequentialResult, X: Any = None) -> Profiles:
    """Return a fit's cluster centres for plotting, with replicate columns averaged.

    If `X` is given, the result also holds its rows, with the same columns averaged, and each row's
    cluster.
    """
    rows, labels = fit.cluster_centers[:0], fit.labels[:0]
    if X is not None:
        data, labels = fit.assign(X)
        rows = data.values
    conditions = Conditions.of_columns(
        fit.column_names, fit.parameters["groups"], fit.names_columns
    )
    profiles = Profiles.of(conditions, fit.cluster_centers, fit.cluster_sizes, rows, labels)
    return replace(profiles, quantity=_quantity(fit))
