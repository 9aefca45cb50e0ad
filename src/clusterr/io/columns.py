"""Telling the column of row names from the columns of values."""

import re

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.numbers import decimal_mark, is_missing, looks_numeric, parsed
from clusterr.io.spec import Reading

_ID_NAME = re.compile(
    r"(.*[\W_])?(id|ids|index|key|code|no|nr)\.?|id[\W_].*|unnamed: 0|row.?names?|rows?|names?|#"
    r"|(gene|probe|probeset|entrez|entrezgene|sample|subject|patient|station|row).?(id)?",
    re.I,
)
_SAMPLE = 2000


def _is_text(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    cells = [cell for cell in column.dropna().iloc[:_SAMPLE].astype(str) if not is_missing(cell)]
    return sum(map(looks_numeric, cells)) * 2 < len(cells)


def _whole_numbers(column: pd.Series) -> pd.Series | None:
    """The leading values, if all are whole numbers (and, in text, written as such)."""
    cells = column.iloc[:_SAMPLE]
    if not pd.api.types.is_numeric_dtype(cells) and not cells.astype(str).str.isdecimal().all():
        return None
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    return numbers if (numbers % 1 == 0).all() else None


def _first_holds_names(table: pd.DataFrame, notes: list[str]) -> bool:
    first, name = table.iloc[:, 0], str(table.columns[0])
    if not name or _is_text(first):
        return True
    padded = first.iloc[:_SAMPLE].astype(str).str.fullmatch(r"0\d+").any()
    numbers = _whole_numbers(first)
    counts_up = numbers is not None and len(numbers) > 3 and (numbers.diff()[1:] == 1).all()
    if padded or counts_up or _ID_NAME.fullmatch(name) or re.search("[a-z](ID|Id)$", name):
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


def _position(table: pd.DataFrame, name: str) -> int:
    names = [str(column) for column in table.columns]
    if name not in names:
        raise InputError(f"There is no column '{name}'. The columns are {listing(names, 12)}.")
    return names.index(name)


def split_names(
    table: pd.DataFrame, reading: Reading, notes: list[str], named: bool = False
) -> tuple[pd.Index | None, pd.DataFrame]:
    """The row names if a column holds them, and the other columns. `named`: rows have names."""
    dropped = {_position(table, name) for name in reading.drop_columns}
    table = table.iloc[:, [j for j in range(table.shape[1]) if j not in dropped]]
    at = None
    if reading.row_names not in ("auto", "first", "none"):
        at = _position(table, reading.row_names)
    elif reading.row_names == "first" or (
        reading.row_names == "auto"
        and not named
        and table.size
        and _first_holds_names(table, notes)
    ):
        at = 0
    values = table.iloc[:, [j for j in range(table.shape[1]) if j != at]]
    if not values.shape[1]:
        raise InputError("It has no column of numbers. Is the delimiter right (--delimiter)?")
    if text := [name for name, column in values.items() if _is_text(column)]:
        example = next(
            str(c)
            for c in values.iloc[:, _position(values, str(text[0]))]
            if not is_missing(str(c))
        )
        raise InputError(
            f"Text, such as '{example[:40]}', is in {counted(len(text), 'column')}: "
            f"{listing(text)}. Leave a column out with --drop-column, or make it the row names "
            "with --row-names."
        )
    for name, column in values.items():
        if reading.row_names == "auto" and _ID_NAME.fullmatch(str(name)):
            numbers = _whole_numbers(column)
            if numbers is not None and numbers.is_unique:
                raise InputError(
                    f"Column '{name}' looks like identifiers. Leave it out with --drop-column, or "
                    "name the column of row names (or none) with --row-names."
                )
    if at is None:
        return None, values
    return pd.Index(
        table.iloc[:, at].astype(str).to_numpy(object), name=table.columns[at] or None
    ), values


def to_numbers(cells: pd.DataFrame, reading: Reading, semicolons: bool) -> pd.DataFrame:
    """Parse columns of text that are indexed by line number."""
    columns = [column for _, column in cells.items()]
    decimal = reading.decimal or decimal_mark(columns, semicolons)
    values = np.empty(cells.shape)
    for j, column in enumerate(columns):
        values[:, j], bad = parsed(column, decimal)
        if len(bad):
            raise InputError(
                f"Line {bad.index[0]}, column '{column.name}': '{bad.iloc[0][:40]}' is not a "
                f"number (with '{decimal}' as the decimal mark). A missing value is empty or NA."
            )
    return pd.DataFrame(values, columns=cells.columns, copy=False)
