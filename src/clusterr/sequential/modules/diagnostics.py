"""Warnings for `CluStErr(explained=...)`, mainly about how well it separates signal from noise."""

from collections.abc import Iterator

import numpy as np

from clusterr.data.validation import Matrix
from clusterr.diagnostics import dependence, estimate, table
from clusterr.diagnostics.codes import far_values
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.terms import option

# Warn if the data have fewer rows than this. The variance explained is tested by a t test over the
# rows, and our simulations have not checked its error rate for smaller data.
FEW_ROWS = 100
# Warn if one row holds more than this fraction of the total signal, because such a row dominates
# the standard error of the t test.
DOMINANT_FRACTION = 0.1
# Warn if the proportion of variance explained is more than this far below the requested one.
SHORTFALL = 0.05
# If noise is less than this fraction of the total variance, a poor noise estimate needs no warning.
# It can then change the proportion of variance explained by at most this fraction.
NEGLIGIBLE_NOISE = 0.02


def _signal(fit: ModuleSearch) -> Iterator[Diagnostic]:
    """Warn if the data look like pure noise, or the clusters explain too little of the variance.

    Too little means well below the proportion that the user set in the option `explained`.
    """
    requested = fit.options.explained or 0
    if not fit.has_signal:
        advice = (
            " Without replicates, a signal can be detected only if it spans fewer dimensions than "
            f"there are columns. Name the replicates in {option('groups')}, or give the noise "
            f"variance in {option('variance')}."
        )
        yield Diagnostic(
            "no_signal",
            "The signal cannot be told from the noise: the rows do not differ by significantly "
            "more than noise alone would explain. The result of 1 cluster is therefore not an "
            "estimate of the number of modules." + advice * (fit.noise.source == "columns"),
        )
    elif fit.accepted and fit.explained < requested - SHORTFALL:
        yield Diagnostic(
            "weak_signal",
            f"These clusters explain only {fit.explained:.0%} of the signal, and not the "
            f"requested {100 * requested:g}%. The test stopped at "
            f"{counted(fit.n_clusters, 'cluster')} because the rows are too noisy or too few to "
            "show that more clusters are needed. The number of clusters may be much too low.",
        )


def _noise(fit: ModuleSearch) -> Iterator[Diagnostic]:
    """Warn if the noise estimate is doubtful because some or all conditions were measured once.

    The noise is best estimated from several columns that measure the same experimental condition.
    """
    noise, conditions = fit.noise, fit.conditions
    if not fit.has_signal:
        return
    matters = fit.noise_share >= NEGLIGIBLE_NOISE
    if noise.source == "columns" and noise.signal_directions > 0.5 and matters:
        yield Diagnostic(
            "noise_from_columns",
            "The noise may be overestimated. Without replicates, it is hard to tell from the "
            "signal here, because the signal spans more than half of the data's dimensions. The "
            "number of clusters may then be too low, and the variance explained too high.",
        )
    unreplicated = [conditions.names[c] for c in np.flatnonzero(conditions.sizes == 1)]
    if noise.source == "replicates" and unreplicated:
        yield Diagnostic(
            "unreplicated",
            f"Found {counted(len(unreplicated), 'condition')} without replicates: "
            f"{listing(unreplicated)}. The noise variance of such a condition is assumed to equal "
            "the average of the other conditions. If the true variance is larger, the number of "
            "clusters may be too high.",
        )


def _rows(fit: ModuleSearch, data: Matrix) -> Iterator[Diagnostic]:
    """Warn if the data have too few rows, or if a few rows hold much of the variance.

    In both cases, the t test that chooses the number of clusters is unreliable.
    """
    n = len(fit.signal)
    if n < FEW_ROWS:
        yield Diagnostic(
            "few_rows",
            f"There are only {n} rows. The variance explained is tested by a t test over the rows. "
            f"With fewer than {FEW_ROWS} rows, its error rate may exceed alpha.",
        )
        return
    weight = np.abs(fit.signal)
    if len(rows := np.flatnonzero(weight > DOMINANT_FRACTION * weight.sum())):
        names = estimate.row_names(fit, data, rows)
        yield Diagnostic(
            "dominant_rows",
            f"{weight[rows].sum() / weight.sum():.0%} of the variation is in "
            f"{counted(len(names), 'row')}: {listing(names)}. That leaves the test little power. "
            "Check these values, or take logarithms, or standardise the rows.",
            names,
        )


def diagnose_modules(fit: ModuleSearch, data: Matrix) -> list[Diagnostic]:
    """Return all warnings about the result of `CluStErr(explained=...)`."""
    return [
        *_signal(fit),
        *_rows(fit, data),
        *_noise(fit),
        *table.contents(fit, data),
        *table.wide(fit),
        *table.duplicates(fit),
        *dependence.dependent_rows(data.values, fit.labels(), modules=True),
        *far_values(data),
        *estimate.tiny_clusters(fit, data),
    ]
