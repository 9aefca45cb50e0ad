"""Compare the clusters of a fit with those of refits on subsamples, for any clustering method."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.errors import counted
from clusterr.numerics.groups import cross_table, members_of
from clusterr.terms import cluster_number

# The default fraction of the rows in a subsample for `stability`, as in ConsensusClusterPlus.
SUBSAMPLE_FRACTION = 0.8
# A cluster is dissolved in a subsample if its Jaccard index is at most the first value, and
# recovered if it is above the second. These are the defaults of `clusterboot` in the package fpc,
# whose manual also calls a cluster stable if its mean index is at least the second value.
DISSOLVED, RECOVERED = 0.5, 0.75
# The consensus matrix has about this many rows at most. It takes 8 MB, and a heat map cannot show
# more.
CONSENSUS_ROWS = 1000
# For large data, the consensus matrix covers only a subsample. That includes at least this many
# rows of each cluster, so that rare clusters are visible.
CONSENSUS_ROWS_PER_CLUSTER = 10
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
        weak = cluster_number(self.clusters_.index[self.clusters_.jaccard < RECOVERED])
        if len(weak) and k > 1:
            which = f"cluster{'s' * (len(weak) > 1)} {', '.join(map(str, weak))}"
            text += f" The mean Jaccard index is below {RECOVERED} for {which}."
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


class Tally:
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


def _for_consensus(labels: Ints) -> Ints:
    """Choose the rows for the consensus matrix, sampling clusters in proportion to their sizes."""
    clustered = np.flatnonzero(labels >= 0)
    if len(clustered) <= CONSENSUS_ROWS:
        return clustered
    chosen = []
    for members in members_of(labels[clustered]):
        size = max(
            CONSENSUS_ROWS_PER_CLUSTER,
            CONSENSUS_ROWS * len(members) // len(clustered),
        )
        chosen.append(members[np.unique(np.linspace(0, len(members) - 1, size).astype(int))])
    return np.sort(clustered[np.concatenate(chosen)])
