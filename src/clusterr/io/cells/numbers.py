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
_OTHER = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    return _LOOSE.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS


def _grouped(mark: str) -> str:
    return rf"[-+−]?[1-9]\d{{0,2}}({mark}\d{{3}})+"


def decimal_mark(cells: pd.Series, semicolons: bool) -> str:
    """The mark that the numbers prove. 1,234 alone proves nothing, and is refused."""
    doubt = {}
    for mark in ",.":
        marked = cells[cells.str.contains(mark, regex=False)]
        last = marked[marked.str.fullmatch(rf"[-+−]?[\d.,]*({_SPACES}\d+)*[{mark}]\d+([eE].*)?")]
        if not last.str.fullmatch(_grouped(f"[{mark}]")).all():
            return mark
        if len(last):
            doubt[mark] = last.iloc[0]
    if "," in doubt or (doubt and semicolons):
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
