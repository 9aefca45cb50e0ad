"""Decide whether a variable that describes the rows holds numbers, dates or categories.

The same rules apply to a column of a file, of a DataFrame and of a data frame from R.
"""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from clusterr.data.dates import date_readings, looks_like_date
from clusterr.data.matching import as_text
from clusterr.data.numbers import clear_decimal_mark, looks_numeric, narrowed, parsed
from clusterr.errors import counted, listing

Kind = Literal["numeric", "binary", "date", "categorical"]

# Matches the words that mark a missing value in any variable. They include the bracketed phrases of
# The Cancer Genome Atlas, the missing values of Stata and SAS, and the error values of Excel.
_MISSING = re.compile(
    r"|NA|na|NULL|null|NaN|NAN|nan|NaT|(?i:n/a|n\.a\.?|<na>|#n/?a|\?+|\.[a-z]?|'?--|not available"
    r"|\[(not [a-z ]+|unknown|discrepancy|pending)\]|#(div/0|value|ref|num|null)!|#name\?)"
)
# These words mark a missing value only among numbers or dates. Elsewhere they can be categories, as
# in "+" and "-", or "none" and "mild".
_MISSING_AMONG_NUMBERS = re.compile(
    r"(?i)[-–—]+|na|null|none|unk(nown)?|missing|n[./]?[dkr]\.?|refused|do(n.t| not) know"
    r"|no (data|answer)|not (applicable|assessed|done|evaluated|known|measured|recorded|reported)"
)
# Declared categories keep these names, which can mean North America or a genotype.
_POSSIBLE_CATEGORIES = ("NA", "na", "NULL", "null")
# Matches the names of variables whose whole numbers are codes, such as "plate" or "site_id".
_NAME_OF_CODES = re.compile(
    r"(?i)(.*[\W_])?(id|code|batch)|(plate|batch|site|cent(re|er)|hospital|clinic|lab|lane|run|chip"
    r"|slide|cage|cohort|cluster|region|donor|subject|patient)([\W_]?(id|no|nr|num|number))?\.?"
)
# The user overrides the rules by ending a variable's name in one of these words.
_DECLARED = re.compile(r"(?i).*[\W_](numeric|categorical)\W*")
# A variable with more distinct numbers than this is taken for a measurement, unless its name says
# otherwise. Studies seldom have more plates or sites, and measurements seldom have fewer values.
MOST_CODES = 10
# Whole numbers below this value are often scales, such as grades, counts and ages.
SMALLEST_CODE = 100
# Whole numbers in this range are taken for years, and not for codes.
YEARS = 1900, 2100
# A measurement or a date may have this fraction of other entries, such as ">89". With more, too
# much would be lost by treating them as missing.
MOST_STRAY = 0.1


class Variable(NamedTuple):
    """A variable that has been converted to its proper type, with an account of the conversion."""

    values: pd.Series  # numbers, dates, booleans or a pandas categorical
    # "binary" stands for booleans and for numbers with two values, such as an event indicator. They
    # stay numbers, but are tested and drawn as categories.
    kind: Kind
    notes: list[str]  # sentences that tell the user of each guess


def is_missing_word(text: str, among_numbers: bool = False) -> bool:
    """Test whether a text marks a missing value. More words do so in a numeric variable."""
    text = " ".join(text.split())
    return bool(
        _MISSING.fullmatch(text) or (among_numbers and _MISSING_AMONG_NUMBERS.fullmatch(text))
    )


def with_value_labels(codes: pd.Series, labels: pd.Series) -> pd.Series:
    """Apply the value labels of Stata or SPSS to a variable. `labels` has each row's label, if any.

    A variable whose values all have labels becomes categorical, unless it is an indicator of 0 and
    1. Any other variable keeps its numbers, except for those with a label such as "unknown".
    """
    absent = labels.map(lambda label: isinstance(label, str) and is_missing_word(label, True))
    known = codes.notna() & ~absent
    if labels[known].notna().all() and not codes[known].isin([0, 1]).all():
        order = labels[codes.dropna().sort_values().index].unique()
        return labels.astype(pd.CategoricalDtype(order))
    return codes.astype(object).mask(absent, labels) if absent.any() else codes


def _declared(column: pd.Series) -> str | None:
    """Return "numeric" or "categorical" if the variable's name ends in that word."""
    match = _DECLARED.fullmatch(str(column.name))
    return match[1].lower() if match else None


def _override(column: pd.Series, kind: str) -> str:
    """Return the sentence that tells the user how to have a variable read as another kind."""
    wanted = "numbers" if kind == "numeric" else "categories"
    return f"To read it as {wanted}, rename it to '{column.name}_{kind}'."


def _as_missing(cells: pd.Series) -> list[str]:
    """Return a note that the texts in `cells` were read as missing. Empty cells need no note."""
    if (cells := cells[cells != ""]).empty:
        return []
    return [
        f"In '{cells.name}', read {listing(list(cells.unique()))} as missing "
        f"({counted(len(cells), 'row')})."
    ]


def _are_codes(numbers: pd.Series) -> bool:
    """Guess whether the numbers of a variable stand for categories, as plates 101, 102 and 205 do.

    They must be whole. Either the variable's name suggests codes, or it has a few large values that
    recur and are neither years nor round, as doses are.
    """
    distinct = numbers.dropna().unique().astype(float)
    if len(distinct) < 3 or not np.isfinite(distinct).all() or (distinct % 1).any():
        return False
    return bool(_NAME_OF_CODES.fullmatch(str(numbers.name))) or bool(
        len(distinct) <= min(MOST_CODES, numbers.count() / 3)
        and distinct.min() >= SMALLEST_CODE
        and (distinct % 5).any()
        and not YEARS[0] <= distinct.min() <= distinct.max() <= YEARS[1]
    )


def _of_numbers(numbers: pd.Series, notes: list[str]) -> Variable:
    """Interpret a variable of numbers, which may be measurements or codes."""
    if _declared(numbers) == "categorical":
        return Variable(numbers.convert_dtypes().astype("category"), "categorical", notes)
    if not _declared(numbers) and _are_codes(numbers):
        codes = numbers.convert_dtypes().astype("category")
        note = (
            f"Read '{numbers.name}' as categories, because its values look like codes: "
            f"{listing(list(codes.cat.categories))}. {_override(numbers, 'numeric')}"
        )
        return Variable(codes, "categorical", [*notes, note])
    return Variable(numbers, "binary" if numbers.nunique() == 2 else "numeric", notes)


def _decimal_mark(cells: pd.Series) -> tuple[str, list[str]]:
    """Return the decimal mark of numbers that are written as text, and a note if it is a guess.

    Only numbers such as 1,234 leave doubt. They are read in the way that brings them nearer to the
    numbers without a mark. If all have a mark, the choice does not change their order.
    """
    if mark := clear_decimal_mark(cells):
        return mark, []
    marked = cells[cells.str.contains("[.,]")]
    if marked.empty:
        return ".", []
    mark, other = (",", ".") if "," in marked.iloc[0] else (".", ",")
    plain = np.abs(parsed(cells[~cells.str.contains("[.,]")], ".")[0])
    if (plain > 0).any():
        ratio = np.median(plain[plain > 0]) / np.nanmedian(np.abs(parsed(marked, mark)[0]))
        is_decimal = ratio < np.sqrt(1000)  # halfway between the readings, on a logarithmic scale
    else:
        is_decimal = mark == "."
    if is_decimal and mark == ".":
        return ".", []
    note = (
        f"In '{cells.name}', read the {'comma' if mark == ',' else 'point'} of "
        f"'{marked.iloc[0]}' as {'a decimal mark' if is_decimal else 'a thousands separator'}. If "
        "that is wrong, write the numbers with a decimal point and no separators."
    )
    return mark if is_decimal else other, [note]


def _each(cells: pd.Series, test: Callable[[str], bool]) -> pd.Series:
    """Apply a test to each cell. To save time, each distinct text is tested only once."""
    return cells.isin([cell for cell in cells.unique() if test(cell)])


def _of_categories(cells: pd.Series, notes: list[str]) -> Variable:
    """Interpret a variable of texts as categories, sorted so that "9" comes before "10"."""
    missing = _each(cells, is_missing_word)
    levels = sorted(cells[~missing].unique(), key=lambda level: level.zfill(12))
    values = cells.astype(object).mask(missing).astype(pd.CategoricalDtype(levels))
    return Variable(values, "categorical", _as_missing(cells[missing]) + notes)


def _of_dates(cells: pd.Series, is_date: pd.Series) -> Variable:
    """Interpret texts that look like dates. If their format is unclear, they stay categories."""
    if len(readings := date_readings(cells[is_date])) == 1:
        return Variable(readings[0].reindex(cells.index), "date", _as_missing(cells[~is_date]))
    cause = "the day cannot be told from the month" if readings else "they fit no single format"
    note = (
        f"Read the dates in '{cells.name}', such as '{cells[is_date].iloc[0]}', as categories, "
        f"because {cause}. To read them as dates, write them as in 2020-01-31."
    )
    return _of_categories(cells, [note])


def _of_texts(cells: pd.Series) -> Variable:
    """Interpret a variable of texts, in which a missing value is an empty text."""
    present = ~_each(cells, lambda cell: is_missing_word(cell, among_numbers=True))
    if _declared(cells) == "categorical" or not present.any():
        return _of_categories(cells, [])
    is_date = _each(cells, looks_like_date)
    if is_date[present].mean() >= 1 - MOST_STRAY:
        return _of_dates(cells, is_date)
    written = narrowed(cells[_each(cells, looks_numeric)])
    if written.empty:
        return _of_categories(cells, [])
    if not _declared(cells) and len(padded := written[written.str.fullmatch(r"0\d+")]):
        note = (
            f"Read '{cells.name}' as categories, because leading zeros, as in '{padded.iloc[0]}', "
            f"suggest codes. {_override(cells, 'numeric')}"
        )
        return _of_categories(cells, [note])
    mark, notes = _decimal_mark(written)
    numbers = pd.Series(parsed(written, mark)[0], written.index, name=cells.name)
    numbers = numbers.reindex(cells.index)
    stray = cells[present & numbers.isna()]
    notes = _as_missing(cells[numbers.isna()]) + notes
    if stray.empty or _declared(cells):
        return _of_numbers(numbers, notes)
    if numbers.nunique() > MOST_CODES and len(stray) <= MOST_STRAY * present.sum():
        note = (
            f"Read '{cells.name}' as numbers, although it has other entries, such as "
            f"'{stray.iloc[0]}'. {_override(cells, 'categorical')}"
        )
        return _of_numbers(numbers, [note, *notes])
    note = (
        f"Read '{cells.name}' as categories, because some entries are not numbers: "
        f"{listing(list(stray.unique()))}. {_override(cells, 'numeric')} Those entries are then "
        "missing."
    )
    may_be_numeric = numbers.count() > len(stray) or numbers.nunique() > MOST_CODES
    return _of_categories(cells, [note] if may_be_numeric else [])


def _texts(column: pd.Series) -> pd.Series:
    """Return each value as text without surrounding spaces. A missing value becomes empty."""
    codes, distinct = pd.factorize(column)
    cells = np.array([*(as_text(value).strip() for value in distinct), ""], object)[codes]
    return pd.Series(cells, name=column.name, dtype="string[pyarrow]")


def _of_declared_categories(column: pd.Series) -> Variable:
    """Interpret a pandas categorical or an R factor, which normally stays as it is.

    R and AnnData turn text into categories unasked. So many numbers with a word for a missing value
    among them are read as the text that they once were.
    """
    cells = _texts(column)
    words = _each(cells, lambda cell: bool(cell) and is_missing_word(cell, among_numbers=True))
    if _declared(column) == "numeric" or (words.any() and not column.cat.ordered):
        variable = _of_texts(cells)
        is_measured = variable.kind != "categorical" and variable.values.nunique() > MOST_CODES
        if is_measured or _declared(column):
            return variable
    missing = _each(cells, lambda cell: is_missing_word(cell) and cell not in _POSSIBLE_CATEGORIES)
    values = column.cat.remove_categories(list(column[missing].dropna().unique()))
    kept = column.cat.categories[column.cat.categories.isin(values.cat.categories)]
    return Variable(values.cat.reorder_categories(kept), "categorical", _as_missing(cells[missing]))


def interpret_variable(column: pd.Series) -> Variable:
    """Convert a variable, such as age or tumour stage, to numbers, dates or categories.

    Words such as "n/a" and "[Not Available]" become missing values. Text becomes numbers or dates
    if it is written as such, and whole numbers become categories if they look like codes. A name
    that ends in "_numeric" or "_categorical" overrides these rules.

    Interpreting the converted values again changes nothing, and gives no notes.

    Examples
    --------
    >>> age = interpret_variable(pd.Series(["61", "n/a", "47", "52"], name="age"))
    >>> age.kind, age.values.tolist(), age.notes
    ('numeric', [61.0, nan, 47.0, 52.0], ["In 'age', read 'n/a' as missing (1 row)."])
    """
    values = column.reset_index(drop=True).infer_objects()
    if isinstance(values.dtype, pd.CategoricalDtype):
        variable = _of_declared_categories(values)
    elif pd.api.types.infer_dtype(values) == "boolean":
        variable = Variable(values.astype("boolean"), "binary", [])
    elif values.dtype.kind in "mM":
        variable = Variable(values, "date" if values.dtype.kind == "M" else "numeric", [])
    elif values.dtype.kind in "iuf":
        variable = _of_numbers(values, [])
    else:
        variable = _of_texts(_texts(values))
    return variable._replace(values=variable.values.set_axis(column.index))
