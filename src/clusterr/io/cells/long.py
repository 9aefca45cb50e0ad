"""Long tables, with a line for each value."""

from itertools import combinations

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells.columns import position, to_numbers
from clusterr.io.spec import Reading

MOST_COLUMNS = 8
MOST_VALUE_COLUMNS = 2  # with more, its lines are worth clustering as they are
FILLED = 0.7  # the share of all pairs of keys that a long table has
_GLANCE = 5000


def refuse_if_long(table: pd.DataFrame, reading: Reading) -> None:
    """It is long if two columns repeat their values, and together name each line once."""
    n, p = table.shape
    if not (3 <= p <= MOST_COLUMNS and n >= 12) or reading.keep_columns or not reading.ask:
        return
    if table.head(_GLANCE).nunique().min() > _GLANCE / 2:
        return
    counts = table.nunique().to_numpy()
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
                f"It looks like a long table, with a line for each '{names[0]}' and '{names[1]}'. "
                f"Make it a row for each '{names[0]}' with --pivot '{','.join(names)}', or cluster "
                f"its lines with --keep-column '{names[1]}'."
            )


def pivoted(table: pd.DataFrame, reading: Reading, semicolons: bool) -> pd.DataFrame:
    """Rows and columns in the order in which they first appear; columns of numbers in theirs."""
    if len(set(reading.pivot)) != 3:
        raise InputError(
            "--pivot needs three different columns, those of the row names, the column names and "
            f"the values; got {listing(reading.pivot)}."
        )
    row, column, value = (table.iloc[:, position(table, name)] for name in reading.pivot)
    keys = pd.MultiIndex.from_arrays([row.astype(str), column.astype(str)])
    if not keys.is_unique:
        twice = keys[keys.duplicated()][0]
        raise InputError(
            f"There are several lines for {listing(twice)}. Average them, or give each replicate "
            "a name of its own."
        )
    values = to_numbers(value.to_frame(), reading, semicolons).iloc[:, 0].set_axis(keys)
    columns = keys.unique(1)
    if (numbers := pd.to_numeric(columns, errors="coerce")).notna().all():
        columns = columns[numbers.argsort()]
    return values.unstack().reindex(index=keys.unique(0), columns=columns).rename_axis(columns=None)
