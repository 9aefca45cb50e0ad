"""Extract the numeric matrix from a table that may also hold names, labels and annotation."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells import annotation, aside, long, maps
from clusterr.io.cells.columns import (
    not_numeric,
    split_names,
    text_columns,
    to_numbers,
    without,
    without_empty_names,
)
from clusterr.io.cells.layout import Layout, cells_of
from clusterr.io.cells.sheet import sheet_cells
from clusterr.io.cells.vectors import with_vectors_spread
from clusterr.io.spec import Reading, Row, Table


def _split_labels(table: Table, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Split a table into its measurements and the variables that describe its rows, like batch.

    These variables are the columns named in `reading.label_columns`, plus any that the file stored
    separately. Return two data frames; the second is None if there are no such variables.
    """
    cells = table.frame
    positions = np.flatnonzero(cells.columns.astype(str).isin(reading.label_columns)).tolist()
    if not positions:
        return cells, table.row_annotation
    if len({*cells.columns[positions]}) < len(positions):
        raise InputError(
            f"Cannot tell which column to use for {listing(reading.label_columns)}, because "
            "several columns have the same name. Give them distinct names."
        )
    labels = cells.iloc[:, positions].rename(columns=str)
    if table.row_annotation is not None:
        labels = table.row_annotation.assign(**labels)
    # A column of labels, such as the batch, is normally removed from the data here. But if the user
    # also asked to drop it or to use it as row names, it must stay so that a later step finds it.
    needed_later = {reading.row_names, *reading.drop_columns}
    return without(
        cells, (j for j in positions if str(cells.columns[j]) not in needed_later)
    ), labels


def _sparse_matrix_in(table: Table, reading: Reading) -> Table:
    """Return a sparse table with only the rows and columns that the user asked for."""
    if reading.pivot:
        raise InputError(
            "--pivot reshapes a table in long format (one value per row), but the file holds a "
            "sparse matrix."
        )
    frame, about_rows = table.frame, table.row_annotation
    if reading.columns or reading.drop_columns:
        positions = pd.DataFrame([np.arange(frame.shape[1])], columns=frame.columns)
        frame = frame.iloc[:, split_names(positions, reading, table.notes, True)[1].to_numpy()[0]]
    if dropped := annotation.rows_to_drop(frame.index, reading, table.notes):
        frame = frame.iloc[kept := np.delete(np.arange(len(frame)), dropped)]
        about_rows = None if about_rows is None else about_rows.iloc[kept]
    return replace(table, frame=frame, row_annotation=about_rows)


def _with_all_columns(table: Table, reading: Reading, semicolons: bool) -> Table:
    """Return a table with all its columns, converting those that hold numbers as text to floats."""
    if not isinstance(table.frame, pd.DataFrame):
        raise InputError("The file holds a sparse matrix, and not a table with named columns.")
    cells = table.frame.copy(deep=False)
    if numbers := sorted({*not_numeric(cells)} - {*text_columns(cells)}):
        # Dates such as 31.01.2020 look like numbers with separators, but must stay text.
        numbers = [j for j in numbers if not re.match(r"\d+\.\d\d?\.", str(cells.iloc[0, j]))]
        converted = to_numbers(cells.iloc[:, numbers], reading, semicolons)
        for at, j in enumerate(numbers):
            cells.isetitem(j, converted.iloc[:, at])
    return replace(table, frame=cells)


def matrix_in(
    table: Table, reading: Reading, lines: pd.Index | None = None, semicolons: bool = False
) -> Table:
    """Return the numeric matrix in a table, with its row names and annotation separated out.

    `lines` holds each row's line number in the file, if known. `semicolons` says whether semicolons
    delimit the file, which makes a decimal comma more likely. A sample sheet is returned as it is.
    """
    if reading.sample_names is not None:
        return table
    if reading.all_columns:
        return _with_all_columns(table, reading, semicolons)
    if not isinstance(table.frame, pd.DataFrame):
        return _sparse_matrix_in(table, reading)
    cells, notes, named = table.frame, table.notes, table.named
    cells, about_rows = (cells, None) if reading.pivot else _split_labels(table, reading)
    cells = with_vectors_spread(cells, reading, notes)
    if reading.pivot:
        cells, named, lines = long.pivoted(cells, reading, semicolons), True, None
        notes.append(f"Pivoted {len(table.frame):,} lines to {len(cells):,} rows.")
    else:
        maps.check_for_map(cells, reading, notes)
        if not named:
            long.refuse_if_long(cells, reading)
    cells = annotation.without_known_columns(cells, reading, notes)
    cells = without_empty_names(cells, reading, notes)
    if reading.set_aside and not (reading.pivot or reading.columns):
        cells, reading, others, kinds = aside.split_off(cells, reading, named, semicolons)
        others = others.loc[:, ~others.columns.duplicated()]
        about_rows = others if about_rows is None else about_rows.assign(**others)
        table = replace(table, set_aside=kinds)
    names, cells = split_names(cells, reading, notes, named)
    if names is None:
        names = (
            cells.index
            if named or (table.numbered and not reading.pivot)
            else pd.RangeIndex(len(cells))
        )
    samples, dropped = table.samples, annotation.rows_to_drop(names, reading, notes)
    if reading.label_rows and (is_label := names.astype(str).isin(reading.label_rows)).any():
        samples = (
            cells[is_label]
            .set_axis(names[is_label].astype(str))
            .T.join(pd.DataFrame() if samples is None else samples, rsuffix=" (header)")
        )
        dropped += np.flatnonzero(is_label).tolist()
    if dropped:
        kept = np.delete(np.arange(len(cells)), dropped)
        about_rows = None if about_rows is None else about_rows.iloc[kept]
        cells, names, lines = cells.iloc[kept], names[kept], None if lines is None else lines[kept]
    if cells.empty:
        raise InputError("The file has no rows of values.")
    frame = to_numbers(cells, reading, semicolons).set_axis(names)
    annotation.check(frame, lines, reading, notes)
    return replace(
        table, frame=frame, samples=samples, named=True, row_annotation=about_rows, numbered=False
    )


def from_cells(
    cells: pd.DataFrame,
    layout: Layout,
    reading: Reading,
    notes: list[str],
    semicolons: bool = False,
) -> Table:
    """Convert the data cells of a text file to a numeric matrix, given the file's header."""
    table = matrix_in(Table(cells, layout.samples, notes), reading, cells.index, semicolons)
    if not (layout.headers or reading.pivot):
        table.frame.columns = pd.RangeIndex(table.frame.shape[1])
    return table


def from_rows(
    rows: Iterable[Row], reading: Reading, notes: list[str], semicolons: bool = False
) -> Table:
    """Return the numeric matrix in the rows of a text file or spreadsheet, or a sheet's cells."""
    if reading.sample_names is not None:
        return Table(sheet_cells(rows, reading.sample_names, notes), notes=notes)
    return from_cells(*cells_of(rows, reading, notes), reading, notes, semicolons)
