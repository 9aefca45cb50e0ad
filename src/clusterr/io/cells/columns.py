"""Telling the column of row names from the columns of values."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.cells import words
from clusterr.io.cells.numbers import decimal_mark, is_missing, looks_numeric, narrowed, parsed
from clusterr.io.spec import Reading

_SAMPLE = 2000
_LEADING = 12  # columns, among which names are looked for


def is_text(column: pd.Series) -> bool:
    """Categories and dates are text, even if they are written in digits."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    if not pd.api.types.is_string_dtype(column.dtype):
        return True
    cells = [cell for cell in map(str, column.array[:_SAMPLE].tolist()) if not is_missing(cell)]
    return sum(map(looks_numeric, cells)) * 2 < len(cells)


def not_numeric(table: pd.DataFrame) -> list[int]:
    """The positions of the columns whose type is not a number's."""
    kinds = table.dtypes.to_numpy()
    numeric = {kind: pd.api.types.is_numeric_dtype(kind) for kind in set(kinds)}
    return [j for j, kind in enumerate(kinds) if not numeric[kind]]


def text_columns(table: pd.DataFrame) -> list[int]:
    return [j for j in not_numeric(table) if is_text(table.iloc[:, j])]


def without(table: pd.DataFrame, positions: Iterable[int]) -> pd.DataFrame:
    kept = np.delete(np.arange(table.shape[1]), list(positions))
    if len(kept) and kept[-1] - kept[0] == len(kept) - 1:
        return table.iloc[:, kept[0] : kept[-1] + 1]  # which copies nothing
    return table.iloc[:, kept]


def _whole_numbers(column: pd.Series) -> pd.Series | None:
    """The leading values, if all are whole numbers (and, in text, written as such)."""
    cells = column.iloc[:_SAMPLE]
    if not pd.api.types.is_numeric_dtype(cells) and not cells.astype(str).str.isdecimal().all():
        return None
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    return numbers if (numbers % 1 == 0).all() else None


def _is_an_axis(column: pd.Series, name: str) -> bool:
    """Times or the like: headed so, or rising in even steps."""
    cells = column.iloc[:_SAMPLE].astype(str).str.replace(",", ".")
    steps = np.diff(pd.to_numeric(cells, errors="coerce").to_numpy(float))
    if words.TIME.fullmatch(name):
        return bool((steps >= 0).all())
    return len(steps) > 5 and bool(steps[0] > 0) and np.allclose(steps, steps[0], 1e-6, 0)


def _first_holds_names(table: pd.DataFrame, notes: list[str]) -> bool:
    first, name = table.iloc[:, 0], str(table.columns[0])
    if not name or is_text(first):
        return True
    padded = first.iloc[:_SAMPLE].astype(str).str.fullmatch(r"0\d+").any()
    numbers = _whole_numbers(first)
    counts_up = numbers is not None and len(numbers) > 3 and (numbers.diff()[1:] == 1).all()
    # "uv_index" is a value unless it is whole; "probe_id" is a name in any case.
    headed = words.IDENTIFIER.fullmatch(name.removesuffix("s")) and (
        numbers is not None or name.lower().endswith("id")
    )
    if padded or counts_up or headed or _is_an_axis(first, name):
        notes.append(
            f"Took the numbers in column '{name}' for row names. To cluster them as values, use "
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
    names = [str(column) for column in table.columns]
    if name not in names:
        counting = names == [str(j + 1) for j in range(len(names))]
        how = " Without a header, flags count a file's columns from 1." if counting else ""
        raise InputError(f"There is no column '{name}'. The columns are {listing(names, 12)}.{how}")
    return names.index(name)


def _names_column(table: pd.DataFrame, reading: Reading, notes: list[str]) -> int | None:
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
    notes.append(f"Took column '{table.columns[text[0]]}' for the row names.")
    return text[0]


def _check_values(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the columns of text that describe the rows. Any other text is refused."""
    text = text_columns(values)
    if known := [j for j in text if words.describes_rows(str(values.columns[j]))]:
        notes.append(f"Left out {listing(list(values.columns[known]))}, which describe the rows.")
    if other := [j for j in text if j not in known]:
        cells = map(str, values.iloc[:, other[0]])
        example = max(islice(cells, _SAMPLE), key=lambda c: not (is_missing(c) or looks_numeric(c)))
        raise InputError(
            f"Text, categories or dates, such as '{example[:40]}', are in "
            f"{counted(len(other), 'column')}: {listing(list(values.columns[other]))}. Leave a "
            "column out with --drop-column, or make it the row names with --row-names."
        )
    if len(known) == values.shape[1]:
        raise InputError("It has no column of numbers. Is the delimiter right (--delimiter)?")
    return without(values, known)


def _matching(values: pd.DataFrame, patterns: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """A pattern has the shell's wildcards, or else is a regular expression."""
    names, chosen = [str(name) for name in values.columns], set()
    for pattern in patterns:
        found = {j for j, name in enumerate(names) if fnmatchcase(name, pattern)}
        with suppress(re.error):
            found = found or {j for j, name in enumerate(names) if re.search(pattern, name)}
        if not found:
            raise InputError(f"No column matches '{pattern}'. They are {listing(names, 12)}.")
        chosen |= found
    notes.append(
        f"Kept the {len(chosen):,} of {len(names):,} columns that match {listing(patterns)}."
    )
    return values.iloc[:, sorted(chosen)]


def without_empty_names(table: pd.DataFrame, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """Without a column that is headed like one of names, but holds nothing."""
    spoken_for = {reading.row_names, *reading.drop_columns, *reading.keep_columns}
    empty = [
        j
        for j, name in enumerate(map(str, table.columns[:_LEADING]))
        if words.heads_names(name)
        and name not in spoken_for
        and not (j == 0 and reading.row_names == "first")
        and all(pd.isna(cell) or is_missing(str(cell)) for cell in table.iloc[:, j])
    ]
    if not empty:
        return table
    notes.append(f"Left out {listing(list(table.columns[empty]))}, in which there is nothing.")
    return without(table, empty)


def split_names(
    table: pd.DataFrame, reading: Reading, notes: list[str], named: bool = False
) -> tuple[pd.Index | None, pd.DataFrame]:
    """The row names if a column holds them, and the other columns. `named`: rows have names."""
    table = without(table, {position(table, name) for name in reading.drop_columns})
    settled = table.empty or (named and reading.row_names == "auto")
    at = None if settled else _names_column(table, reading, notes)
    values = table if at is None else without(table, [at])
    if reading.columns:
        values = _matching(values, reading.columns, notes)
    values = _check_values(values, notes)
    if at is None:
        return None, values
    return pd.Index(table.iloc[:, at].astype(str).array, name=table.columns[at] or None), values


def to_numbers(cells: pd.DataFrame, reading: Reading, semicolons: bool) -> pd.DataFrame:
    """Parse the columns that are still text. The index holds line numbers."""
    if not (text := not_numeric(cells)):
        return cells.astype(float) if set(cells.dtypes) != {np.dtype(float)} else cells
    columns = [cells.iloc[:, j].astype("string[pyarrow]").fillna("") for j in text]
    stacked = narrowed(pd.concat(columns, ignore_index=True))
    by_column = stacked.set_axis(np.repeat(text, len(cells)))
    decimal = reading.decimal or decimal_mark(by_column, semicolons)
    found, bad = parsed(stacked, decimal)
    if len(bad):
        j, i = divmod(bad.index[0], len(cells))
        raise InputError(
            f"Line {cells.index[i]}, column '{cells.columns[text[j]]}': '{bad.iloc[0][:40]}' is "
            f"not a number (with '{decimal}' as the decimal mark). A missing value is empty or NA."
        )
    values = np.empty(cells.shape, order="F")
    values[:, text] = found.reshape((len(cells), -1), order="F")
    values[:, np.delete(np.arange(cells.shape[1]), text)] = without(cells, text).astype(float)
    return pd.DataFrame(values, cells.index, cells.columns, copy=False)
