"""Read sample sheets: tables that assign a group or other labels to each named sample."""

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


def _r_make_names(name: str) -> str:
    """Convert a name as R's `make.names` does, so that "1-ctl" becomes "X1.ctl"."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def _with_data_spelling(cells: list[list[str]], data_names: set[str]) -> list[list[str]]:
    """Change the sample names in a sample sheet to the spelling that the data file uses.

    R alters names when it reads a file, so "1-ctl" in one file can be "X1.ctl" in the other. Two
    names count as the same if R's `make.names` gives the same result for both.
    """
    by_r_name = {_r_make_names(name): name for name in data_names}
    if len(by_r_name) < len(data_names) or data_names <= {cell for row in cells for cell in row}:
        return cells
    return [
        [c if c in data_names else by_r_name.get(_r_make_names(c), c) for c in row] for row in cells
    ]


def from_r(path: Path) -> pd.Series:
    """Read labels, such as batches or groups, from a JSON file written by clusterr's R package.

    Return a Series with one label for each row or each column of the data, indexed by name.
    """
    return _labels_from_r(read_json(path))


def _labels_from_r(record: dict[str, Any]) -> pd.Series:
    """Convert one variable that the R package wrote. An ordered factor keeps its levels' order."""
    labels = _matched_labels(record)
    is_ordered = isinstance(record.get("labels"), list) and "levels" in record
    return labels.astype(pd.CategoricalDtype(record["levels"], True)) if is_ordered else labels


def _matched_labels(record: dict[str, Any]) -> pd.Series:
    """Match the labels that the R package wrote with the names of the data's rows or columns."""
    # In its simplest form, the JSON file just gives each sample's label: {"s1": "A", "s2": "B"}.
    if not isinstance(record.get("labels"), list):
        return pd.Series(record, name="groups", dtype=object)
    what, side, names = record["what"], record["side"], record.get("names")
    labels = record["labels"] if names is None else pd.Series(record["labels"], names, object)
    # `record["sent"]` lists the data's row or column names in order. It is absent if the data have
    # yet to be reshaped from long to wide format. Labels can then be matched only by name.
    if "sent" not in record:
        if names is None:
            raise InputError(
                f"The option 'pivot' reshapes the data, so '{what}' cannot be matched to the "
                f"{side}s by position. Give it as a named vector, with the names of those {side}s."
            )
        return labels.rename("groups")
    names_in_r = (
        pd.Index(record["own"]) if "own" in record else pd.RangeIndex(1, len(record["sent"]) + 1)
    )
    matched = one_label_each(what, labels, names_in_r, side, by_name="own" in record)
    return matched.set_axis(record["sent"]).rename("groups")


def _is_row_counter(column: pd.Series, heading: str) -> bool:
    """Test whether a column holds the row numbers that R and pandas write as a first column."""
    unheaded = heading in ("", "X", "Unnamed: 0")
    return unheaded and all(str(cell).isdecimal() for cell in column)


def _key_column(sheet: pd.DataFrame, wanted: set[str], name: Any) -> int:
    """Find the column of sample names in a table of sample annotation, and return its position.

    `sheet` is that table, including any header row. Its columns are compared with `wanted`, the
    sample names in the data file. If the data file has a heading for these names, pass it as
    `name`: a column with the same heading is preferred.
    """
    matches = [len(wanted & set(sheet[j])) for j in sheet]
    candidates = [j for j in sheet if 2 * matches[j] > max(matches)]
    headings, body = sheet.iloc[0].fillna(""), sheet[1:]
    preferred = [j for j in candidates if name and headings[j] == str(name)] or [
        j
        for j in candidates
        if words.IDENTIFIER.fullmatch(headings[j]) and not _is_row_counter(body[j], headings[j])
    ]
    most_matches = max(matches[j] for j in preferred or sheet)
    best = [j for j in preferred or sheet if matches[j] == most_matches]
    if most_matches and not all(body[j].equals(body[best[0]]) for j in best):
        raise InputError(
            "Several columns of this file could hold the sample names, but they list them "
            f"in different orders: {listing([headings[j] or f'column {j + 1}' for j in best])}. "
            "Rename the right one to 'id', or delete the others."
        )
    return int(best[0])


def _decode_sheet(content: bytes, encoding: str | None) -> str:
    """Decode a sample sheet, falling back on `encoding` if its encoding cannot be detected."""
    guessed: list[str] = []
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
    """Read a table of sample annotation, and return it as text, indexed by sample name.

    `columns` holds the sample names that occur in the data. An InputError is raised if the table
    lists none of them.

    Two arguments affect only the wording of that error. `what` says whether the samples are the
    data's "columns" or "rows". `row_names` holds the data's row names: if the table lists these
    instead, the error suggests transposing the data.
    """
    if path.suffix == ".json" and path.is_file():
        try:
            record = read_json(path)
            if isinstance(factors := record.get("factors"), dict):
                return pd.DataFrame({name: _labels_from_r(one) for name, one in factors.items()})
            return _labels_from_r(record).to_frame()
        except (json.JSONDecodeError, AttributeError, KeyError):
            raise InputError(f"{path} is not a JSON object that maps names to labels.") from None
    reading, data_names = Reading(), set(texts(columns))
    with about(path):
        if magic(path).startswith(ZIP):
            rows = workbook_rows(path, reading, [])
        else:
            rows = rows_of(_decode_sheet(unpacked(path, reading), encoding), reading)
        lines = ([as_text(cell) for cell in row] for _, row in filled(rows, "#"))
        cells = [row for row in lines if sum(map(bool, row)) > 1 or data_names & {*row}]
        if not cells or max(map(len, cells)) < 2:
            raise InputError("A sample sheet needs a column of names and a column of groups.")
        cells, width = _with_data_spelling(cells, data_names), max(map(len, cells))
        # In a file written by R, the column of row names has no heading. Add an empty one.
        if len(cells[0]) == width - 1 and not data_names & {*cells[0]}:
            cells[0] = ["", *cells[0]]
        sheet = pd.DataFrame(cells, dtype=object)
        key = _key_column(sheet, data_names, columns.name)
        if not data_names & set(sheet[key]):
            key = int(sheet.nunique().argmax())
            names_rows = row_names is not None and sheet.isin(set(map(str, row_names))).any().any()
            raise InputError(
                f"The file names none of the data's {what}, which are "
                f"{listing(list(columns), 3)}. Its own names are "
                f"{listing(list(sheet[key][1:]), 3)}."
                + " These are the data's row names. To make the rows the columns, use --transpose."
                * bool(names_rows)
            )
        if cells[0][key] in data_names:
            sheet.columns = [str(j + 1) for j in range(width)]
        else:
            sheet = sheet[1:].set_axis(sheet.iloc[0].fillna("").tolist(), axis=1)
        others = [j for j, heading in enumerate(sheet) if heading or sheet.iloc[:, j].any()]
        others = [j for j in others if j != key]
        if (
            len(others) > 1
            and others[0] == 0
            and _is_row_counter(sheet.iloc[:, 0], sheet.columns[0])
        ):
            del others[0]
        labels = sheet.iloc[:, others].set_axis(sheet.iloc[:, key].tolist())
        return labels.where(labels != "", None)


def group_column(samples: pd.DataFrame, name: str | None) -> pd.Series:
    """Return the column of a sample sheet that assigns the samples to groups.

    If no `name` is given, use the column called "group". Failing that, use the only column that
    could define groups: its values must be neither all equal nor all different.
    """
    names, counts = [str(column) for column in samples.columns], samples.nunique().tolist()
    grouping = [n for n, count in zip(names, counts, strict=True) if 1 < count < len(samples)]
    if name is None:
        obvious = [n for n in grouping if n.lower() == "group"] or grouping or names
        name = obvious[0] if len(obvious) == 1 else None
    if name not in names:
        offered = listing(grouping or names, 20)
        raise InputError(
            f"Choose the column that holds the samples' groups with --group-column: {offered}."
        )
    if (count := counts[names.index(name)]) < 2:
        state = (
            "has the same value for every sample, so it defines no groups" if count else "is empty"
        )
        advice = (
            f"--group-column can take {listing(grouping, 20)}" if grouping else "Run without groups"
        )
        raise InputError(f"Cannot group the samples by column '{name}': it {state}. {advice}.")
    return samples.iloc[:, names.index(name)]
