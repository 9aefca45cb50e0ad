"""Warnings for Vogt and Schmid's sequential test, mainly about violations of its model.

A check warns only if a violation is both large enough to matter and too large to be due to chance.
Chance is judged by the standard errors for normal noise. With d degrees of freedom, these are
√(2/d) for a standardised variance, √(6/d) for skewness, and √(24/d) for kurtosis.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from clusterr.arrays import Floats, Ints, ceil_div, thinned
from clusterr.data.validation import Matrix
from clusterr.diagnostics import dependence, estimate, table
from clusterr.diagnostics.codes import far_values
from clusterr.diagnostics.estimate import (
    TINY_CLUSTER,
    depends_on_alpha,
    is_cut_up,
    row_names,
)
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.kernels.scans import residual_moments
from clusterr.numerics.linalg import ROUNDING
from clusterr.sequential.search import Search, search
from clusterr.terms import option, valleys_method

# A violation of the model causes a warning only if it is at least this many standard errors in
# size. So data that follow the model should give no warnings.
MIN_Z_SCORE = 4.0
# To bound the run time, the checks of the residuals use at most this many rows and columns.
SAMPLE_ROWS, SAMPLE_COLUMNS = 5000, 200
# With fewer residual degrees of freedom than this, the distribution of the noise is not checked.
LEAST_DOF = 10

# Warn about correlated noise if a column's squared correlations with the other columns sum, on
# average, to more than this. At this limit, a row's sum of squares has 10% more variance than the
# test assumes.
CORRELATION_LIMIT = 0.1
# Warn if the columns' variances are too unequal, as measured by their squared coefficient of
# variation. At this limit, a row's sum of squares has 10% more variance than the test assumes.
SPREAD_LIMIT = 0.1
# Warn if the residuals' excess kurtosis exceeds this. At this limit, a row's sum of squares has 20%
# more variance than with normal noise.
KURTOSIS_LIMIT = 0.4
# The limit on excess kurtosis for `statistic="combined"`, which tolerates heavier tails. It is the
# value for exponential noise, the heaviest-tailed noise with which that statistic was simulated.
KURTOSIS_LIMIT_COMBINED = 6
# Warn if the root mean square of the columns' skewness exceeds this limit. Skewed noise can make
# the test find too many clusters.
SKEWNESS_LIMIT = 0.5
# Warn if the residual variance is below this fraction of the noise variance that the test assumed.
VARIANCE_RATIO_LIMIT = 0.7
# Suggest scaling the columns only if their standard deviations differ by more than this factor,
# because scaling would otherwise change little.
UNSCALED = 1.5
# Whole rows may be shifted up or down, which the model does not allow for. The residuals then vary
# more along (1, ..., 1) than in other directions. Warn if the variance ratio exceeds this.
LEVEL_LIMIT = 1.5
# Two cluster centres count as vertical shifts of each other if both of these hold:
# - they are less than SHIFT_DISTANCE noise standard deviations apart;
# - subtracting each centre's mean removes more than SHIFT_FRACTION of their squared distance.
SHIFT_DISTANCE, SHIFT_FRACTION = 4.0, 0.7
# The family-wise significance level for calling a row an outlier. Under normal noise, this is the
# probability that any row lies far enough from its centre to count as one.
OUTLIER_LEVEL = 0.001


class _Moments(NamedTuple):
    """Sums of products and powers of the residuals, for the columns with non-zero residuals."""

    rows: int  # the number of data rows whose residuals were used
    dof: float  # the residual degrees of freedom of each column
    columns: Ints  # the positions of the columns whose residuals are not all zero
    products: Floats  # the columns × columns matrix of the residuals' cross-products
    third: Floats  # each column's sum of cubed residuals
    fourth: Floats  # each column's sum of the fourth powers of the residuals


def _moments(fit: Search) -> _Moments:
    """Return the residuals' cross-product matrix, and their column sums of cubes and fourth powers.

    Only the first SAMPLE_COLUMNS columns and at most SAMPLE_ROWS evenly spaced rows are used.
    """
    partition = fit.last
    step = ceil_div(len(partition.X), SAMPLE_ROWS)
    residuals = np.empty(partition.X[::step, :SAMPLE_COLUMNS].shape)
    powers = np.zeros((2, len(residuals.T)))
    residual_moments(partition.X, step, partition.labels, partition.centres, residuals, powers)
    n, products = len(residuals), residuals.T @ residuals
    noisy = np.flatnonzero(products.diagonal() > n * ROUNDING**2)
    if len(noisy) < len(products):
        powers, products = powers[:, noisy], products[np.ix_(noisy, noisy)]
    return _Moments(n, n * (1 - len(partition.sizes) / len(partition.X)), noisy, products, *powers)


def _consequence(fit: Search) -> str:
    """Return a clause for a warning, saying how K may be wrong if the noise model does not fit."""
    if fit.n_clusters == 1:
        return "so clusters may have been missed"
    return "so K is likely too large and alpha does not bound the error rate"


def _advice(applies: bool, condition: str, step: str) -> str:
    """Return the advice at the end of a warning that the model does not fit.

    If the preprocessing option `step` might help (`applies` is true), the advice reads "If
    <condition>, use <step>; otherwise use Valleys". If not, it suggests only the method `Valleys`.
    """
    if applies:
        return f"If {condition}, use {option(step, True)}; otherwise use {valleys_method()}."
    return f"Consider {valleys_method()}, which does not assume this model."


def _correlation(products: Floats, dof: float, centred_over: int) -> float:
    """Check whether the columns of the residuals are more correlated than chance would explain.

    If so, return the largest absolute correlation, and otherwise 0.

    `centred_over` is the number q of columns over which each row's mean was taken and subtracted,
    or 0 if the rows were not centred. Centring alone creates a correlation of −1/(q − 1), which the
    check allows for.
    """
    p, sums = len(products), products.diagonal()
    squares = products**2 / np.outer(sums, sums)
    from_centring = (p - 1) / (centred_over - 1) ** 2 if centred_over else 0
    # By chance alone, a squared correlation has the mean 1 / dof.
    excess = squares.sum() / p - 1 - (p - 1) / dof - from_centring
    if excess <= max(CORRELATION_LIMIT, 2 * MIN_Z_SCORE / dof):
        return 0.0
    return math.sqrt(np.triu(squares, 1).max())


def _differ_by_shifts(fit: Search, noise_variance: float) -> bool:
    """Return whether most cluster centres are just vertical shifts of a nearby centre.

    A vertical shift adds the same constant to every column.
    """
    centres = fit.last.centres
    if len(centres) < 3:
        return False
    products = centres @ centres.T
    apart = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(apart, np.inf)
    distances = apart.min(axis=1)
    close = distances < SHIFT_DISTANCE**2 * noise_variance
    totals = centres.sum(axis=1)
    constant = (totals - totals[apart.argmin(axis=1)]) ** 2 / centres.shape[1]
    return bool(
        2 * np.count_nonzero(close & (constant > SHIFT_FRACTION * distances)) > len(centres)
    )


def _has_row_levels(fit: Search, moments: _Moments) -> bool:
    """Return whether each row seems to have its own intercept, which centring would remove.

    An intercept is a constant that is added to all columns of a row. Intercepts show either in the
    residuals, or as cluster centres that differ only by such a constant.
    """
    p = len(moments.columns)
    if fit.options.center or p < 3:
        return False
    along = moments.products.sum() / p
    across = (moments.products.trace() - along) / (p - 1)
    if along <= across * (LEVEL_LIMIT + MIN_Z_SCORE * math.sqrt(2 / moments.dof)):
        return _differ_by_shifts(fit, across / moments.dof)
    means = moments.products.mean(axis=0)
    centred = moments.products - means - means[:, None] + means.mean()
    return bool(centred.diagonal().min() > 0) and not _correlation(centred, moments.dof, p)


def _dependence(fit: Search, moments: _Moments) -> Iterator[Diagnostic]:
    """Warn if the noise is not independent between columns.

    Either whole rows are shifted up or down, or the columns are correlated in some other way.
    """
    if _has_row_levels(fit, moments):
        yield Diagnostic(
            "row_levels",
            "The model does not fit: whole rows are shifted up or down, "
            f"{_consequence(fit)}. If a row's overall level does not matter, use "
            f"{option('center', True)}; otherwise use {valleys_method()}.",
        )
    elif largest := _correlation(
        moments.products, moments.dof, fit.options.center * fit.data.X.shape[1]
    ):
        yield Diagnostic(
            "correlated",
            f"The model does not fit: residuals are correlated between columns (up to "
            f"{largest:.2f}). Either the fit has merged distinct clusters, or the noise is "
            "correlated and alpha does not bound the error rate. "
            f"{valleys_method()} allows for correlation.",
        )


def _variances(fit: Search, moments: _Moments, data: Matrix) -> Iterator[Diagnostic]:
    """Warn if the columns have unequal residual variances."""
    sums, p = moments.products.diagonal(), len(moments.columns)
    spread = sums @ sums * p / sums.sum() ** 2 - 1
    if spread > SPREAD_LIMIT + 2 / moments.dof * (1 + MIN_Z_SCORE * math.sqrt(2 / p)):
        noisiest, quietest = data.columns[
            fit.data.columns[moments.columns[[sums.argmax(), sums.argmin()]]]
        ]
        spreads = thinned(fit.data.X, SAMPLE_ROWS).std(axis=0)
        unscaled = spreads.max() > UNSCALED * spreads.min()
        yield Diagnostic(
            "unequal_variances",
            f"The model does not fit: column {listing([noisiest])} has "
            f"{sums.max() / sums.min():,.1f} times the residual variance of "
            f"{listing([quietest])}, so K may be wrong. "
            + _advice(unscaled, "the columns have different units", "scale_columns"),
        )


def _tails(fit: Search, moments: _Moments, data: Matrix) -> Iterator[Diagnostic]:
    """Warn if the residuals are heavy-tailed or skewed."""
    sums, p = moments.products.diagonal(), len(moments.columns)
    limit = KURTOSIS_LIMIT_COMBINED if fit.options.statistic == "combined" else KURTOSIS_LIMIT
    kurtosis = moments.fourth @ sums**-2 * moments.rows / p - 3
    if kurtosis > limit + MIN_Z_SCORE * math.sqrt(24 / (moments.dof * p)):
        yield Diagnostic(
            "heavy_tails",
            f"The model does not fit: residuals have heavy tails (excess kurtosis {kurtosis:.1f}, "
            f"against 0 for normal noise), {_consequence(fit)}. "
            f"{valleys_method()} allows for heavy tails.",
        )
    skewness = math.sqrt(moments.third**2 @ sums**-3 * moments.rows / p)
    if skewness > SKEWNESS_LIMIT + MIN_Z_SCORE * math.sqrt(6 / moments.dof):
        yield Diagnostic(
            "skewed",
            f"Residuals are skewed (typical skewness {skewness:.1f}), which can add clusters. "
            + _advice(data.values.min() >= 0, "the values are counts or intensities", "log"),
        )


def distribution(fit: Search, data: Matrix) -> Iterator[Diagnostic]:
    """Warn if the residuals do not look like independent normal noise with a common variance."""
    moments = _moments(fit)
    if moments.dof < LEAST_DOF or not len(moments.columns):
        return
    yield from _dependence(fit, moments)
    if fit.options.statistic != "combined":  # the combined test allows unequal column variances
        yield from _variances(fit, moments, data)
    yield from _tails(fit, moments, data)


def noise(fit: Search) -> Iterator[Diagnostic]:
    """Warn about problems with the two noise parameters that the sequential test used.

    One warning is for a noise variance far above the variance within the final clusters. The other
    is for a failure to estimate kappa, which measures how heavy the tails of the noise are.
    """
    if fit.options.statistic == "combined" or not fit.accepted:
        return
    (n, p), k = fit.data.X.shape, fit.n_clusters
    if fit.noise.kappa_failed:
        yield Diagnostic(
            "kappa",
            "The test assumed normal noise (kappa = √2), because it could not estimate kappa, "
            "which measures how heavy the tails of the noise are. This can happen if the values "
            "change gradually from column to column and have little noise.",
        )
    dof = (n - k) * (p - fit.options.center)
    ratio = fit.last.rss / dof / fit.noise.sigma2
    if ratio < min(VARIANCE_RATIO_LIMIT, 1 - 2 * MIN_Z_SCORE * math.sqrt(2 / dof)):
        yield Diagnostic(
            "variance_mismatch",
            f"The variance within the clusters is only {ratio:.0%} of the noise variance that the "
            "test assumed. The assumed variance therefore includes signal, and distinct clusters "
            f"may have been merged. Consider {valleys_method()}, which needs no noise variance.",
        )


def _are_outliers(fit: Search, rows: list[int]) -> bool:
    """Return whether all the given rows are far from every cluster centre of the final partition.

    The centres of tiny clusters are ignored.
    """
    partition, p = fit.last, fit.data.X.shape[1] - fit.options.center
    centres = partition.centres[partition.sizes > TINY_CLUSTER]
    if not len(centres):
        return False
    distance = ((partition.X[rows, None] - centres) ** 2).sum(axis=2).min()
    times_median = chdtri(p, OUTLIER_LEVEL / len(partition.X)) / chdtri(p, 0.5)
    return bool(
        2 * np.count_nonzero(partition.row_rss < distance / times_median) > len(partition.X)
    )


def driving_rows(fit: Search, data: Matrix) -> Iterator[Diagnostic]:
    """Warn if one or two outliers increase the estimated number of clusters.

    The warning needs three conditions. First, these rows alone made the test reject some K. Second,
    they are far from every centre of the final clusters. Third, a fit without them finds fewer
    clusters.

    The second condition is there because an ordinary row can also cause a rejection while K is
    still too small.
    """
    k = next((k for k, rows in fit.drivers.items() if _are_outliers(fit, list(rows))), None)
    if k is None or len(data.values) - len(fit.drivers[k]) < 3:
        return
    rows, start = np.array(fit.drivers[k]), fit.options.start
    removed = fit.data.rows[rows]
    if not isinstance(start, str):
        start = min(start - int((removed < start).sum()), len(data.values) - len(removed) - 1)
    refit = search(np.delete(data.values, removed, axis=0), replace(fit.options, start=start))
    if refit.accepted and refit.n_clusters < fit.n_clusters:
        names = row_names(fit, data, rows)
        yield Diagnostic(
            "driving_rows",
            f"K = {k} was rejected because of {counted(len(names), 'row')} alone: "
            f"{listing(names)}. A fit to the remaining rows gives K = {refit.n_clusters}.",
            names,
        )


def number(fit: Search) -> Iterator[Diagnostic]:
    """Warn if the estimated K is implausibly large, or changes when alpha is halved or doubled."""
    k, alpha, n = fit.n_clusters, fit.options.alpha, len(fit.data.X)
    if not fit.accepted:
        return
    others: dict[float, object] = {
        alpha / 2: next(step.K for step in fit.path if step.p_value > alpha / 2)
    }
    if fit.path[-1].p_value <= 2 * alpha < 1:
        others[2 * alpha] = f"more than {k}"
    yield from depends_on_alpha(k, alpha, others)
    if is_cut_up(fit):
        yield Diagnostic(
            "many_clusters",
            f"The test needed {k} clusters for {n:,} rows. That usually means that the rows do not "
            "fall into spherical clusters, and that a continuum was split arbitrarily. "
            f"{valleys_method()} counts only clusters that are separate.",
        )


def diagnose(fit: Search, data: Matrix, missing: str = "error") -> list[Diagnostic]:
    """Return all warnings about the result of Vogt and Schmid's sequential test."""
    table_warnings = [*table.contents(fit, data), *table.shape(fit)]
    if fit.noise.absent:
        message = "The data seem to have no noise, so every distinct row is a cluster."
        return [*table_warnings, Diagnostic("no_noise", message)]
    return [
        *table_warnings,
        *table.duplicates(fit),
        *dependence.dependent_rows(data.values, fit.labels()),
        *far_values(data, missing),
        *distribution(fit, data),
        *noise(fit),
        *driving_rows(fit, data),
        *estimate.tiny_clusters(fit, data),
        *number(fit),
    ]
