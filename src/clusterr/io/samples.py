"""Sample sheets: which group each column is in."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.data.matching import as_text, one_label_each, texts
from clusterr.errors import InputError, listing
from clusterr.io.cells import words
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


def from_r(path: Path) -> pd.Series:
    """The labels that the R package sends, by the names under which it sends the data."""
    record = read_json(path)
    if not isinstance(record.get("labels"), list):  # {"name": "label"}
        return pd.Series(record, name="groups", dtype=object)
    what, side, names = record["what"], record["side"], record.get("names")
    labels = record["labels"] if names is None else pd.Series(record["labels"], names, object)
    if "sent" not in record:  # a long table, whose rows and columns R does not know
        if names is None:
            raise InputError(f"With pivot, {what} needs names.")
        return labels.rename("groups")
    own = pd.Index(record["own"]) if "own" in record else pd.RangeIndex(1, len(record["sent"]) + 1)
    matched = one_label_each(what, labels, own, side, by_name="own" in record)
    return matched.set_axis(record["sent"]).rename("groups")


def _counts_lines(column: pd.Series, heading: str) -> bool:
    """Whether it is the counter that R and pandas write as a first column."""
    unheaded = heading in ("", "X", "Unnamed: 0")
    return unheaded and all(str(cell).isdecimal() for cell in column)


def _key_column(sheet: pd.DataFrame, wanted: set[str], name: Any) -> int:
    """The one with the data's names. `sheet` still has its header row, if any."""
    matches = [len(wanted & set(sheet[j])) for j in sheet]
    candidates = [j for j in sheet if 2 * matches[j] > max(matches)]
    headings, body = sheet.iloc[0].fillna(""), sheet[1:]
    headed = [j for j in candidates if name and headings[j] == str(name)] or [
        j
        for j in candidates
        if words.IDENTIFIER.fullmatch(headings[j]) and not _counts_lines(body[j], headings[j])
    ]
    most = max(matches[j] for j in headed or sheet)
    best = [j for j in headed or sheet if matches[j] == most]
    if most and not all(body[j].equals(body[best[0]]) for j in best):
        raise InputError(
            f"Several of its columns could hold the data's names, in different orders: "
            f"{listing([headings[j] or f'column {j + 1}' for j in best])}. Head the right one "
            "'id', or delete the others."
        )
    return int(best[0])


def _text_of(content: bytes, encoding: str | None) -> str:
    """`encoding` is the data's. It does not apply if the sheet shows its own."""
    guessed: list[str] = []
    if encoding is None:
        return decoded(content, None, guessed)
    with suppress(InputError):
        if (text := decoded(content, None, guessed)) and not guessed:
            return text
    return decoded(content, encoding, [])


def read_sheet(
    path: Path,
    columns: pd.Index,
    row_names: pd.Index | None = None,
    what: str = "columns",
    encoding: str | None = None,
) -> pd.DataFrame:
    """The sheet as text, indexed by its column that names `columns`.

    `what` says what those are in the data.
    """
    if path.suffix == ".json" and path.is_file():
        try:
            return from_r(path).to_frame()
        except (json.JSONDecodeError, AttributeError, KeyError):
            raise InputError(f"{path} is no JSON object of names and labels.") from None
    reading, wanted = Reading(), set(texts(columns))
    with about(path):
        if magic(path).startswith(ZIP):
            rows = workbook_rows(path, reading, [])
        else:
            rows = rows_of(_text_of(unpacked(path, reading), encoding), reading)
        lines = ([as_text(cell) for cell in row] for _, row in filled(rows, "#"))
        cells = [row for row in lines if sum(map(bool, row)) > 1 or wanted & {*row}]
        if not cells or max(map(len, cells)) < 2:
            raise InputError("A sample sheet needs a column of names and a column of groups.")
        cells, width = _respelt(cells, wanted), max(map(len, cells))
        if len(cells[0]) == width - 1 and not wanted & {*cells[0]}:  # R's header
            cells[0] = ["", *cells[0]]
        sheet = pd.DataFrame(cells, dtype=object)
        key = _key_column(sheet, wanted, columns.name)
        if not wanted & set(sheet[key]):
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
        others = [j for j, heading in enumerate(sheet) if heading or sheet.iloc[:, j].any()]
        others = [j for j in others if j != key]
        if len(others) > 1 and others[0] == 0 and _counts_lines(sheet.iloc[:, 0], sheet.columns[0]):
            del others[0]
        labels = sheet.iloc[:, others].set_axis(sheet.iloc[:, key].tolist())
        return labels.where(labels != "", None)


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
