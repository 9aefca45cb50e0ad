"""Checks of the residuals against the paper's model.

A check speaks only if the departure is large enough to matter, and `MIN_Z_SCORE` standard errors
beyond chance, so that data which follow the model pass in silence. With d degrees of freedom and
normal noise, a squared correlation has mean 1/d, and a sample variance, skewness and kurtosis have
the variances 2/d, 6/d and 24/d.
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

MIN_Z_SCORE = 4.0
SAMPLE_ROWS, SAMPLE_COLUMNS = 5000, 200  # the most that are read
LEAST_DOF = 10  # to judge the residuals' distribution

# How large a departure must be to matter. With either of the first two at its limit, a row's sum
# of squares has a tenth more variance than the test assumes; with the third, a fifth.
CORRELATION_LIMIT = 0.1  # a column's summed squared correlations with the others
SPREAD_LIMIT = 0.1  # the squared coefficient of variation of the columns' variances
KURTOSIS_LIMIT = 0.4  # in excess of 3
KURTOSIS_LIMIT_COMBINED = 6  # that of exponential noise, the heaviest that it was simulated under
SKEWNESS_LIMIT = 0.5
VARIANCE_RATIO_LIMIT = 0.7  # the residuals' variance over the assumed one
UNSCALED = 1.5  # the ratio of the columns' SDs from which scaling them would change much
LEVEL_LIMIT = 1.5  # the residuals' variance along (1, ..., 1), over that along other directions
# A cluster is a slice of a range of levels if its nearest centre is within this many noise SDs,
# and this share of their squared distance is a constant.
SLICE_DISTANCE, SLICE_SHARE = 4.0, 0.7


class _Moments(NamedTuple):
    """Of the residuals of the columns that have any."""

    rows: int
    dof: float
    columns: Ints  # of the working copy
    products: Floats  # columns × columns: sums over the rows
    third: Floats  # sums of powers, by column
    fourth: Floats


def _moments(done: Search) -> _Moments:
    found = done.last
    step = ceil_div(len(found.X), SAMPLE_ROWS)
    residuals = np.empty(found.X[::step, :SAMPLE_COLUMNS].shape)
    powers = np.zeros((2, len(residuals.T)))
    residual_moments(found.X, step, found.labels, found.centres, residuals, powers)
    n, products = len(residuals), residuals.T @ residuals
    noisy = np.flatnonzero(products.diagonal() > n * ROUNDING**2)
    if len(noisy) < len(products):
        powers, products = powers[:, noisy], products[np.ix_(noisy, noisy)]
    return _Moments(n, n * (1 - len(found.sizes) / len(found.X)), noisy, products, *powers)


def _consequence(done: Search) -> str:
    if done.n_clusters == 1:
        return "so clusters may have been missed"
    return "so K is likely too large and alpha does not bound the error"


def _advice(applies: bool, condition: str, step: str) -> str:
    if applies:
        return f"If {condition}, use {option(step, True)}; otherwise {valleys_method()}."
    return f"{valleys_method()} allows for that."


def _correlation(products: Floats, dof: float, centred_over: int) -> float:
    """The largest correlation, if together they are too large; else 0.

    Centring rows over q columns correlates any two by −1/(q − 1). `centred_over` is q, or 0.
    """
    p, sums = len(products), products.diagonal()
    squares = products**2 / np.outer(sums, sums)
    from_centring = (p - 1) / (centred_over - 1) ** 2 if centred_over else 0
    excess = squares.sum() / p - 1 - (p - 1) / dof - from_centring
    if excess <= max(CORRELATION_LIMIT, 2 * MIN_Z_SCORE / dof):
        return 0.0
    return math.sqrt(np.triu(squares, 1).max())


def _are_slices(done: Search, noise_variance: float) -> bool:
    """Whether most clusters differ from a close neighbour by little but a constant."""
    centres = done.last.centres
    if len(centres) < 3:
        return False
    products = centres @ centres.T
    apart = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(apart, np.inf)
    distances = apart.min(axis=1)
    close = distances < SLICE_DISTANCE**2 * noise_variance
    if 2 * np.count_nonzero(close) <= len(centres):
        return False
    totals = centres.sum(axis=1)
    constant = (totals - totals[apart.argmin(axis=1)]) ** 2 / centres.shape[1]
    return bool(2 * np.count_nonzero(close & (constant > SLICE_SHARE * distances)) > len(centres))


def _has_row_levels(done: Search, moments: _Moments) -> bool:
    """Each row has a level of its own, which is left in the residuals or was cut into slices."""
    p = len(moments.columns)
    if done.options.center or p < 3:
        return False
    along = moments.products.sum() / p
    across = (moments.products.trace() - along) / (p - 1)
    if along <= across * (LEVEL_LIMIT + MIN_Z_SCORE * math.sqrt(2 / moments.dof)):
        return _are_slices(done, across / moments.dof)
    means = moments.products.mean(axis=0)
    centred = moments.products - means - means[:, None] + means.mean()
    return bool(centred.diagonal().min() > 0) and not _correlation(centred, moments.dof, p)


def _dependence(done: Search, moments: _Moments) -> Iterator[Diagnostic]:
    if _has_row_levels(done, moments):
        yield Diagnostic(
            "row_levels",
            "The model does not fit: rows differ by a constant that is added to all their columns, "
            f"{_consequence(done)}. If only the rows' shapes matter, use "
            f"{option('center', True)}; otherwise {valleys_method()}.",
        )
    elif largest := _correlation(
        moments.products, moments.dof, done.options.center * done.data.X.shape[1]
    ):
        yield Diagnostic(
            "correlated",
            f"The model does not fit: residuals are correlated between columns (up to "
            f"{largest:.2f}). Either clusters were merged, or the noise is correlated and alpha "
            f"does not bound the error. {valleys_method()} allows for correlation.",
        )


def _variances(done: Search, moments: _Moments, data: Matrix) -> Iterator[Diagnostic]:
    sums, p = moments.products.diagonal(), len(moments.columns)
    spread = sums @ sums * p / sums.sum() ** 2 - 1
    if spread > SPREAD_LIMIT + 2 / moments.dof * (1 + MIN_Z_SCORE * math.sqrt(2 / p)):
        noisiest, quietest = data.columns[
            done.data.columns[moments.columns[[sums.argmax(), sums.argmin()]]]
        ]
        spreads = thinned(done.data.X, SAMPLE_ROWS).std(axis=0)
        unscaled = spreads.max() > UNSCALED * spreads.min()
        yield Diagnostic(
            "unequal_variances",
            f"The model does not fit: column {listing([noisiest])} has "
            f"{sums.max() / sums.min():,.1f} times the residual variance of "
            f"{listing([quietest])}, so K may be off either way. "
            + _advice(unscaled, "the columns have different units", "scale_columns"),
        )


def _tails(done: Search, moments: _Moments, data: Matrix) -> Iterator[Diagnostic]:
    sums, p = moments.products.diagonal(), len(moments.columns)
    limit = KURTOSIS_LIMIT_COMBINED if done.options.statistic == "combined" else KURTOSIS_LIMIT
    kurtosis = moments.fourth @ sums**-2 * moments.rows / p - 3
    if kurtosis > limit + MIN_Z_SCORE * math.sqrt(24 / (moments.dof * p)):
        yield Diagnostic(
            "heavy_tails",
            f"The model does not fit: residuals have heavy tails (excess kurtosis {kurtosis:.1f}, "
            f"against 0 for normal noise), {_consequence(done)}. "
            f"{valleys_method()} allows for them.",
        )
    skewness = math.sqrt(moments.third**2 @ sums**-3 * moments.rows / p)
    if skewness > SKEWNESS_LIMIT + MIN_Z_SCORE * math.sqrt(6 / moments.dof):
        yield Diagnostic(
            "skewed",
            f"Residuals are skewed (typical skewness {skewness:.1f}), which can add clusters. "
            + _advice(data.values.min() >= 0, "the values are counts or intensities", "log"),
        )


def distribution(done: Search, data: Matrix) -> Iterator[Diagnostic]:
    moments = _moments(done)
    if moments.dof < LEAST_DOF or not len(moments.columns):
        return
    yield from _dependence(done, moments)
    if done.options.statistic != "combined":  # which scales each column itself
        yield from _variances(done, moments, data)
    yield from _tails(done, moments, data)


def noise(done: Search) -> Iterator[Diagnostic]:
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
    if ratio < min(VARIANCE_RATIO_LIMIT, 1 - 2 * MIN_Z_SCORE * math.sqrt(2 / dof)):
        yield Diagnostic(
            "variance_mismatch",
            f"The rows scatter around their centres with only {ratio:.0%} of the noise variance "
            "that the test assumed. That variance includes signal, so K is only the number of "
            "pieces that are small enough to pass for such noise, and clusters may have been "
            f"merged. {valleys_method()} needs no variance.",
        )


OUTLIER_LEVEL = 0.001  # the chance that normal noise gives any row that counts as an outlier


def _are_outliers(done: Search, rows: list[int]) -> bool:
    """Far from the centre of every real cluster, even with as many clusters as were found."""
    found, p = done.last, done.data.X.shape[1] - done.options.center
    centres = found.centres[found.sizes > TINY_CLUSTER]
    if not len(centres):
        return False
    distance = ((found.X[rows, None] - centres) ** 2).sum(axis=2).min()
    times_median = chdtri(p, OUTLIER_LEVEL / len(found.X)) / chdtri(p, 0.5)
    return bool(2 * np.count_nonzero(found.row_rss < distance / times_median) > len(found.X))


def driving_rows(done: Search, data: Matrix) -> Iterator[Diagnostic]:
    """A row of two merged clusters may also reject alone, but it is no outlier once they part."""
    k = next((k for k, rows in done.drivers.items() if _are_outliers(done, list(rows))), None)
    if k is None or len(data.values) - len(done.drivers[k]) < 3:
        return
    rows, start = np.array(done.drivers[k]), done.options.start
    gone = done.data.rows[rows]
    if not isinstance(start, str):
        start = min(start - int((gone < start).sum()), len(data.values) - len(gone) - 1)
    again = search(np.delete(data.values, gone, axis=0), replace(done.options, start=start))
    if again.accepted and again.n_clusters < done.n_clusters:
        names = row_names(done, data, rows)
        yield Diagnostic(
            "driving_rows",
            f"K = {k} was rejected because of {counted(len(names), 'row')} alone: "
            f"{listing(names)}. Fitted again, the other rows give K = {again.n_clusters}.",
            names,
        )


def number(done: Search) -> Iterator[Diagnostic]:
    k, alpha, n = done.n_clusters, done.options.alpha, len(done.data.X)
    if not done.accepted:
        return
    others: dict[float, object] = {
        alpha / 2: next(step.K for step in done.path if step.p_value > alpha / 2)
    }
    if done.path[-1].p_value <= 2 * alpha < 1:
        others[2 * alpha] = f"more than {k}"
    yield from depends_on_alpha(k, alpha, others)
    if is_cut_up(done):
        yield Diagnostic(
            "many_clusters",
            f"The test needed {k} clusters for {n:,} rows. That usually means that the rows do not "
            "fall into spherical clusters, and that a continuum was cut into pieces. "
            f"{valleys_method()} counts only clusters that are separate.",
        )


def diagnose(done: Search, data: Matrix) -> list[Diagnostic]:
    found = [*table.contents(done, data), *table.shape(done)]
    if done.noise.absent:
        message = "The data seem to have no noise, so every distinct row is a cluster."
        return [*found, Diagnostic("no_noise", message)]
    return [
        *found,
        *table.duplicates(done),
        *dependence.dependent_rows(data.values, done.labels()),
        *far_values(data),
        *distribution(done, data),
        *noise(done),
        *driving_rows(done, data),
        *estimate.tiny_clusters(done, data),
        *number(done),
    ]
