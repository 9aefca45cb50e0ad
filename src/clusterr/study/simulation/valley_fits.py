"""`Valleys` on a simulated sample, as an analyst would run it."""

import warnings
from typing import Any, NamedTuple

from clusterr.arrays import Floats
from clusterr.errors import CluStErrWarning
from clusterr.methods.valleys import ValleyCount

# The warnings which say that a cluster may be an artefact. The tables count them.
DOUBTS = frozenset({"continuum", "replicates", "coded_values"})


class ValleyOutcome(NamedTuple):
    n_clusters: int
    path: list[tuple[int, float]]
    warned: bool
    at_limit: bool = False  # Valleys has no limit


def fit_valleys(Y: Floats, known: dict[str, Any], **options: Any) -> ValleyOutcome:
    """`known` is what the analyst knows: `batch`, `replicates`, or a policy for `missing`."""
    labels = dict(known)
    fit = ValleyCount(**options, missing=labels.pop("missing", "error"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)
        fit.fit(Y, **labels)
    warned = any(one.code in DOUBTS for one in fit.diagnostics_)
    return ValleyOutcome(fit.n_clusters_, fit._steps, warned)
