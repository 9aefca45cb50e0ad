"""Fitting a prepared data set, as the command line and the workflow do."""

from typing import Any

from clusterr.core.valleys.options import no_progress
from clusterr.diagnostics.finding import ARTEFACT
from clusterr.io.dataset import Dataset
from clusterr.methods.result import Result
from clusterr.methods.sequential_fit import fit_sequential
from clusterr.methods.valley_fit import fit_valleys


def fit_dataset(method: str, data: Dataset, options: dict[str, Any], on_step: Any = None) -> Any:
    """`method` is "clusterr" or "valleys". The latter checks the data's labels, if it has any."""
    if method != "valleys":
        return fit_sequential(data.frame, options, on_step)
    known: dict[str, Any] = {"batch": data.batch, "replicates": data.replicates}
    known |= {"labels": data.labels, "recorded": data.as_recorded}
    return fit_valleys(data.frame, options, on_step or no_progress, **known)


def valley_count(fit: Result, Y: Any) -> dict[str, Any]:
    """What `Valleys` makes of the data that `fit` was fitted to, for summary.json."""
    shared = ("alpha", "center", "missing", "n_jobs")
    found = fit_valleys(Y, {name: fit.parameters[name] for name in shared})
    record = {"n_clusters": found.n_clusters, "sizes": found.cluster_sizes.tolist()}
    warned = any(one.code in ARTEFACT for one in found.diagnostics)
    return record | {"may_be_too_many": True} if warned and found.n_clusters > 1 else record
