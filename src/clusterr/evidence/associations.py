"""Tests of whether variables that were not clustered differ between the clusters."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from clusterr.arrays import Floats, Ints
from clusterr.data.annotation import as_numbers
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.multiplicity import holm

MIN_EXPECTED = 5  # Cochran's rule: in every cell, for the chi-squared distribution to hold
# Random tables, and their cells in all. The first allows p-values that survive a correction for
# hundreds of variables, and the second bounds the time to about a second for each.
MAX_DRAWS, MAX_CELLS, MIN_DRAWS = 99_999, 10**7, 999


class _Outcome(NamedTuple):
    test: str
    effect_size: float = np.nan
    p_value: float = np.nan


def _untested(reason: str) -> _Outcome:
    return _Outcome(f"none: {reason}")


def _of_numbers(values: Floats, labels: Ints) -> _Outcome:
    found = stats.kruskal(*(values[labels == k] for k in np.unique(labels)))
    return _Outcome("Kruskal-Wallis", np.sqrt(found.statistic / (len(values) - 1)), found.pvalue)


def _of_categories(codes: Ints, labels: Ints) -> _Outcome:
    table = cross_table(np.unique(labels, return_inverse=True)[1], codes)
    table = table[:, np.lexsort(table)]  # so that the draws depend on neither names nor row order
    found = stats.chi2_contingency(table, correction=False)
    effect = np.sqrt(found.statistic / len(codes) / (min(table.shape) - 1))
    if table.shape == (2, 2):
        return _Outcome("Fisher's exact", effect, stats.fisher_exact(table).pvalue)
    if (expected := found.expected_freq).min() >= MIN_EXPECTED:
        return _Outcome("chi-squared", effect, found.pvalue)
    draws = int(np.clip(MAX_CELLS // table.size, MIN_DRAWS, MAX_DRAWS))
    tables = stats.random_table(table.sum(axis=1), table.sum(axis=0), seed=0).rvs(draws)
    statistics = (np.square(tables - expected) / expected).sum(axis=(1, 2))
    as_large = (statistics >= found.statistic * (1 - 1e-9)).sum()
    return _Outcome("chi-squared, by permutation", effect, (1 + as_large) / (1 + draws))


def _outcome(column: pd.Series, labels: Ints, units: Ints) -> tuple[int, _Outcome]:
    """Also the units that were tested. The rows of a subject count as one."""
    numbers = as_numbers(column)
    known = (column if numbers is None else numbers).notna().to_numpy() & (labels >= 0)
    units = pd.factorize(units[known])[0]
    if not len(units):
        return 0, _untested("no values")
    n, labels = int(units.max()) + 1, commonest(units, labels[known])
    if numbers is None:
        of_rows = pd.factorize(column[known])[0]
        values = of_rows[np.unique(units, return_index=True)[1]]
        if (values[units] != of_rows).any():
            return n, _untested("it varies within subjects")
    else:
        values = np.bincount(units, numbers[known]) / np.bincount(units)
    if not np.ptp(labels) or not np.ptp(values):
        return n, _untested("one value" if np.ptp(labels) else "one cluster")
    if numbers is not None:
        return n, _of_numbers(values, labels)
    if values.max() > 1 and 2 * values.max() >= n:
        return n, _untested("too many categories")
    return n, _of_categories(values, labels)


def association_table(
    frame: pd.DataFrame, labels: Ints, units: Ints, clustered: Collection[Any]
) -> pd.DataFrame:
    """Test each column of `frame` against the labels, but for those that were `clustered`."""
    rows = []
    for name, column in frame.items():
        n, outcome = _outcome(column, labels, units)
        was_clustered = isinstance(name, str) and name in clustered
        rows.append((n, *(_untested("it was clustered") if was_clustered else outcome)))
    table = pd.DataFrame(rows, frame.columns.rename("variable"), ["n", *_Outcome._fields])
    tested = table.p_value.notna().to_numpy()
    table["p_adjusted"] = np.nan
    table.loc[tested, "p_adjusted"] = holm(table.p_value.to_numpy()[tested])
    return table
