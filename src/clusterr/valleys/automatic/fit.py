"""Prepare a table by the rules of `find_clusters`, and cluster it with `Valleys`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from clusterr.arrays import thinned
from clusterr.data.containers import dense_frame
from clusterr.data.decision import Decision
from clusterr.guarantees import PROBED_ROWS, preparation_of
from clusterr.valleys.automatic.rules import Choices, decide, null_decision
from clusterr.valleys.fit import fit_valleys
from clusterr.valleys.options import Progress, no_progress
from clusterr.valleys.result import ValleyResult


def fit_automatically(
    table: Any,
    parameters: dict[str, Any],
    choices: Choices,
    on_step: Progress = no_progress,
    *,
    set_aside: Sequence[Decision] = (),
    derived: bool = False,
    steps: Collection[str] = (),
    **design: Any,
) -> ValleyResult:
    """Cluster a table of numbers, and return a result whose methods take such a table.

    `set_aside` describes the columns that were removed from the table already, and `derived` is
    true if the table comes from a dimension reduction. `design` may have the rows' `batch` and
    `replicates`. The other arguments are those of `fit_valleys`.
    """
    transformation, missing, decisions = decide(table, choices, derived)
    parameters = {"null": "auto"} | parameters | {"missing": missing}
    fit = fit_valleys(
        transformation.applied(table),
        parameters,
        on_step,
        recorded=transformation.undone,
        steps=steps,
        max_missing=transformation.max_missing,
        **design,
    )
    # Scaling the columns hides that the rows were standardised, so look at the original values.
    original = transformation.selected(table)
    probes = dense_frame(original.iloc[thinned(np.arange(len(original)), PROBED_ROWS)])
    preparation = {*fit.preparation, *preparation_of(table, probes.to_numpy(), ())}
    return replace(
        fit,
        transformation=transformation,
        decisions=[*set_aside, *decisions, null_decision(fit.null, parameters["null"] == "auto")],
        preparation=tuple(sorted(preparation)),
    )
