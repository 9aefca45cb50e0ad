"""Writing files whole or not at all, with users' names kept as text."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from clusterr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """A scratch file beside `path` that takes its place if the block ends well."""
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


def _inert(value: Any) -> Any:
    """A spreadsheet would run "=1+1". A leading apostrophe makes it text."""
    if not (isinstance(value, str) and value.startswith(_FORMULA_STARTS)):
        return value
    return value if value[1:].replace(".", "", 1).isdecimal() and value[0] == "-" else f"'{value}"


def write_csv(table: "pd.DataFrame", path: Path | str) -> None:
    """Without the index."""
    table = table.rename(columns=_inert)
    for j, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biuf":
            table.isetitem(j, table.iloc[:, j].map(_inert))
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")


def check_sheet(rows: int, columns: int) -> None:
    if rows >= 2**20 or columns > 2**14:
        raise InputError(
            f"A workbook's sheet holds at most 1,048,575 rows and 16,384 columns, and the results "
            f"need {rows:,} and {columns:,}. Leave out --xlsx."
        )


def write_workbook(tables: dict[str, "pd.DataFrame"], path: Path) -> None:
    """A sheet per table. Names are typed as text, so Excel leaves 007 and SEPT2 alone."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type, text.number_format = "s", "@"
        return text

    book = Workbook(write_only=True)
    for name, table in tables.items():
        check_sheet(*table.shape)
        sheet = book.create_sheet(name)
        for row in (map(str, table.columns), *table.itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    with replacing(path) as scratch:
        book.save(scratch)
