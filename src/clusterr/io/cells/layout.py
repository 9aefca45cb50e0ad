"""Finding the table among titles, comments and empty rows, and its header."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

import pandas as pd

from clusterr.errors import InputError, counted
from clusterr.io.cells.numbers import is_missing, looks_numeric
from clusterr.io.spec import Reading, Row

LOOK_AHEAD = 400
_TOTALS = re.compile(r"(grand )?totals?:?|sum|mean|average", re.I)


def _used(cells: list[str]) -> int:
    """The number of cells up to the last one that holds something."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def _has_numbers(cells: list[str]) -> bool:
    """Whether numbers make up much of a row, apart from its first cell unless that is all."""
    values = cells[1:] or cells
    present = [cell for cell in values if not is_missing(cell)]
    return sum(map(looks_numeric, present)) * 3 >= max(1, len(present))


def filled(rows: Iterable[Row], comment: str | None) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (comment and cells[0].startswith(comment)):
            yield line, cells


def _is_comment(row: Row, width: int, reading: Reading) -> bool:
    line, cells = row
    if reading.comment is not None or not cells[0].startswith(("#", "//")):
        return False
    if _used(cells) == width > 1 and all(looks_numeric(c) or is_missing(c) for c in cells[1:width]):
        raise InputError(
            f"Line {line} starts with '{cells[0]}', and could be a comment or a row. Leave such "
            f"lines out with --comment '{cells[0][0]}', or keep them with --comment ''."
        )
    return True


def _numbers_as_header(row: Row, below: list[Row]) -> bool:
    """Whether a first row of numbers holds names, such as years or months."""
    line, cells = row
    if not cells[0] and all(other[0] for _, other in below) and all(cells[1 : _used(cells)]):
        return True
    names = cells[1 : _used(cells)]
    if len(names) < 3 or not all(re.fullmatch(r"\d+([.,]\d+)?", name) for name in names):
        return False
    steps = {round(b - a, 9) for a, b in pairwise(float(n.replace(",", ".")) for n in names)}
    whole = all(map(str.isdecimal, names))
    whole_below = all(cell.isdecimal() for _, other in below for cell in other[1:] if cell)
    if min(steps) <= 0 or not (len(steps) == 1 or (whole and not whole_below)):
        return False
    if whole and not whole_below and len(steps) == 1:
        return True
    raise InputError(
        f"Line {line} ({', '.join(cells[:4])}, ...) could be column names or data. "
        "Say which with --header yes or --header no."
    )


def _mostly_text_over_numbers(cells: list[str], below: list[Row]) -> bool:
    """Whether a row has words in the columns where the rows below have numbers."""
    other = below[0][1] if below else []
    over = [a for a, b in zip(cells, other, strict=False) if looks_numeric(b) and not is_missing(a)]
    return sum(not looks_numeric(cell) for cell in over) * 2 > len(over)


def _header(head: list[Row], width: int, reading: Reading) -> tuple[list[str] | None, int]:
    """The header, if any, and the position in `head` where the data start."""
    wide = [
        i
        for i, (_, cells) in enumerate(head)
        if len(cells) >= width - 1 and sum(map(bool, cells)) >= min(width, max(2, width // 2))
    ]
    if not wide:
        raise InputError("No table was found in it. Is the delimiter right (--delimiter)?")
    real = [i for i in wide if reading.comment is not None or not head[i][1][0].startswith("#")]
    first = (real or wide)[0]
    cells, below = head[first][1], [head[i] for i in real[1:]]
    if reading.header == "yes" or (
        reading.header == "auto"
        and (
            not _has_numbers(cells)
            or _mostly_text_over_numbers(cells, below)
            or (len(cells) == width - 1 and len(below) > 0)
            or _numbers_as_header(head[first], below)
        )
    ):
        if first != wide[0] and _has_numbers(cells) and reading.header == "yes":
            first = max(i for i in wide if i < first)
        return head[first][1], first + 1
    if reading.header == "auto" and first - 1 in wide:  # a header written as a comment
        names = head[first - 1][1]
        if _used(names) == width and not _has_numbers(names):
            return [names[0].lstrip("# "), *names[1:]], first
    # A sparse first row is still a row, not a title.
    while first and len(head[first - 1][1]) >= width and _has_numbers(head[first - 1][1]):
        first -= 1
    return None, first


def _body(
    rows: Iterable[Row], width: int, header: list[str] | None, reading: Reading, notes: list[str]
) -> Iterator[Row]:
    """The data rows. Lone cells of text are notes if they end the file, and faults if not."""
    held: list[Row] = []

    def checked(row: Row) -> Row:
        line, cells = row
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"Line {line} ('{cells[0][:30]}') has {counted(_used(cells), 'cell')}, "
                f"but the table has {width} columns."
            )
        return line, cells[:width]

    for row in rows:
        cells = row[1]
        if cells == header or _is_comment(row, width, reading):
            continue
        if width > 1 and not any(cells[1:]) and not looks_numeric(cells[0]):
            held.append(row)
            continue
        yield from map(checked, (*held, row))
        held.clear()
    notes.extend(f"Left out line {line}, below the table: '{c[0][:60]}'." for line, c in held)


def find_table(
    rows: Iterable[Row], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """The cells as text, indexed by line number, and whether the columns have names."""
    rest = filled(rows, reading.comment)
    head = list(islice(rest, LOOK_AHEAD))
    if not head:
        raise InputError("It is empty.")
    numeric = [cells for _, cells in head if _has_numbers(cells)] or [cells for _, cells in head]
    full = Counter(map(len, reversed(numeric))).most_common(1)[0][0]
    used = max(_used(cells) for _, cells in head if len(cells) == full)
    header, start = _header(head, used, reading)
    width = max(used, min(full, _used(header or [])))
    if header is None:
        notes.append("Found no header, so the first row is data. If it is not, use --header yes.")
    if titles := [line for line, cells in head[: start - bool(header)] if cells[0][:1] != "#"]:
        notes.append(f"Left out {counted(len(titles), 'line')} above the table.")

    body, parts = _body(chain(head[start:], rest), width, header, reading, notes), []
    while chunk := list(islice(body, max(1, 1_000_000 // width))):
        lines, cells = zip(*chunk, strict=True)
        parts.append(pd.DataFrame(list(cells), list(lines), dtype="string[pyarrow]"))
    if not parts:
        raise InputError("It has a header but no rows.")
    table = pd.concat(parts)
    if header is None:
        table.columns = [str(j) for j in range(1, width + 1)]
    elif _used(header) > width:
        raise InputError(f"The header has {_used(header)} names, but the rows have {width} cells.")
    else:
        # R writes no name above the row names.
        short = _used(header) == width - 1 and len(header) < full
        table.columns = (["", *header] if short else [*header, *[""] * width])[:width]
    if _TOTALS.fullmatch(table.iat[-1, 0]):
        raise InputError(
            f"Line {table.index[-1]} ('{table.iat[-1, 0]}') looks like a summary of the rows. "
            f"Rename it, or leave it out with --comment '{table.iat[-1, 0]}'."
        )
    named = _not_empty(table, header is not None)
    return table.loc[:, named], header is not None


def _not_empty(table: pd.DataFrame, has_header: bool) -> list[bool]:
    """Which columns hold a name or a value."""
    return [
        (has_header and bool(name)) or bool((cells != "").any()) for name, cells in table.items()
    ]
