"""`Valleys` on a simulated sample, as an analyst would run it."""

import warnings
from typing import Any

from clusterr.arrays import Floats
from clusterr.errors import CluStErrWarning
from clusterr.methods.valleys import ValleyCount

# The warnings which say that a cluster may be an artefact. The tables count them.
DOUBTS = frozenset({"continuum", "replicates", "coded_values"})


def fit_valleys(Y: Floats, known: dict[str, Any], **options: Any) -> ValleyCount:
    """`known` is what the analyst knows: `batch`, `replicates`, or a policy for `missing`."""
    labels = dict(known)
    model = ValleyCount(**options, missing=labels.pop("missing", "error"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)
        return model.fit(Y, **labels)


def has_doubts(fit: ValleyCount) -> bool:
    return any(one.code in DOUBTS for one in fit.diagnostics_)
