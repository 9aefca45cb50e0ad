"""Detect numeric rows and columns that are not measurements, such as identifiers or totals.

Some are known parts of a file format, such as the gene lengths in featureCounts output. These are
dropped, and the user is told. For any other suspect, an error asks the user to drop or keep it.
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
from clusterr.terms import in_python, option

# Gene expression formats that include annotation columns. Each has two sets of column names: those
# that identify the format, and those to drop.
_COLUMN_MARKS = {
    "featureCounts": ({"Geneid", "Length"}, {"Chr", "Start", "End", "Strand", "Length"}),
    "PCL": ({"GWEIGHT"}, {"GID", "NAME", "GWEIGHT", "GORDER"}),
}
# The column names by which we recognise the output of the RNA-seq programs salmon, kallisto and
# RSEM. Such a file holds only one sample, and clustering needs several.
_ONE_SAMPLE = {
    "salmon": {"EffectiveLength", "TPM", "NumReads"},
    "kallisto": {"eff_length", "est_counts", "tpm"},
    "RSEM": {"effective_length", "expected_count", "TPM"},
}
# Patterns for the names of non-data rows, such as counts of unmapped reads, in each file format.
_ROW_MARKS = {
    "HTSeq": re.compile(
        r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|__\w+"
    ),
    "STAR": re.compile("N_(unmapped|multimapping|noFeature|ambiguous)"),
    "PCL": re.compile("EWEIGHT|EORDER|AID"),
}
# To save time, only about this many rows are used to detect identifiers, totals and the like.
_ROWS_READ = 2000
# How many rows or columns at each end of a table are searched for entries that are not
# measurements, such as IDs or totals. These usually come first or last.
_EDGE = 6
# A message names at most this many suspect columns, which covers the output of several tests.
_MOST_NAMED = 30
# An integer column can be taken for class labels only if it has at most this many distinct values.
MOST_LABELS = 30
# A few columns on a very different scale from the rest may not be measurements (gene lengths among
# read counts, say). This is the most that counts as "a few". Any more are treated as ordinary data.
MOST_ODD_COLUMNS = 5
# A column with huge values may have been included by mistake. It is reported if its mean absolute
# value is over FAR_LARGER times that of a typical column, provided that the remaining columns are
# all within a factor ALIKE of typical.
ALIKE, FAR_LARGER = 3, 10


def without_known_columns(table: pd.DataFrame, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """Drop the annotation columns, such as gene length, of a featureCounts or Stanford PCL file.

    Raise an InputError if the table is the output of the RNA-seq programs salmon, kallisto or RSEM.
    Such a file holds only one sample, so it cannot be clustered.
    """
    names = {str(name) for name in table.columns[:12]}
    for tool, signature in _ONE_SAMPLE.items():
        if signature <= names and not (reading.columns or reading.keep_columns):
            raise InputError(
                f"The file is {tool}'s output for one sample. Merge the samples into a table with "
                "one column per sample, or choose columns with --columns."
            )
    named_by_user = {reading.row_names, *reading.keep_columns, *reading.drop_columns}
    for tool, (signature, annotation) in _COLUMN_MARKS.items():
        dropped = [
            j for j, name in enumerate(table.columns[:12]) if name in annotation - named_by_user
        ]
        if signature <= names and dropped:
            notes.append(
                f"Left out {listing(list(table.columns[dropped]))}, which are annotation in "
                f"{tool} files."
            )
            table = without(table, dropped)
    return table


def _edges(count: int) -> list[int]:
    """Return the first few and the last few indices of a sequence of length `count`."""
    return sorted({*range(min(count, _EDGE)), *range(max(0, count - _EDGE), count)})


def rows_to_drop(names: pd.Index, reading: Reading, notes: list[str]) -> list[int]:
    """Return the positions of the rows to leave out of a table.

    These are the rows that the user asked to drop, and the non-data rows that some programs add to
    their output, such as __no_feature in HTSeq counts.
    """
    dropped: list[int] = []
    if reading.drop_rows:
        as_text = names.astype(str)
        absent = [name for name in reading.drop_rows if name not in as_text]
        if absent and not reading.absent_ok:
            raise InputError(
                f"Cannot drop {listing(absent)}: there is no row of that name. The first row names "
                f"in the data are {listing(list(as_text[:6]))}."
            )
        dropped += np.flatnonzero(as_text.isin(reading.drop_rows)).tolist()
    candidates = [i for i in _edges(len(names)) if str(names[i]) not in reading.keep_rows]
    for tool, pattern in _ROW_MARKS.items():
        if marked := [i for i in candidates if pattern.fullmatch(str(names[i]))]:
            notes.append(
                f"Left out {listing(list(names[marked]), 6)}, which are annotation in {tool} files."
            )
            dropped += marked
    return dropped


def _is_whole(values: Floats, axis: int = 0) -> np.ndarray:
    """Test, along an axis, whether all values that are not missing are integers."""
    return np.all((values == np.rint(values)) | np.isnan(values), axis=axis)


def _is_sum_or_mean(line: Floats, others: Floats) -> bool:
    """Test whether the vector `line` is about equal to the column sums or means of `others`."""
    total, count = np.nansum(others, axis=0), len(others)
    sd = float(np.nanstd(line))
    return (
        count > 2
        and sd > 0
        and any(np.nanmax(np.abs(line - summary)) < 0.01 * sd for summary in (total, total / count))
    )


def _looks_like_weights(column: Floats) -> bool:
    """Test whether a column looks like sampling weights: non-negative, with mean or sum near 1.

    A column called "weight" could also be a measurement, such as body weight.
    """
    distance_from_one = min(abs(np.nanmean(column) - 1), abs(np.nansum(column) - 1))
    return bool(np.nanmin(column) >= 0 and distance_from_one < 0.25)


def kind_by_name(name: str, column: Floats, is_whole: bool) -> str | None:
    """Guess from a column's name and values whether it holds something other than measurements.

    Return a description such as "identifiers" or "dates", or None for an ordinary column.
    """
    has_few_values = is_whole and len(np.unique(column)) <= MOST_LABELS
    for pattern, fits, kind in (
        (words.IDENTIFIER, is_whole, "identifiers"),
        (words.POSITION, is_whole, "positions"),
        (words.LENGTH, True, "lengths"),
        (words.LABEL, has_few_values, "labels"),
    ):
        if fits and pattern.fullmatch(name):
            return kind
    if words.SAMPLING_WEIGHT.fullmatch(name):
        return "sampling weights"
    is_date = re.fullmatch(r"(?i)(.*[\W_])?(date|datetime|timestamp)|year", name)
    return "dates" if is_date and np.nanmedian(column) > 1000 else None


def suspect_columns(frame: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Yield (position, description) for each column that seems not to hold measurements."""
    values = frame.iloc[thinned(np.arange(len(frame)), _ROWS_READ)].to_numpy()
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    whole, p = _is_whole(values) & varies, frame.shape[1]
    ends = [j for j in _edges(p) if varies[j]]
    # Look for headings that suggest IDs, class labels or totals. With over 500 columns, look only
    # at the first and last few, because some of the many gene names would match by chance.
    for j in np.flatnonzero(varies).tolist() if p <= 500 else ends:
        name = str(frame.columns[j])
        if kind := kind_by_name(name, values[:, j], whole[j]):
            yield j, kind
        elif words.WEIGHT.fullmatch(name) and (
            _looks_like_weights(values[:, j]) or (p > 3 and whole.sum() == p - 1 and not whole[j])
        ):
            yield j, "sampling weights"
        elif name.lower() in ("length", "len", "width") and whole.all() and p > MOST_ODD_COLUMNS:
            yield j, "lengths among counts"
        elif words.SUMMARY.fullmatch(name) and _is_sum_or_mean(
            values[:, j], np.delete(values, j, 1).T
        ):
            yield j, "a summary of the other columns"
    if varies.sum() < 4 or len(values) < 10:
        return
    for j in {0, p - 1}:
        has_few_values = len(np.unique(values[:, j])) <= min(MOST_LABELS, len(values) / 3)
        if whole[j] and whole.sum() == 1 and has_few_values:
            yield j, "labels: it is the only column of integers, and has few distinct values"
    quarters = _is_whole(4 * values)
    if varies[0] and quarters[0] and quarters.sum() == 1 and (np.diff(values[:, 0]) >= 0).all():
        yield 0, "times: it is the only column of round numbers, and they increase"
    sizes = np.nanmean(np.abs(values), axis=0)
    typical = np.median(sizes[varies])
    alike = varies & (sizes < ALIKE * typical) & (ALIKE * sizes > typical)
    larger = varies & (sizes > FAR_LARGER * typical)
    # A few missing-value codes, such as 9999, can inflate the mean of an ordinary column. So a
    # column counts as unusually large only if its median is large too.
    coded = larger.copy()
    coded[larger] = np.nanmedian(np.abs(values[:, larger]), axis=0) < ALIKE * typical
    alike, larger = alike | coded, larger & ~coded
    if whole.sum() <= MOST_ODD_COLUMNS and (alike & ~whole).sum() >= 2 * MOST_ODD_COLUMNS:
        larger |= whole
    if larger.sum() <= MOST_ODD_COLUMNS and (alike | larger | ~varies).all() and alike.sum() >= 4:
        for j in np.flatnonzero(larger).tolist():
            yield j, "annotation: its values are unlike those of the other columns"


def _suspect_rows(frame: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Yield (position, description) for each row that seems not to hold measurements."""
    values, n = frame.to_numpy(), len(frame)
    middle = thinned(values[_EDGE:-_EDGE], _ROWS_READ)
    middle = middle[np.fmax.reduce(middle, 1) > np.fmin.reduce(middle, 1)]
    fractional = len(middle) >= 10 and frame.shape[1] >= 6 and not _is_whole(middle, 1).any()
    for i in _edges(n):
        name, row = str(frame.index[i]), values[i]
        varies, whole = np.fmax.reduce(row) > np.fmin.reduce(row), _is_whole(row)
        describes = words.TIME.fullmatch(name) or (words.LABEL.fullmatch(name) and len(name) > 1)
        # A row named "mean" or "total" probably summarises the other rows. An upper-case name such
        # as "SD" could be a gene, so it is taken for a summary only in the last row.
        if (words.SUMMARY.fullmatch(name) and (i == n - 1 or not name.isupper())) or (
            i == n - 1
            and n > 5
            and frame.shape[1] > 3
            and _is_sum_or_mean(row[:8], values[:-1, :8])
        ):
            yield i, "a summary of the rows"
        elif words.WEIGHT.fullmatch(name) and (not varies or name.lower() != "weight"):
            yield i, "weights"
        elif (i < _EDGE and varies and whole and fractional and (describes or i == 0)) or (
            i < 2 and describes and n > 2 * _EDGE and not words.TIME.fullmatch(str(frame.index[-1]))
        ):
            yield i, "another header"


def _statistics(names: list[str], reading: Reading) -> list[str]:
    """Return the names of the columns that hold test results, such as DESeq2's `stat` and `padj`.

    The columns that the user has dropped still show that the table comes from such a program.
    """
    # In a very wide table, one of the many gene names could match by chance, so only the columns at
    # its two ends are examined.
    examined = names if len(names) <= 500 else names[: 2 * _EDGE] + names[-2 * _EDGE :]
    return words.statistics_among([*examined, *reading.drop_columns])


def _column_advice(kinds: dict[str, str]) -> str:
    """Return a message that names every suspect column, and says how to leave all of them out.

    `kinds` maps each column's name to what it seems to hold, such as "identifiers".
    """
    first, *others = kinds
    if not others:
        return (
            f"Column '{first}' looks like {kinds[first]}. Leave it out with --drop-column "
            f"'{first}', or cluster it with --keep-column '{first}'."
        )
    sentences = []
    for kind in dict.fromkeys(kinds.values()):
        alike = [name for name in kinds if kinds[name] == kind]
        subject = "Columns {} look" if alike[1:] else "Column {} looks"
        sentences.append(f"{subject.format(listing(alike, _MOST_NAMED))} like {kind}.")
    # On the command line the flag is repeated for each column. In R and in a config file, one
    # option takes all the names.
    has_flags = in_python() or option("drop_columns") == "--drop-column"
    flags = " ".join(f"--drop-column '{name}'" for name in list(kinds)[:_MOST_NAMED])
    return (
        f"{' '.join(sentences)} Leave them out with {flags if has_flags else '--drop-column'}. To "
        f"cluster such a column, name it as in --keep-column '{first}'."
    )


def check(frame: pd.DataFrame, lines: pd.Index | None, reading: Reading, notes: list[str]) -> None:
    """Warn the user of rows or columns that seem to hold IDs, totals or other non-measurements.

    The warning is raised as an InputError if `reading.ask` is True, and is otherwise appended to
    the list `notes`. Rows and columns that the user asked to keep are skipped. `lines` holds each
    row's line number in the file.
    """
    names = [str(name) for name in frame.columns]

    def report(message: str) -> None:
        if reading.ask:
            raise InputError(message)
        notes.append(message)

    kept_by_user = {
        *reading.keep_columns,
        *(names[:1] if reading.row_names == "none" and reading.ask else ()),
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # numpy warns of all-missing columns
        columns = {names[j]: kind for j, kind in reversed(list(suspect_columns(frame)))}
        rows = list(_suspect_rows(frame))
    columns |= dict.fromkeys(_statistics(names, reading), "the result of a test")
    if suspects := [name for name in names if name in columns and name not in kept_by_user]:
        report(_column_advice({name: columns[name] for name in suspects}))
    for i, kind in rows:
        if (name := str(frame.index[i])) not in reading.keep_rows:
            place = f"Row '{name}'" if lines is None else f"Line {lines[i]} ('{name}')"
            report(
                f"{place} looks like {kind}. Leave it out with --drop-row '{name}', or "
                f"cluster it with --keep-row '{name}'."
            )
