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
_MOST_MARKED = 6  # a warning spells out at most this many codes in its advice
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


def _columns_by_value(codes: list[Code], recorded: pd.DataFrame) -> dict[str, list[int]]:
    """Group the columns by the suspect value that they hold, the most widespread value first."""
    columns: dict[str, set[int]] = {}
    for i, j in codes:
        columns.setdefault(f"{recorded.iat[i, j]:.10g}", set()).add(j)
    ordered = sorted(columns, key=lambda value: (-len(columns[value]), min(columns[value])))
    return {value: sorted(columns[value]) for value in ordered}


def _values_to_mark(columns: dict[str, list[int]], recorded: pd.DataFrame) -> str | list[str]:
    """Return the value of the option `missing_values` that marks all suspect values.

    A value that is suspect in only a few columns is marked in those alone, since it may be a real
    measurement in the others. The list is empty if there are too many values for them to be codes.
    """
    pairs = [(j, value) for value, positions in columns.items() for j in positions]
    if len(pairs) <= _MOST_MARKED:
        marks = [f"{recorded.columns[j]}={value}" for j, value in pairs]
    elif len(columns) > 1 and all(
        f"{recorded.iloc[:, j].value_counts().index[0]:.10g}" == value for j, value in pairs
    ):
        marks = ["mode"]
    else:
        marks = [*columns] if len(columns) <= _MOST_MARKED else []
    return marks[0] if len(marks) == 1 else marks


def code_warning(
    fact: str, codes: list[Code], recorded: pd.DataFrame, policy: str | None
) -> Diagnostic:
    """Build the warning about suspected missing-value codes, with advice on how to end it.

    `fact` is the opening clause of the message. `codes` are the (row, column) positions of the
    suspect values in `recorded`, the untransformed data. `policy` is the value to recommend for the
    option `missing`, such as "drop", or None if the fit handles missing values already.
    """
    columns = _columns_by_value(codes, recorded)
    values = [
        f"{value} in column{'s' * (len(positions) > 1)} "
        f"{listing(list(recorded.columns[positions]))}"
        for value, positions in columns.items()
    ]
    more = f"; and {len(values) - _MOST_NAMED} more" * (len(values) > _MOST_NAMED)
    fact = f"{fact}: {'; '.join(values[:_MOST_NAMED])}{more}."
    if not (marks := _values_to_mark(columns, recorded)):
        return Diagnostic(
            "coded_values",
            f"{fact} So many values are unlikely to be codes for missing measurements. This "
            "warning cannot be avoided except by leaving out their columns, and a cluster may just "
            "be the rows that share a value.",
        )
    advice = f"If so, mark it with {option('missing_values', marks)}"
    if policy:
        advice += f", and use {option('missing', policy)} to handle the resulting gaps"
    return Diagnostic(
        "coded_values",
        f"{fact} Such a value may be a code for a "
        f"missing or undetected measurement. {advice}. If it is a real value, this warning cannot "
        "be avoided except by leaving out its column, and a cluster may just be the rows that "
        "have it.",
    )


def far_values(data: Matrix, missing: str) -> Iterator[Diagnostic]:
    """Warn about a suspected missing-value code. `missing` is the fit's option of that name."""
    X = thinned(data.values, ROWS_READ)
    if codes := codes_of_the_table(X):
        yield code_warning(
            FAR_VALUE,
            codes,
            pd.DataFrame(X, columns=data.columns, copy=False),
            "drop" if missing == "error" else None,
        )
