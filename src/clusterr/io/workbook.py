"""Excel workbooks as rows of text, so that they are laid out and parsed like any other table."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from clusterr.errors import InputError, listing
from clusterr.io.spec import Reading
from clusterr.io.text import Row


def _text(cell: Any, dates: list[str]) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        dates.append(cell.coordinate)
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)


def _is_filled(sheet: Any) -> bool:
    return any(v is not None for row in sheet.iter_rows(max_row=200, values_only=True) for v in row)


def workbook_rows(path: Path, reading: Reading, notes: list[str]) -> Iterator[Row]:
    from openpyxl import load_workbook

    with path.open("rb") as file:
        reading.check_size(sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
        book = load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets if _is_filled(sheet)]
        visible = [name for name in names if book[name].sheet_state == "visible"]
        if reading.sheet not in names and (reading.sheet or len(visible) != 1):
            raise InputError(
                f"Choose a sheet with --sheet: {listing(names, 12)}." if names else "It is empty."
            )
        sheet = book[reading.sheet or visible[0]]
        sheet.reset_dimensions()  # some programs record them wrongly
        dates: list[str] = []
        rows = [[_text(cell, dates) for cell in row] for row in sheet.iter_rows()]
    if dates:
        notes.append(
            f"Cells {listing(dates)} hold dates. Excel makes dates of names such as SEPT2, and "
            "that cannot be undone here."
        )
    width = max(map(len, rows))
    for line, cells in enumerate(rows[reading.skip :], reading.skip + 1):
        yield line, cells + [""] * (width - len(cells))
