"""Testing a fit on new rows: validate them, preprocess them, and test each pair of clusters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints, Mask
from clusterr.data.impute import gap_blind_order, with_low_values
from clusterr.data.matching import texts
from clusterr.data.table import numbered_labels
from clusterr.data.validation import Matrix
from clusterr.diagnostics.dependence import dependent_rows
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.groups import means_by, members_of
from clusterr.options import seed_of
from clusterr.terms import cluster_number, option
from clusterr.valleys import constants, new_rows
from clusterr.valleys.confirm.new_cohort import (
    Cohort,
    cohort_of,
    filled_from_one_normal,
    held_out_rows,
    with_new_shifts,
)
from clusterr.valleys.confirm.outcome import (
    Confirmation,
    confirmation,
    nearest_present,
    without_a_test,
)
from clusterr.valleys.confirm.pair_tests import (
    PairTest,
    frozen_valley_test,
    normal_splits,
    normality_tests,
)
from clusterr.valleys.frozen import FrozenTest, window_counts

if TYPE_CHECKING:
    from clusterr.valleys.result import ValleyResult


def _fitted_sample_size(fit: "ValleyResult") -> float:
    """Return the number of observations that the fit used to find its clusters.

    If the fit averaged replicates, this is an approximate number of subjects.
    """
    rows = fit.cluster_sizes.sum()
    return fit.rows_searched * (fit.n_subjects or rows) / rows


def _pair_tests(fit: "ValleyResult", cohort: Cohort, rng: np.random.Generator) -> list[PairTest]:
    """Test on new rows whether the fit's neighbouring clusters are distinct.

    The tests for a dip in density come first. The fit may also have split a cluster because it
    failed a test of normality. Each such test is then repeated on the new rows.
    """
    scaled, strata = cohort._replace(values=fit.as_searched(cohort.values)), cohort.strata
    frozen = [FrozenTest(*valley["frozen"]) for valley in fit.evidence]
    counts = window_counts(frozen, scaled.values, strata, rng)
    stratum_sizes = np.bincount(strata, minlength=1) / _fitted_sample_size(fit)
    tests = [
        frozen_valley_test(*counted_valley, stratum_sizes)
        for counted_valley in zip(fit.evidence, counts, strict=True)
    ]

    valleys, centres = [test.pair for test in tests], fit.as_searched(fit.centres)
    splits = [*normal_splits(fit.tests, fit.split_directions, valleys, centres, fit.cluster_sizes)]
    if splits:
        labels, levels = fit.classify(cohort.values), (fit.alpha / len(tests + splits), fit.alpha)
        tests += normality_tests(splits, scaled, labels, fit.cluster_sizes, levels, rng)
    return tests


def _absent_clusters(fit: "ValleyResult", cohort: Cohort) -> list[int]:
    """Return the clusters that get almost no new rows, although many were expected."""
    counts = np.bincount(fit.classify(cohort.values), minlength=fit.n_clusters)
    expected = counts.sum() * fit.cluster_sizes / fit.cluster_sizes.sum()
    is_absent = (counts < constants.MIN_COMPONENT_SIZE) & (expected >= constants.ENOUGH_EXPECTED)
    return np.flatnonzero(is_absent).tolist()


def _batches(fit: "ValleyResult", data: Matrix, batch: Any) -> tuple[Ints, pd.Index | None, Floats]:
    """Return each new row's batch number, the batch names, and each batch's additive effect.

    The effect is NaN (unknown) for a batch that was not in the fitted data. If `batch` is None, all
    rows form one batch. Its effect is NaN if the fit had batches, and 0 if it had none.
    """
    numbers, names = numbered_labels("batch", batch, data)
    if numbers is not None and names is not None:
        return numbers, names, fit.shifts_of(names)
    shift = np.full((1, data.values.shape[1]), 0.0 if fit.shifts is None else np.nan)
    return np.zeros(len(data.values), np.int64), None, shift


def _batch_notes(names: pd.Index | None, held_out: str, is_new: Mask) -> Iterator[str]:
    """Yield notes for the user on how `confirm` handled batches that were not in the fit."""
    if is_new.any():
        if names is None:
            yield f"Without {option('batch')}, the new rows were treated as one new batch."
        which = "that batch" if names is None else f"each new batch ({listing([*names[is_new]])})"
        yield f"The shift of {which} was estimated on other rows, which left {held_out} untested."


def _alignment_notes(names: pd.Index | None, held_out: str, is_identified: Mask) -> Iterator[str]:
    """Yield notes for the user on how `confirm` aligned the new rows with the fit."""
    yield (
        f"Each column's offset and scale{' in each batch' * (names is not None)} were estimated on "
        f"other rows, which left {held_out} untested."
    )
    if not is_identified.any():
        yield new_rows.UNIDENTIFIED


def _imputation_note(data: Matrix) -> str:
    """Return a note on the missing values that were filled in, or "" if there were none."""
    missing = int(np.isnan(data.values).sum())
    return bool(missing) * (
        f"One normal distribution was used to fill in {counted(missing, 'missing value')}, so "
        "the error rate is supported by simulations and is not proved."
    )


def _refuse_fewer_columns(fit: "ValleyResult", X: Any) -> None:
    """Raise an InputError with advice if the new data have only some of the fit's columns."""
    if not (fit.names_columns and isinstance(X, pd.DataFrame)):
        return
    lacking = list(fit.column_names[~texts(fit.column_names).isin(texts(X.columns))])
    if 0 < len(lacking) < fit.n_features_in:
        raise InputError(
            f"The new data lack {counted(len(lacking), 'column')} of the fit: {listing(lacking)}. "
            "Fit again on the columns that both data sets have."
        )


def _aligned_on_held_out(
    fit: "ValleyResult", values: Floats, batches: Ints, is_held_out: Mask
) -> Floats:
    """Align each batch with the fit, by a map that is estimated from its held-out rows alone.

    For the other rows the map is fixed and affine, so it cannot turn one cluster into several.
    """
    values = values.copy()
    for rows in members_of(batches):
        values[rows] = new_rows.alignment_of(fit, values[rows[is_held_out[rows]]])(values[rows])
    return values


def confirm(
    fit: "ValleyResult", X: Any, batch: Any, replicates: Any, align: bool = False
) -> Confirmation:
    """Test whether the neighbouring clusters of `fit` are also distinct in the new data X."""
    if fit.seen is None:
        raise InputError(
            "This fit was saved by an older clusterr, and cannot be tested on new rows. Fit again."
        )
    _refuse_fewer_columns(fit, X)
    data = fit.read(X)
    subjects, subject_names = numbered_labels("replicates", replicates, data)
    groups = fit.labels + (0 if fit.batches is None else fit.n_clusters * fit.batches)
    fit.seen.refuse(fit.row_names, groups, data, subject_names)
    units = np.arange(len(data.values)) if subjects is None else subjects
    batches, batch_names, shifts = _batches(fit, data, batch)
    is_new: Mask = np.asarray(np.isnan(shifts).any(axis=1))
    least, for_labels = 1, data.values
    if align:
        is_new, least = np.ones(len(shifts), bool), constants.MIN_ALIGNMENT_ROWS
        sizes = np.array([len(np.unique(units[rows])) for rows in members_of(batches)])
        new_rows.check_alignable(fit, sizes, 2 * least)
        shifts = np.zeros_like(shifts)
        for_labels, is_identified = new_rows.aligned(fit, data.values, batches)
        # A rescaled copy of the fitted rows can be recognised only now.
        fit.seen.refuse(fit.row_names, groups, replace(data, values=for_labels), subject_names)

    # The rows are ordered by their values, so that random draws do not depend on the input order.
    seed, order = seed_of(fit.parameters["random_state"]), gap_blind_order(data.values)
    rng, values = np.random.default_rng(seed), data.values[order]
    design = batches[order], pd.factorize(units[order])[0]
    if align:
        is_held_out = held_out_rows(with_low_values(values), *design, is_new, least, seed)
        values = _aligned_on_held_out(fit, values, design[0], is_held_out)
    if fit.donors is not None:
        values = filled_from_one_normal(values, design[0], fit.donors.mean(axis=0), rng)
    values = fit.centred(values)
    if not align:
        is_held_out = held_out_rows(values, *design, is_new, least, seed)
        held = values[is_held_out], design[0][is_held_out]
        shifts = with_new_shifts(*held, shifts, fit.centres, fit.classify)
    cohort = cohort_of(values, *design, shifts, is_held_out, seed)

    tests = _pair_tests(fit, cohort, rng)
    absent = nearest_present(fit.centres, _absent_clusters(fit, cohort))
    untested = without_a_test([test.pair for test in tests], fit.centres, absent)
    result = confirmation(tests, untested, fit.n_clusters, fit.alpha, len(cohort.values), absent)

    for_labels = fit.completed(for_labels) - shifts[batches]
    labels = fit.classify(means_by(for_labels, units))
    warnings = dependent_rows(means_by(values[order.argsort()] - shifts[batches], units), labels)
    conditions = fit.conditions | {warning.code for warning in warnings}
    held_out = counted(cohort.held_out, "row" if subjects is None else "subject")
    if align:
        notes = [*_alignment_notes(batch_names, held_out, is_identified)]
    else:
        notes = [*_batch_notes(batch_names, held_out, is_new)]
        notes.append(new_rows.warn_if_outside(fit, for_labels))
    if absent and not (align and not is_identified.any()):
        names = f"cluster{'s' * (len(absent) > 1)} {listing([*map(cluster_number, absent)])}"
        notes.insert(0, f"Almost none of the new rows belong to {names}.")
    return replace(
        result,
        labels_=data.for_all_rows(np.array([*result.merged_.values()])[labels[units]], -1),
        notes_=tuple(filter(None, [*notes, _imputation_note(data)])),
        withdrawn_=guarantees.withdrawal(guarantees.CONFIRMATION, conditions),
    )


def confirm_on_unused_rows(fit: "ValleyResult") -> Confirmation:
    """Retest the dips in density between clusters, on rows that were not used to find them.

    A large data set is clustered on a subsample. The fit has already counted how many of the other
    rows fall in each dip and on its two peaks, and these counts are tested here. Rare clusters, and
    splits of non-normal clusters, are found after that count and so are not retested.

    If there were several runs, the others have used these rows, and so helped to choose the
    reported run. As a Bonferroni correction, the p-values are multiplied by the number of runs.
    """
    size = np.array([fit.rows_unread / _fitted_sample_size(fit)])
    counted_valleys = (valley for valley in fit.evidence if valley["unread"] is not None)
    tests = [frozen_valley_test(valley, valley["unread"][None], size) for valley in counted_valleys]
    tests = [test._replace(p_value=min(1.0, len(fit.runs) * test.p_value)) for test in tests]
    result = confirmation(tests, [], fit.n_clusters, fit.alpha, fit.rows_unread)
    return replace(result, withdrawn_=fit.withdrawn.get("confirm", ""))
