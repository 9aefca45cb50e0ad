"""Find the columns of a table that are not measurements, such as identifiers and text.

`find_clusters` sets these columns aside, where other commands would stop and ask. In a table of
measurements, the rules do not depend on any column's unit.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.data.decision import Decision
from clusterr.data.endpoints import apparent_endpoints
from clusterr.errors import InputError, listing
from clusterr.io.cells import annotation, words
from clusterr.io.cells.columns import position, text_columns, to_numbers, without, without_dropped
from clusterr.io.spec import Reading
from clusterr.terms import option

# A table with at most this many columns is taken to hold measurements, each in its own unit. Wider
# tables come from one instrument, as gene expression and spectra do.
MAX_MEASUREMENTS = 50
# A column of identifiers has at least this fraction of distinct values. It is below 1, since real
# tables repeat a few identifiers.
MIN_DISTINCT = 0.9
# A column counts the rows if it rises in equal steps over at least this many rows. In fewer rows,
# sorted measurements could do so by chance.
MIN_COUNTED_ROWS = 10

TEXT, IDENTIFIERS, CATEGORIES = "text or categories", "identifiers", "only two distinct values"
_NUMBERING = re.compile(r"(?i)(.*[\W_])?(number|num|obs|case|record|mrn)|x|v1|")

# The names of the parts of a date, each with the range of its values.
_CALENDAR = {
    "month": (1, 12),
    "day": (1, 31),
    "weekday": (0, 7),
    "quarter": (1, 4),
    "hour": (0, 24),
}


def _are_identifiers(name: str, column: Floats, is_first: bool) -> bool:
    """Test whether a numeric column names or counts the rows."""
    steps = np.diff(column)
    if len(column) >= MIN_COUNTED_ROWS and steps[0] > 0 and np.allclose(steps, steps[0], 1e-9, 0):
        return True
    if (column % 1).any():
        return False
    if re.fullmatch(r"(?i)(.*[\W_])?id|(subject|patient).?(id)?|.*(?-i:[a-z]I[Dd])", name):
        return True
    # A file without a header has numbers in place of names.
    is_so_named = words.IDENTIFIER.fullmatch(name) or (
        is_first and (_NUMBERING.fullmatch(name) or name.isdecimal())
    )
    return bool(is_so_named) and len(np.unique(column)) >= MIN_DISTINCT * len(column)


def _is_part_of_a_date(name: str, column: Floats) -> bool:
    low, high = _CALENDAR.get(name.lower(), (np.inf, -np.inf))
    return bool(low <= column.min() and column.max() <= high)


def _among_measurements(numbers: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Yield the position and the kind of each column that seems not to be a measurement."""
    counts = numbers.nunique().to_numpy()
    # A column with two values stands for a category, as text does. But if most columns are of that
    # kind, they are the data.
    are_few = 2 * (counts == 2).sum() < (counts > 1).sum()
    for j, name in enumerate(map(str, numbers.columns)):
        column = numbers.iloc[:, j].to_numpy()
        column = column[np.isfinite(column)]
        if counts[j] < 2:
            continue
        is_whole = not (column % 1).any()
        if _are_identifiers(name, column, j == 0):
            yield j, IDENTIFIERS
        elif (kind := annotation.kind_by_name(name, column, is_whole)) not in (None, IDENTIFIERS):
            yield j, str(kind)
        elif is_whole and _is_part_of_a_date(name, column):
            yield j, "dates"
        elif counts[j] == 2 and are_few:
            yield j, CATEGORIES


def _known_together(cells: pd.DataFrame, numbers: pd.DataFrame) -> dict[str, str]:
    """Return, by name, the columns that are recognised beside others, as `t` is beside `padj`."""
    kinds = dict.fromkeys(words.statistics_among([*map(str, cells.columns)]), "test results")
    typed = pd.concat([numbers, cells.loc[:, ~cells.columns.isin(numbers.columns)]], axis=1)
    times = (str(time) for time, _ in apparent_endpoints(typed))
    return kinds | dict.fromkeys(times, "censored survival times")


def columns_to_set_aside(
    cells: pd.DataFrame, reading: Reading, semicolons: bool = False
) -> dict[int, str]:
    """Return the positions of the columns that are not measurements, with what each one holds.

    A numeric column that is named in `reading.keep_columns` is never among them.
    """
    kinds = dict.fromkeys(text_columns(cells), TEXT)
    names = [str(name) for name in cells.columns]
    if kept_text := [names[j] for j in kinds if names[j] in reading.keep_columns]:
        raise InputError(
            f"Only numbers can be clustered, but {option('keep_columns')} names columns of text or "
            f"categories: {listing(kept_text)}. Convert them to numbers first."
        )
    numbers = to_numbers(without(cells, kinds), reading, semicolons, can_drop=True)
    positions = np.delete(np.arange(len(names)), list(kinds)).tolist()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if len(positions) <= MAX_MEASUREMENTS:
            suspects = dict(_among_measurements(numbers))
        else:
            suspects = dict(annotation.suspect_columns(numbers))
            suspects |= _among_measurements(numbers.iloc[:, :1])
    by_name = _known_together(cells, numbers) if len(names) <= MAX_MEASUREMENTS else {}
    for at, j in enumerate(positions):
        kind = by_name.get(names[j]) or suspects.get(at)
        if kind and names[j] not in reading.keep_columns:
            kinds[j] = kind.partition(":")[0]
    if len(kinds) == len(names):
        reasons = (made.note() for made in described({names[j]: kinds[j] for j in kinds}))
        raise InputError(" ".join(["No column of measurements is left to cluster.", *reasons]))
    return dict(sorted(kinds.items()))


def split_off(
    cells: pd.DataFrame, reading: Reading, named: bool, semicolons: bool
) -> tuple[pd.DataFrame, Reading, pd.DataFrame, dict[str, str]]:
    """Separate the measurements in a file's table from its other columns.

    Return the measurements with any column of row names, the options by which to go on reading
    them, the other columns, and what each of these holds. `named` is true if the rows have names.
    """
    cells = without_dropped(cells, reading)
    first = list[int]()  # the position of the column of row names, if there is one
    if reading.row_names not in ("auto", "none"):
        first = [0 if reading.row_names == "first" else position(cells, reading.row_names)]
    others = np.delete(np.arange(cells.shape[1]), first)
    found = columns_to_set_aside(cells.iloc[:, others], reading, semicolons)
    kinds = {int(others[at]): kind for at, kind in found.items()}
    if reading.row_names == "auto" and not named:
        first = [
            j
            for j, kind in kinds.items()
            if kind in (TEXT, IDENTIFIERS)
            and cells.iloc[:, j].nunique() >= (1 if j else MIN_DISTINCT) * len(cells)
        ][:1]
    kinds = {j: kind for j, kind in kinds.items() if j not in first}
    rest = cells.iloc[:, [*first, *np.delete(np.arange(cells.shape[1]), [*first, *kinds])]]
    settled = replace(
        reading,
        row_names="first" if first else "none",
        drop_columns=(),
        keep_columns=(*map(str, rest.columns),),
    )
    aside = cells.iloc[:, [*kinds]].rename(columns=str)
    return rest, settled, aside, dict(zip(aside.columns, kinds.values(), strict=True))


def described(kinds: Mapping[str, str]) -> list[Decision]:
    """Return a sentence for each kind of column that was set aside, given each column's kind."""
    decisions = []
    for kind in dict.fromkeys(kinds.values()):
        names = [name for name in kinds if kinds[name] == kind]
        subject = "Columns {} were" if names[1:] else "Column {} was"
        verb = "hold" if names[1:] else "holds"
        if kind not in (TEXT, CATEGORIES):
            verb = "seem to hold" if names[1:] else "seems to hold"
        sentence = (
            f"{subject.format(listing(names, 12))} not clustered, as "
            f"{'they' if names[1:] else 'it'} {verb} {kind}."
        )
        override = None if kind == TEXT or not names[0] else ("keep_columns", names[0])
        decisions.append(Decision("set_aside", sentence, override))
    return decisions
