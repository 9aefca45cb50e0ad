"""Telling the column of row names from the columns of values."""

import re

import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.numbers import decimal_mark, is_missing, looks_numeric, parsed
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
    cells = [cell for cell in map(str, column.array[:_SAMPLE].tolist()) if not is_missing(cell)]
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
    # "uv_index" is a value unless it is whole; "probe_id" is a name in any case.
    headed = _ID_NAME.fullmatch(name) and (numbers is not None or name.lower().endswith("id"))
    if padded or counts_up or headed or re.search("[a-z](ID|Id)$", name):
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


def _names_column(table: pd.DataFrame, reading: Reading, notes: list[str]) -> int | None:
    if reading.row_names != "auto":
        known = {"first": 0, "none": None}
        return (
            known[reading.row_names]
            if reading.row_names in known
            else _position(table, reading.row_names)
        )
    if _first_holds_names(table, notes):
        return 0
    text = [j for j in range(table.shape[1]) if _is_text(table.iloc[:, j])]
    if len(text) != 1 or not table.iloc[:, text[0]].is_unique:
        return None
    notes.append(f"Took column '{table.columns[text[0]]}' for the row names.")
    return text[0]


def _check_values(values: pd.DataFrame, reading: Reading) -> None:
    if not values.shape[1]:
        raise InputError("It has no column of numbers. Is the delimiter right (--delimiter)?")
    if text := {name: column for name, column in values.items() if _is_text(column)}:
        cells = map(str, next(iter(text.values())))
        example = next(cell for cell in cells if not (is_missing(cell) or looks_numeric(cell)))
        raise InputError(
            f"Text, such as '{example[:40]}', is in {counted(len(text), 'column')}: "
            f"{listing(list(text))}. Leave a column out with --drop-column, or make it the row "
            "names with --row-names."
        )
    for name, column in values.items():
        if reading.row_names == "auto" and _ID_NAME.fullmatch(str(name)):
            numbers = _whole_numbers(column)
            if numbers is not None and numbers.is_unique:
                raise InputError(
                    f"Column '{name}' looks like identifiers. Leave it out with --drop-column, or "
                    "name the column of row names (or none) with --row-names."
                )


def split_names(
    table: pd.DataFrame, reading: Reading, notes: list[str], named: bool = False
) -> tuple[pd.Index | None, pd.DataFrame]:
    """The row names if a column holds them, and the other columns. `named`: rows have names."""
    dropped = {_position(table, name) for name in reading.drop_columns}
    table = table.iloc[:, [j for j in range(table.shape[1]) if j not in dropped]]
    settled = table.empty or (named and reading.row_names == "auto")
    at = None if settled else _names_column(table, reading, notes)
    values = table.iloc[:, [j for j in range(table.shape[1]) if j != at]]
    _check_values(values, reading)
    if at is None:
        return None, values
    names = table.iloc[:, at].astype(str).to_numpy(object)
    return pd.Index(names, name=table.columns[at] or None), values


def to_numbers(cells: pd.DataFrame, reading: Reading, semicolons: bool) -> pd.DataFrame:
    """Parse columns of text that are indexed by line number."""
    stacked = pd.concat([column for _, column in cells.items()], ignore_index=True)
    decimal = reading.decimal or decimal_mark(stacked, semicolons)
    values, bad = parsed(stacked, decimal)
    if len(bad):
        j, i = divmod(bad.index[0], len(cells))
        raise InputError(
            f"Line {cells.index[i]}, column '{cells.columns[j]}': '{bad.iloc[0][:40]}' is not a "
            f"number (with '{decimal}' as the decimal mark). A missing value is empty or NA."
        )
    return pd.DataFrame(values.reshape(cells.shape, order="F"), columns=cells.columns)
