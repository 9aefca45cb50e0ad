"""Sample sheets: which group each column is in."""

from pathlib import Path

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells.layout import filled
from clusterr.io.formats.text import decoded, rows_of, unpacked
from clusterr.io.formats.workbook import workbook_rows
from clusterr.io.read import ZIP, about, magic
from clusterr.io.spec import Reading


def read_sheet(path: Path, columns: pd.Index) -> pd.DataFrame:
    """The sheet as text, indexed by whichever of its columns names most of `columns`."""
    reading, wanted = Reading(), set(map(str, columns))
    with about(path):
        if magic(path).startswith(ZIP):
            rows = workbook_rows(path, reading, [])
        else:
            rows = rows_of(decoded(unpacked(path, reading), None, []), reading)
        cells = [row for _, row in filled(rows, "#") if sum(map(bool, row)) > 1 or wanted & {*row}]
        if not cells or max(map(len, cells)) < 2:
            raise InputError("A sample sheet needs a column of names and a column of groups.")
        width = max(map(len, cells))
        if len(cells[0]) == width - 1 and not wanted & {*cells[0]}:  # R's header
            cells[0] = ["", *cells[0]]
        sheet = pd.DataFrame(cells)
        matches = [len(wanted & set(sheet[j])) for j in sheet]
        key = matches.index(max(matches))
        if not matches[key]:
            raise InputError(
                f"It names none of the data's columns, which are {listing(list(columns), 3)}. "
                "If the samples are the rows, use --transpose."
            )
        if cells[0][key] in wanted:
            sheet.columns = [str(j + 1) for j in range(width)]
        else:
            sheet = sheet[1:].set_axis(sheet.iloc[0].fillna("").tolist(), axis=1)
        others = [j for j in range(width) if j != key and sheet.iloc[:, j].fillna("").ne("").any()]
        return sheet.iloc[:, others].set_axis(sheet.iloc[:, key].tolist()).replace("", None)


def group_column(samples: pd.DataFrame, name: str | None) -> pd.Series:
    """The column `name`; without a name, the only column, or the one called "group"."""
    names = [str(column) for column in samples.columns]
    if name is None:
        obvious = names if len(names) == 1 else [n for n in names if n.lower() == "group"]
        name = obvious[0] if obvious else None
    if name not in names:
        raise InputError(f"Name the column of groups with --group-column: {listing(names, 20)}.")
    return samples.iloc[:, names.index(name)]
