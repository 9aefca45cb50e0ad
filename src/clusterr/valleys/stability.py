"""How well the clusters of a fit recur when it is repeated on subsamples."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import islice
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.rows import Rows
from clusterr.data.table import coded
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import cross_table, dense, members_of
from clusterr.options import check_share, check_whole, seed_of
from clusterr.terms import cluster_number
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.result import CheckResult, ValleyResult
from clusterr.valleys.subsamples import MIN_UNITS, refits

SHARE = 0.8  # of the rows in a subsample, as in ConsensusClusterPlus
DISSOLVED, RECOVERED = 0.5, 0.75  # Hennig's (2007) bounds on the Jaccard index, as in fpc
CONSENSUS_ROWS = 1000  # a heat map shows no more, and their matrix takes 8 MB
CONSENSUS_ROWS_PER_CLUSTER = 10  # so that a rare cluster is seen in it
NO_TEST = (
    "Stability is no test: the pieces of a continuum can be stable, and a real cluster may be too "
    "small to be found in a subsample."
)


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResult:
    """`clusterr.stability.Stability` documents its fields, and adds the plot."""

    n_resamples: int
    share: float
    counts_: pd.Series
    clusters_: pd.DataFrame
    rows_: pd.DataFrame
    consensus_: pd.DataFrame
    consensus_rows_: Ints

    def in_words(self) -> str:
        """The commonest numbers of clusters, and the clusters that often dissolve."""
        k, shares = len(self.clusters_), self.counts_
        text = f"Of {counted(self.n_resamples, 'subsample')}, {shares.get(k, 0):.0%} gave "
        text += f"{counted(k, 'cluster')}, as the fit did"
        others = shares.drop(k, errors="ignore").nlargest(3)
        text += "".join(f"; {share:.0%} gave {other}" for other, share in others.items()) + "."
        weak = cluster_number(self.clusters_.index[self.clusters_.jaccard <= RECOVERED])
        if len(weak) and k > 1:
            which = f"cluster{'s' * (len(weak) > 1)} {', '.join(map(str, weak))}"
            text += f" The mean Jaccard index is at most {RECOVERED} for {which}."
        return text

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            The numbers of clusters, and the table `clusters_`.
        """
        table = self.clusters_.reset_index().to_string(index=False, float_format="{:.2f}".format)
        return "\n\n".join([fill(self.in_words(), 88), table, fill(NO_TEST, 88)])

    def __repr__(self) -> str:
        return f"<Stability: {self.in_words()}>"


def _for_consensus(labels: Ints) -> Ints:
    clustered = np.flatnonzero(labels >= 0)
    if len(clustered) <= CONSENSUS_ROWS:
        return clustered
    chosen = []
    for own in members_of(labels[clustered]):
        size = max(CONSENSUS_ROWS_PER_CLUSTER, CONSENSUS_ROWS * len(own) // len(clustered))
        chosen.append(own[np.unique(np.linspace(0, len(own) - 1, size).astype(int))])
    return np.sort(clustered[np.concatenate(chosen)])


class _Tally:
    """What the subsamples have shown. Only the consensus takes room for pairs of rows."""

    def __init__(self, labels: Ints) -> None:
        self.labels, self.shown = labels, _for_consensus(labels)
        self.counts, self.jaccards = list[int](), list[Any]()
        self.resamples = np.zeros(len(labels), np.int64)
        self.agreements = np.where(labels < 0, np.nan, 0)  # summed over the subsamples
        self.together, self.both = np.zeros((2, len(self.shown), len(self.shown)), np.int32)

    def add(self, rows: Ints, found: Ints) -> None:
        self.counts.append(int(found.max()) + 1)
        self.resamples[rows] += 1
        rows, found = rows[self.labels[rows] >= 0], found[self.labels[rows] >= 0]
        own = self.labels[rows]
        table = cross_table(own, found)
        sizes, jaccard = table.sum(axis=1), np.full(self.labels.max() + 1, np.nan)
        indices = table / np.maximum(sizes[:, None] + table.sum(axis=0) - table, 1)
        jaccard[: len(table)] = np.where(sizes, indices.max(axis=1), np.nan)
        self.jaccards.append(jaccard)
        self.agreements[rows] += indices[own, found]
        of_all = np.full(len(self.labels), -1)
        of_all[rows] = found
        shown = of_all[self.shown]
        both = np.outer(shown >= 0, shown >= 0)
        self.both += both
        self.together += both & (shown[:, None] == shown)

    def result(self, names: pd.Index, share: float) -> StabilityResult:
        counts = pd.Series(self.counts).value_counts(normalize=True).sort_index()
        jaccards = pd.DataFrame(self.jaccards)
        clusters = {
            "rows": np.bincount(self.labels[self.labels >= 0]),
            "jaccard": jaccards.mean(),
            "dissolved": (jaccards <= DISSOLVED).sum() / jaccards.count(),
            "recovered": (jaccards > RECOVERED).sum() / jaccards.count(),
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


def _design(
    fit: ValleyResult, data: Matrix, batch: Any, replicates: Any
) -> tuple[Ints | None, Ints | None]:
    """The batches and subjects of the usable rows. Unless others are given, those of the fit."""
    kept = slice(None) if data.complete is None else data.complete
    batches, subjects = coded("batch", batch, data)[0], coded("replicates", replicates, data)[0]
    if batches is None and fit.batches is not None:
        batches = fit.batches[kept]
    if subjects is None and fit.n_subjects:
        subjects = dense(fit.kept_interior("stability").units[kept])
    return batches, subjects


def stability(
    fit: ValleyResult,
    X: Any,
    n_resamples: int,
    share: float = SHARE,
    *,
    batch: Any = None,
    replicates: Any = None,
    on_refit: Callable[[str], object] = str,
) -> StabilityResult:
    """`on_refit` is told how far it has come."""
    check_whole("n_resamples", n_resamples)
    check_share("share", share)
    # A subsample keeps the fit's null, although it may be small enough for "auto" to change.
    settings = {own.name: fit.parameters[own.name] for own in fields(ValleyOptions)}
    options, tally = replace(ValleyOptions(**settings), null=fit.null), _Tally(fit.labels)
    with threads(options.n_jobs):
        data = fit.read_own(X)
        rows = Rows(data.values, fit.donors is not None, *_design(fit, data, batch, replicates))
        if round(share * (units := rows.units.max() + 1)) < MIN_UNITS:
            raise InputError(
                f"A share of {share:g} of {units} leaves fewer than {MIN_UNITS} to fit."
            )
        kept = np.flatnonzero(data.for_all_rows(np.ones(len(data.values), bool), False))
        given = fit.given[kept] if isinstance(fit, CheckResult) else None
        rng = np.random.default_rng(seed_of(options.random_state))
        for drawn, labels in islice(refits(rows, given, options, share, rng), n_resamples):
            tally.add(kept[drawn], labels)
            on_refit(f"Fitted {len(tally.counts)} of {counted(n_resamples, 'subsample')}")
    return tally.result(fit.row_names, share)
