"""Finding and naming codes, such as -999, that stand for missing values."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, thinned
from clusterr.data.validation import Matrix
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.terms import option

ROWS_READ = 2000
FAR_FACTOR = 5  # times the range of a column's other values; 99 is 23 from scores of 1 to 5
NEGATIVE_CODE = -9  # the least negative of the usual codes; −1 may as well be a score
_MOST_NAMED = 3
FAR_VALUE = "A repeated value lies far from all others, and can make or hide clusters"
Code = tuple[int, int]  # a cell that holds it: row and column


def codes_of_the_table(X: Floats) -> list[Code]:
    """One extreme value in most columns, far from all others, or the only negative one."""
    for sign in (-1, 1):
        end = np.fmax.reduce(signed := sign * X, None)
        at_end = signed == end
        columns, rest = np.flatnonzero(at_end.any(axis=0)), signed[~at_end & np.isfinite(signed)]
        if len(columns) < max(3, X.shape[1] / 2) or len(rest) < at_end.sum() or not np.ptp(rest):
            continue
        only_negative = sign < 0 and -end <= NEGATIVE_CODE and rest.max() <= 0
        if only_negative or end - rest.max() > FAR_FACTOR * np.ptp(rest):
            return [(int(at_end[:, j].argmax()), int(j)) for j in columns]
    return []


def _named(codes: list[Code], recorded: pd.DataFrame) -> tuple[str, str]:
    """The values with their columns, and what to mark as missing."""
    columns: dict[float, set[int]] = {}
    for i, j in codes:
        columns.setdefault(float(recorded.iat[i, j]), set()).add(j)
    ordered = sorted(columns, key=lambda value: (-len(columns[value]), min(columns[value])))
    words = [
        f"{value:.10g} in column{'s' * (len(columns[value]) > 1)} "
        f"{listing(list(recorded.columns[sorted(columns[value])]))}"
        for value in ordered[:_MOST_NAMED]
    ]
    more = f"; and {len(ordered) - _MOST_NAMED} more" * (len(ordered) > _MOST_NAMED)
    modes = len(ordered) > 1 and all(
        recorded.iloc[:, j].value_counts().index[0] == recorded.iat[i, j] for i, j in codes
    )
    return "; ".join(words) + more, "mode" if modes else f"{ordered[0]:.10g}"


def code_warning(fact: str, codes: list[Code], recorded: pd.DataFrame, policy: str) -> Diagnostic:
    values, to_mark = _named(codes, recorded)
    return Diagnostic(
        "coded_values",
        f"{fact}: {values}. If it stands for a missing or undetected value, mark it with "
        f"{option('missing_values', to_mark)}, and use {option('missing', policy)}.",
    )


def far_values(data: Matrix) -> Iterator[Diagnostic]:
    """For a method that cannot impute."""
    X = thinned(data.values, ROWS_READ)
    if codes := codes_of_the_table(X):
        yield code_warning(
            FAR_VALUE, codes, pd.DataFrame(X, columns=data.columns, copy=False), "drop"
        )
