"""Measuring how well the clusters of a fit recur when it is repeated on subsamples."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from itertools import islice
from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import gap_blind_order
from clusterr.data.rows import Rows, given_by_unit
from clusterr.data.table import MIN_SUBJECTS, coded
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted
from clusterr.evidence.stability import SUBSAMPLE_FRACTION, StabilityResult, Tally
from clusterr.kernels.processes import in_processes
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import dense, members_of
from clusterr.options import check_share, check_whole, seed_of
from clusterr.valleys import constants
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline
from clusterr.valleys.result import CheckResult, ValleyResult


def stability(
    fit: ValleyResult,
    X: Any,
    n_resamples: int,
    share: float = SUBSAMPLE_FRACTION,
    *,
    batch: Any = None,
    replicates: Any = None,
    on_refit: Callable[[str], object] = str,
) -> StabilityResult:
    """Refit on `n_resamples` subsamples of the fit's data X, and compare the clusters.

    `share` is the fraction of the rows, or of the subjects, in each subsample. `on_refit` receives
    a progress message after each refit.
    """
    check_whole("n_resamples", n_resamples)
    check_share("share", share)
    # null="auto" chooses the test by sample size, and a subsample is smaller than the data. So the
    # refits are given the choice that the original fit made, `fit.null`.
    settings = {field.name: fit.parameters[field.name] for field in fields(ValleyOptions)}
    # A generator is replaced by one seed from it, since worker processes could not share it.
    settings |= {"null": fit.null, "random_state": seed_of(settings["random_state"])}
    options, tally = ValleyOptions(**settings), Tally(fit.labels)
    with threads(options.n_jobs):
        data = fit.read_own(X)
        rows = Rows(data.values, fit.donors is not None, *_design(fit, data, batch, replicates))
        if round(share * (units := rows.units.max() + 1)) < MIN_SUBJECTS:
            raise InputError(
                f"With share={share:g}, each subsample would have fewer than {MIN_SUBJECTS} of the "
                f"{units} rows or subjects, which is too few to fit. Use a larger share."
            )
        kept = np.flatnonzero(data.for_all_rows(np.ones(len(data.values), bool), False))
        given = fit.given[kept] if isinstance(fit, CheckResult) else None
        for drawn, labels in refits(rows, given, options, share, n_resamples):
            tally.add(kept[drawn], labels)
            on_refit(f"Fitted {len(tally.counts)} of {counted(n_resamples, 'subsample')}")
    return tally.result(fit.row_names, share)


def _design(
    fit: ValleyResult, data: Matrix, batch: Any, replicates: Any
) -> tuple[Ints | None, Ints | None]:
    """Return the batch and the subject of each row of `data`, for resampling.

    If `batch` or `replicates` is None, the values stored in the fit are used.
    """
    kept = slice(None) if data.complete is None else data.complete
    batches, subjects = coded("batch", batch, data)[0], coded("replicates", replicates, data)[0]
    if batches is None and fit.batches is not None:
        batches = fit.batches[kept]
    if subjects is None and fit.n_subjects:
        subjects = dense(fit.kept_interior("stability").units[kept])
    return batches, subjects


def refits(
    rows: Rows, given: Ints | None, options: ValleyOptions, fraction: float, count: int
) -> Iterator[tuple[Ints, Ints]]:
    """Run the method once on each of `count` subsamples, and yield their row indices and labels.

    If `given` has the user's label for each row, each refit checks those clusters instead of
    finding new ones.
    """
    rng = np.random.default_rng(seed_of(options.random_state))
    order = gap_blind_order(rows.values)
    values = _in_fewer_columns(rows.values[order], options.center)[order.argsort()]

    def jobs() -> Iterator[tuple[Ints, Rows, ValleyOptions]]:
        for drawn in _subsamples(rows, order, fraction, rng):
            batches, subjects = (
                None if numbers is None else dense(numbers[drawn])
                for numbers in (rows.batches, rows.subjects)
            )
            subsample = Rows(values[drawn], rows.impute, batches, subjects, derived=True)
            if given is not None and (given[drawn] < 0).all():
                continue
            if given is not None:
                subsample = replace(subsample, given=given_by_unit(given[drawn], subjects)[1])
            yield drawn, subsample, options

    return in_processes(_refit, islice(jobs(), count), count)


def _refit(job: tuple[Ints, Rows, ValleyOptions]) -> tuple[Ints, Ints]:
    """Cluster one subsample, and return its row indices with their labels."""
    drawn, subsample, options = job
    return drawn, run_pipeline(subsample, options).estimate.labels()[subsample.units]


def _subsamples(
    rows: Rows, order: Ints, fraction: float, rng: np.random.Generator
) -> Iterator[Ints]:
    """Yield the row indices of random subsamples, stratified by batch.

    The rows of a subject are sampled together. If they are in several batches, the subject is
    assigned to the batch of its first row in `order`.
    """
    units = rows.units
    firsts = order[np.sort(np.unique(units[order], return_index=True)[1])]
    batches = np.zeros_like(firsts) if rows.batches is None else dense(rows.batches[firsts])
    strata = [
        units[firsts[stratum]]
        for stratum in sorted(members_of(batches), key=lambda stratum: stratum[0])
    ]
    while True:
        shuffled = [rng.permutation(strata[at]) for at in rng.permutation(len(strata))]
        # Work out how many rows (or subjects) to sample from each batch. The cumulative numbers are
        # rounded, since rounding each of many small batches would distort the overall sampling
        # fraction.
        totals = np.rint(fraction * np.cumsum([0, *map(len, shuffled)])).astype(int)
        drawn = [stratum[:size] for stratum, size in zip(shuffled, np.diff(totals), strict=True)]
        yield np.flatnonzero(np.isin(units, np.concatenate(drawn)))


def _in_fewer_columns(values: Floats, center: bool) -> Floats:
    """Return the principal components if there are more columns than rows, to speed up refits.

    All components are kept, so distances are unchanged. The data are returned as they are if
    jittering, imputation or centring needs the original columns.
    """
    n, p = values.shape
    if center or p <= n or np.isnan(values).any():
        return values
    tied = (np.diff(np.sort(values, axis=0), axis=0) == 0).mean(axis=0)
    if ((tied > constants.MAX_TIED_FRACTION) & (tied < 1)).any():
        return values
    centred = values - values.mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2][:-1].T
