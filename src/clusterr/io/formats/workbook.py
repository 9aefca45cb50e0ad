"""Read Excel workbooks as rows of text, which are then parsed like any other table."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from clusterr.data.numbers import looks_numeric
from clusterr.errors import InputError, listing
from clusterr.io.spec import Reading, Row, choose


def _cell_text(cell: Any, dates: list[str]) -> str:
    """Return the value of an Excel cell as text.

    If the cell holds a date, its address, such as "B2", is appended to `dates`.
    """
    value = cell.value
    if isinstance(value, datetime.date):
        dates.append(cell.coordinate)
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    # Excel stores a carriage return as _x000D_, which openpyxl does not convert back.
    return "" if value is None else str(value).replace("_x000D_", "\r")


def _with_numbers(sheets: dict[str, Any]) -> list[str]:
    """Return the titles of the visible Excel sheets that have numbers in their first rows."""
    return [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and any(
            looks_numeric(str(value))
            for row in sheet.iter_rows(max_row=200, values_only=True)
            for value in row
        )
    ]


def _with_names(sheets: dict[str, Any], names: frozenset[str]) -> list[str]:
    """Return the titles of the Excel sheets that list about as many samples as the best one."""
    counts = {
        title: len(
            names & {_cell_text(cell, []).strip() for row in sheet.iter_rows() for cell in row}
        )
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    return [title for title, count in counts.items() if 2 * count >= max(counts.values())]


def _choose_sheet(book: Any, reading: Reading, notes: list[str]) -> Any:
    """Return the Excel sheet that the user named, or else the only visible one that could be meant.

    Data must have numbers. A sample sheet must have the names of the samples, and numbers decide
    only between several such sheets.
    """
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if reading.sheet in sheets or (len(sheets) == 1 and not reading.sheet):
        return sheets[reading.sheet or next(iter(sheets))]
    if reading.sample_names is not None:
        titles = _with_names(sheets, reading.sample_names)
        numeric = _with_numbers({title: sheets[title] for title in titles})
        title = choose(numeric if len(numeric) == 1 else titles, reading, "sheets")
        notes.append(f"Read sheet '{title}'.")
        return sheets[title]
    if reading.sheet or len(numeric := _with_numbers(sheets)) != 1:
        raise InputError(f"Choose a sheet with --sheet: {listing(list(sheets), 12)}.")
    notes.append(f"Read sheet '{numeric[0]}', the only one with numbers.")
    return sheets[numeric[0]]


def workbook_rows(path: Path | bytes, reading: Reading, notes: list[str]) -> Iterator[Row]:
    """Yield (row number, cells as text) for each row of the Excel sheet that holds the data."""
    from openpyxl import load_workbook

    with io.BytesIO(path) if isinstance(path, bytes) else path.open("rb") as file:
        reading.check_size(sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
        book = load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size for the sheet
        sheet = _choose_sheet(book, reading, notes)
        dates: list[str] = []
        rows = [[_cell_text(cell, dates) for cell in row] for row in sheet.iter_rows()]
    if dates and reading.sample_names is None:
        notes.append(
            f"Cells {listing(dates)} hold dates. Excel turns names such as SEPT2 into dates, and "
            "clusterr cannot restore the names."
        )
    width = max(map(len, rows), default=0)
    for line, cells in enumerate(rows[reading.skip :], reading.skip + 1):
        yield line, cells + [""] * (width - len(cells))
