"""From the user's data to the result of `Valleys` or of `check_clusters`."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from clusterr.data.matching import column_groups
from clusterr.data.rows import Rows
from clusterr.data.sparse import as_sparse
from clusterr.data.sparse_pca import Components
from clusterr.data.table import coded, components_of, given_labels, rows_to_fit
from clusterr.guarantees import preparation_of
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import means_by
from clusterr.result import shared_fields
from clusterr.valleys.confirm.seen_rows import SeenRows, Sketches, digests_of
from clusterr.valleys.count import SEARCH_ROWS
from clusterr.valleys.cuts import interior_of
from clusterr.valleys.diagnostics.estimate import not_confirmed
from clusterr.valleys.labelled_count import LabelledCount, Undo
from clusterr.valleys.normal_count import NormalCount
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.pipeline import run_pipeline
from clusterr.valleys.probabilities import calibrated
from clusterr.valleys.result import CheckResult, ValleyResult
from clusterr.valleys.verdicts import pair_table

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
) -> ValleyResult:
    """`parameters` are those arguments of `Valleys` that are not to have their defaults.

    With `labels`, those clusters are checked. Warnings quote values as they were before the
    logarithm and scaling that `recorded` undoes. `steps` names the steps that prepared X.
    """
    parameters = DEFAULTS | parameters
    options = ValleyOptions(**{name: parameters[name] for name in _OPTIONS})
    missing, groups = parameters["missing"], parameters["groups"]
    with threads(options.n_jobs):
        components = components_of(X, missing, options.center, lambda: on_step(1))
        table = rows_to_fit(X, missing, components)
        data, columns = table.usable, table.measured.columns
        if groups is not None:
            column_groups(groups, columns, replace(data, columns=columns).names_columns)
        batches, batch_names = coded("batch", batch, data)
        subjects, subject_names = coded("replicates", replicates, data)
        given = None if labels is None else given_labels(labels, data, subjects)
        known = batches, subjects, given and given.of_units
        rows = Rows(data.values, missing == "impute", *known, derived=components is not None)
        options = options.for_units(rows.units.max() + 1)
        normal_count = NormalCount.of(rows, options)

        outcome = run_pipeline(rows, options, on_step)

        done = LabelledCount(*outcome, table, options, batch_names, subject_names, given)
        diagnostics = list(done.diagnostics(None if components else recorded))
        more = {"normal_count": normal_count, "preparation": preparation_of(X, data.values, steps)}
        result = _result(done, parameters, diagnostics=diagnostics, **more)
        result = result if given is None else _checked(result, done)
    if (confirmed := result.confirmation) and not confirmed.valleys_.confirmed.all():
        diagnostics.append(not_confirmed(confirmed.in_words("unread row")))
    return result if components is None else _in_own_columns(result, X, components)


def _result(done: LabelledCount, parameters: dict[str, Any], **more: Any) -> ValleyResult:
    count, rows, data = done.count, done.rows, done.table.usable
    shared = shared_fields(done.of_rows, replace(data, values=rows.values), parameters)
    shared |= {"varying": count.data.columns, "unit": count.data.unit}  # of subjects, if any
    digests = np.zeros(len(data.rows), np.uint64)
    digests[shared["labels"] >= 0] = digests_of(data.values)
    units = data.for_all_rows(rows.units, -1)
    return ValleyResult(
        **shared,
        **more,
        accepted=True,
        null=done.options.null,
        interior=interior_of(
            count, units, rows.units[done.assigned], done.numbering, done.options.alpha
        ),
        steps=count.path,
        rows_searched=done.rows_searched,
        continua=sorted(done.numbering[count.solution.continua].tolist()),
        batch_table=done.by_batch(done.assigned),
        n_subjects=None if done.subject_names is None else len(done.subject_names),
        n_imputed=done.n_imputed,
        evidence=done.evidence(),
        tests=done.tests(),
        split_directions=done.split_directions(),
        levels=count.levels,
        span=count.span,
        leading=count.projection.Z[:, :1].flatten(),
        batches=None if rows.batches is None else data.for_all_rows(rows.batches, 0),
        paths=[count.solution.paths[k] for k in done.numbering.argsort()],
        rows_unread=count.unread,
        seen=SeenRows(digests, done.subject_names, Sketches.of(data.values)),
        components=None,
        bound=done.table.bound,
        donors=None if rows.imputer is None else rows.imputer.donors,
        shifts=rows.shifts,
        centres=shared["cluster_centers"],
        classifier=calibrated(count.solution.classifier, count.data.X[:SEARCH_ROWS]),
        numbering=done.numbering,
    )


def _checked(result: ValleyResult, done: LabelledCount) -> CheckResult:
    given, data = done.given, done.table.usable
    assert given is not None
    assigned, final = given.of_rows >= 0, done.numbering[done.merged]
    if not assigned.all():  # such rows have counted in the tests, but belong to no cluster
        values = result.centred(done.rows.values)
        centres = means_by(values[assigned], done.labels[assigned])
        rss = np.square(values - centres[done.labels]).sum(axis=1)
        result = replace(
            result,
            labels=data.for_all_rows(np.where(assigned, done.labels, -1), -1),
            row_rss=data.for_all_rows(np.where(assigned, rss, np.nan), np.nan),
            cluster_sizes=np.bincount(done.labels[assigned]),
            cluster_centers=centres,
            centres=centres,
        )
    return CheckResult(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        given=data.for_all_rows(given.of_rows, -1),
        given_names=given.names,
        merged=dict(zip(given.names, final.tolist(), strict=True)),
        pairs=pair_table(result, done, final),
    )


def _in_own_columns(result: ValleyResult, X: Any, components: Components) -> ValleyResult:
    """The centres of a sparse matrix are given in its columns, and not in its components."""
    frame = as_sparse(X)
    assert frame is not None
    sums = frame.group_sums(result.labels)
    if result.batch_table is not None:
        sums -= result.batch_table.to_numpy() @ result.shifts @ components.axes.T
    centres = sums / result.cluster_sizes[:, None]
    return replace(
        result, column_names=frame.columns, cluster_centers=centres, components=components
    )
