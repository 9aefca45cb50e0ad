"""The steps from a user's table to the values that `find_clusters` clustered.

A fit keeps these steps, so that `predict`, `confirm` and the plots take the original table.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clusterr import preprocess
from clusterr.arrays import Floats
from clusterr.data.containers import dense_frame
from clusterr.data.sparse import SparseFrame, frame_of
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.columns import to_numbers
from clusterr.io.spec import Reading
from clusterr.numerics.linalg import ROUNDING


def as_data_frame(table: Any) -> Any:
    """Convert a data frame of another library, such as polars, to pandas. Leave the rest alone."""
    is_foreign = hasattr(table, "columns") and not isinstance(table, pd.DataFrame | SparseFrame)
    return table.to_pandas() if is_foreign and hasattr(table, "to_pandas") else table


@dataclass(frozen=True)
class Transformation:
    """The choice of columns, logarithms and scaling, in the order in which they are applied."""

    columns: pd.Index  # the columns that are clustered
    # The codes for missing values, as pairs of a column's name and a number. If the name is None,
    # the code applies to all columns.
    codes: tuple[tuple[Any, float], ...] = ()
    row_total: float | None = None  # the sum to which each row of counts is scaled
    log_all: bool = False  # whether all values x are replaced by log2(x + 1)
    # If single columns are logged, as log(x + offset), this has the offsets. It has NaN for a
    # column that is not logged.
    offsets: Floats | None = None
    scaling: Floats | None = None  # the means and the SDs by which the columns are scaled, as rows
    # A row gets no cluster if more than this fraction of its values is missing.
    max_missing: float = 1

    def has_columns(self, table: Any) -> bool:
        """Test whether a table has every column that was clustered."""
        names = getattr(as_data_frame(table), "columns", None)
        return bool(self.columns.isin(frame_of(table).columns if names is None else names).all())

    def selected(self, table: Any) -> Any:
        """Return the clustered columns of a table as numbers, with NaN for missing values."""
        table = as_data_frame(table)
        if not isinstance(table, pd.DataFrame):
            table = frame_of(table)
        if not table.columns.equals(self.columns):
            table = self._matched(table)
        if isinstance(table, pd.DataFrame):
            table = to_numbers(table, Reading(), semicolons=False)
        for column, code in self.codes:
            if column is None or column in self.columns:
                table = preprocess.mark_missing(table, code if column is None else {column: code})
        return table

    def _matched(self, table: Any) -> Any:
        """Select the clustered columns by name, or by position if the table has no column names."""
        if isinstance(table.columns, pd.RangeIndex) and table.shape[1] == len(self.columns):
            return table.set_axis(self.columns, axis=1)
        if lacking := list(self.columns.difference(table.columns, sort=False)):
            raise InputError(
                f"The data lack {counted(len(lacking), 'column')} of the fit: {listing(lacking)}. "
                "Fit again on the columns that both data sets have."
            )
        positions = table.columns.get_indexer_for(self.columns)
        if len(positions) != len(self.columns):
            raise InputError(
                "The columns cannot be matched with those of the fit, because some names are "
                "repeated. Give the columns distinct names."
            )
        return table.iloc[:, positions]

    def applied(self, table: Any) -> Any:
        """Return the values to cluster. A value that has no logarithm becomes missing."""
        frame = self.selected(table)
        if self.row_total is not None:
            frame = preprocess.normalize_total(frame, self.row_total)
        if self.log_all:
            frame = preprocess.logarithm(frame)
        if self.offsets is None and self.scaling is None:
            return frame
        values = dense_frame(frame).to_numpy(float, copy=True)
        if self.offsets is not None:
            logged = ~np.isnan(self.offsets)
            shifted = values[:, logged] + self.offsets[logged]
            values[:, logged] = np.log(np.where(shifted > 0, shifted, np.nan))
        if self.scaling is not None:
            values = (values - self.scaling[0]) / self.scaling[1]
        return pd.DataFrame(values, frame.index, frame.columns, copy=False)

    def undone(self, values: Floats) -> Floats:
        """Convert clustered values back to the table's units. Counts stay normalised."""
        values, size = np.array(values, float), np.ones(values.shape[1])
        if self.scaling is not None:
            values, size = values * self.scaling[1] + self.scaling[0], self.scaling[1].copy()
        if self.offsets is not None:
            logged = ~np.isnan(self.offsets)
            values[:, logged] = np.exp(values[:, logged]) - self.offsets[logged]
            size[logged] = self.offsets[logged]
        # A zero should come back as exactly zero, since warnings quote these values.
        values[np.abs(values) < ROUNDING * size] = 0
        return np.exp2(values) - 1 if self.log_all else values
