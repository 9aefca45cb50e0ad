"""Sample sheets: which group each column is in."""

import re
from pathlib import Path

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells.layout import filled
from clusterr.io.content import unpacked
from clusterr.io.formats.text import decoded, rows_of
from clusterr.io.formats.workbook import workbook_rows
from clusterr.io.read import ZIP, about, magic
from clusterr.io.records import read_json
from clusterr.io.spec import Reading


def _as_r_writes(name: str) -> str:
    """`make.names`, which read.csv applies to a header: 1-ctl becomes X1.ctl."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def _respelt(cells: list[list[str]], wanted: set[str]) -> list[list[str]]:
    """With the data's names for those that differ only as R changes them."""
    ours = {_as_r_writes(name): name for name in wanted}
    if len(ours) < len(wanted) or wanted <= {cell for row in cells for cell in row}:
        return cells
    return [[c if c in wanted else ours.get(_as_r_writes(c), c) for c in row] for row in cells]


def read_sheet(
    path: Path, columns: pd.Index, row_names: pd.Index | None = None, what: str = "columns"
) -> pd.DataFrame:
    """The sheet as text, indexed by whichever of its columns names most of `columns`.

    `what` says what those are in the data.
    """
    reading, wanted = Reading(), set(map(str, columns))
    with about(path):
        if path.suffix == ".json":  # {"name": "group"}, as the R package writes it
            return pd.Series(read_json(path), name="groups").to_frame()
        if magic(path).startswith(ZIP):
            rows = workbook_rows(path, reading, [])
        else:
            rows = rows_of(decoded(unpacked(path, reading), None, []), reading)
        cells = [row for _, row in filled(rows, "#") if sum(map(bool, row)) > 1 or wanted & {*row}]
        if not cells or max(map(len, cells)) < 2:
            raise InputError("A sample sheet needs a column of names and a column of groups.")
        cells, width = _respelt(cells, wanted), max(map(len, cells))
        if len(cells[0]) == width - 1 and not wanted & {*cells[0]}:  # R's header
            cells[0] = ["", *cells[0]]
        sheet = pd.DataFrame(cells)
        matches = [len(wanted & set(sheet[j])) for j in sheet]
        key = matches.index(max(matches))
        if not matches[key]:
            key = int(sheet.nunique().argmax())
            of_rows = row_names is not None and sheet.isin(set(map(str, row_names))).any().any()
            raise InputError(
                f"It names none of the data's {what}, which are {listing(list(columns), 3)}. Its "
                f"own names are {listing(list(sheet[key][1:]), 3)}."
                + " Those are the rows: to make them the columns, use --transpose."
                * bool(of_rows)
            )
        if cells[0][key] in wanted:
            sheet.columns = [str(j + 1) for j in range(width)]
        else:
            sheet = sheet[1:].set_axis(sheet.iloc[0].fillna("").tolist(), axis=1)
        others = [
            j for j in range(width) if j != key and (sheet.columns[j] or sheet.iloc[:, j].any())
        ]
        return sheet.iloc[:, others].set_axis(sheet.iloc[:, key].tolist()).replace("", None)


def group_column(samples: pd.DataFrame, name: str | None) -> pd.Series:
    """The column `name`. Without one, that called "group", or else the only one that groups."""
    names, counts = [str(column) for column in samples.columns], samples.nunique().tolist()
    grouping = [n for n, count in zip(names, counts, strict=True) if 1 < count < len(samples)]
    if name is None:
        obvious = [n for n in grouping if n.lower() == "group"] or grouping or names
        name = obvious[0] if len(obvious) == 1 else None
    if name not in names:
        offered = listing(grouping or names, 20)
        raise InputError(f"Name the column of groups with --group-column: {offered}.")
    if (count := counts[names.index(name)]) < 2:
        state = "has the same value for every sample, which is no grouping" if count else "is empty"
        advice = f"--group-column can take {listing(grouping, 20)}" if grouping else "Leave it out"
        raise InputError(f"The column of groups, '{name}', {state}. {advice}.")
    return samples.iloc[:, names.index(name)]
