"""Decide which rows at the top of a table are headers."""

import re
from contextlib import suppress
from itertools import pairwise

from clusterr.data.numbers import is_missing, looks_numeric
from clusterr.errors import InputError
from clusterr.io.cells import words
from clusterr.io.cells.vectors import is_vector
from clusterr.io.spec import Reading, Row

# A table's header is assumed to have at most this many rows.
MOST_HEADER_ROWS = 30
# A first row of sorted or round numbers, such as years, is probably a header. But a short row of
# data can look like that by chance. So it is strong evidence only if it has at least this many
# numbers.
SURE_FROM = 6
_CELLS_READ = 200  # only this many leading cells of a row are inspected, to save time


def used(cells: list[str]) -> int:
    """Return the number of cells in a row, not counting empty cells at its end."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def has_numbers(cells: list[str]) -> bool:
    """Test whether a row of a table looks like numeric data.

    At least a third of its cells must be numbers. Missing values are ignored, and so is the first
    cell, which may be a row name. A row with a vector such as "[1, 2]" always passes.
    """
    values = cells[1:_CELLS_READ] or cells
    present = [cell for cell in values if not is_missing(cell)]
    if any(map(is_vector, cells[:_CELLS_READ])):
        return True
    return sum(map(looks_numeric, present)) * 3 >= max(1, len(present))


def _numbers(cells: list[str]) -> list[float]:
    """Parse the numbers in one row of a table. Skip the first cell, which may be the row's name."""
    numbers = []
    for cell in filter(looks_numeric, cells[1:_CELLS_READ]):
        with suppress(ValueError):
            numbers.append(float(cell.replace(",", ".").replace("−", "-")))
    return numbers


def _is_ordered(numbers: list[float]) -> bool:
    """Test whether the numbers are sorted, in either direction, and not all equal."""
    return numbers in (sorted(numbers), sorted(numbers, reverse=True)) and len(set(numbers)) > 1


def _is_round(numbers: list[float]) -> bool:
    """Test whether at least 75% of `numbers` are round, meaning multiples of 0.25.

    A table row of round numbers may be a header of times or doses, and not a row of measurements.
    """
    return 4 * sum(4 * number % 1 == 0 for number in numbers) >= 3 * len(numbers)


def _corner_is_unlike(corner: str, below: list[Row]) -> bool:
    """Test whether a table's top left cell looks like a heading for the row names below it.

    An example is "gene" above "g01", "g02" and so on. The test passes if the cell has no digit
    while all the names below it have one. It needs at least five names.
    """
    has_digits = [re.search(r"\d", cells[0]) for _, cells in below]
    is_word = not (re.search(r"\d", corner) or is_missing(corner))
    return is_word and len(below) >= 5 and all(has_digits)


def _numbers_as_header(row: Row, below: list[Row]) -> bool:
    """Decide whether a first row of numbers is a header, such as one of years, hours or doses.

    If the evidence is inconclusive, an InputError asks the user to decide.
    """
    line, cells = row
    corner, numbers = cells[0], _numbers(cells)
    if not corner and all(other[0] for _, other in below) and all(cells[1 : used(cells)]):
        return True
    if not numbers or not below:
        return False
    if words.heads_names(corner) and not any(words.heads_names(other[0]) for _, other in below):
        return True
    if len(numbers) < 3 or len(set(numbers)) == 1:
        return False
    others = [values for _, other in below if len(set(values := _numbers(other))) > 1]
    rounder = _is_round(numbers) and not any(map(_is_round, others))
    ordered = _is_ordered(numbers) and 10 * sum(map(_is_ordered, others)) <= len(others)
    even = _is_ordered(numbers) and len({round(b - a, 9) for a, b in pairwise(numbers)}) == 1
    whole = all(number % 1 == 0 for number in numbers)
    unlike, many = _corner_is_unlike(corner, below), len(numbers) >= SURE_FROM
    is_text = not looks_numeric(corner)
    if (even and whole and rounder) or (many and is_text and unlike + rounder + ordered >= 2):
        return True
    if is_text and not is_missing(corner) and all(looks_numeric(other[0]) for _, other in below):
        return True
    if not (even or (ordered and (many or rounder)) or (rounder and many) or unlike):
        return False
    raise InputError(
        f"Line {line} ({', '.join(cells[:4])}, ...) could be column names or data. "
        "Say which with --header yes or --header no."
    )


def _text_over_numbers(cells: list[str], other: list[str]) -> bool:
    """Test whether one table row (`cells`) has mostly text where another (`other`) has numbers."""
    pairs = zip(cells[:_CELLS_READ], other, strict=False)
    over = [a for a, b in pairs if (looks_numeric(b) or is_vector(b)) and not is_missing(a)]
    return sum(not (looks_numeric(cell) or is_vector(cell)) for cell in over) * 2 > len(over)


def _holds_units(cells: list[str], data: list[str]) -> bool:
    """Test whether the table row `cells` gives units of measurement, such as kg or cm.

    Such a row has text in a column where `data`, a typical data row, has a number. Its first cell
    either says "unit", or is blank where the data row has a name.
    """
    unnamed = words.UNITS.fullmatch(cells[0]) or (
        is_missing(cells[0]) and data and not (is_missing(data[0]) or looks_numeric(data[0]))
    )
    over = (a for a, b in zip(cells[1:], data[1:], strict=False) if looks_numeric(b))
    return bool(unnamed) and any(not (looks_numeric(cell) or is_missing(cell)) for cell in over)


def _end_of_headers(head: list[Row], first: int) -> int:
    """Find where a header of one or more rows ends, and return the index of the next row.

    `head` holds the first rows of the file, and the header starts at `head[first]`. It includes any
    further rows of text, such as units or treatments, that come before the numeric data.
    """
    data = next((cells for _, cells in reversed(head) if has_numbers(cells)), [])
    end, names = first + 1, head[first][1]
    for at, (_, cells) in enumerate(head[end : first + MOST_HEADER_ROWS], end):
        describes = words.LABEL.fullmatch(cells[0]) or words.TIME.fullmatch(cells[0])
        in_words = len(cells) >= len(names) > 1 and _text_over_numbers(cells, data)
        if cells != names and (in_words or (at == first + 1 and _holds_units(cells, data))):
            end = at + 1
        # Stop at the first row that looks like data. A row that starts with a word such as "time"
        # or "batch" does not count, as it may be part of the header even if it holds numbers.
        elif not describes:
            break
    # Below a header of several rows, pandas writes the index's name on a separate line. Skip it.
    has_index_name = first + 1 < end < len(head) and used(head[end][1]) == 1
    return end + has_index_name


def find_headers(head: list[Row], width: int, reading: Reading) -> tuple[list[list[str]], int]:
    """Find the header among `head`, the first rows of a file.

    Return the header rows and the index of the first data row.
    """
    wide = [
        i
        for i, (_, cells) in enumerate(head)
        if len(cells) >= width - 1 and sum(map(bool, cells)) >= min(width, max(2, width // 2))
    ]
    if not wide:
        raise InputError("No table was found in the file. Is the delimiter right (--delimiter)?")
    uncommented = [
        i for i in wide if reading.comment is not None or not head[i][1][0].startswith("#")
    ]
    first = (uncommented or wide)[0]
    cells, below = head[first][1], [head[i] for i in uncommented[1:]]
    if reading.header == "yes" or (
        reading.header == "auto"
        and (
            not has_numbers(cells)
            or _text_over_numbers(cells, below[0][1] if below else [])
            or (len(cells) == width - 1 and len(below) > 0)
            or _numbers_as_header(head[first], below)
        )
    ):
        if first != wide[0] and has_numbers(cells) and reading.header == "yes":
            first = max(i for i in wide if i < first)
        end = _end_of_headers(head, first)
        return [
            cells for at, (_, cells) in enumerate(head[first:end]) if not at or used(cells) > 1
        ], end
    # The header may be written as a comment just above the data, as in "# gene,a,b".
    if reading.header == "auto" and first - 1 in wide:
        names = head[first - 1][1]
        if used(names) == width and not has_numbers(names):
            return [[names[0].lstrip("# "), *names[1:]]], first
    # Sparsely filled lines at the top of the file were skipped as titles. Take them back if they
    # hold numbers, because they are then data rows with many missing values.
    while first and len(head[first - 1][1]) >= width and has_numbers(head[first - 1][1]):
        first -= 1
    return [], first
