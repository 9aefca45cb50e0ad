"""A fit's valleys, tested again on rows that had no say in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys.discriminants import Pair
from clusterr.core.valleys.frozen import holm
from clusterr.core.valleys.graph import joined, squared_distances
from clusterr.core.valleys.windows import Windows
from clusterr.errors import counted
from clusterr.terms import cluster_number

_TABLE = ["cluster_a", "cluster_b", "p_value", "confirmed", "depth"]
_COUNTS = ["rows_a", "rows_between", "rows_b"]


@dataclass(frozen=True, eq=False, repr=False)
class Confirmation:
    """The result of `Valleys.confirm`.

    Parameters
    ----------
    alpha : float
        The chance that any confirmed valley is not real is at most this.
    n_rows_ : int
        The new rows, or their subjects.
    valleys_ : DataFrame
        A row per pair of the fit's neighbours, weakest first: the two clusters, the p-value after
        Holm's correction, whether the valley is `confirmed`, its `depth`, and the new rows in its
        three windows. A pair that the fit parted without a valley has no p-value.
    merged_ : dict
        For each of the fit's clusters, its number after that merging.
    labels_ : ndarray or None
        Each new row's cluster after that merging. None for the rows that a fit left unread.

    Attributes
    ----------
    n_clusters_ : int
        The clusters that are left when the pairs that were not confirmed are merged.
    """

    alpha: float
    n_rows_: int
    valleys_: pd.DataFrame
    merged_: dict[int, int]
    labels_: Ints | None = None

    @property
    def n_clusters_(self) -> int:
        return max(self.merged_.values()) + 1

    def in_words(self, rows: str = "new row") -> str:
        """One or two sentences."""
        table, on = self.valleys_, f"On {counted(self.n_rows_, rows)}"
        if table.empty:
            return "There is one cluster, and so no valley to confirm."
        if table.confirmed.all():
            which = f"all {len(table)} valleys hold" if len(table) > 1 else "the valley holds"
            return f"{on}, {which} at alpha = {self.alpha:g}."
        failed = cluster_number(table.loc[~table.confirmed, _TABLE[:2]].to_numpy())
        named = "; ".join(f"{a} and {b}" for a, b in failed[:8]) + "; …" * (len(failed) > 8)
        return (
            f"{on}, no valley is confirmed at alpha = {self.alpha:g} for {len(failed)} of "
            f"{counted(len(table), 'pair')}: {named}. Merging them leaves "
            f"{counted(self.n_clusters_, 'cluster')}."
        )

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            The count, and the weakest valleys.
        """
        table = self.valleys_.head(10).to_string(index=False, float_format="{:.4g}".format)
        return self.in_words() + f"\n\n{table}" * (not self.valleys_.empty)

    def __repr__(self) -> str:
        return f"<Confirmation: {self.in_words()}>"


def without_a_valley(pairs: list[Pair], centres: Floats) -> list[Pair]:
    """The closest pairs that connect the clusters where `pairs` do not, as the normal null's."""
    sets, found = DisjointSet(range(len(centres))), []
    for pair in pairs:
        sets.merge(*pair)
    if sets.n_subsets > 1:
        scaled = (centres - centres[0]) / (np.ptp(centres, axis=0).max() or 1)
        order = squared_distances(scaled, scaled).argsort(axis=None, kind="stable")
        ends = (divmod(at, len(centres)) for at in order.tolist())
        found = [(min(pair), max(pair)) for pair in ends if sets.merge(*pair)]
    return found


def confirmation(
    tested: dict[Pair, Windows], untested: list[Pair], clusters: int, alpha: float, rows: int
) -> Confirmation:
    """Pairs that are `untested` are not confirmed."""
    p_values = holm(np.array([windows.exact_p_value() for windows in tested.values()]))
    lines: list[Any] = [(*pair, np.nan, False, *[np.nan] * 4) for pair in untested]
    for (pair, windows), p_value in zip(tested.items(), p_values, strict=True):
        lines.append((*pair, p_value, p_value <= alpha, windows.density_ratio, *windows.counts))
    table = pd.DataFrame(lines, columns=_TABLE + _COUNTS).astype({"confirmed": bool})
    table = table.sort_values("p_value", ascending=False, na_position="first", kind="stable")
    numbers = joined(clusters, table.loc[~table.confirmed, _TABLE[:2]].to_numpy().tolist())
    return Confirmation(
        alpha, rows, table.reset_index(drop=True), dict(enumerate(numbers.tolist()))
    )
