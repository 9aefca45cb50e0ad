"""Detection of codes, such as −999, that stand for missing values."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, thinned
from clusterr.data.validation import Matrix
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.terms import option

ROWS_READ = 2000  # the search for missing-value codes, such as −999, samples at most this many rows
# A value is a suspected missing-value code if its distance from all other values exceeds this
# multiple of their range. Among scores of 1 to 5, the code 99 lies 23 ranges away.
FAR_FACTOR = 5
NEGATIVE_CODE = -9  # negative missing-value codes are usually −9 or lower; −1 may be a real score
_MOST_NAMED = 3  # a warning lists at most this many different missing-value codes
FAR_VALUE = "A repeated value lies far from all others, and can make or hide clusters"
Code = tuple[int, int]  # the row and column of a cell that holds a missing-value code


def codes_of_the_table(X: Floats) -> list[Code]:
    """Look for one value, such as −999, that stands for missing data in most columns.

    Only the smallest and the largest value of the matrix are candidates. A candidate is suspect if
    it lies far from all other values. It is also suspect if it is −9 or lower and no other value is
    negative.

    Return a list of (row, column) positions of the suspect value, one for each column that contains
    it. The list is empty if no value is suspect.
    """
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


def _described_codes(codes: list[Code], recorded: pd.DataFrame) -> tuple[str, str]:
    """Return two pieces of text for a warning about values that may stand for missing data.

    The first lists the suspect values, such as −999, with their columns. The second is the value
    that the user is advised to mark as missing.
    """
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
    """Build the warning about suspected missing-value codes, with advice on how to mark them.

    `fact` is the opening clause of the message. `codes` are the (row, column) positions of the
    suspect values in `recorded`, the untransformed data. `policy` is the value to recommend for the
    option `missing`, such as "drop".
    """
    values, to_mark = _described_codes(codes, recorded)
    return Diagnostic(
        "coded_values",
        f"{fact}: {values}. Such a value may be a code for a missing or undetected measurement. "
        f"If so, mark it with {option('missing_values', to_mark)}, and use "
        f"{option('missing', policy)} to handle the resulting gaps.",
    )


def far_values(data: Matrix) -> Iterator[Diagnostic]:
    """Warn about a suspected missing-value code, and advise dropping the rows that have it."""
    X = thinned(data.values, ROWS_READ)
    if codes := codes_of_the_table(X):
        yield code_warning(
            FAR_VALUE, codes, pd.DataFrame(X, columns=data.columns, copy=False), "drop"
        )
