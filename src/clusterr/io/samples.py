"""Read sample sheets: tables that assign a group or other labels to each named sample."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import as_text, one_label_each, texts
from clusterr.errors import InputError, listing
from clusterr.io.cells import words
from clusterr.io.cells.sheet import names_in_columns
from clusterr.io.read import about, read_table
from clusterr.io.records import read_json
from clusterr.io.spec import Reading, Table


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


def _is_row_counter(cells: list[str], heading: str) -> bool:
    """Test whether a column holds the row numbers that R and pandas write as a first column."""
    return heading in ("", "X", "Unnamed: 0") and all(cell.isdecimal() for cell in cells)


def _key_column(cells: list[list[str]], headings: list[str], matches: list[int], name: Any) -> int:
    """Find the column of sample names in a sample sheet, and return its position.

    `cells` holds the text of each column, and `matches` counts the data's samples in it. If the
    data file has a heading for these names, pass it as `name`: a column with that heading is
    preferred.
    """
    candidates = [j for j, count in enumerate(matches) if 2 * count > max(matches)]
    preferred = [j for j in candidates if name and headings[j] == str(name)] or [
        j
        for j in candidates
        if words.IDENTIFIER.fullmatch(headings[j]) and not _is_row_counter(cells[j], headings[j])
    ]
    most_matches = max(matches[j] for j in preferred or candidates)
    best = [j for j in preferred or candidates if matches[j] == most_matches]
    if any(cells[j] != cells[best[0]] for j in best):
        raise InputError(
            "Several columns of this file could hold the sample names, but they list them "
            f"in different orders: {listing([headings[j] or f'column {j + 1}' for j in best])}. "
            "Rename the right one to 'id', or delete the others."
        )
    return best[0]


def _columns_of(table: Table) -> pd.DataFrame:
    """Return the variables that a file has about its samples, with any row names as a column.

    A container such as an AnnData or an ExpressionSet keeps these variables beside its matrix.
    """
    parts = table.row_annotation, table.samples, table.frame
    frame = next(part for part in parts if part is not None)
    if not isinstance(frame, pd.DataFrame):
        return pd.DataFrame()
    if isinstance(frame.index, pd.RangeIndex):
        return frame
    names = [name or "" for name in frame.index.names]
    return frame.reset_index(names=names, allow_duplicates=True)


def _distinct_headings(headings: dict[int, str], notes: list[str]) -> list[str]:
    """Name each variable by its heading, and add its position if that is repeated or empty."""
    counts = Counter(headings.values())
    names = {
        j: (f"{heading} (column {j + 1})" if counts[heading] > 1 else heading)
        if heading
        else f"column {j + 1}"
        for j, heading in headings.items()
    }
    if renamed := [name for j, name in names.items() if name != headings[j]]:
        notes.append(f"Some headings are repeated or empty, so these are used: {listing(renamed)}.")
    return list(names.values())


def _by_sample(
    sheet: pd.DataFrame, samples: pd.Index, row_names: pd.Index | None, what: str, notes: list[str]
) -> pd.DataFrame:
    """Make the sample names the index of a sheet, and keep the columns that hold variables."""
    if sheet.shape[1] < 2:
        raise InputError("A sample sheet needs a column of names and a column of groups.")
    headings = [as_text(heading).strip() for heading in sheet.columns]
    cells = [
        [as_text(cell).strip() for cell in column.astype(object).where(column.notna(), "")]
        for _, column in sheet.items()
    ]
    found = names_in_columns(cells, set(texts(samples)))
    if not any(found):
        own_names = max(cells, key=lambda column: len(set(column)))
        names_rows = row_names is not None and any(map(texts(row_names).__contains__, own_names))
        raise InputError(
            f"The file names none of the data's {what}, which are {listing(list(samples), 3)}. "
            f"Its own names are {listing(own_names, 3)}."
            + " These are the data's row names. To make the rows the columns, use --transpose."
            * names_rows
        )
    key = _key_column(cells, headings, [*map(len, found)], samples.name)
    others = [j for j, heading in enumerate(headings) if j != key and (heading or any(cells[j]))]
    if not others:
        raise InputError("A sample sheet needs a column of names and a column of groups.")
    if len(others) > 1 and others[0] == 0 and _is_row_counter(cells[0], headings[0]):
        del others[0]
    is_counter = _is_row_counter(cells[key], headings[key])
    names = [found[key].get(cell, cell) for cell in cells[key]]
    variables = sheet.iloc[:, others].set_axis(
        pd.Index(names, object, name=None if is_counter else headings[key])
    )
    variables.columns = _distinct_headings({j: headings[j] for j in others}, notes)
    return variables.mask(np.array([cells[j] for j in others], object).T == "")


def read_sheet(
    path: Path,
    columns: pd.Index,
    row_names: pd.Index | None = None,
    what: str = "columns",
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """Read a table of sample annotation, and return it indexed by sample name.

    The file may have any format that a data file can have. The cells of text files and workbooks
    stay text, and other formats keep their types. Remarks on the reading are added to `notes`.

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
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file that describes the samples.")
    table = read_table(path, Reading(encoding=encoding, sample_names=frozenset(texts(columns))))
    with about(path):
        sheet = _by_sample(_columns_of(table), columns, row_names, what, table.notes)
    if notes is not None:
        # A sheet is read once for each option that uses it, but its notes are given only once.
        notes += [new for note in table.notes if (new := f"{path.name}: {note}") not in notes]
    return sheet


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
