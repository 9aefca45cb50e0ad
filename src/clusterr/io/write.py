"""Write files atomically, and keep spreadsheets from misreading the names in them."""

import io
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import ZIP_DEFLATED, ZipFile

from clusterr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet may evaluate a cell that starts with one of these characters as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to `path` if no error occurs."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".part-{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(text: str, path: Path | str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text such as "=1+1", which a spreadsheet would run as a formula."""
    if not (isinstance(value, str) and value.startswith(_FORMULA_STARTS)):
        return value
    return value if value[1:].replace(".", "", 1).isdecimal() and value[0] == "-" else f"'{value}"


def write_csv(table: "pd.DataFrame", path: Path | str) -> None:
    """Write a table as CSV without its index, quoting any names that contain line breaks."""
    table = table.rename(columns=_escape_formula)
    for j, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biuf":
            table.isetitem(j, table.iloc[:, j].map(_escape_formula))
    # A cell with a carriage return (CR) or line feed (LF) needs quotes. Python's csv module adds
    # them for both characters only if lines end in CR LF. So write the table that way, and then
    # change the line ends outside quotes to LF.
    parts = table.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [part.replace("\r\n", "\n") for part in parts[::2]]
    write_text('"'.join(parts), path)


def check_sheet(rows: int, columns: int) -> None:
    """Raise an InputError if a table of this size does not fit on an Excel sheet."""
    if rows >= 2**20 or columns > 2**14:
        raise InputError(
            f"A workbook's sheet holds at most 1,048,575 rows and 16,384 columns, and the results "
            f"need {rows:,} rows and {columns:,} columns. Leave out --xlsx."
        )


def _copy_with_returns_escaped(workbook: io.BytesIO, path: Path) -> None:
    """Copy an Excel workbook to `path`, escaping the carriage returns in its cells.

    An unescaped carriage return would be read back as a line feed. openpyxl escapes them itself
    only if the package lxml is installed.
    """
    with ZipFile(workbook) as source, ZipFile(path, "w", ZIP_DEFLATED) as target:
        for name in source.namelist():
            content = source.read(name)
            has_cells = name.startswith(("xl/worksheets/", "xl/sharedStrings"))
            target.writestr(name, content.replace(b"\r", b"&#13;") if has_cells else content)


def write_workbook(tables: dict[str, "pd.DataFrame"], path: Path) -> None:
    """Write an Excel workbook with one sheet per table.

    Names are stored as text, so that Excel does not turn 007 into a number or SEPT2 into a date.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from pandas import isna
    from pandas.api.types import is_bool, is_scalar

    def cell(sheet: Any, value: Any) -> Any:
        if is_scalar(value) and isna(value):
            return None
        if is_bool(value):
            return bool(value)
        if isinstance(value, Real) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type, text.number_format = "s", "@"
        return text

    book = Workbook(write_only=True)
    for name, table in tables.items():
        check_sheet(*table.shape)
        sheet = book.create_sheet(name)
        for row in (map(str, table.columns), *table.itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(saved := io.BytesIO())
    with replacing(path) as scratch:
        _copy_with_returns_escaped(saved, scratch)
