"""Fitting a prepared data set, as the command line and the workflow do."""

from dataclasses import replace
from typing import Any

from clusterr.diagnostics.finding import ARTEFACT
from clusterr.errors import InputError
from clusterr.io.dataset import Dataset
from clusterr.result import Result
from clusterr.sequential.fit import fit_sequential
from clusterr.terms import option, valleys_method
from clusterr.valleys.fit import fit_valleys
from clusterr.valleys.options import no_progress


def fit_dataset(method: str, data: Dataset, options: dict[str, Any], on_step: Any = None) -> Any:
    """`method` is "clusterr" or "valleys". The latter checks the data's labels, if it has any."""
    steps = [step["step"] for step in data.steps]
    if method != "valleys":
        if data.batch or data.replicates:
            name = "batch" if data.batch else "replicates"
            raise InputError(f"Only {valleys_method()} takes {option(name)}.")
        return fit_sequential(data.frame, options, on_step, steps=steps)
    known: dict[str, Any] = {"batch": data.batch, "replicates": data.replicates}
    known |= {"labels": data.labels, "recorded": data.as_recorded, "steps": steps}
    return fit_valleys(data.frame, options, on_step or no_progress, **known)


def valley_count(fit: Result, Y: Any) -> dict[str, Any]:
    """What `Valleys` makes of the data that `fit` was fitted to, for summary.json."""
    shared = ("alpha", "center", "missing", "n_jobs")
    found = fit_valleys(Y, {name: fit.parameters[name] for name in shared})
    record = {"n_clusters": found.n_clusters, "sizes": found.cluster_sizes.tolist()}
    warned = found.n_clusters > 1 and any(one.code in ARTEFACT for one in found.diagnostics)
    doubtful = warned or replace(found, preparation=fit.preparation).count_withdrawn
    return record | {"may_be_too_many": True} if doubtful else record
