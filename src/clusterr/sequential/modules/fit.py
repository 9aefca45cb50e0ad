"""Fitting `CluStErr(explained=...)`: prepare the profiles, search for modules, build the result."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.data.containers import recorded_steps
from clusterr.data.decision import Decision
from clusterr.data.validation import Matrix
from clusterr.errors import InputError
from clusterr.guarantees import INCOMPLETE_PROFILES, preparation_of
from clusterr.options import Options
from clusterr.result import shared_fields
from clusterr.sequential.modules.automatic import Choices, decide
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.curve import SHARES
from clusterr.sequential.modules.cuts import compact_profiles
from clusterr.sequential.modules.design import MIN_OBSERVED, Design
from clusterr.sequential.modules.diagnostics import diagnose_design, diagnose_modules
from clusterr.sequential.modules.layout import baselines, design_of
from clusterr.sequential.modules.membership import assignment_variance
from clusterr.sequential.modules.noise import EntryNoise
from clusterr.sequential.modules.replicates import observed_means
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.modules.search import ModuleSearch, search_modules
from clusterr.sequential.modules.weights import checked_weights

MIN_ROWS = 3  # the fewest rows on which the test can be computed


class ModuleRequest(NamedTuple):
    """The inputs of a search for modules, other than the data and the options of `CluStErr`."""

    up_to_k: int = 1  # the table of the variance explained reaches at least this many clusters
    up_to_share: float = SHARES[-1]  # that table also reaches at least this proportion
    sample_weight: Any = None
    # If the data's entries are means of replicates, this matrix has the variance of each mean.
    noise_variances: Floats | None = None
    # If given, the data are expression values, which are normalised, filtered and standardised.
    choices: Choices | None = None


class Searched(NamedTuple):
    """The modules that were found, with the rows that they were found on."""

    estimate: ModuleSearch
    rows: Matrix  # the prepared profiles, with NaN for each condition that a row has no value in
    sigma2: float  # the noise variance of a single value


def search_rows(
    data: Matrix,
    design: Design,
    options: Options,
    weights: Floats | None,
    noise_variances: Floats | None = None,
    **search: Any,
) -> Searched:
    """Prepare the rows as `design` says, and search them for modules.

    `weights` and `noise_variances` have an entry for each row of `data.values`. The remaining
    keywords are passed to `search_modules`.
    """
    if not design.changes(data.values):
        entries = None if noise_variances is None else EntryNoise(noise_variances)
        options = replace(options, center=design.centred)
        estimate = search_modules(data.values, options, weights=weights, entries=entries, **search)
        centred = design.centred_columns(data.values) if design.centred else data.values
        return Searched(estimate, replace(data, values=centred), estimate.sigma2)

    fits, kept, _ = design.prepare(data.values)
    if kept.sum() < MIN_ROWS:
        raise InputError(
            f"Only {kept.sum()} of the {len(kept):,} rows can be used, but modules need at least "
            f"{MIN_ROWS}. A row needs values in {MIN_OBSERVED:.0%} of the conditions"
            + (f", and a mean count of {design.min_mean:g}." if design.min_mean else ".")
        )
    weights, source = None if weights is None else weights[kept], "replicates"
    variances: Floats | None
    if not isinstance(options.variance, str):
        variances, source = np.full(fits.means.shape, float(options.variance)), "known"
    elif noise_variances is not None:
        variances = noise_variances[np.ix_(kept, design.columns)]
    else:
        variances = design.replicate_variances(fits)
    profiles, entries = design.for_search(fits, variances, source)
    estimate = search_modules(
        design.in_all_columns(profiles, data.values),
        replace(options, center=False),  # `design` has centred the rows already
        weights=weights,
        entries=entries
        and entries._replace(variances=design.in_all_columns(entries.variances, 0 * data.values)),
        **search,
    )
    rows = replace(
        data.only(kept), values=design.in_all_columns(design.as_columns(fits), data.values)
    )
    if np.isnan(rows.values).any():
        estimate = estimate.assigning(rows.values, design.centred)
    if variances is None:
        return Searched(estimate, rows, estimate.sigma2)
    by_row = np.nanmean(variances[:, design.condition_codes], axis=1)
    return Searched(estimate, rows, float(np.average(by_row, weights=weights)))


def _original_centres(values: Floats, labels: Any, design: Design, shown: Conditions) -> Floats:
    """Average each module's rows in each condition, before they were centred or standardised.

    If the values were logged, the means are transformed back, and so are geometric means.
    """
    used = np.full(values.shape, np.nan)
    used[:, design.columns] = design.transformed(values)
    means = pd.DataFrame(observed_means(used, shown)).groupby(labels).mean().to_numpy()
    return np.exp2(means) - 1 if design.log else means


def fit_modules(
    X: Any,
    read: Matrix,
    options: Options,
    parameters: dict[str, Any],
    on_step: Any,
    steps: Collection[str],
    request: ModuleRequest,
) -> ModuleResult:
    """Find the fewest centres that explain the requested proportion of the signal's variance.

    `read` is the user's X as a matrix. It has NaN only if `parameters` ask to use incomplete rows.
    `steps` names the preprocessing steps that were applied to X.
    """
    data, weights, variances = read, None, request.noise_variances
    if request.sample_weight is not None:
        weights = checked_weights(request.sample_weight, read)
        data, weights = read.only(weights > 0), weights[weights > 0]
    if variances is not None and data.complete is not None:
        variances = variances[data.complete]
    # Scaling turns any constant column into zeros, which then are no sign of a baseline. Nor
    # are the zeros of a map, such as the snow depth in summer.
    has_other_zeros = {"scale_columns", "map"} & {*steps, *recorded_steps(X)}
    may_be_changes = variances is None and not has_other_zeros
    subtracted = baselines(data.values, options) if may_be_changes else []
    design, decisions = design_of(data, options, bool(subtracted)), list[Decision]()
    if request.choices:
        design, decisions = decide(data, design, request.choices)
    elif design.changes(data.values):
        design = design.with_sample_shifts(data.values)

    reach = {"up_to_k": request.up_to_k, "up_to_share": request.up_to_share}
    estimate, rows, sigma2 = search_rows(
        data, design, options, weights, variances, on_step=on_step, **reach
    )
    parameters = parameters | {"center": design.centred}
    is_used = rows.for_all_rows(np.ones(len(rows.values), bool), False)
    among_data = is_used if data.complete is None else is_used[data.complete]
    weights = None if weights is None else weights[among_data]
    shown = Conditions.of_columns(read.columns, parameters["groups"], read.names_columns)
    original = None
    if request.choices:
        means = _original_centres(data.values[among_data], estimate.labels(), design, shown)
        original = pd.DataFrame(means, columns=shown.names).rename_axis("cluster")
    steps = [*steps, *(made.step for made in decisions)]
    steps += [INCOMPLETE_PROFILES] * bool(np.isnan(rows.values).any())
    result = ModuleResult(
        **shared_fields(estimate, rows, parameters),
        accepted=bool(estimate.accepted),
        diagnostics=[
            *diagnose_modules(estimate, read, rows, weights, parameters["missing"]),
            *diagnose_design(data, design, subtracted),
        ],
        preparation=preparation_of(X, data.values, steps),
        steps=[tuple(step) for step in estimate.path],
        sigma2=sigma2,
        kappa=np.nan,
        suggested={},
        explained=estimate.explained,
        noise_share=estimate.noise_share,
        noise_source=estimate.noise.source,
        assignment_variance=assignment_variance(estimate.profiles, estimate.noise.conditions),
        moments=estimate.curve,
        membership=pd.DataFrame(),
        design=design,
        decisions=decisions,
        typical_residual=float(np.median(estimate.profiles.row_rss)),
        original_centers=original,
        compact_profiles=compact_profiles(estimate.profiles.X)[estimate.data.rows.argsort()],
        weights=weights,
        n_missing=int(np.isnan(data.values[among_data]).sum()),
    )
    return replace(result, membership=result.membership_of(rows))
