"""Fit a data set that was read from a file, for the command line and the Snakemake workflow."""

from dataclasses import replace
from typing import Any

from clusterr.diagnostics.finding import ARTEFACT
from clusterr.errors import InputError
from clusterr.evidence.stability import StabilityResult
from clusterr.io.dataset import Dataset
from clusterr.result import Result
from clusterr.sequential.fit import fit_sequential
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.modules.stability import stability as module_stability
from clusterr.terms import option, valleys_method
from clusterr.valleys.automatic.fit import fit_automatically
from clusterr.valleys.constants import SEARCH_ROWS
from clusterr.valleys.fit import fit_valleys
from clusterr.valleys.options import no_progress
from clusterr.valleys.stability import stability as valley_stability


def fit_dataset(
    method: str,
    data: Dataset,
    options: dict[str, Any],
    on_step: Any = None,
    choices: Any = None,
) -> Any:
    """Fit the method "clusterr" or "valleys" to a data set, and return the result.

    If the data set has cluster labels, "valleys" tests those clusters instead of searching for its
    own. If `choices` is given, the values are prepared as `find_clusters` does for "valleys", and
    as `find_modules` does for "clusterr". Each has its own class `Choices`.
    """
    steps = [step["step"] for step in data.steps]
    if method != "valleys":
        given = {"batch": data.batch, "replicates": data.replicates, "n_runs": "n_runs" in options}
        if refused := [option(name) for name, value in given.items() if value]:
            raise InputError(f"Only {valleys_method()} takes {refused[0]}.")
        fit = fit_sequential(data.frame, options, on_step, steps=steps, choices=choices)
        # The warning "wide" advises transposing, which is pointless if the user has done so.
        warnings = [
            one for one in fit.diagnostics if one.code != "wide" or "transpose" not in steps
        ]
        return replace(fit, diagnostics=warnings)
    arguments: dict[str, Any] = {"batch": data.batch, "replicates": data.replicates}
    if choices:
        arguments |= {"set_aside": data.set_aside, "derived": data.derived, "steps": steps}
        return fit_automatically(data.frame, options, choices, on_step or no_progress, **arguments)
    arguments |= {"labels": data.labels, "recorded": data.as_recorded, "steps": steps}
    return fit_valleys(data.frame, options, on_step or no_progress, **arguments)


def stability(fit: Any, X: Any, *subsampling: Any, on_refit: Any = str) -> StabilityResult:
    """Refit `Valleys` or a search for modules on subsamples of X, and compare the clusters."""
    refit: Any = module_stability if isinstance(fit, ModuleResult) else valley_stability
    return refit(fit, X, *subsampling, on_refit=on_refit)


def valley_count(fit: Result, Y: Any) -> dict[str, Any]:
    """Get a second opinion on the number of clusters in the data Y, from the `Valleys` method.

    `fit` is the first opinion, a `CluStErr` result. `Valleys` instead separates clusters only where
    the density dips between them. Return a dict with its number of clusters and their sizes. The
    dict also has the key "may_be_too_many" if there is reason to doubt these clusters.

    Large data get a single run, since nine could take far longer than the fit that was asked for.
    The key "runs" then says so, as it does if several runs disagree.
    """
    shared = ("alpha", "center", "missing", "n_jobs")
    n_runs = 1 if len(fit.labels) > SEARCH_ROWS else "auto"
    valleys = fit_valleys(Y, {name: fit.parameters[name] for name in shared} | {"n_runs": n_runs})
    record: dict[str, Any] = {
        "n_clusters": valleys.n_clusters,
        "sizes": valleys.cluster_sizes.tolist(),
    }
    if runs := "in a single run" if n_runs == 1 else valleys.range_of_runs:
        record["runs"] = runs
    warned = valleys.n_clusters > 1 and any(
        finding.code in ARTEFACT for finding in valleys.diagnostics
    )
    doubtful = warned or replace(valleys, preparation=fit.preparation).count_withdrawn
    return record | {"may_be_too_many": True} if doubtful else record
