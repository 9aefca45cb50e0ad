"""Numbers that describe rows or columns, and are no values: identifiers, labels, totals.

What a known layout marks as such is left out with a note. Of anything else the user is asked.
"""

import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, thinned
from clusterr.errors import InputError, listing
from clusterr.io.cells import words
from clusterr.io.cells.columns import without
from clusterr.io.spec import Reading

# A layout is known by having all of the first columns. The second are then left out.
_COLUMN_MARKS = {
    "featureCounts": ({"Geneid", "Length"}, {"Chr", "Start", "End", "Strand", "Length"}),
    "PCL": ({"GWEIGHT"}, {"GID", "NAME", "GWEIGHT", "GORDER"}),
}
_ONE_SAMPLE = {
    "salmon": {"EffectiveLength", "TPM", "NumReads"},
    "kallisto": {"eff_length", "est_counts", "tpm"},
    "RSEM": {"effective_length", "expected_count", "TPM"},
}
_ROW_MARKS = {
    "HTSeq": re.compile(
        r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|__\w+"
    ),
    "STAR": re.compile("N_(unmapped|multimapping|noFeature|ambiguous)"),
    "PCL": re.compile("EWEIGHT|EORDER|AID"),
}
_ROWS_READ = 2000
_EDGE = 6  # rows at either end, where annotation stands
MOST_LABELS = 30
MOST_ODD_COLUMNS = 5  # more than these are not the exception
ALIKE, FAR_LARGER = 3, 10  # factors, against the typical column's size


def without_known_columns(table: pd.DataFrame, reading: Reading, notes: list[str]) -> pd.DataFrame:
    names = {str(name) for name in table.columns[:12]}
    for tool, marks in _ONE_SAMPLE.items():
        if marks <= names and not (reading.columns or reading.keep_columns):
            raise InputError(
                f"It is {tool}'s output for one sample. Merge the samples into a table with a "
                "column each, or choose columns with --columns."
            )
    named_by_user = {reading.row_names, *reading.keep_columns, *reading.drop_columns}
    for tool, (marks, annotation) in _COLUMN_MARKS.items():
        gone = [
            j for j, name in enumerate(table.columns[:12]) if name in annotation - named_by_user
        ]
        if marks <= names and gone:
            notes.append(
                f"Left out {listing(list(table.columns[gone]))}, the annotation of {tool}."
            )
            table = without(table, gone)
    return table


def _edges(count: int) -> list[int]:
    return sorted({*range(min(count, _EDGE)), *range(max(0, count - _EDGE), count)})


def rows_to_drop(names: pd.Index, reading: Reading, notes: list[str]) -> list[int]:
    """Those that the user names, and those that a known layout marks."""
    gone: list[int] = []
    if reading.drop_rows:
        as_text = names.astype(str)
        if absent := [name for name in reading.drop_rows if name not in as_text]:
            raise InputError(
                f"There is no row {listing(absent)}. They are {listing(list(as_text[:6]))}."
            )
        gone += np.flatnonzero(as_text.isin(reading.drop_rows)).tolist()
    free = [i for i in _edges(len(names)) if str(names[i]) not in reading.keep_rows]
    for tool, mark in _ROW_MARKS.items():
        if marked := [i for i in free if mark.fullmatch(str(names[i]))]:
            notes.append(f"Left out {listing(list(names[marked]), 6)}, the annotation of {tool}.")
            gone += marked
    return gone


def _is_whole(values: Floats, axis: int = 0) -> np.ndarray:
    return np.all((values == np.rint(values)) | np.isnan(values), axis=axis)


def _sums_up(line: Floats, others: Floats) -> bool:
    """Whether `line` is, but for rounding, the sum or the mean of all the other lines."""
    total, count = np.nansum(others, axis=0), len(others)
    spread = float(np.nanstd(line))
    return (
        count > 2
        and spread > 0
        and any(
            np.nanmax(np.abs(line - summary)) < 0.01 * spread for summary in (total, total / count)
        )
    )


def _weighs(column: Floats) -> bool:
    """Weights of rows are scaled to a mean or a sum of 1, as a body's weight seldom is."""
    off = min(abs(np.nanmean(column) - 1), abs(np.nansum(column) - 1))
    return bool(np.nanmin(column) >= 0 and off < 0.25)


def _by_name(name: str, column: Floats, is_whole: bool) -> str | None:
    few = is_whole and len(np.unique(column)) <= MOST_LABELS
    for pattern, fits, what in (
        (words.IDENTIFIER, is_whole, "identifiers"),
        (words.POSITION, is_whole, "positions"),
        (words.LENGTH, True, "lengths"),
        (words.LABEL, few, "labels"),
        (words.STATISTIC, True, "the result of a test"),
    ):
        if fits and pattern.fullmatch(name):
            return what
    if words.SAMPLING_WEIGHT.fullmatch(name) or (words.WEIGHT.fullmatch(name) and _weighs(column)):
        return "sampling weights"
    is_date = re.fullmatch(r"(?i)(.*[\W_])?(date|datetime|timestamp)|year", name)
    return "dates" if is_date and np.nanmedian(column) > 1000 else None


def _odd_columns(frame: pd.DataFrame) -> Iterator[tuple[int, str]]:
    values = frame.iloc[thinned(np.arange(len(frame)), _ROWS_READ)].to_numpy()
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    whole, p = _is_whole(values) & varies, frame.shape[1]
    ends = [j for j in _edges(p) if varies[j]]
    # Among thousands of genes, some will have any name.
    for j in np.flatnonzero(varies).tolist() if p <= 500 else ends:
        name = str(frame.columns[j])
        if what := _by_name(name, values[:, j], whole[j]):
            yield j, what
        elif words.WEIGHT.fullmatch(name) and p > 3 and whole.sum() == p - 1 and not whole[j]:
            yield j, "sampling weights"
        elif name.lower() in ("length", "len", "width") and whole.all() and p > MOST_ODD_COLUMNS:
            yield j, "lengths among counts"
        elif words.SUMMARY.fullmatch(name) and _sums_up(values[:, j], np.delete(values, j, 1).T):
            yield j, "a summary of the other columns"
    if varies.sum() < 4 or len(values) < 10:
        return
    for j in {0, p - 1}:
        few = len(np.unique(values[:, j])) <= min(MOST_LABELS, len(values) / 3)
        if whole[j] and whole.sum() == 1 and few:
            yield j, "labels: it alone has a few whole numbers"
    quarters = _is_whole(4 * values)
    if varies[0] and quarters[0] and quarters.sum() == 1 and (np.diff(values[:, 0]) >= 0).all():
        yield 0, "times: it alone has round numbers, and they rise"
    sizes = np.nanmean(np.abs(values), axis=0)
    typical = np.median(sizes[varies])
    alike = varies & (sizes < ALIKE * typical) & (ALIKE * sizes > typical)
    larger = varies & (sizes > FAR_LARGER * typical)
    # A few fill values or codes for a missing value do not make a column annotation.
    coded = larger.copy()
    coded[larger] = np.nanmedian(np.abs(values[:, larger]), axis=0) < ALIKE * typical
    alike, larger = alike | coded, larger & ~coded
    if whole.sum() <= MOST_ODD_COLUMNS and (alike & ~whole).sum() >= 2 * MOST_ODD_COLUMNS:
        larger |= whole
    if larger.sum() <= MOST_ODD_COLUMNS and (alike | larger | ~varies).all() and alike.sum() >= 4:
        for j in np.flatnonzero(larger).tolist():
            yield j, "annotation: it is unlike all the others"


def _odd_rows(frame: pd.DataFrame) -> Iterator[tuple[int, str]]:
    values, n = frame.to_numpy(), len(frame)
    middle = thinned(values[_EDGE:-_EDGE], _ROWS_READ)
    middle = middle[np.fmax.reduce(middle, 1) > np.fmin.reduce(middle, 1)]
    fractional = len(middle) >= 10 and frame.shape[1] >= 6 and not _is_whole(middle, 1).any()
    for i in _edges(n):
        name, row = str(frame.index[i]), values[i]
        varies, whole = np.fmax.reduce(row) > np.fmin.reduce(row), _is_whole(row)
        describes = words.TIME.fullmatch(name) or (words.LABEL.fullmatch(name) and len(name) > 1)
        # Genes have names such as SD and MEAN too, but not in the last line or in lower case.
        if (words.SUMMARY.fullmatch(name) and (i == n - 1 or not name.isupper())) or (
            i == n - 1 and n > 5 and frame.shape[1] > 3 and _sums_up(row[:8], values[:-1, :8])
        ):
            yield i, "a summary of the rows"
        elif words.WEIGHT.fullmatch(name) and (not varies or name.lower() != "weight"):
            yield i, "weights"
        elif (i < _EDGE and varies and whole and fractional and (describes or i == 0)) or (
            i < 2 and describes and n > 2 * _EDGE and not words.TIME.fullmatch(str(frame.index[-1]))
        ):
            yield i, "another header"


def check(frame: pd.DataFrame, lines: pd.Index | None, reading: Reading, notes: list[str]) -> None:
    """Ask about the columns and rows that look like annotation. `lines` has the rows' numbers."""
    names = [str(name) for name in frame.columns]

    def where(i: int) -> str:
        return (
            f"Row '{frame.index[i]}'" if lines is None else f"Line {lines[i]} ('{frame.index[i]}')"
        )

    def doubt(message: str) -> None:
        if reading.ask:
            raise InputError(message)
        notes.append(message)

    vouched = {
        *reading.keep_columns,
        *(names[:1] if reading.row_names == "none" and reading.ask else ()),
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about columns that are all missing
        columns = {names[j]: what for j, what in reversed(list(_odd_columns(frame)))}
        rows = list(_odd_rows(frame))
    if odd := [name for name in names if name in columns and name not in vouched]:
        more = f" The same goes for {listing(odd[1:])}." if odd[1:] else ""
        doubt(
            f"Column '{odd[0]}' looks like {columns[odd[0]]}. Leave it out with --drop-column "
            f"'{odd[0]}', or cluster it with --keep-column '{odd[0]}'.{more}"
        )
    for i, what in rows:
        if (name := str(frame.index[i])) not in reading.keep_rows:
            doubt(
                f"{where(i)} looks like {what}. Leave it out with --drop-row '{name}', or "
                f"cluster it with --keep-row '{name}'."
            )
