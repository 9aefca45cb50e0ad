"""Warnings for `CluStErr(explained=...)`, mainly about how well it separates signal from noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import gap_blind_order
from clusterr.data.validation import Matrix
from clusterr.diagnostics import dependence, estimate, table
from clusterr.diagnostics.codes import far_values
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.sequential.modules.design import MIN_OBSERVED, Design
from clusterr.sequential.modules.replicates import fit_rows
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.modules.weights import effective_size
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
# Warn that a design looks paired if the residuals of partner samples correlate by more than this,
# plus three standard errors. The donors' offsets are then over a quarter of the apparent noise.
PAIRED_CORRELATION = 0.25
# The check for a paired design reads at most this many rows, which gives a correlation to about
# 0.02. It is skipped for more columns than the second number, as it compares all pairs of them.
ROWS_READ, MAX_COMPARED_COLUMNS = 2000, 1000


def _signal(fit: ModuleSearch) -> Iterator[Diagnostic]:
    """Warn if the data look like pure noise, or the clusters explain too little of the variance.

    Too little means well below the proportion that the user set in the option `explained`.
    """
    requested = fit.options.explained or 0
    if not fit.has_signal:
        advice = (
            " Without replicates, a signal can be detected only if it spans fewer dimensions than "
            f"there are columns. If some columns are replicates, name them in {option('groups')}."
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


def _noise(fit: ModuleSearch, read: Matrix) -> Iterator[Diagnostic]:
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
    has_values = ~np.isnan(np.fmax.reduce(read.values)[None, fit.data.columns])
    measured = conditions.sums(1.0 * has_values)[0]
    unreplicated = [conditions.names[c] for c in np.flatnonzero(measured == 1)]
    # If the entries are means of replicates, as on a map, no condition has several columns.
    if measured.max() == 1:
        return
    if noise.source == "replicates" and unreplicated:
        yield Diagnostic(
            "unreplicated",
            f"Found {counted(len(unreplicated), 'condition')} without replicates: "
            f"{listing(unreplicated)}. The noise variance of such a condition is assumed to equal "
            "the average of the other conditions. If the true variance is larger, the number of "
            "clusters may be too high.",
        )


def _rows(fit: ModuleSearch, data: Matrix, weights: Floats | None) -> Iterator[Diagnostic]:
    """Warn if the data have too few rows, or if a few rows hold much of the variance.

    In both cases, the t test that chooses the number of clusters is unreliable.
    """
    n = len(fit.signal) if weights is None else round(effective_size(weights))
    if n < FEW_ROWS:
        size = "There are" if n == len(fit.signal) else "With these weights, the data count as"
        yield Diagnostic(
            "few_rows",
            f"{size} only {n} rows. The variance explained is tested by a t test over the rows. "
            f"With fewer than {FEW_ROWS} rows, its error rate may exceed alpha.",
        )
        return
    weight = np.abs(fit.signal)
    if len(rows := np.flatnonzero(weight > DOMINANT_FRACTION * weight.sum())):
        names = tuple(data.kept_rows[rows])
        yield Diagnostic(
            "dominant_rows",
            f"{weight[rows].sum() / weight.sum():.0%} of the variation is in "
            f"{counted(len(names), 'row')}: {listing(names)}. That leaves the test little power. "
            "Check these values, or take logarithms, or standardise the rows.",
            names,
        )


def diagnose_modules(
    fit: ModuleSearch, read: Matrix, rows: Matrix, weights: Floats | None, missing: str
) -> list[Diagnostic]:
    """Return the warnings about the result of `CluStErr(explained=...)`.

    `read` holds the user's data. `rows` holds the prepared rows that were clustered, and `weights`
    their weights. `missing` is the fit's option of that name.
    """
    profiles = fit.last.X[fit.data.rows.argsort()] if np.isnan(rows.values).any() else rows.values
    return [
        *_signal(fit),
        *_rows(fit, rows, weights),
        *_noise(fit, read),
        *table.contents(fit, read),
        *table.wide(fit),
        *table.duplicates(fit),
        *dependence.dependent_rows(profiles, fit.labels(), modules=True),
        *far_values(read, missing),
        *estimate.tiny_clusters(fit, rows),
    ]


def _baselines(data: Matrix, design: Design, subtracted: list[Ints]) -> Iterator[Diagnostic]:
    """Tell the user that the values look like differences from a baseline, such as fold changes.

    `subtracted` has the column positions of each baseline that was found.
    """
    columns = listing([data.columns[j] for baseline in subtracted for j in baseline])
    # If each donor's own first sample was subtracted, the donors' offsets absorb the baselines.
    is_absorbed = design.donors is not None and (
        len({design.condition_codes[design.columns == j[0]].item() for j in subtracted}) == 1
    )
    if len(subtracted) > 1 and not is_absorbed:
        yield Diagnostic(
            "baselines",
            f"The values seem to be differences from several baselines, since {columns} are 0, or "
            "average to 0, in every row. The noise of each baseline is then shared by other "
            "columns, and can look like modules. Give the values from before the subtraction. If "
            f"each donor has its own baseline, {option('paired_by')} also solves the problem.",
        )
    elif subtracted and not is_absorbed:
        evidence = "is" if len(subtracted[0]) == 1 else "average to"
        yield Diagnostic(
            "baseline",
            f"The values seem to be differences from a baseline, since {columns} {evidence} 0 in "
            "every row. Each row's mean was subtracted, because the baseline's noise would "
            "otherwise look like modules. If this is no baseline, remove it from the data.",
        )


def _looks_paired(data: Matrix, design: Design) -> Iterator[Diagnostic]:
    """Warn if samples in different conditions deviate from their replicates in the same way.

    In a paired design, each sample has such a partner in the other conditions: its donor's sample.
    """
    conditions = design.conditions
    codes = np.flatnonzero(conditions.sizes > 1)
    if design.donors is not None or len(codes) < 2 or len(design.columns) > MAX_COMPARED_COLUMNS:
        return
    rows = data.values[gap_blind_order(data.values)[:ROWS_READ]]
    residuals = fit_rows(design.transformed(rows), conditions, None).residuals
    residuals = np.nan_to_num(residuals - pd.DataFrame(residuals).mean().to_numpy())
    # Give every row the same weight, so that a few noisy rows cannot cause the warning.
    for axis in (1, 0):
        lengths = np.linalg.norm(residuals, axis=axis, keepdims=True)
        residuals /= np.where(lengths > 0, lengths, np.inf)
    correlations = residuals.T @ residuals
    closest = np.array([correlations[conditions.codes == code].max(axis=0) for code in codes])
    is_other = (codes[:, None] != conditions.codes) & np.isin(conditions.codes, codes)
    typical = np.median(closest[is_other])
    if typical > PAIRED_CORRELATION + 3 / np.sqrt(len(rows)):
        yield Diagnostic(
            "looks_paired",
            "The design looks paired: a sample's deviations from its replicates recur in a sample "
            f"of the other conditions, with a median correlation of {typical:.2f}. If the same "
            "donors or cultures were measured in each condition, name them with "
            f"{option('paired_by')}. Otherwise their offsets count as noise, and the number of "
            "clusters may be too low.",
        )


def diagnose_design(data: Matrix, design: Design, subtracted: list[Ints]) -> list[Diagnostic]:
    """Return the warnings about baselines, undeclared donors, and rows with too few values."""
    findings = [*_baselines(data, design, subtracted), *_looks_paired(data, design)]
    if (
        np.isnan(data.values).any()
        and (left_out := design.prepare(data.values).too_incomplete).any()
    ):
        names = tuple(data.kept_rows[left_out])
        message = (
            f"Left out {counted(len(names), 'row')} with too many missing values: "
            f"{listing(names)}. A row needs values in {MIN_OBSERVED:.0%} of the conditions"
            + (", which shared donors must connect." if design.donors else ".")
        )
        findings.append(Diagnostic("dropped_rows", message, names))
    return findings
