"""Recognise and pivot tables in long format, which have one line per value."""

from itertools import combinations

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells.columns import position, to_numbers
from clusterr.io.cells.maps import coordinate_columns
from clusterr.io.spec import Reading

# A table with more columns than this is never suspected to be in long format.
MOST_COLUMNS = 8
# A table with more than this many columns of measurements is worth clustering as it is, so it is
# never suspected to be in long format.
MOST_VALUE_COLUMNS = 2
# A table in long format has a line for most combinations of two identifiers, such as gene and
# sample. This is the smallest fraction of the combinations that must occur.
FILLED = 0.7
# This many leading rows are checked first, to rule out long format quickly in a large table.
_GLANCE = 5000


def refuse_if_long(table: pd.DataFrame, reading: Reading) -> None:
    """Raise an InputError that suggests --pivot if a table seems to be in long format.

    Long format is recognised by two identifier columns, such as gene and sample. Each gene and each
    sample occurs many times, but each combination occurs only once.
    """
    n, p = table.shape
    if not (3 <= p <= MOST_COLUMNS and n >= 12) or reading.keep_columns or not reading.ask:
        return
    if table.head(_GLANCE).nunique().min() > _GLANCE / 2:
        return
    counts = table.nunique().to_numpy()
    if (coordinates := coordinate_columns(table)) and not table.duplicated(coordinates).any():
        return  # Each line is a different place on a map, so the table is already wide.
    keys = [j for j in range(p) if 2 <= counts[j] <= n / 2]
    if (counts > n / 10).sum() - (counts[keys] > n / 10).any() > MOST_VALUE_COLUMNS:
        return
    for a, b in combinations(keys, 2):
        is_grid = FILLED * counts[a] * counts[b] <= n <= counts[a] * counts[b]
        if is_grid and not table.iloc[:, [a, b]].duplicated().any():
            value = max(
                (j for j in range(p) if j not in (a, b)),
                key=lambda j: (bool(table.columns[j]), counts[j]),
            )
            row, column = sorted((a, b), key=lambda j: -counts[j])
            names = [str(table.columns[j]) for j in (row, column, value)]
            raise InputError(
                f"The file looks like a long table, with a line for each '{names[0]}' and "
                f"'{names[1]}'. To reshape it to one row for each '{names[0]}', use --pivot "
                f"'{','.join(names)}'. To cluster its lines as they are, use --keep-column "
                f"'{names[1]}'."
            )


def pivoted(table: pd.DataFrame, reading: Reading, semicolons: bool) -> pd.DataFrame:
    """Reshape a table from long to wide format, using the columns in `reading.pivot`.

    The last two hold the column names and the values. The others together name the row, as a
    latitude and a longitude do. Rows and columns keep the order of their first appearance, but
    numeric column names are sorted.
    """
    if len(set(reading.pivot)) < max(3, len(reading.pivot)):
        raise InputError(
            "--pivot needs three different columns: one of row names, one of column names and one "
            f"of values; got {listing(reading.pivot)}. Several columns may together name the rows."
        )
    *rows, column, value = (table.iloc[:, position(table, name)] for name in reading.pivot)
    row = rows[0].astype(str)
    for further in rows[1:]:
        row = row + " " + further.astype(str)
    keys = pd.MultiIndex.from_arrays([row, column.astype(str)])
    if not keys.is_unique:
        repeated = keys[keys.duplicated()][0]
        raise InputError(
            "The table cannot be pivoted, because there are several lines for "
            f"{listing(repeated)}. Average them, or give each replicate a name of its own."
        )
    values = to_numbers(value.to_frame(), reading, semicolons).iloc[:, 0].set_axis(keys)
    columns = keys.unique(1)
    if (numbers := pd.to_numeric(columns, errors="coerce")).notna().all():
        columns = columns[numbers.argsort()]
    return values.unstack().reindex(index=keys.unique(0), columns=columns).rename_axis(columns=None)
