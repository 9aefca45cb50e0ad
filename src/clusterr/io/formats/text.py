"""Bytes to text, and delimited text to rows of cells."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.cells.numbers import looks_numeric
from clusterr.io.spec import Reading, Row

DELIMITERS = ("\t", ";", "|", ",", " ")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def unpacked(path: Path, reading: Reading) -> bytes:
    """The file's content, decompressed if need be, and never more than the size limit."""
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((o for mark, o in _OPENERS.items() if start.startswith(mark)), open)
    content = io.BytesIO()
    try:
        with opener(path, "rb") as file:
            while block := file.read(1 << 24):
                content.write(block)
                reading.check_size(content.tell())
    except (EOFError, OSError, lzma.LZMAError) as error:
        raise InputError(f"It is damaged or cut short ({error}).") from None
    return content.getvalue()


def _encoding_of(content: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        notes.append(
            "The file is not UTF-8. Read as Windows-1252; if names look wrong, use --encoding."
        )
        return "cp1252"
    return "utf-8"


def decoded(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _encoding_of(content, notes)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding called '{encoding}'.") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"It is not text in {encoding} (byte {error.start:,}). Give the right --encoding."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("It is neither text nor one of the formats that clusterr reads.")
    return text


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))


def _cells(lines: Iterator[str], delimiter: str) -> Any:
    def prepared(line: str) -> str:
        # A stray quotation mark in a comment must not swallow the lines that follow.
        if line.startswith("#") and line.count('"') % 2:
            line = line.replace('"', "")
        return line.strip().replace("\t", " ") if delimiter == " " else line

    return csv.reader(map(prepared, lines), delimiter=delimiter, skipinitialspace=True)


def _fitness(lines: list[str], delimiter: str) -> float:
    """High if the delimiter cuts most lines into equally many cells, and those are numbers."""
    try:
        rows = [row for row in _cells(iter(lines), delimiter) if row]
    except csv.Error:
        return 0
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if width < 2:
        return 0
    regular = [row for row in rows if len(row) == width]
    cells = [cell.strip() for row in regular for cell in row[1:50] if cell.strip()]
    return round(
        len(regular) / len(rows) * (1 + sum(map(looks_numeric, cells)) / (len(cells) or 1)), 1
    )


def rows_of(text: str, reading: Reading) -> Iterator[Row]:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(
        reading.delimiter or "", reading.delimiter
    )
    skip = reading.skip
    if declared := re.match(r'"?sep=(.)"?\W*?[\r\n]', text):
        delimiter, skip = delimiter or declared[1], max(1, skip)
    if delimiter is None:
        filled = (line for line in islice(_lines(text), skip, None) if line.strip()[:1] not in "#")
        sample = list(islice(filled, 300))[-200:]
        delimiter = max(DELIMITERS, key=lambda candidate: _fitness(sample, candidate))
    if len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character, 'tab' or 'space'; got '{delimiter}'.")
    reader = _cells(islice(_lines(text), skip, None), delimiter)
    try:
        for cells in reader:
            yield skip + reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {skip + reader.line_num} cannot be read ({error}). Is a quote left open?"
        ) from None
