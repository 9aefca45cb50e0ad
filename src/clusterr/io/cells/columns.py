"""Separate a table's column of row names from its columns of values, and parse the values."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice

import numpy as np
import pandas as pd

from clusterr.data.numbers import decimal_mark, is_missing, looks_numeric, narrowed, parsed
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells import words
from clusterr.io.spec import Reading
from clusterr.terms import in_r, option

# The type of a column is judged from this many of its first cells, to save time.
_CELLS_SAMPLED = 2000
# Only this many columns at the left of a table are searched for empty annotation columns, such as a
# "symbol" column with no entries.
_LEADING = 12


def is_text(column: pd.Series) -> bool:
    """Test whether a column is mostly not numeric. Categories and dates always count as text."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    if not pd.api.types.is_string_dtype(column.dtype):
        return True
    cells = [
        cell for cell in map(str, column.array[:_CELLS_SAMPLED].tolist()) if not is_missing(cell)
    ]
    return sum(map(looks_numeric, cells)) * 2 < len(cells)


def not_numeric(table: pd.DataFrame) -> list[int]:
    """Return the positions of the columns whose dtype is not numeric."""
    kinds = table.dtypes.to_numpy()
    numeric = {kind: pd.api.types.is_numeric_dtype(kind) for kind in set(kinds)}
    return [j for j, kind in enumerate(kinds) if not numeric[kind]]


def text_columns(table: pd.DataFrame) -> list[int]:
    """Return the positions of the text columns. Numbers stored as strings do not count as text."""
    return [j for j in not_numeric(table) if is_text(table.iloc[:, j])]


def without(table: pd.DataFrame, positions: Iterable[int]) -> pd.DataFrame:
    """Return the table without the columns at the given positions."""
    kept = np.delete(np.arange(table.shape[1]), list(positions))
    if len(kept) and kept[-1] - kept[0] == len(kept) - 1:
        return table.iloc[:, kept[0] : kept[-1] + 1]  # a slice avoids copying the data
    return table.iloc[:, kept]


def _whole_numbers(column: pd.Series) -> pd.Series | None:
    """Return the values of a column of integers, or None if the column holds anything else.

    To save time, only the start of a long column is checked and returned. Text such as "12" is
    converted to a number, but only if it consists entirely of digits.
    """
    cells = column.iloc[:_CELLS_SAMPLED]
    if not pd.api.types.is_numeric_dtype(cells) and not cells.astype(str).str.isdecimal().all():
        return None
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    return numbers if (numbers % 1 == 0).all() else None


def _looks_like_times(column: pd.Series, name: str) -> bool:
    """Test whether a column seems to hold time points.

    If its name suggests time, as "day" does, it is enough that the values never decrease. With any
    other name, the values must increase in equal steps.
    """
    cells = column.iloc[:_CELLS_SAMPLED].astype(str).str.replace(",", ".")
    steps = np.diff(pd.to_numeric(cells, errors="coerce").to_numpy(float))
    if words.TIME.fullmatch(name):
        return bool((steps >= 0).all())
    return len(steps) > 5 and bool(steps[0] > 0) and np.allclose(steps, steps[0], 1e-6, 0)


def _first_holds_names(table: pd.DataFrame, notes: list[str]) -> bool:
    """Decide whether the first column holds row names. Raise an InputError if that is unclear."""
    first, name = table.iloc[:, 0], str(table.columns[0])
    if not name or is_text(first):
        return True
    zero_padded = first.iloc[:_CELLS_SAMPLED].astype(str).str.fullmatch(r"0\d+").any()
    numbers = _whole_numbers(first)
    counts_up = numbers is not None and len(numbers) > 3 and (numbers.diff()[1:] == 1).all()
    # A column headed "sample_id" clearly holds identifiers. One headed "uv_index" might hold
    # measurements, so its values count as identifiers only if they are integers.
    named_like_id = words.IDENTIFIER.fullmatch(name.removesuffix("s")) and (
        numbers is not None or name.lower().endswith("id")
    )
    if zero_padded or counts_up or named_like_id or _looks_like_times(first, name):
        notes.append(
            f"Used the numbers in column '{name}' as row names. To cluster them as values, use "
            "--row-names none."
        )
        return True
    if numbers is None or numbers.nunique() < 0.95 * len(numbers):
        return False
    others = [_whole_numbers(table.iloc[:, j]) for j in range(1, min(6, table.shape[1]))]
    alike = [
        other is not None and 0.2 < (other.median() + 1) / (abs(numbers.median()) + 1) < 5
        for other in others
    ]
    if alike and all(alike) and not numbers.is_monotonic_increasing:
        notes.append(
            f"Clustered column '{name}' as values. If it names rows, use --row-names first."
        )
        return False
    raise InputError(
        f"Column '{name}' has distinct whole numbers ({listing(list(first.iloc[:3]))}, ...). "
        "They could be row names or values. Say which with --row-names first or --row-names none."
    )


def position(table: pd.DataFrame, name: str) -> int:
    """Return the position of the column `name`, or raise an InputError that lists the columns."""
    names = [str(column) for column in table.columns]
    if name not in names:
        is_numbered = names == [str(j + 1) for j in range(len(names))]
        hint = " With no header, options count a file's columns from 1." if is_numbered else ""
        raise InputError(
            f"There is no column '{name}'. The columns are {listing(names, 12)}.{hint}"
        )
    return names.index(name)


def _names_column(table: pd.DataFrame, reading: Reading, notes: list[str]) -> int | None:
    """Return the position of the column of row names, or None if there is none."""
    if reading.row_names != "auto":
        known = {"first": 0, "none": None}
        return (
            known[reading.row_names]
            if reading.row_names in known
            else position(table, reading.row_names)
        )
    if str(table.columns[0]) not in reading.keep_columns and _first_holds_names(table, notes):
        return 0
    text = text_columns(table)
    if (
        len(text) != 1
        or table.dtypes.iloc[text[0]].kind == "M"
        or not table.iloc[:, text[0]].is_unique
    ):
        return None
    notes.append(f"Used column '{table.columns[text[0]]}' as the row names.")
    return text[0]


def _without_text(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the text columns whose headings suggest gene annotation, such as "symbol" or "chr".

    Any other text column raises an InputError, since only numbers can be clustered.
    """
    text = text_columns(values)
    if known := [j for j in text if words.describes_rows(str(values.columns[j]))]:
        notes.append(f"Left out {listing(list(values.columns[known]))}, which describe the rows.")
    if other := [j for j in text if j not in known]:
        cells = map(str, values.iloc[:, other[0]])
        example = max(
            islice(cells, _CELLS_SAMPLED), key=lambda c: not (is_missing(c) or looks_numeric(c))
        )
        raise InputError(
            "Only numbers can be clustered, but text, categories or dates were found in "
            f"{counted(len(other), 'column')}: {listing(list(values.columns[other]))}. An example "
            f"is '{example[:40]}'. Leave a column out with --drop-column"
            + ("." if in_r() else ", or make it the row names with --row-names.")
        )
    if len(known) == values.shape[1]:
        advice = "" if in_r() else " Is the delimiter right (--delimiter)?"
        raise InputError(f"The file has no column of numbers.{advice}")
    return without(values, known)


def _matching(values: pd.DataFrame, patterns: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """Return the columns whose names match one of the patterns.

    A pattern is first tried with shell wildcards, and then as a regular expression.
    """
    names, chosen = [str(name) for name in values.columns], set()
    for pattern in patterns:
        matches = {j for j, name in enumerate(names) if fnmatchcase(name, pattern)}
        with suppress(re.error):
            matches = matches or {j for j, name in enumerate(names) if re.search(pattern, name)}
        if not matches:
            raise InputError(
                f"No column matches '{pattern}'. The columns are {listing(names, 12)}."
            )
        chosen |= matches
    notes.append(
        f"Kept the {len(chosen):,} of {len(names):,} columns that match {listing(patterns)}."
    )
    return values.iloc[:, sorted(chosen)]


def without_empty_names(table: pd.DataFrame, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """Drop any column that was meant to hold row names but was left blank.

    Such a column is recognised by its heading, for example "gene" or "symbol".
    """
    named_by_user = {reading.row_names, *reading.drop_columns, *reading.keep_columns}
    empty = [
        j
        for j, name in enumerate(map(str, table.columns[:_LEADING]))
        if words.heads_names(name)
        and name not in named_by_user
        and not (j == 0 and reading.row_names == "first")
        and all(pd.isna(cell) or is_missing(str(cell)) for cell in table.iloc[:, j])
    ]
    if not empty:
        return table
    notes.append(f"Left out these empty columns: {listing(list(table.columns[empty]))}.")
    return without(table, empty)


def without_dropped(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return the table without the columns that the user has asked to drop."""
    present = {*map(str, table.columns)}
    names = (name for name in reading.drop_columns if name in present or not reading.absent_ok)
    return without(table, {position(table, name) for name in names})


def split_names(
    table: pd.DataFrame, reading: Reading, notes: list[str], named: bool = False
) -> tuple[pd.Index | None, pd.DataFrame]:
    """Split a table into its column of row names and its columns of values.

    The row names are None if no column holds them. Pass `named=True` if the table's index already
    holds the row names. This turns off the automatic search for such a column, but the user can
    still choose one.
    """
    table = without_dropped(table, reading)
    settled = table.empty or (named and reading.row_names == "auto")
    name_position = None if settled else _names_column(table, reading, notes)
    values = table if name_position is None else without(table, [name_position])
    if reading.columns:
        values = _matching(values, reading.columns, notes)
    values = _without_text(values, notes)
    if name_position is None:
        return None, values
    return pd.Index(
        table.iloc[:, name_position].astype(str).array, name=table.columns[name_position] or None
    ), values


def to_numbers(
    cells: pd.DataFrame, reading: Reading, semicolons: bool, can_drop: bool = False
) -> pd.DataFrame:
    """Convert all columns to floats, or raise an InputError that names the first bad cell.

    The index of `cells` holds line numbers. `semicolons` says whether semicolons delimit the file.
    With `can_drop`, the error also says how to leave out the column.
    """
    if not (text := not_numeric(cells)):
        return cells.astype(float) if set(cells.dtypes) != {np.dtype(float)} else cells
    columns = [cells.iloc[:, j].astype("string[pyarrow]").fillna("") for j in text]
    stacked = narrowed(pd.concat(columns, ignore_index=True))
    by_column = stacked.set_axis(np.repeat(text, len(cells)))
    decimal = reading.decimal or decimal_mark(by_column, semicolons)
    numbers, bad = parsed(stacked, decimal)
    if len(bad):
        j, i = divmod(bad.index[0], len(cells))
        name = str(cells.columns[text[j]])
        or_drop = f", or leave out the column with {option('drop_columns', name)}" * can_drop
        raise InputError(
            f"Line {cells.index[i]}, column '{name}': '{bad.iloc[0][:40]}' is not a number (with "
            f"'{decimal}' as the decimal mark). Write a missing value as an empty cell or "
            f"NA{or_drop}."
        )
    values = np.empty(cells.shape, order="F")
    values[:, text] = numbers.reshape((len(cells), -1), order="F")
    values[:, np.delete(np.arange(cells.shape[1]), text)] = without(cells, text).astype(float)
    return pd.DataFrame(values, cells.index, cells.columns, copy=False)
