"""Parse numbers with decimal commas, thousands separators, or words for a missing value."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clusterr.arrays import Floats
from clusterr.errors import InputError

MISSING_WORDS = ("", "na", "nan", "n/a", "#n/a", "#na", "<na>", "null", "none", ".", "-", "?")

_SPACES = "[ \u00a0\u202f\u2009'\u2019]"
_LOOSE = re.compile(rf"[-+−]?(([.,]?\d+|{_SPACES}\d{{3}})++[.,]?(e[-+−]?\d+)?|inf(inity)?)", re.I)
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
# Maps the full-width characters of East Asian text to ASCII.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_OTHER_MARK = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    """Test whether a cell could be a number, with either a point or a comma as decimal mark."""
    return _LOOSE.fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII)) is not None


def narrowed(cells: pd.Series) -> pd.Series:
    """Replace the full-width digits and signs of East Asian text by their ASCII equivalents."""
    return cells.str.translate(_TO_ASCII) if cells.str.contains("[\uff01-\uff5e]").any() else cells


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS


def _grouped(mark: str) -> str:
    """Return a pattern for an integer whose thousands are separated by `mark`."""
    return rf"[-+−]?[1-9]\d{{0,2}}({mark}\d{{3}})+"


def _mixes_points_and_integers(cells: pd.Series) -> bool:
    """Test whether some column has both numbers like 1.234 and integers like 567.

    Such a mix suggests that the point separates thousands, because a column that was written with
    three decimals would show 567.000.
    """
    pointed, whole = (
        cells.str.fullmatch(form) for form in (_grouped("[.]"), r"[-+−]?[1-9]\d{0,2}")
    )
    return bool(cells.index[pointed].isin(cells.index[whole]).any())


def _ending_in(mark: str, cells: pd.Series) -> pd.Series:
    """Return the numbers in `cells` whose last point or comma is `mark`."""
    marked = cells[cells.str.contains(mark, regex=False)]
    return marked[marked.str.fullmatch(rf"[-+−]?[\d.,]*({_SPACES}\d+)*[{mark}]\d+([eE].*)?")]


def clear_decimal_mark(cells: pd.Series) -> str | None:
    """Return the decimal mark if a number such as 1,5 or 1,234,567 shows it, and otherwise None."""
    doubtful = []
    for mark in ",.":
        last = _ending_in(mark, cells)
        if not last.str.fullmatch(_grouped(f"[{mark}]")).all():
            return mark
        doubtful += [mark] if len(last) else []
    if len(doubtful) == 1 and cells.str.fullmatch(_grouped(f"[{doubtful[0]}]")[:-1] + "{2,}").any():
        return _OTHER_MARK[doubtful[0]]
    return None


def decimal_mark(cells: pd.Series, semicolons: bool) -> str:
    """Infer whether a table writes decimals with a point or a comma.

    One clear case, such as 1,5 or 1.25, settles the question. If there are only cases such as
    1,234, where the comma could separate thousands, an InputError asks the user.

    If there are only cases such as 1.234, the point is assumed to be decimal. But the user is asked
    if the file is delimited by semicolons, or if a column mixes 1.234 with integers such as 567.

    `cells` holds the table's entries as text, indexed by their column.
    """
    if clear := clear_decimal_mark(cells):
        return clear
    ambiguous = {mark: last.iloc[0] for mark in ",." if len(last := _ending_in(mark, cells))}
    if "," in ambiguous or (ambiguous and (semicolons or _mixes_points_and_integers(cells))):
        raise InputError(
            f"The comma or point in '{ambiguous.get(',') or ambiguous['.']}' could separate "
            "decimals or thousands. Name the decimal mark with --decimal."
        )
    return "."


def parsed(column: pd.Series, decimal: str) -> tuple[Floats, pd.Series]:
    """Convert a column of text to floats, rounding each number to the nearest float.

    Return the floats, and the entries that are neither numbers nor missing values.
    """
    if decimal == ".":
        try:
            return pc.cast(pa.array(column), pa.float64()).to_numpy(), column[:0]
        except pa.ArrowInvalid:
            pass
    cells = column.str.replace("−", "-", regex=False)
    thousands = f"(?:[{_OTHER_MARK[decimal]}]|{_SPACES})"
    grouped = cells.str.fullmatch(rf"{_grouped(thousands)}([{decimal}]\d*)?")
    cells = cells.mask(grouped, cells.str.replace(thousands, "", regex=True))
    wrong_mark = cells.str.contains(_OTHER_MARK[decimal], regex=False)
    cells = cells.str.replace(",", ".", regex=False)
    valid = (cells.str.match(_PLAIN) & ~wrong_mark).to_numpy(bool)
    values = np.full(len(column), np.nan)
    values[valid] = pc.cast(pa.array(cells[valid].str.lstrip("+")), pa.float64()).to_numpy()
    return values, column[~valid & ~column.str.lower().isin(MISSING_WORDS)]
