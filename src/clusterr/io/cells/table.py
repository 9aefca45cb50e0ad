"""From a table of any columns to the matrix in it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from clusterr.errors import InputError
from clusterr.io.cells import annotation, long
from clusterr.io.cells.columns import split_names, to_numbers
from clusterr.io.cells.layout import Layout, cells_of
from clusterr.io.spec import Reading, Row, Table


def matrix_in(
    table: Table, reading: Reading, lines: pd.Index | None = None, semicolons: bool = False
) -> Table:
    """`lines` holds each row's line in the file, if that is known."""
    cells, notes, named = table.frame, table.notes, table.named
    if reading.pivot:
        cells, named, lines = long.pivoted(cells, reading, semicolons), True, None
        notes.append(f"Pivoted {len(table.frame):,} lines to {len(cells):,} rows.")
    elif not named:
        long.refuse_if_long(cells, reading)
    cells = annotation.without_known_columns(cells, reading, notes)
    names, cells = split_names(cells, reading, notes, named)
    if names is None:
        names = cells.index if named else pd.RangeIndex(len(cells))
    if gone := annotation.rows_to_drop(names, reading, notes):
        kept = np.delete(np.arange(len(cells)), gone)
        cells, names, lines = cells.iloc[kept], names[kept], None if lines is None else lines[kept]
    if cells.empty:
        raise InputError("It has no rows of values.")
    frame = to_numbers(cells, reading, semicolons).set_axis(names)
    annotation.check(frame, lines, reading, notes)
    return Table(frame, table.samples, notes, named=True)


def from_cells(
    cells: pd.DataFrame,
    layout: Layout,
    reading: Reading,
    notes: list[str],
    semicolons: bool = False,
) -> Table:
    table = matrix_in(Table(cells, layout.samples, notes), reading, cells.index, semicolons)
    if not (layout.headers or reading.pivot):
        table.frame.columns = pd.RangeIndex(table.frame.shape[1])
    return table


def from_rows(
    rows: Iterable[Row], reading: Reading, notes: list[str], semicolons: bool = False
) -> Table:
    return from_cells(*cells_of(rows, reading, notes), reading, notes, semicolons)
