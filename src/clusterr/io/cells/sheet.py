"""Find the header and the rows of a sample sheet, among titles, comments and footnotes.

The header of a data file is found by looking for numbers. A sheet may hold nothing but text, so its
rows are recognised by the names of the samples, which are known from the data.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

import pandas as pd

from clusterr.data.matching import as_text
from clusterr.data.numbers import looks_numeric
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells import words
from clusterr.io.cells.header import used
from clusterr.io.cells.layout import LOOK_AHEAD, filled
from clusterr.io.spec import Row


def _r_make_names(name: str) -> str:
    """Convert a name as R's `make.names` does, so that "1-ctl" becomes "X1.ctl"."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def names_in_columns(
    columns: Sequence[Iterable[str]], names: Collection[str]
) -> list[dict[str, str]]:
    """Find the data's sample names in each column, and map the sheet's spelling to the data's.

    R alters names when it reads a file, so "1-ctl" in one file can be "X1.ctl" in the other. If
    more samples are then found, two names count as the same if R's `make.names` makes them equal.
    """
    exact = [{cell: cell for cell in column if cell in names} for column in columns]
    most = max(map(len, exact), default=0)
    if most == len(names) or len(by_r := {_r_make_names(n): n for n in names}) < len(names):
        return exact
    loose = [
        {cell: by_r[key] for cell in set(column) if cell and (key := _r_make_names(cell)) in by_r}
        for column in columns
    ]
    return loose if max((len({*found.values()}) for found in loose), default=0) > most else exact


def _cell(cells: list[str], j: int) -> str:
    """Return the cell at position `j` of a row, which is empty if the row is shorter."""
    return cells[j] if j < len(cells) else ""


def _shape(name: str) -> str:
    """Return a name with each number replaced by 0, so that "p7" and "p12" have the same shape."""
    return re.sub(r"\d+", "0", name)


class _Samples:
    """The rows of a sheet that name the data's samples. Other rows are judged against them."""

    def __init__(self, rows: list[list[str]], key: int) -> None:
        self.key = key  # the position of the column of sample names
        self.length = Counter(map(len, rows)).most_common(1)[0][0]  # the usual number of cells
        self._columns = [{*column} - {""} for column in zip_longest(*rows, fillvalue="")]
        self._shapes = set(map(_shape, self._columns[key]))

    def _is_like_column(self, cell: str, j: int) -> bool:
        """Test whether column `j` has the value `cell`, or whether both are numeric."""
        column = self._columns[j] if j < len(self._columns) else set()
        return cell in column or (looks_numeric(cell) and any(map(looks_numeric, column)))

    def _is_heading_of_names(self, cell: str) -> bool:
        """Test whether a cell is a word such as "patient", or lacks the digits of all the names."""
        lacks_digits = not re.search(r"\d", cell) and all("0" in shape for shape in self._shapes)
        return bool(cell) and (lacks_digits or words.heads_names(cell.lstrip("# ")))

    def resembles(self, cells: list[str]) -> bool:
        """Test whether a row seems to describe one more sample, which the data lack."""
        name = _cell(cells, self.key)
        if "0" in _shape(name) and _shape(name) in self._shapes:
            return True
        if not name or len(cells) < self.length or self._is_heading_of_names(name):
            return False
        alike = [self._is_like_column(c, j) for j, c in enumerate(cells) if c and j != self.key]
        return 2 * sum(alike) >= len(alike) > 0

    def aligned(self, header: list[str]) -> list[str]:
        """Give an empty heading to the first column if the header lacks one, as R writes it."""
        is_short = len(header) == self.length - 1 and bool(self._columns[self.length - 1])
        return ["", *header] if is_short else header

    def headings(self, header: list[str]) -> list[str]:
        """Return the texts that a row has above the variables."""
        pairs = enumerate(zip(self.aligned(header), self._columns, strict=False))
        return [cell for j, (cell, column) in pairs if cell and column and j != self.key]

    def names_every_variable(self, header: list[str]) -> bool:
        """Test whether a row has a different text above each variable."""
        return len({*self.headings(header)}) == sum(map(bool, self._columns)) - 1

    def merit(self, row: Row, empty_lines_above: int) -> tuple[int, ...]:
        """Rank a row as the header of the sheet. Earlier elements of the result matter more."""
        line, cells = row
        corner, headings = _cell(self.aligned(cells), self.key), self.headings(cells)
        is_sure = self._is_heading_of_names(corner) and not words.UNITS.fullmatch(corner)
        return (
            len(headings),
            len(set(headings)),
            not cells[0].startswith("#"),
            words.heads_names(corner.lstrip("# ")),
            len(cells) == self.length,
            empty_lines_above,
            is_sure,
            # A group heading stands above the header. A row that could be a sample stands below it.
            line if is_sure else -line,
        )


def _joined(rows: list[list[str]]) -> list[str]:
    """Join a header of several rows into names such as "baseline score" and "final score".

    A heading above several columns, as from merged cells, is written only above the first.
    """
    names, spanning = [], [""] * (len(rows) - 1)
    for *upper, last in zip_longest(*rows, fillvalue=""):
        spanning = [
            cell or (before if last else "") for cell, before in zip(upper, spanning, strict=True)
        ]
        names.append(" ".join(filter(None, [*spanning, last])))
    return names


def _header(above: list[Row], samples: _Samples) -> tuple[list[str], list[int]]:
    """Find the header among the rows above the first sample. Return its cells and its lines."""
    merits = {
        row[0]: samples.merit(row, row[0] - at)
        for at, row in enumerate(above)
        if samples.headings(row[1])
        and not samples.resembles(row[1])
        and not (row[1][0].startswith("#") and len(row[1]) != samples.length)
    }
    if not merits:
        return [], []
    cells, best = dict(above), max(merits, key=merits.__getitem__)
    lines = [
        line
        for line in (best - 1, best, best + 1)
        if line in merits and len(cells[line]) == len(cells[best]) and cells[line][0][:1] != "#"
    ]
    if samples.names_every_variable(cells[best]) or len(lines) < 2:
        return samples.aligned(cells[best]), [best]
    names = _joined([samples.aligned(cells[line]) for line in lines])
    names[samples.key] = _cell(samples.aligned(cells[best]), samples.key)
    return names, lines


def _without_samples(rows: list[Row]) -> pd.DataFrame:
    """Return the cells of a sheet that names no sample, so that an error can show its own names."""
    table = [cells for _, cells in rows if used(cells) > 1 and cells[0][:1] != "#"]
    if len(table) == 1:
        raise InputError("The file has a header but no rows.")
    return pd.DataFrame(table[1:], dtype=object)


def sheet_cells(rows: Iterable[Row], names: Collection[str], notes: list[str]) -> pd.DataFrame:
    """Return the cells of a sample sheet as text, under their headings.

    `names` holds the names of the data's samples. Without a header, columns are numbered from 1.
    """
    table = [(line, [*map(as_text, cells)]) for line, cells in filled(rows, None)]
    if not table:
        raise InputError("The file is empty.")
    found = names_in_columns([*zip_longest(*(cells for _, cells in table), fillvalue="")], names)
    key = max(range(len(found)), key=lambda j: len(found[j]))
    if len(found[key]) == 1 and sum(map(bool, found)) > max(2, len(names) / 2):
        raise InputError(
            "The file has the names side by side. Transpose it, so that each name begins a row."
        )
    if not found[key]:
        return _without_samples(table)
    named = [at for at, (_, cells) in enumerate(table) if _cell(cells, key) in found[key]]
    samples = _Samples([table[at][1] for at in named[:LOOK_AHEAD]], key)
    above = table[: named[0]]
    header, header_lines = _header(above, samples)
    extra = [row for row in above if row[0] > max(header_lines, default=0)]
    extra = [row for row in extra if samples.resembles(row[1])]
    width = max(len(header), samples.length) if header else max(len(table[at][1]) for at in named)
    for line, cells in (table[at] for at in named):
        if used(cells) > (len(header) or width):
            raise InputError(
                f"Line {line} ('{cells[key]}') has {counted(used(cells), 'cell')}, but the header "
                f"has {len(header)}. Put quotes around any value that contains the delimiter."
            )
    is_known = {*header_lines, *(line for line, _ in extra)}
    skipped = [line for line, cells in above if line not in is_known and cells[0][:1] != "#"]
    if not header:
        notes.append("Found no header, so the variables are named by their column numbers.")
    elif len(header) > len(dict(above)[header_lines[0]]):
        notes.append("The header is one cell short, so it was taken to begin at the second column.")
    if skipped:
        notes.append(
            f"Left out {counted(len(skipped), 'line')} above the rows: {listing(skipped)}."
        )
    body = [
        (cells + [""] * width)[:width]
        for _, cells in extra + table[named[0] :]
        if _cell(cells, key) in found[key]
        or (used(cells) > 1 and cells != header and cells[0][:1] != "#")
    ]
    headings = (header + [""] * width)[:width] if header else [str(j + 1) for j in range(width)]
    return pd.DataFrame(body, columns=headings, dtype=object)
