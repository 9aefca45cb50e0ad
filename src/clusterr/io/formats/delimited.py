"""Read delimited text, such as CSV and TSV files.

The layout is inferred from the first and last lines, and pyarrow then parses the rows quickly. A
file that pyarrow cannot parse is read cell by cell instead. That is slower, but accepts more
irregular files and can name the line that is at fault.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from clusterr.arrays import Floats
from clusterr.data.numbers import MISSING_WORDS, decimal_mark, is_missing, looks_numeric
from clusterr.errors import InputError
from clusterr.io.cells.layout import LOOK_AHEAD, Layout, data_rows, filled, find_layout
from clusterr.io.cells.table import from_cells, from_rows
from clusterr.io.content import Content
from clusterr.io.formats.text import decoded, dialect, lines_of, rows_of
from clusterr.io.spec import Reading, Table

# To infer a file's layout, at least this many bytes are read from its start and from its end. More
# are read if the lines are long.
_HEAD_BYTES, _TAIL_BYTES = 1 << 17, 1 << 14
# To infer a file's layout, at least this many lines are read from its start.
_HEAD_LINES = 8
# The number of bytes that are parsed at a time.
_BLOCK_BYTES = 1 << 20
# A table with more columns than this is parsed line by line, since pyarrow needs much memory for
# each column.
_WIDE = 500
# Every upper- and lower-case spelling of the missing-value words, such as "NA" and "na". All are
# needed because pyarrow's matching is case-sensitive.
_NULLS = [
    "".join(letters)
    for word in MISSING_WORDS
    for letters in product(*({letter, letter.upper()} for letter in word))
]


class _Irregular(Exception):
    """Raised when a file is too irregular for pyarrow, and must be read cell by cell."""


class _Plan(NamedTuple):
    """The layout of a CSV-like file: its header, its text columns, and where its data rows lie."""

    reading: Reading  # the options for reading, with the detected delimiter and decimal mark
    layout: Layout
    text: list[int]  # the positions of the columns that are read as text
    first: int  # the byte offset at which the data rows start
    stop: int  # the byte offset at which the data rows end
    line_length: int  # the length of the longest of the file's first lines
    first_line: int  # the line number of the first data row


def _head(content: Content) -> str:
    """Return the first lines of a file, from which its layout is inferred."""
    size = _HEAD_BYTES
    while (head := content.part(0, size)).count(b"\n") < _HEAD_LINES and size < content.size:
        size *= 2
    return (head if size >= content.size else head[: head.rfind(b"\n") + 1]).decode()


def _end_of_rows(
    content: Content, size: int, layout: Layout, reading: Reading, notes: list[str]
) -> int:
    """Return the byte offset at which a file's data rows end and any footnotes begin."""
    stop = content.size
    for line in reversed(content.part(max(0, stop - size), size).splitlines(keepends=True)[1:]):
        if line.count(b'"') % 2:
            # An unmatched quote may be the end of a cell that spans several lines. This exception
            # hands the file to the slower parser, which can read such cells.
            raise _Irregular
        rows = list(filled(rows_of(line.decode(), replace(reading, skip=0)), reading.comment))
        footnotes: list[str] = []
        if list(data_rows(rows, layout, reading, footnotes)):
            return stop
        notes.extend(f"Left out a line, below{note.partition(', below')[2]}" for note in footnotes)
        stop -= len(line)
    raise _Irregular


def _plan(content: Content, reading: Reading, notes: list[str]) -> _Plan:
    """Infer the layout, column types and decimal mark of a file from its first and last lines."""
    head = _head(content)
    text = head.removeprefix("\ufeff")
    delimiter, skip = dialect(text, reading)
    reading = replace(reading, delimiter=delimiter, skip=skip)
    rows = list(islice(filled(rows_of(text, reading), reading.comment), LOOK_AHEAD))
    layout = find_layout(rows, reading, notes)
    sample = list(data_rows(rows[layout.start :], layout, reading, []))
    if (
        not sample
        or "\0" in text
        or len(rows[layout.start][1]) != len(layout.names)
        or "" in layout.names[1:]
    ):
        raise _Irregular

    # Guess from two rows which columns hold text. If this misses a text column, the fast parser
    # (pyarrow) fails, and a slower, more tolerant parser takes over.
    probes = [cells for _, cells in (sample[0], sample[-1])]
    text_cells = {
        cell for cells in probes for cell in cells if not (looks_numeric(cell) or is_missing(cell))
    }
    names = {reading.row_names, *reading.drop_columns, *reading.pivot[:-1], *reading.label_columns}
    is_text = [
        j == 0 or name in names or probes[0][j] in text_cells or probes[1][j] in text_cells
        for j, name in enumerate(layout.names)
    ]
    if not reading.decimal:
        numeric = [j for j, text in enumerate(is_text[:200]) if not text]
        cells = [row[j] for _, row in sample for j in numeric]
        by_column = pd.Series(cells, numeric * len(sample), "string[pyarrow]")
        mark = decimal_mark(by_column, delimiter == ";")
        if delimiter == ";" and not any(mark in cell for cell in cells):
            # The first rows do not show whether decimals are written with a point or a comma. This
            # exception hands the file to the slower parser, which looks at all rows.
            raise _Irregular
        reading = replace(reading, decimal=mark)
    first = len("".join(islice(lines_of(head), sample[0][0] - 1)).encode())
    length = max(map(len, head.splitlines()))
    stop = _end_of_rows(content, _TAIL_BYTES + 3 * length, layout, reading, notes)
    return _Plan(
        reading, layout, np.flatnonzero(is_text).tolist(), first, stop, length, sample[0][0]
    )


def _options(plan: _Plan, types: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments for pyarrow's CSV reader."""
    block = max(_BLOCK_BYTES, 4 * plan.line_length)
    return {
        "read_options": csv.ReadOptions(
            column_names=list(types), block_size=block, use_threads=False
        ),
        "parse_options": csv.ParseOptions(
            delimiter=plan.reading.delimiter, ignore_empty_lines=False
        ),
        "convert_options": csv.ConvertOptions(
            column_types=types, null_values=_NULLS, decimal_point=plan.reading.decimal
        ),
    }


def _by_columns(stream: Any, plan: _Plan) -> Iterator[tuple[Floats, Any]]:
    """Parse a table in blocks of rows, and yield each block's numbers and text columns."""
    types = {str(j): pa.float64() for j in range(len(plan.layout.names))}
    numeric = np.delete(np.arange(len(types)), plan.text).tolist()
    types |= {str(j): pa.string() for j in plan.text}
    for batch in csv.open_csv(stream, **_options(plan, types)):
        tensor = batch.select(numeric).to_tensor(null_to_nan=True)
        yield tensor.to_numpy(), batch.select(plan.text)


def _by_lines(stream: Any, plan: _Plan) -> Iterator[tuple[Floats, Any]]:
    """Parse a table with very many columns, and yield its numbers and text, some rows at a time.

    The parser, pyarrow, needs much memory for each column. So the numbers are rewritten as one long
    column, parsed, and reshaped. This requires all text columns to be at the left of the table.
    """
    delimiter, n_text = str(plan.reading.delimiter).encode(), len(plan.text)
    width, file = len(plan.layout.names) - n_text, io.BufferedReader(stream)
    while lines := file.readlines(_BLOCK_BYTES):
        *texts, numbers = zip(
            *(line.rstrip(b"\r\n").split(delimiter, n_text) for line in lines), strict=False
        )
        if len(texts) < n_text or any(line.count(delimiter) != width - 1 for line in numbers):
            raise _Irregular
        column = pa.BufferReader(b"\n".join([*numbers, b""]).replace(delimiter, b"\n"))
        values = csv.read_csv(column, **_options(plan, {"values": pa.float64()}))[0].to_numpy()
        cells = [[re.sub('^"([^"]*)"$', r"\1", cell.decode()) for cell in text] for text in texts]
        yield values.reshape(len(lines), width), pa.record_batch(cells, list(map(str, plan.text)))


def _line_breaks(block: bytes) -> int:
    """Count the line breaks in a block of bytes, where LF, CR LF and CR may be mixed."""
    lone_returns = block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else 0
    return block.count(b"\n") + lone_returns


def _parsed(content: Content, plan: _Plan) -> pd.DataFrame:
    """Parse the data rows with pyarrow, and return them indexed by line number."""
    names = plan.layout.names
    is_wide = len(names) > _WIDE and plan.text[-1] == len(plan.text) - 1
    with content.open() as file:
        blocks = iter(lambda: file.read(_BLOCK_BYTES), b"")
        max_rows = 1 + sum(map(_line_breaks, blocks))
        values, count, text_batches = np.empty((max_rows, len(names) - len(plan.text))), 0, []
        stream = file.get_stream(plan.first, plan.stop - plan.first)
        for numbers, text in (_by_lines if is_wide else _by_columns)(stream, plan):
            values[count : count + len(numbers)] = numbers
            count += len(numbers)
            text_batches.append(text)
    frame = pd.DataFrame(values[:count], columns=pd.Index(names).delete(plan.text), copy=False)
    for j, column in zip(plan.text, pa.Table.from_batches(text_batches).columns, strict=True):
        cells = pd.Series(pd.arrays.ArrowStringArray(column))
        if cells.str.contains("[\r\n]").any():
            # A cell contains a line break, so counting rows would give wrong line numbers in
            # messages. This exception hands the file to the slower parser, which counts lines.
            raise _Irregular
        cells = cells.str.strip()
        if cells.str.contains('^"|\ufeff').any() or (
            j == 0 and _has_comments_or_empty_rows(cells, plan.reading)
        ):
            raise _Irregular
        frame.insert(j, names[j], cells, allow_duplicates=True)
    return frame.set_axis(pd.RangeIndex(plan.first_line, plan.first_line + len(frame)))


def _has_comments_or_empty_rows(first_cells: pd.Series, reading: Reading) -> bool:
    """Test whether any row's first cell is blank or starts with a comment mark, such as "#"."""
    marks = ("#", "//") if reading.comment is None else tuple(filter(None, [reading.comment]))
    return bool(
        (first_cells == "").any() or any(first_cells.str.startswith(m).any() for m in marks)
    )


def _read_with_pyarrow(content: Content, reading: Reading, notes: list[str]) -> Table | None:
    """Read a delimited file quickly with pyarrow, or return None if the file is too irregular."""
    notes = list(notes)
    try:
        plan = _plan(content, reading, notes)
        if len(plan.text) > min(50, len(plan.layout.names) - 1):
            return None
        cells = _parsed(content, plan)
    except (_Irregular, UnicodeDecodeError, InputError, pa.ArrowException):
        return None
    # Give up on pyarrow if the header line recurs among the data, or if a row holds batch codes or
    # other labels that must stay text. The caller then reads the file cell by cell.
    repeats_header = plan.layout.headers and (cells.iloc[:, 0] == plan.layout.names[0]).any()
    if repeats_header or cells.iloc[:, 0].isin(reading.label_rows).any():
        return None
    return from_cells(cells, plan.layout, plan.reading, notes)


def read_delimited(content: Content, reading: Reading, notes: list[str]) -> Table:
    """Read a delimited text file, with pyarrow if possible and otherwise cell by cell."""
    if reading.sample_names is not None:
        # The user's encoding is that of the data file, so it applies to a sheet only if need be.
        text = decoded(content.read(), None, notes, fallback=reading.encoding)
        return from_rows(rows_of(text, reading), reading, notes)
    if not reading.encoding and (table := _read_with_pyarrow(content, reading, notes)):
        return table
    text = decoded(raw := content.read(), reading.encoding, notes)
    recoded = text.encode()
    if (reading.encoding or recoded != raw) and (
        table := _read_with_pyarrow(Content(recoded), reading, notes)
    ):
        return table
    del raw, recoded
    return from_rows(rows_of(text, reading), reading, notes, text.count(";", -2000) > 5)
