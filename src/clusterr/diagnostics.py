"""Checks of a finished search against the model's assumptions, told in plain words.

A check on the residuals speaks only if the departure is both large enough to matter and
`SURE` standard errors beyond chance, so that data which follow the model pass in silence. With
d degrees of freedom and normal noise, a squared correlation has mean 1/d, and a sample variance,
skewness and kurtosis have the variances 2/d, 6/d and 24/d.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Ints, ceil_div, thinned
from clusterr.core.search import Search
from clusterr.core.validation import Matrix
from clusterr.core.working_copy import ROUNDING
from clusterr.errors import counted, listing
from clusterr.kernels.scans import residual_moments

SURE = 4.0
FEW_COLUMNS = 10
MANY_CLUSTERS = 50
TINY_CLUSTER = 2
DUPLICATE_SHARE = 0.01
ROWS_PER_CLUSTER = 10  # fewer than this on average, with over 10 clusters, is a continuum cut up
LEAST_DOF = 10  # to judge the residuals' law

# How large a departure must be to matter. With either of the first two at its limit, a row's sum
# of squares has a tenth more variance than the test assumes; with the third, a fifth.
CORRELATION_LIMIT = 0.1  # a column's summed squared correlations with the others
SPREAD_LIMIT = 0.1  # the squared coefficient of variation of the columns' variances
KURTOSIS_LIMIT = 0.4  # in excess of 3
KURTOSIS_LIMIT_COMBINED = 6  # that of exponential noise, the heaviest that it was simulated under
SKEWNESS_LIMIT = 0.5
VARIANCE_RATIO_LIMIT = 0.7  # the residuals' variance over the assumed one

# The residual checks read at most this many rows and columns.
SAMPLE_ROWS, SAMPLE_COLUMNS = 5000, 200

_TOO_MANY = "so K is likely too large and alpha does not bound the error"


class Diagnostic(NamedTuple):
    code: str
    message: str
    rows: tuple[object, ...] = ()  # the names of the rows concerned


def _shape(done: Search, data: Matrix) -> Iterator[Diagnostic]:
    n, p = done.data.X.shape
    if data.complete is not None:
        names = tuple(data.rows[~data.complete])
        yield Diagnostic(
            "dropped_rows",
            f"Dropped {counted(len(names), 'row')} with missing or infinite values: "
            f"{listing(names)}.",
            names,
        )
    if p < len(data.columns):
        constant = list(data.columns.delete(done.data.columns))
        yield Diagnostic(
            "constant_columns",
            f"Left out {counted(len(constant), 'constant column')}: {listing(constant)}.",
        )
    if p < FEW_COLUMNS:
        yield Diagnostic(
            "few_columns",
            f"The data have only {counted(p, 'column')}. The test needs many columns per row: "
            f"below {FEW_COLUMNS}, do not rely on alpha.",
        )
    if p > n:
        yield Diagnostic(
            "wide",
            f"There are more columns ({p:,}) than rows ({n:,}). Rows are what is clustered: "
            "if you meant the columns, transpose the data.",
        )
    first = data.values[:, 0]
    if n >= 10 and first[1] - first[0] == 1 and (np.diff(first) == 1).all():
        yield Diagnostic(
            "row_numbers",
            f"Column {listing([data.columns[0]])} counts the rows, and was clustered as values. "
            "If it holds identifiers, remove it.",
        )
    if not data.rows.is_unique:
        names = tuple(data.rows[data.rows.duplicated()].unique())
        yield Diagnostic(
            "duplicate_names",
            f"Several rows share a name ({listing(names)}); each was clustered on its own.",
            names,
        )


def _duplicates(done: Search) -> Iterator[Diagnostic]:
    """Equal rows are equally far from their centre, so sorting by that distance pairs them."""
    X, distance = done.data.X, done.last.row_rss
    if np.count_nonzero(np.diff(np.sort(distance)) == 0) < DUPLICATE_SHARE * len(X):
        return
    order = distance.argsort()
    ties = np.flatnonzero(np.diff(distance[order]) == 0)
    checked = thinned(ties, SAMPLE_ROWS)
    share = (X[order[checked]] == X[order[checked + 1]]).all(axis=1).mean() * len(ties) / len(X)
    if share >= DUPLICATE_SHARE:
        yield Diagnostic(
            "duplicate_rows",
            f"About {share:.0%} of the rows are duplicates of another. The test takes rows for "
            "independent, and copies can pass for clusters.",
        )


def _noise(done: Search) -> Iterator[Diagnostic]:
    if done.options.statistic == "combined" or not done.accepted:
        return
    (n, p), k = done.data.X.shape, done.n_clusters
    if done.noise.kappa_failed:
        yield Diagnostic(
            "kappa",
            "kappa could not be estimated, which happens on smooth rows with little noise. "
            "Its value for normal noise, √2, was used.",
        )
    dof = (n - k) * (p - done.options.center)
    ratio = done.last.rss / dof / done.noise.sigma2
    if ratio < min(VARIANCE_RATIO_LIMIT, 1 - 2 * SURE * math.sqrt(2 / dof)):
        yield Diagnostic(
            "variance_mismatch",
            f"The rows scatter around their centres with only {ratio:.0%} of the noise variance "
            "that the test assumed. That variance includes signal, so K sets a resolution rather "
            "than counting separate groups.",
        )


def _residual_law(done: Search) -> Iterator[Diagnostic]:
    found, combined = done.last, done.options.statistic == "combined"
    step = ceil_div(len(found.X), SAMPLE_ROWS)
    residuals = np.empty(found.X[::step, :SAMPLE_COLUMNS].shape)
    powers = np.zeros((2, len(residuals.T)))
    residual_moments(found.X, step, found.labels, found.centres, residuals, powers)
    n, products = len(residuals), residuals.T @ residuals
    noisy = products.diagonal() > n * ROUNDING**2
    if not noisy.all():
        powers, products = powers[:, noisy], products[np.ix_(noisy, noisy)]
    p, dof = len(products), n * (1 - len(found.sizes) / len(found.X))
    if dof < LEAST_DOF or p < 1:
        return
    sums = products.diagonal()

    # How much wider a row's sum of squares varies than with independent columns of equal variance.
    from_centring = (p - 1) / (done.data.X.shape[1] - 1) ** 2 if done.options.center else 0
    squared_correlations = products**2 / np.outer(sums, sums)
    excess = squared_correlations.sum() / p - 1 - (p - 1) / dof - from_centring
    if excess > max(CORRELATION_LIMIT, 2 * SURE / dof):
        np.fill_diagonal(squared_correlations, 0)
        yield Diagnostic(
            "correlated",
            "The model does not fit: residuals are correlated between columns (up to "
            f"{math.sqrt(squared_correlations.max()):.2f}). If the noise itself is correlated, the "
            f"test cuts stretched groups into round ones, {_TOO_MANY}."
            + (
                "" if combined else " If clusters were merged, statistic='combined' will part them."
            ),
        )
    spread = sums @ sums * p / sums.sum() ** 2 - 1
    if not combined and spread > SPREAD_LIMIT + 2 / dof * (1 + SURE * math.sqrt(2 / p)):
        yield Diagnostic(
            "unequal_variances",
            "The model does not fit: the noisiest column has "
            f"{sums.max() / sums.min():,.1f} times the residual variance of the quietest, "
            f"{_TOO_MANY}. Rescale the columns, or use statistic='combined'.",
        )

    kurtosis = powers[1] @ sums**-2 * n / p - 3
    limit = KURTOSIS_LIMIT_COMBINED if combined else KURTOSIS_LIMIT
    if kurtosis > limit + SURE * math.sqrt(24 / (dof * p)):
        yield Diagnostic(
            "heavy_tails",
            f"The model does not fit: residuals have heavy tails (excess kurtosis {kurtosis:.1f}, "
            f"against 0 for normal noise), {_TOO_MANY}. "
            + ("A transformation may help." if combined else "Use statistic='combined'."),
        )
    if (skew := math.sqrt(powers[0] ** 2 @ sums**-3 * n / p)) > SKEWNESS_LIMIT + SURE * math.sqrt(
        6 / dof
    ):
        yield Diagnostic(
            "skewed",
            f"Residuals are skewed (typical skewness {skew:.1f}), which can add clusters. "
            "Taking logarithms may help.",
        )


def _single_rows(done: Search, data: Matrix) -> Iterator[Diagnostic]:
    def names(rows: Ints) -> tuple[object, ...]:
        return tuple(data.kept_rows[np.sort(done.data.rows[rows])])

    if done.drivers:
        k = min(done.drivers)
        drivers = names(np.array(done.drivers[k]))
        yield Diagnostic(
            "driving_rows",
            f"K = {k} was rejected because of {counted(len(drivers), 'row')} alone: "
            f"{listing(drivers)}. The other rows alone would give K = {k}.",
            drivers,
        )
    sizes = done.last.sizes
    if sizes.min() <= TINY_CLUSTER and len(sizes) > 1:
        tiny = names(np.flatnonzero(sizes[done.last.labels] <= TINY_CLUSTER))
        yield Diagnostic(
            "tiny_clusters",
            f"Single rows or pairs make up {counted((sizes <= TINY_CLUSTER).sum(), 'cluster')}: "
            f"{listing(tiny)}. They may be outliers rather than groups.",
            tiny,
        )


def clusters_by_alpha(p_values: list[float], alphas: list[float]) -> pd.DataFrame:
    """The estimate at each alpha. It is missing where the search stopped too early to tell."""
    found = [next((k for k, p in enumerate(p_values, 1) if p > alpha), None) for alpha in alphas]
    return pd.DataFrame({"alpha": alphas, "n_clusters": pd.array(found, "Int64")})


def _estimate(done: Search) -> Iterator[Diagnostic]:
    k, alpha, n = done.n_clusters, done.options.alpha, len(done.data.X)
    if not done.accepted:
        return
    changes = []
    if (lower := next(step.K for step in done.path if step.p_value > alpha / 2)) < k:
        changes.append(f"{lower} at alpha = {alpha / 2:g}")
    if done.path[-1].p_value <= 2 * alpha < 1:
        changes.append(f"more than {k} at alpha = {2 * alpha:g}")
    if changes:
        yield Diagnostic(
            "alpha",
            f"The estimate depends on alpha: K is {k} at alpha = {alpha:g}, but "
            f"{' and '.join(changes)}.",
        )
    if k >= MANY_CLUSTERS or k > max(10, n / ROWS_PER_CLUSTER):
        yield Diagnostic(
            "many_clusters",
            f"The test needed {k} clusters for {n:,} rows. That usually means that the rows do not "
            "fall into round groups, and that a continuum was cut into pieces.",
        )


def diagnose(done: Search, data: Matrix) -> list[Diagnostic]:
    found = list(_shape(done, data))
    if done.noise.absent:
        message = "The data seem to have no noise, so every distinct row is a cluster."
        return [*found, Diagnostic("no_noise", message)]
    return [
        *found,
        *_duplicates(done),
        *_residual_law(done),
        *_noise(done),
        *_single_rows(done, data),
        *_estimate(done),
    ]
