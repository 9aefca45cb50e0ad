"""Test whether covariates, such as phenotypes, differ between the clusters."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from clusterr.arrays import Floats, Ints
from clusterr.data.annotation import as_numbers
from clusterr.data.endpoints import Endpoint, apparent_endpoints
from clusterr.evidence.survival import (
    LOOKS_CENSORED,
    endpoints_of,
    log_rank,
    survival_data,
    warn_if_reversed,
    warn_of_censoring,
)
from clusterr.numerics.groups import commonest, cross_table
from clusterr.numerics.multiplicity import holm

# By Cochran's rule, a chi-squared test needs at least this expected count in each cell of the
# contingency table.
MIN_EXPECTED = 5
# The permutation test normally simulates MAX_DRAWS contingency tables. So many are needed for
# p-values that can stay significant after a correction for hundreds of tests. For large tables it
# simulates fewer, so that all tables together have MAX_CELLS entries (about a second's work). It
# never simulates fewer than MIN_DRAWS.
MAX_DRAWS, MAX_CELLS, MIN_DRAWS = 99_999, 10**7, 999
CELLS_AT_ONCE = 500_000  # the simulated tables that are in memory together take about 4 MB


class _TestResult(NamedTuple):
    test: str
    effect_size: float = np.nan
    p_value: float = np.nan


def _test_numeric(values: Floats, labels: Ints) -> _TestResult:
    """Test whether a numeric variable differs between the clusters, by the Kruskal-Wallis test."""
    kruskal = stats.kruskal(*(values[labels == k] for k in np.unique(labels)))
    return _TestResult(
        "Kruskal-Wallis", np.sqrt(kruskal.statistic / (len(values) - 1)), kruskal.pvalue
    )


def _test_categorical(codes: Ints, labels: Ints) -> _TestResult:
    """Test whether a categorical variable is independent of the clusters, and give Cramér's V."""
    table = cross_table(np.unique(labels, return_inverse=True)[1], codes)
    # Sort the categories by their counts. Otherwise renaming the categories or reordering the data
    # would change the permutation p-value.
    table = table[:, np.lexsort(table)]
    chi_squared = stats.chi2_contingency(table, correction=False)
    effect = np.sqrt(chi_squared.statistic / len(codes) / (min(table.shape) - 1))
    if table.shape == (2, 2):
        return _TestResult("Fisher's exact", effect, stats.fisher_exact(table).pvalue)
    if (expected := chi_squared.expected_freq).min() >= MIN_EXPECTED:
        return _TestResult("chi-squared", effect, chi_squared.pvalue)
    draws = int(np.clip(MAX_CELLS // table.size, MIN_DRAWS, MAX_DRAWS))
    null, as_large = stats.random_table(table.sum(axis=1), table.sum(axis=0), seed=0), 0
    at_once = max(1, CELLS_AT_ONCE // table.size)
    for first in range(0, draws, at_once):
        tables = null.rvs(min(at_once, draws - first))
        statistics = (np.square(tables - expected) / expected).sum(axis=(1, 2))
        as_large += (statistics >= chi_squared.statistic * (1 - 1e-9)).sum()
    return _TestResult("chi-squared, by permutation", effect, (1 + as_large) / (1 + draws))


def _test_variable(column: pd.Series, labels: Ints, units: Ints) -> tuple[int, _TestResult]:
    """Test whether a covariate differs between the clusters.

    `units` gives the subject of each row. All rows of a subject count as one observation. Return
    the number of subjects with usable values, and the test's result.
    """
    numbers = as_numbers(column)
    known = (column if numbers is None else numbers).notna().to_numpy() & (labels >= 0)
    units = pd.factorize(units[known])[0]
    if not len(units):
        return 0, _TestResult("none: no values")
    n, labels = int(units.max()) + 1, commonest(units, labels[known])
    if numbers is None:
        of_rows = pd.factorize(column[known])[0]
        values = of_rows[np.unique(units, return_index=True)[1]]
        if (values[units] != of_rows).any():
            return n, _TestResult("none: it varies within subjects")
    else:
        values = np.bincount(units, numbers[known]) / np.bincount(units)
    if not np.ptp(labels) or not np.ptp(values):
        return n, _TestResult("none: one value" if np.ptp(labels) else "none: one cluster")
    if numbers is not None:
        return n, _test_numeric(values, labels)
    if values.max() > 1 and 2 * values.max() >= n:
        return n, _TestResult("none: too many categories")
    return n, _test_categorical(values, labels)


def _test_survival(
    frame: pd.DataFrame, endpoint: Endpoint, labels: Ints, units: Ints
) -> tuple[int, _TestResult]:
    """Compare censored times between the clusters; return the number of subjects and the result."""
    warn_if_reversed(endpoint[1])
    data = survival_data(frame, endpoint, labels, units)
    test, p_value = log_rank(data)
    return len(data.times), _TestResult(test, p_value=p_value)


def association_table(
    frame: pd.DataFrame, labels: Ints, units: Ints, clustered: Collection[Any], survival: Any = None
) -> pd.DataFrame:
    """Test each covariate in `frame` for association with the clusters, with Holm's correction.

    `clustered` names the variables that were used to find the clusters. These get no p-value.
    `survival` names pairs of a censored time and its event indicator, which are tested together.
    """
    endpoints = dict(endpoints_of(survival, frame.columns))
    is_declared = frame.columns.isin([*endpoints, *endpoints.values()])
    censored = set[Any]()
    for endpoint in apparent_endpoints(frame.loc[:, ~is_declared]):
        warn_of_censoring(endpoint)
        censored |= {*endpoint}
    frame_of_tests = frame.loc[:, ~frame.columns.isin([*endpoints.values()])]
    rows = []
    for name, column in frame_of_tests.items():
        if name in endpoints:
            n, outcome = _test_survival(frame, (name, endpoints[name]), labels, units)
        else:
            n, outcome = _test_variable(column, labels, units)
        if isinstance(name, str) and name in clustered:
            outcome = _TestResult("none: it was clustered")
        elif name in censored:
            outcome = _TestResult(LOOKS_CENSORED)
        rows.append((n, *outcome))
    names = frame_of_tests.columns.rename("variable")
    table = pd.DataFrame(rows, names, ["n", *_TestResult._fields])
    tested = table.p_value.notna().to_numpy()
    table["p_adjusted"] = np.nan
    table.loc[tested, "p_adjusted"] = holm(table.p_value.to_numpy()[tested])
    return table
