"""The outcome of testing a fit's clusters on new rows: confirmed, not confirmed or not tested."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.errors import counted
from clusterr.numerics.linalg import squared_distances
from clusterr.numerics.multiplicity import holm
from clusterr.terms import cluster_number
from clusterr.valleys.confirm.pair_tests import PairTest
from clusterr.valleys.constants import MAX_NAMED_PAIRS
from clusterr.valleys.graph import Pair, connected_sets, joined

CONFIRMED, NOT_CONFIRMED, NOT_TESTED = "confirmed", "not confirmed", "not tested"
# Two clusters can be told apart by a dip in density, or because their pooled rows are not normal.
VALLEY, NORMALITY = "valley", "normality"
# the reasons why a pair of clusters was not tested, which are shown in place of a test's name
TOO_FEW = "none: the new sample is too small"
BELOW_UNCONFIRMED = "none: an enclosing split is not confirmed"
NO_TEST_KEPT = "none: the fit has no test between them"

_PAIR = ["cluster_a", "cluster_b"]
_COLUMNS = [*_PAIR, "p_value", "confirmed", "depth", "rows_a", "rows_between", "rows_b"]
_COLUMNS += ["outcome", "test"]


def _named(pairs: pd.DataFrame) -> str:
    """Format the pairs of cluster numbers in `pairs` as text, such as "0 and 1; 2 and 3"."""
    numbers = cluster_number(pairs[_PAIR].to_numpy())
    named = "; ".join(f"{a} and {b}" for a, b in numbers[:MAX_NAMED_PAIRS])
    return named + f"; and {len(numbers) - MAX_NAMED_PAIRS} more" * (len(numbers) > MAX_NAMED_PAIRS)


@dataclass(frozen=True, eq=False, repr=False)
class Confirmation:
    """The result of `Valleys.confirm`.

    Parameters
    ----------
    alpha : float
        The bound on the chance that any pair is confirmed wrongly.
    n_rows_ : int
        The number of new rows, or of their subjects, that were tested.
    valleys_ : DataFrame
        A row for each pair of the fit's neighbouring clusters, weakest first. The `outcome` is
        "confirmed", "not confirmed" or "not tested", and `confirmed` is True for the first. `test`
        is "valley", "normality", or the reason why there was no test. The p-value has Holm's
        correction. A valley also has its density ratio `depth`, and the counts in its windows.
    merged_ : dict
        The number of each of the fit's clusters, once only confirmed pairs are kept apart.
    labels_ : ndarray or None
        Each new row's cluster, numbered as in `merged_`. It is None if a large fit has confirmed
        its valleys on its own unused rows.
    notes_ : tuple of str
        Sentences on what was done about batches, alignment and missing values.
    withdrawn_ : str
        The reason why alpha does not bound the error for these data. It is empty if alpha does.

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters that the confirmed pairs separate. It is a lower bound: a pair that
        was not tested does not add to it, and yet is no evidence against the fit.
    """

    alpha: float
    n_rows_: int
    valleys_: pd.DataFrame
    merged_: dict[int, int]
    labels_: Ints | None = None
    notes_: tuple[str, ...] = ()
    withdrawn_: str = ""

    @property
    def n_clusters_(self) -> int:
        return max(self.merged_.values()) + 1

    def _outcomes_in_words(self, sample: str) -> list[str]:
        """Return sentences that say which pairs of clusters were confirmed, and which were not."""
        table = self.valleys_
        level = f"at {'the nominal ' * bool(self.withdrawn_)}alpha = {self.alpha:g}"
        if (table.outcome == NOT_TESTED).all() and (table.test == TOO_FEW).any():
            return [
                f"A sample of {sample} is too small to confirm anything {level}. No pair of "
                "clusters was tested, so this is no evidence against the fit."
            ]
        if table.confirmed.all():
            kind = "valley" if (table.test == VALLEY).all() else "split"
            which = f"all {len(table)} {kind}s hold" if len(table) > 1 else f"the {kind} holds"
            sentences = [f"On {sample}, {which} {level}."]
        else:
            count = f"{table.confirmed.sum()} of {counted(len(table), 'pair')} of clusters"
            sentences = [f"The tests on {sample} confirm {count} {level}."]
        if len(failed := table[table.outcome == NOT_CONFIRMED]):
            sentences.append(f"Not confirmed: {_named(failed)}.")
        untested = table[table.outcome == NOT_TESTED]
        for reason, pairs in untested.groupby("test"):
            because = str(reason).removeprefix("none: ")
            sentences.append(f"Not tested, because {because}: {_named(pairs)}.")
        if len(failed) and not len(untested):
            # A cluster that is absent from the new rows is merged with only one neighbour.
            all_merged = joined(len(self.merged_), [*failed[_PAIR].itertuples(index=False)])
            subject = "Merging them" if all_merged.max() + 1 == self.n_clusters_ else "That"
            sentences.append(f"{subject} leaves {counted(self.n_clusters_, 'cluster')}.")
        elif len(untested) and self.n_clusters_ > 1:
            sentences.append(f"The confirmed pairs show at least {self.n_clusters_} clusters.")
        if len(weak := table[table.confirmed & (table.test == NORMALITY)]):
            sentences.append(
                f"For {_named(weak)}, the test shows only that the rows are not one normal "
                "distribution, which is weaker evidence than a valley."
            )
        return sentences

    def in_words(self, rows: str = "new row") -> str:
        """Say in a few sentences which pairs of clusters were confirmed.

        `rows` is the word that the text uses for one observation, such as "new row".
        """
        if self.valleys_.empty:
            return "There is one cluster, and so no valley to confirm."
        sentences = self._outcomes_in_words(counted(self.n_rows_, rows))
        return " ".join(filter(None, [*sentences, self.withdrawn_, *self.notes_]))

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            Which pairs of clusters were confirmed as distinct, and a table of the ten pairs with
            the weakest evidence.
        """
        if self.valleys_.empty:
            return self.in_words()
        table = self.valleys_[[*_PAIR, "outcome", "test", "p_value", "depth"]].head(10)
        shown = table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return f"{self.in_words()}\n\n{shown}"

    def __repr__(self) -> str:
        return f"<Confirmation: {self.in_words()}>"


def without_a_test(pairs: list[Pair], centres: Floats, absent: Collection[int] = ()) -> list[Pair]:
    """Return pairs of clusters to report as "not tested", given the `pairs` that were tested.

    Think of the clusters as the nodes of a graph, and of `pairs` as its edges. Edges are added,
    shortest first, until the graph is connected, and the added ones are returned. Without them, two
    clusters that no test had compared would count as distinct. The clusters that are `absent` from
    the new rows are no part of the graph.
    """
    sets = connected_sets(len(centres), [pair for pair in pairs if not {*pair} & {*absent}])
    if sets.n_subsets == 1 + len(absent):
        return []
    ends = (divmod(at, len(centres)) for at in _distances(centres).argsort(None, "stable").tolist())
    present = (pair for pair in ends if not {*pair} & {*absent})
    return [(min(pair), max(pair)) for pair in present if sets.merge(*pair)]


def nearest_present(centres: Floats, absent: Collection[int]) -> dict[int, int]:
    """Map each cluster that is absent from the new rows to the nearest one that is present."""
    distances = _distances(centres)
    distances[:, [*absent]] = np.inf
    return {k: int(distances[k].argmin()) for k in absent}


def _distances(centres: Floats) -> Floats:
    """Return the squared distances between the centres, in a unit that keeps them finite."""
    scaled = (centres - centres[0]) / (np.ptp(centres, axis=0).max() or 1)
    return squared_distances(scaled, scaled)


def _row(test: PairTest, outcome: str, name: str, p_value: float = np.nan) -> tuple[Any, ...]:
    """Format the test of one pair of clusters as a row of the table of results."""
    windows = test.windows if outcome != NOT_TESTED else None
    details = (windows.density_ratio, *windows.counts) if windows else [np.nan] * 4
    return *test.pair, p_value, outcome == CONFIRMED, *details, outcome, name


def confirmation(
    tests: list[PairTest],
    untested: list[Pair],
    n_clusters: int,
    alpha: float,
    n_rows: int,
    absent: Mapping[int, int] | None = None,
) -> Confirmation:
    """Correct the p-values by Holm's method, and decide which pairs of clusters are confirmed.

    Two clusters are confirmed as distinct if the density dips between them, or if their pooled rows
    fail a test of normality. In `tests`, the tests for a dip must come first. The test of a group
    of clusters must come before the tests within that group.

    `absent` maps each cluster without new rows to the one that it is merged with. Its other pairs
    are not merged, or it would join two clusters that are confirmed as distinct.
    """
    absent = absent or {}
    adjusted = holm(np.array([test.p_value for test in tests]))
    # This is the level at which Holm's procedure stopped, that is, the threshold for its first
    # non-significant p-value.
    next_level = alpha / max(1, int((adjusted > alpha).sum()))
    rows = {pair: _row(PairTest(pair, 1, 1), NOT_TESTED, NO_TEST_KEPT) for pair in untested}
    unconfirmed = set(untested)
    for test, p_value in zip(tests, adjusted, strict=True):
        name = VALLEY if test.windows else NORMALITY
        if test.pair in rows and test.pair not in unconfirmed:
            continue
        # This test asks whether a group of clusters is one normal sample. Skip it if the group was
        # not confirmed as distinct from a neighbour, since half of a normal cluster looks
        # non-normal.
        if any((a in test.divides) != (b in test.divides) for a, b in unconfirmed):
            rows.setdefault(test.pair, _row(test, NOT_TESTED, BELOW_UNCONFIRMED))
        elif p_value <= alpha:
            rows[test.pair] = _row(test, CONFIRMED, name, p_value)
            unconfirmed.discard(test.pair)
            continue
        elif test.best_p_value > next_level:
            rows.setdefault(test.pair, _row(test, NOT_TESTED, TOO_FEW))
        else:
            rows[test.pair] = _row(test, NOT_CONFIRMED, name, p_value)
        unconfirmed.add(test.pair)
    table = pd.DataFrame([*rows.values()], columns=_COLUMNS).astype({"confirmed": bool})
    table = table.sort_values("p_value", ascending=False, na_position="first", kind="stable")
    merged = [pair for pair in sorted(unconfirmed) if absent.keys().isdisjoint(pair)]
    numbers = joined(n_clusters, [*merged, *absent.items()]).tolist()
    return Confirmation(alpha, n_rows, table.reset_index(drop=True), dict(enumerate(numbers)))
