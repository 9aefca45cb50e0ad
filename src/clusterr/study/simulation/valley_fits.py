"""`Valleys` on a simulated sample, as an analyst would run it."""

import warnings
from typing import Any, NamedTuple

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.errors import CluStErrWarning
from clusterr.methods.valleys import ValleyCount

# The warnings which say that a cluster may be an artefact. The tables count them.
DOUBTS = frozenset({"continuum", "replicates", "coded_values"})


class ValleyOutcome(NamedTuple):
    n_clusters: int
    labels: Ints
    path: pd.DataFrame
    warned: bool


def fit_valleys(Y: Floats, batch: Any, replicates: Any, **options: Any) -> ValleyOutcome:
    fit = ValleyCount(**options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)
        fit.fit(Y, batch=batch, replicates=replicates)
    warned = any(one.code in DOUBTS for one in fit.diagnostics_)
    return ValleyOutcome(fit.n_clusters_, fit.labels_, fit.path_, warned)
