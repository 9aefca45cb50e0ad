"""Measuring how well the clusters of a fit recur when it is repeated on subsamples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import islice
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import gap_blind_order
from clusterr.data.rows import Rows, given_by_unit
from clusterr.data.table import MIN_SUBJECTS, coded
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted
from clusterr.kernels.processes import in_processes
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import cross_table, dense, members_of
from clusterr.options import check_share, check_whole, seed_of
from clusterr.terms import cluster_number
from clusterr.valleys import constants
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline
from clusterr.valleys.result import CheckResult, ValleyResult

NO_TEST = (
    "Stability is no test: the pieces of a continuum can be stable, and a real cluster may be too "
    "small to be found in a subsample."
)


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResult:
    """The results of refitting on subsamples. The subclass `Stability` documents the fields."""

    n_resamples: int
    share: float
    counts_: pd.Series
    clusters_: pd.DataFrame
    rows_: pd.DataFrame
    consensus_: pd.DataFrame
    consensus_rows_: Ints

    def in_words(self) -> str:
        """Say which numbers of clusters the refits gave most often, and name unstable clusters."""
        k, fractions = len(self.clusters_), self.counts_
        text = f"Of {counted(self.n_resamples, 'subsample')}, {fractions.get(k, 0):.0%} gave "
        text += f"{counted(k, 'cluster')}, as the fit did"
        others = fractions.drop(k, errors="ignore").nlargest(3)
        text += "".join(f"; {rate:.0%} gave {other}" for other, rate in others.items()) + "."
        weak = cluster_number(self.clusters_.index[self.clusters_.jaccard <= constants.RECOVERED])
        if len(weak) and k > 1:
            which = f"cluster{'s' * (len(weak) > 1)} {', '.join(map(str, weak))}"
            text += f" The mean Jaccard index is at most {constants.RECOVERED} for {which}."
        return text

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            How often the subsamples gave each number of clusters, and a table of each cluster's
            stability.
        """
        table = self.clusters_.reset_index().to_string(index=False, float_format="{:.2f}".format)
        return "\n\n".join([fill(self.in_words(), 88), table, fill(NO_TEST, 88)])

    def __repr__(self) -> str:
        return f"<Stability: {self.in_words()}>"


def stability(
    fit: ValleyResult,
    X: Any,
    n_resamples: int,
    share: float = constants.SUBSAMPLE_FRACTION,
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
    options, tally = ValleyOptions(**settings), _Tally(fit.labels)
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


class _Tally:
    """Running totals of the agreement between the refits and the original labels."""

    def __init__(self, labels: Ints) -> None:
        self.labels, self.shown = labels, _for_consensus(labels)
        self.counts, self.jaccards = list[int](), list[Any]()
        self.resamples = np.zeros(len(labels), np.int64)
        # For each row, the sum over refits of the Jaccard index between its original cluster and
        # its new cluster. It is NaN for a row that had no cluster.
        self.agreements = np.where(labels < 0, np.nan, 0)
        self.together, self.both = np.zeros((2, len(self.shown), len(self.shown)), np.int32)

    def add(self, rows: Ints, refitted: Ints) -> None:
        """Record the labels that one refit gave to these rows."""
        self.counts.append(int(refitted.max()) + 1)
        self.resamples[rows] += 1
        rows, refitted = rows[self.labels[rows] >= 0], refitted[self.labels[rows] >= 0]
        original = self.labels[rows]
        table = cross_table(original, refitted)
        sizes, jaccard = table.sum(axis=1), np.full(self.labels.max() + 1, np.nan)
        indices = table / np.maximum(sizes[:, None] + table.sum(axis=0) - table, 1)
        jaccard[: len(table)] = np.where(sizes, indices.max(axis=1), np.nan)
        self.jaccards.append(jaccard)
        self.agreements[rows] += indices[original, refitted]
        of_all = np.full(len(self.labels), -1)
        of_all[rows] = refitted
        shown = of_all[self.shown]
        both = np.outer(shown >= 0, shown >= 0)
        self.both += both
        self.together += both & (shown[:, None] == shown)

    def result(self, names: pd.Index, share: float) -> StabilityResult:
        """Return the tables of stability by number of clusters, by cluster and by row."""
        counts = pd.Series(self.counts).value_counts(normalize=True).sort_index()
        jaccards = pd.DataFrame(self.jaccards)
        clusters = {
            "rows": np.bincount(self.labels[self.labels >= 0]),
            "jaccard": jaccards.mean(),
            "dissolved": (jaccards <= constants.DISSOLVED).sum() / jaccards.count(),
            "recovered": (jaccards > constants.RECOVERED).sum() / jaccards.count(),
        }
        with np.errstate(invalid="ignore"):
            agreement, consensus = self.agreements / self.resamples, self.together / self.both
        rows = {"cluster": self.labels, "agreement": agreement, "resamples": self.resamples}
        return StabilityResult(
            len(self.counts),
            share,
            counts.rename("share").rename_axis("n_clusters"),
            pd.DataFrame(clusters).rename_axis("cluster"),
            pd.DataFrame(rows, names),
            pd.DataFrame(consensus, names[self.shown], names[self.shown]),
            self.shown,
        )


def _for_consensus(labels: Ints) -> Ints:
    """Choose the rows for the consensus matrix, sampling clusters in proportion to their sizes."""
    clustered = np.flatnonzero(labels >= 0)
    if len(clustered) <= constants.CONSENSUS_ROWS:
        return clustered
    chosen = []
    for members in members_of(labels[clustered]):
        size = max(
            constants.CONSENSUS_ROWS_PER_CLUSTER,
            constants.CONSENSUS_ROWS * len(members) // len(clustered),
        )
        chosen.append(members[np.unique(np.linspace(0, len(members) - 1, size).astype(int))])
    return np.sort(clustered[np.concatenate(chosen)])
