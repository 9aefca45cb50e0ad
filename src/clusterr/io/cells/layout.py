"""Finding the table among titles, comments and empty rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.header import find_headers, has_numbers, used
from clusterr.io.cells.numbers import is_missing, looks_numeric
from clusterr.io.spec import Reading, Row

LOOK_AHEAD = 400


class Layout(NamedTuple):
    headers: list[list[str]]  # all header rows, as written
    names: list[str]  # of the columns; their numbers from 1 if there is no header
    samples: pd.DataFrame | None  # what further header rows say of each column
    start: int  # the position of the first row of data among the rows that hold something


def filled(rows: Iterable[Row], comment: str | None) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (comment and cells[0].startswith(comment)):
            yield line, cells


def _is_comment(row: Row, width: int, reading: Reading) -> bool:
    line, cells = row
    if reading.comment is not None or not cells[0].startswith(("#", "//")):
        return False
    if used(cells) == width > 1 and all(looks_numeric(c) or is_missing(c) for c in cells[1:width]):
        raise InputError(
            f"Line {line} starts with '{cells[0]}', and could be a comment or a row. Leave such "
            f"lines out with --comment '{cells[0][0]}', or keep them with --comment ''."
        )
    return True


def data_rows(
    rows: Iterable[Row], layout: Layout, reading: Reading, notes: list[str]
) -> Iterator[Row]:
    """The data rows. Lone cells of text are notes if they end the file, and faults if not."""
    held: list[Row] = []
    width = len(layout.names)

    def checked(row: Row) -> Row:
        line, cells = row
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"Line {line} ('{cells[0][:30]}') has {counted(used(cells), 'cell')}, "
                f"but the table has {width} columns."
            )
        return line, cells[:width]

    for row in rows:
        cells = row[1]
        if cells in layout.headers or _is_comment(row, width, reading):
            continue
        if width > 1 and not any(cells[1:]) and not looks_numeric(cells[0]):
            held.append(row)
            continue
        yield from map(checked, (*held, row))
        held.clear()
    notes.extend(f"Left out line {line}, below the table: '{c[0][:60]}'." for line, c in held)


def _aligned(header: list[str], width: int, full: int) -> list[str]:
    if used(header) > width:
        raise InputError(f"The header has {used(header)} names, but the rows have {width} cells.")
    is_short = used(header) == width - 1 and len(header) < full  # R has none above the row names
    return (["", *header] if is_short else [*header, *[""] * width])[:width]


def _names(headers: list[list[str]], notes: list[str]) -> tuple[list[str], pd.DataFrame | None]:
    """The header row with the most distinct names gives them. The others describe the columns."""
    best = max(headers, key=lambda cells: (len(set(cells[1:])), not has_numbers(cells)))
    if len(headers) == 1:
        return best, None
    others = {
        cells[0] or f"header row {at}": [cell or None for cell in cells[1:]]
        for at, cells in enumerate(headers, 1)
        if cells is not best
    }
    notes.append(
        f"Found {len(headers)} header rows. The columns are named {listing(best[1:], 3)}; "
        f"--group-column can take {listing(list(others))}."
    )
    return best, pd.DataFrame(others, best[1:])


def find_layout(head: list[Row], reading: Reading, notes: list[str]) -> Layout:
    """From the first rows that hold something."""
    if not head:
        raise InputError("It is empty.")
    numeric = [cells for _, cells in head if has_numbers(cells)] or [cells for _, cells in head]
    full = Counter(map(len, reversed(numeric))).most_common(1)[0][0]
    width = max(used(cells) for _, cells in head if len(cells) == full)
    headers, start = find_headers(head, width, reading)
    width = max(width, min(full, used(headers[0] if headers else [])))
    first = next(
        (at for at, (_, cells) in enumerate(head) if headers and cells is headers[0]), start
    )
    if titles := [line for line, cells in head[:first] if cells[0][:1] != "#"]:
        notes.append(f"Left out {counted(len(titles), 'line')} above the table.")
    if not headers:
        notes.append("Found no header, so the first row is data. If it is not, use --header yes.")
        return Layout([], [str(j) for j in range(1, width + 1)], None, start)
    return Layout(headers, *_names([_aligned(row, width, full) for row in headers], notes), start)


def cells_of(
    rows: Iterable[Row], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, Layout]:
    """The cells as text, indexed by line number."""
    rest = filled(rows, reading.comment)
    head = list(islice(rest, LOOK_AHEAD))
    layout = find_layout(head, reading, notes)
    body, parts = data_rows(chain(head[layout.start :], rest), layout, reading, notes), []
    while chunk := list(islice(body, max(1, 1_000_000 // len(layout.names)))):
        lines, cells = zip(*chunk, strict=True)
        parts.append(pd.DataFrame(list(cells), list(lines), dtype="string[pyarrow]"))
    if not parts:
        raise InputError("It has a header but no rows.")
    table = pd.concat(parts).set_axis(layout.names, axis=1)
    is_used = [
        bool(layout.headers and name) or bool((cells != "").any()) for name, cells in table.items()
    ]
    return table.loc[:, is_used], layout


def find_table(
    rows: Iterable[Row], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """The cells, and whether the columns have names."""
    cells, layout = cells_of(rows, reading, notes)
    return cells, bool(layout.headers)
