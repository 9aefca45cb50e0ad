"""Find the table in a file that also has titles, comments, footnotes or empty rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import pandas as pd

from clusterr.data.numbers import is_missing, looks_numeric
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.header import find_headers, has_numbers, used
from clusterr.io.spec import Reading, Row

# The layout of a table is inferred from this many non-empty rows at the top of the file.
LOOK_AHEAD = 400


class Layout(NamedTuple):
    """The header of a table, and the row at which its data start."""

    headers: list[list[str]]  # the cells of each header row, as they are in the file
    names: list[str]  # the column names, or "1", "2", ... if there is no header
    # Any header rows besides the column names, such as a row of treatments.
    samples: pd.DataFrame | None
    start: int  # the position of the first data row among the non-empty rows


def filled(rows: Iterable[Row], comment: str | None) -> Iterator[Row]:
    """Yield the rows that are neither empty nor comments, with spaces stripped from their cells."""
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (comment and cells[0].startswith(comment)):
            yield line, cells


def _is_comment(row: Row, width: int, reading: Reading) -> bool:
    """Test whether a row is a comment, as marked by a leading # or //.

    These default markers are not used if the user has chosen a comment prefix. If a marked row also
    looks like valid data, an InputError asks the user to decide.
    """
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
    """Yield the data rows, and raise an InputError if one has the wrong number of cells.

    Comments, repeated headers and footnotes are skipped. A footnote is a row below the data that
    has text in its first cell and nothing in the others.
    """
    possible_footnotes: list[Row] = []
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
            possible_footnotes.append(row)
            continue
        yield from map(checked, (*possible_footnotes, row))
        possible_footnotes.clear()
    notes.extend(
        f"Left out line {line}, below the table: '{c[0][:60]}'." for line, c in possible_footnotes
    )


def _aligned(header: list[str], width: int, full: int) -> list[str]:
    """Pad a header row with empty cells, so that each name stands above its column.

    `width` is the number of columns in use, and `full` also counts empty ones at the end. For data
    lines such as "a,1,2,,", `width` is 3 and `full` is 5.
    """
    if used(header) > width:
        raise InputError(f"The header has {used(header)} names, but the rows have {width} cells.")
    # Detect a file written by R, in which the first column (the row names) has no heading.
    is_short = used(header) == width - 1 and len(header) < full
    return (["", *header] if is_short else [*header, *[""] * width])[:width]


def _names(headers: list[list[str]], notes: list[str]) -> tuple[list[str], pd.DataFrame | None]:
    """Choose the column names from a header that may have several rows.

    The row with the most distinct entries gives the names. Return these names, and a table of the
    other header rows (None if there are no others).
    """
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
    """Infer the layout of a table from `head`, the first non-empty rows of the file."""
    if not head:
        raise InputError("The file is empty.")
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
        notes.append(
            "Found no header, so the first row was read as data. If it holds column names, use "
            "--header yes."
        )
        return Layout([], [str(j) for j in range(1, width + 1)], None, start)
    return Layout(headers, *_names([_aligned(row, width, full) for row in headers], notes), start)


def cells_of(
    rows: Iterable[Row], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, Layout]:
    """Return a table's data cells as text, indexed by line number, and the table's layout."""
    rest = filled(rows, reading.comment)
    head = list(islice(rest, LOOK_AHEAD))
    layout = find_layout(head, reading, notes)
    body, parts = data_rows(chain(head[layout.start :], rest), layout, reading, notes), []
    while chunk := list(islice(body, max(1, 1_000_000 // len(layout.names)))):
        lines, cells = zip(*chunk, strict=True)
        parts.append(pd.DataFrame(list(cells), list(lines), dtype="string[pyarrow]"))
    if not parts:
        raise InputError("The file has a header but no rows.")
    table = pd.concat(parts).set_axis(layout.names, axis=1)
    is_used = [
        bool(layout.headers and name) or bool((cells != "").any()) for name, cells in table.items()
    ]
    return table.loc[:, is_used], layout


def find_table(
    rows: Iterable[Row], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Return a table's data cells as text, and whether the table has a header."""
    cells, layout = cells_of(rows, reading, notes)
    return cells, bool(layout.headers)
