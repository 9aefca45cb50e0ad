"""Fitting `Valleys` and `check_clusters`: validate the data, run the method, build the result."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from clusterr.data.table import Table, validated_table
from clusterr.guarantees import preparation_of
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import means_by
from clusterr.result import shared_fields
from clusterr.valleys.alignment import ColumnModel
from clusterr.valleys.classifier import calibrated
from clusterr.valleys.confirm.seen_rows import SeenRows, Sketches, digests_of
from clusterr.valleys.constants import MAX_ALIGNMENT_ROWS, SEARCH_ROWS
from clusterr.valleys.cuts import interior_of
from clusterr.valleys.diagnostics.estimate import not_confirmed
from clusterr.valleys.labelled_estimate import LabelledEstimate, Undo, pair_table
from clusterr.valleys.normal_count import NormalCount
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.result import CheckResult, ValleyResult
from clusterr.valleys.runs import combine_runs

_OPTIONS = {field.name: field.default for field in fields(ValleyOptions)}
DEFAULTS = _OPTIONS | {"groups": None, "missing": "error"}


def fit_valleys(
    X: Any,
    parameters: dict[str, Any],
    on_step: Progress = no_progress,
    *,
    labels: Any = None,
    batch: Any = None,
    replicates: Any = None,
    recorded: Undo | None = None,
    steps: Collection[str] = (),
    max_missing: float = 1,
) -> ValleyResult:
    """Cluster the rows of X by `Valleys`, or check the clusters in `labels` if these are given.

    `parameters` holds the arguments of `Valleys` that differ from their defaults. `steps` names the
    preprocessing steps that were applied to X. The function `recorded` converts logged or scaled
    values back to the original units, so that warnings can quote them. A row is dropped if more
    than the fraction `max_missing` of it would have to be imputed.
    """
    parameters = DEFAULTS | parameters
    options = ValleyOptions(**{name: parameters[name] for name in _OPTIONS})
    with threads(options.n_jobs):
        table = validated_table(
            X,
            parameters["missing"],
            parameters["groups"],
            batch=batch,
            replicates=replicates,
            labels=labels,
            for_valleys=True,
            center=options.center,
            on_pass=lambda: on_step(1),
            max_missing=max_missing,
        )

        rows = table.rows()
        options = options.for_units(rows.units.max() + 1)
        normal_count = NormalCount.of(rows, options)
        outcome, runs = combine_runs(rows, options, on_step)

        labelled = LabelledEstimate(*outcome, table, options)
        diagnostics = list(
            labelled.diagnostics(None if table.components else recorded, parameters["missing"])
        )
        preparation = preparation_of(X, table.usable.values, steps)
        result = _result(
            labelled,
            parameters,
            runs=runs,
            diagnostics=diagnostics,
            normal_count=normal_count,
            preparation=preparation,
        )
        result = result if table.given is None else _checked(result, labelled)
    if (confirmed := result.confirmation) and not confirmed.valleys_.confirmed.all():
        diagnostics.append(not_confirmed(confirmed.in_words("held-out row")))
    with threads(options.n_jobs):
        return _in_original_columns(result, table)


def _result(labelled: LabelledEstimate, parameters: dict[str, Any], **more: Any) -> ValleyResult:
    """Build the result that users receive. `more` has further fields to store in it unchanged."""
    estimate, rows, data = labelled.estimate, labelled.rows, labelled.table.usable
    shared = shared_fields(labelled.of_rows, replace(data, values=rows.values), parameters)
    # Record which columns were clustered, and the factor by which they were scaled. With
    # replicates, both must come from the subjects' means, and not from the individual rows.
    shared |= {"varying": estimate.data.columns, "unit": estimate.data.unit}
    digests = np.zeros(len(data.rows), np.uint64)
    digests[shared["labels"] >= 0] = digests_of(data.values)
    units = data.for_all_rows(rows.units, -1)
    return ValleyResult(
        **shared,
        **more,
        accepted=True,
        null=labelled.options.null,
        interior=interior_of(
            estimate,
            units,
            rows.units[labelled.assigned],
            labelled.numbering,
            labelled.options.alpha,
        ),
        steps=estimate.path,
        rows_searched=labelled.rows_searched,
        continua=sorted(labelled.numbering[estimate.model.continua].tolist()),
        batch_table=labelled.by_batch(labelled.assigned),
        n_subjects=None
        if labelled.table.subject_names is None
        else len(labelled.table.subject_names),
        n_imputed=labelled.n_imputed,
        evidence=labelled.evidence(),
        tests=labelled.tests(),
        split_directions=labelled.split_directions(),
        levels=estimate.levels,
        span=estimate.span,
        leading=estimate.projection.Z[:, :1].flatten(),
        batches=None if rows.batches is None else data.for_all_rows(rows.batches, 0),
        paths=[estimate.model.paths[k] for k in labelled.numbering.argsort()],
        rows_unread=estimate.n_held_out,
        seen=SeenRows(digests, labelled.table.subject_names, Sketches.of(data.values)),
        components=None,
        bound=labelled.table.bound,
        donors=None if rows.imputer is None else rows.imputer.donors,
        shifts=rows.shifts,
        centres=shared["cluster_centers"],
        classifier=calibrated(estimate.model.classifier, estimate.data.X[:SEARCH_ROWS]),
        numbering=labelled.numbering,
        column_model=ColumnModel.of(
            rows.values, labelled.labels, labelled.of_rows.data.rows[:MAX_ALIGNMENT_ROWS]
        ),
        transformation=None,
        decisions=[],
    )


def _checked(result: ValleyResult, labelled: LabelledEstimate) -> CheckResult:
    """Build the result of `check_clusters`, which tests clusters that the user supplied.

    It adds three things to `result`: the user's labels, which of them were merged, and a table that
    says whether neighbouring clusters differ.
    """
    given, data = labelled.table.given, labelled.table.usable
    assert given is not None
    assigned, final = given.of_rows >= 0, labelled.numbering[labelled.merged]
    # Rows that the user left unlabelled were used in the tests, but get no cluster in the result.
    if not assigned.all():
        values = result.centred(labelled.rows.values)
        centres = means_by(values[assigned], labelled.labels[assigned])
        rss = np.square(values - centres[labelled.labels]).sum(axis=1)
        result = replace(
            result,
            labels=data.for_all_rows(np.where(assigned, labelled.labels, -1), -1),
            row_rss=data.for_all_rows(np.where(assigned, rss, np.nan), np.nan),
            cluster_sizes=np.bincount(labelled.labels[assigned]),
            cluster_centers=centres,
            centres=centres,
        )
    return CheckResult(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        given=data.for_all_rows(given.of_rows, -1),
        given_names=given.names,
        merged=dict(zip(given.names, final.tolist(), strict=True)),
        pairs=pair_table(result, labelled, final),
    )


def _in_original_columns(result: ValleyResult, table: Table) -> ValleyResult:
    """Express the centres in the user's columns, if the fit used principal components instead."""
    frame, components = table.sparse, table.components
    if frame is None or components is None:
        return result
    sums = frame.group_sums(result.labels)
    if result.batch_table is not None:
        sums -= result.batch_table.to_numpy() @ result.shifts @ components.axes.T
    centres = sums / result.cluster_sizes[:, None]
    return replace(
        result, column_names=frame.columns, cluster_centers=centres, components=components
    )
