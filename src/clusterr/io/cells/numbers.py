"""Numbers as people write them: decimal commas, thousands separators, words for missing."""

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
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from full-width forms
_OTHER = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    return _LOOSE.fullmatch(cell if cell.isascii() else cell.translate(_NARROW)) is not None


def narrowed(cells: pd.Series) -> pd.Series:
    """With plain digits and signs for the full-width ones of East Asian text."""
    return cells.str.translate(_NARROW) if cells.str.contains("[\uff01-\uff5e]").any() else cells


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS


def _grouped(mark: str) -> str:
    return rf"[-+−]?[1-9]\d{{0,2}}({mark}\d{{3}})+"


def _stands_with_whole_numbers(cells: pd.Series) -> bool:
    """Whether a column has both 1.234 and 567, which a fixed number of decimals cannot give."""
    pointed, whole = (
        cells.str.fullmatch(form) for form in (_grouped("[.]"), r"[-+−]?[1-9]\d{0,2}")
    )
    return bool(cells.index[pointed].isin(cells.index[whole]).any())


def decimal_mark(cells: pd.Series, semicolons: bool) -> str:
    """The mark that the numbers prove. The index has each cell's column.

    1,234 alone proves nothing, and is refused. So is 1.234, if anything speaks for thousands.
    """
    doubt = {}
    for mark in ",.":
        marked = cells[cells.str.contains(mark, regex=False)]
        last = marked[marked.str.fullmatch(rf"[-+−]?[\d.,]*({_SPACES}\d+)*[{mark}]\d+([eE].*)?")]
        if not last.str.fullmatch(_grouped(f"[{mark}]")).all():
            return mark
        if len(last):
            doubt[mark] = last.iloc[0]
    if len(doubt) == 1 and cells.str.fullmatch(_grouped(f"[{min(doubt)}]")[:-1] + "{2,}").any():
        return _OTHER[min(doubt)]
    if "," in doubt or (doubt and (semicolons or _stands_with_whole_numbers(cells))):
        raise InputError(
            f"The mark in '{doubt.get(',') or doubt['.']}' could separate decimals or thousands. "
            "Name the decimal mark with --decimal."
        )
    return "."


def parsed(column: pd.Series, decimal: str) -> tuple[Floats, pd.Series]:
    """The column's values, correctly rounded, and the cells that are not numbers."""
    if decimal == ".":
        try:
            return pc.cast(pa.array(column), pa.float64()).to_numpy(), column[:0]
        except pa.ArrowInvalid:
            pass
    cells = column.str.replace("−", "-", regex=False)
    thousands = f"(?:[{_OTHER[decimal]}]|{_SPACES})"
    grouped = cells.str.fullmatch(rf"{_grouped(thousands)}([{decimal}]\d*)?")
    cells = cells.mask(grouped, cells.str.replace(thousands, "", regex=True))
    wrong_mark = cells.str.contains(_OTHER[decimal], regex=False)
    cells = cells.str.replace(",", ".", regex=False)
    valid = (cells.str.match(_PLAIN) & ~wrong_mark).to_numpy(bool)
    values = np.full(len(column), np.nan)
    values[valid] = pc.cast(pa.array(cells[valid].str.lstrip("+")), pa.float64()).to_numpy()
    return values, column[~valid & ~column.str.lower().isin(MISSING_WORDS)]
