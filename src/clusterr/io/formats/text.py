"""Decode the bytes of a text file, detect its delimiter, and split it into rows of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from clusterr.data.numbers import looks_numeric
from clusterr.errors import InputError
from clusterr.io.cells.vectors import is_vector
from clusterr.io.spec import Reading, Row

UNKNOWN_BINARY = "The file is neither text nor in one of the binary formats that clusterr reads."
DELIMITERS = ("\t", ";", "|", ",", " ")
# About this many characters of a file are used to detect its delimiter.
_SNIFFED_CHARACTERS = 50_000
_LINE_END = r"\r*\n|\r"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding_of(content: bytes, notes: list[str], fallback: str | None = None) -> str:
    """Guess the encoding of a text: UTF-32, UTF-16, UTF-8, or else `fallback` or Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if fallback:
            return fallback
        notes.append(
            "The file is not UTF-8. It was read as Windows-1252. If names look wrong, use "
            "--encoding."
        )
        return "cp1252"
    return "utf-8"


def is_binary(start: bytes) -> bool:
    """Test whether the first bytes of a file have too many control characters for text.

    UTF-16 and UTF-32 count as text, although they contain many zero bytes.
    """
    if _encoding_of(start, []).startswith(("utf-16", "utf-32")):
        return False
    return (
        len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", start.rstrip(b"\0"))) > len(start) / 100
    )


def decoded(
    content: bytes, encoding: str | None, notes: list[str], fallback: str | None = None
) -> str:
    """Decode the bytes of a text file, guessing the encoding if none is given.

    `fallback` is the encoding to assume if the text turns out not to be Unicode.
    """
    encoding = encoding or _encoding_of(content, notes, fallback)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding called '{encoding}'.") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text (at byte {error.start:,}). Give the right "
            "--encoding."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{UNKNOWN_BINARY} If it is text, remove the NUL character in line {line}."
        )
    return text


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines of a text with their line endings, which may be LF, CR LF or CR."""
    return (match.group() for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))


def _records(text: str, delimiter: str, skip: int) -> Iterator[str]:
    """Yield the text of each row of a delimited file, after skipping its first `skip` lines.

    A row spans several lines if a quoted cell contains a line break.
    """
    marks = r" \t" if delimiter == " " else re.escape(delimiter)
    cell = rf'(?: *+"(?:[^"]++|"")*+")?[^{marks}\r\n]*+'
    # A shortcut for speed: if the rest of a line has no quotes, match all of it at once.
    unquoted_rest = r'[^"\r\n]*+(?!")'
    cells = rf"{cell}(?:{unquoted_rest}|(?:[{marks}]{cell})*+)"
    record = rf"(?!\Z)(?:#[^\r\n]*+|{cells})(?:{_LINE_END})?"
    start = sum(map(len, islice(lines_of(text), skip)))
    return (match.group() for match in re.compile(record).finditer(text, start))


def _cells(records: Iterable[str], delimiter: str) -> Any:
    """Return an iterator that splits each row of a delimited file into its fields."""

    def tidied(record: str) -> str:
        # Remove unmatched quotes from a comment, or the CSV parser would read the following lines
        # as part of one quoted cell.
        if record.startswith("#") and record.count('"') % 2:
            record = record.replace('"', "")
        return record.strip().replace("\t", " ") if delimiter == " " else record

    return csv.reader(map(tidied, records), delimiter=delimiter, skipinitialspace=True)


def _delimiter_score(
    text: str, delimiter: str, skip: int, names: frozenset[str]
) -> tuple[int, float]:
    """Score a candidate delimiter, with higher scores for better candidates.

    The first part of the score counts the sample names, out of `names`, that become cells. The
    second rises with the fraction of lines that split into the same number of cells, and with the
    fraction of cells that are numbers.
    """
    filled = (line for line in _records(text, delimiter, skip) if line.strip()[:1] not in "#")
    lines = list(islice(filled, 300))[-200:]
    lines = lines[-max(5, _SNIFFED_CHARACTERS // max(map(len, lines), default=1)) :]
    try:
        rows = [row for row in _cells(lines, delimiter) if row]
    except csv.Error:
        return 0, 0
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if width < 2:
        return 0, 0
    regular = [row for row in rows if len(row) == width]
    cells = [cell.strip() for row in regular for cell in row[1:50] if cell.strip()]
    numbers = sum(looks_numeric(cell) or is_vector(cell) for cell in cells)
    n_names = len(names & {cell.strip() for row in rows for cell in row}) if names else 0
    return n_names, round(len(regular) / len(rows) * (1 + numbers / (len(cells) or 1)), 1)


def dialect(text: str, reading: Reading) -> tuple[str, int]:
    """Return the delimiter of a text file and the number of lines to skip at its top."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(
        reading.delimiter or "", reading.delimiter
    )
    skip = reading.skip
    if declared := re.match(r'"?sep=(.)"?\W*?[\r\n]', text):
        delimiter, skip = delimiter or declared[1], max(1, skip)
    if delimiter is None:
        names = reading.sample_names or frozenset()
        delimiter = max(DELIMITERS, key=lambda mark: _delimiter_score(text, mark, skip, names))
    if len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character, 'tab' or 'space'; got '{delimiter}'.")
    return delimiter, skip


def rows_of(text: str, reading: Reading) -> Iterator[Row]:
    """Yield the cells of each row, with the number of the line on which the row starts."""
    delimiter, lines_read = dialect(text, reading)

    def counting(records: Iterator[str]) -> Iterator[str]:
        nonlocal lines_read
        for record in records:
            row = record.rstrip("\r\n")
            lines_read += 1 + (len(re.findall(_LINE_END, row)) if "\n" in row or "\r" in row else 0)
            yield record

    line = lines_read + 1
    try:
        for cells in _cells(counting(_records(text, delimiter, lines_read)), delimiter):
            yield line, cells
            line = lines_read + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be read ({error}). Is a quote left open?") from None
