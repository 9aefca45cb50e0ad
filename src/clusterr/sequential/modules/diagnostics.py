"""Checks of a fit with `explained`: whether its signal and noise can be told apart."""

from collections.abc import Iterator

import numpy as np

from clusterr.data.validation import Matrix
from clusterr.diagnostics import dependence, estimate, table
from clusterr.diagnostics.codes import far_values
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.terms import option

FEW_ROWS = 100  # the test is of a mean over rows, and was not simulated with fewer
DOMINANT_SHARE = 0.1  # of the total signal, in one row; such a row decides the standard error
SHORTFALL = 0.05  # of the share that the clusters explain, beyond which the user should know
NEGLIGIBLE_NOISE = 0.02  # over the signal; an error in so little noise cannot move the share more


def _signal(done: ModuleSearch) -> Iterator[Diagnostic]:
    asked = done.options.explained or 0
    if not done.has_signal:
        advice = (
            f" Without replicates, a signal shows only if it has fewer directions than there are "
            f"columns. Name replicates in {option('groups')}, or give the noise variance in "
            f"{option('variance')}."
        )
        yield Diagnostic(
            "no_signal",
            "The signal cannot be told from the noise: the rows do not differ significantly more "
            "than the noise would make them. So 1 is no estimate of the number of modules."
            + advice
            * (done.noise.source == "columns"),
        )
    elif done.accepted and done.explained < asked - SHORTFALL:
        yield Diagnostic(
            "weak_signal",
            f"These clusters explain only {done.explained:.0%} of the signal. The rows are too "
            f"noisy or too few to show that {100 * asked:g}% takes more than {done.n_clusters}, so "
            "the number may be well too low.",
        )


def _noise(done: ModuleSearch) -> Iterator[Diagnostic]:
    noise, conditions = done.noise, done.conditions
    if not done.has_signal:
        return
    matters = done.noise_share >= NEGLIGIBLE_NOISE
    if noise.source == "columns" and noise.signal_directions > 0.5 and matters:
        yield Diagnostic(
            "noise_from_columns",
            "There are no replicates, and the profiles vary in over half as many directions as "
            "there are columns. Part of the signal may so pass for noise, which makes the number "
            "of clusters too low and their share too high.",
        )
    single = [conditions.names[c] for c in np.flatnonzero(conditions.sizes == 1)]
    if noise.source == "replicates" and single:
        yield Diagnostic(
            "unreplicated",
            f"There is no replicate of {counted(len(single), 'condition')}: {listing(single)}. "
            "The noise there is taken to be that of the others. If it is larger, the number of "
            "clusters may be too high.",
        )


def _rows(done: ModuleSearch, data: Matrix) -> Iterator[Diagnostic]:
    n = len(done.signal)
    if n < FEW_ROWS:
        yield Diagnostic(
            "few_rows",
            f"The test is of a mean over rows, and there are only {n}. Below {FEW_ROWS}, do not "
            "rely on alpha.",
        )
        return
    weight = np.abs(done.signal)
    if len(rows := np.flatnonzero(weight > DOMINANT_SHARE * weight.sum())):
        names = estimate.row_names(done, data, rows)
        yield Diagnostic(
            "dominant_rows",
            f"{weight[rows].sum() / weight.sum():.0%} of the variation is in "
            f"{counted(len(names), 'row')}: {listing(names)}. That leaves the test little power. "
            "Check these values, or take logarithms, or standardise the rows.",
            names,
        )


def diagnose_modules(done: ModuleSearch, data: Matrix) -> list[Diagnostic]:
    return [
        *_signal(done),
        *_rows(done, data),
        *_noise(done),
        *table.contents(done, data),
        *table.wide(done),
        *table.duplicates(done),
        *dependence.dependent_rows(data.values, done.labels(), modules=True),
        *far_values(data),
        *estimate.tiny_clusters(done, data),
    ]
