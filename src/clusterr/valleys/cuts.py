"""Clusters at any k: what a fit keeps for that, and the split that would come next."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Ints, Singles
from clusterr.errors import InputError, counted
from clusterr.numerics.linalg import ROWS_PER_COMPONENT
from clusterr.terms import cluster_number
from clusterr.valleys.bisection import Bisection, Refused, bisections, on_own_axes, own_components
from clusterr.valleys.count import Count
from clusterr.valleys.direction import held_out_scores
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.valleys.options import MAX_P_VALUE
from clusterr.valleys.pair_test import MAX_SIDE_ROWS
from clusterr.valleys.windows import NO_WINDOWS, windows_on

VALLEY, NORMAL, CONTINUUM, NO_TEST = "valley", "normal", "continuum", "none"


@dataclass(frozen=True, eq=False, repr=False)
class NextSplit:
    """The best split that a fit has refused. `cut` makes it for one more cluster than the estimate.

    Parameters
    ----------
    cluster : int
        The cluster that it parts.
    sizes : tuple of int
        The rows of the two parts, or their subjects.
    test : {"valley", "normal", "continuum", "none"}
        Whether the p-value is that of a valley, or of the cluster's rotation test. There is none
        for a cut through a continuum, or if a part has too few rows.
    p_value : float
        To be compared with alpha.
    is_bound : bool
        If set, the p-value is only known to be above that number: the search, which answers up to
        that level, has found no split.
    picture : dict
        The rows' scores along the split, as `plot_next_split` draws them.
    """

    cluster: int
    sizes: tuple[int, int]
    test: str
    p_value: float
    is_bound: bool
    picture: dict[str, Any]

    def p_in_words(self) -> str:
        """Such as "p = 0.12". It is empty if there is no test."""
        sign = ">" if self.is_bound else "="
        return "" if np.isnan(self.p_value) else f"p {sign} {self.p_value:.2g}"

    def in_words(self) -> str:
        """One sentence."""
        why = {
            VALLEY: f"but no valley between them is significant ({self.p_in_words()})",
            NORMAL: f"but it may be one normal distribution ({self.p_in_words()})",
            CONTINUUM: "but it is a continuum, which has no natural place to cut",
            NO_TEST: "which are too few to test",
        }
        parts = "{:,} and {:,}".format(*self.sizes)
        cluster = cluster_number(self.cluster)
        return f"One more cluster would part cluster {cluster} into {parts}, {why[self.test]}."

    def __repr__(self) -> str:
        return f"<NextSplit: {self.in_words()}>"


class Interior(NamedTuple):
    """Of the clusters. A unit is a row or a subject, and the units are in random order."""

    units: Ints  # of each row of the data, or −1
    labels: Ints  # of each unit; −1 in a check, if none of its rows was given a cluster
    scores: Singles  # of each unit, on its own cluster's principal components
    # By cluster: the p-value of the best split that a test has refused, and for a valley the units
    # of its second part, as a mask of the cluster's, and the picture.
    refused: dict[int, tuple[float, Any, dict[str, Any] | None]]

    def bisections(self) -> Iterator[Bisection]:
        """Above the search's highest level, a p-value says too little to order the splits."""
        near = {k: Refused(*own[:2]) for k, own in self.refused.items() if own[0] <= MAX_P_VALUE}
        return bisections(self.scores, self.labels, near)

    def first(self, count: int) -> list[Bisection]:
        found = [*islice(self.bisections(), count)]
        if len(found) < count:
            most = counted(self.labels.max() + 1 + len(found), "cluster")
            raise InputError(f"The data have distinct rows, or subjects, for at most {most}.")
        return found

    def relabelled(self, labels: Ints, splits: list[Bisection]) -> Ints:
        """The rows' `labels` after those splits. In a check, a row need not follow its subject."""
        finer = self.labels.copy()
        for new, split in enumerate(splits, self.labels.max() + 1):
            finer[split.moved] = new
        return np.where(labels == self.labels[self.units], finer[self.units], labels)

    def _picture(self, split: Bisection) -> tuple[dict[str, Any], float]:
        """Also the p-value of a valley there."""
        rows = np.union1d(split.kept, split.moved)
        share, rows = len(rows) / len(self.labels), rows[: 2 * MAX_SIDE_ROWS]
        second = np.isin(rows, split.moved)
        Z = on_own_axes(self.scores[rows])[:, : max(2, len(rows) // ROWS_PER_COMPONENT)]
        if np.bincount(second, minlength=2).min() < MIN_CLUSTER_SIZE:
            first, other = (self.scores[own].mean(axis=0) for own in (split.kept, split.moved))
            step = (other - first).astype(float)
            scores = (self.scores[rows] - first) @ step / (step @ step)
            return _picture(scores, second, NO_WINDOWS.edges), np.nan
        scores = held_out_scores(Z, second)[0]
        windows = windows_on(scores)
        return _picture(scores, second, windows.edges), windows.p_value(share)

    def next_split(self, continua: list[int], highest_level: float) -> NextSplit | None:
        split = next(self.bisections(), None)
        if split is None:
            return None
        parts = split.cluster, (len(split.kept), len(split.moved))
        p_value, _, picture = self.refused.get(split.cluster, (None, None, None))
        if p_value is not None and picture and p_value == split.p_value:
            return NextSplit(*parts, VALLEY, p_value, False, picture)
        picture, own = self._picture(split)
        if p_value is not None or split.cluster in continua:
            test, p_value = (CONTINUUM, np.nan) if p_value is None else (NORMAL, p_value)
            return NextSplit(*parts, test, p_value, False, picture | {"edges": NO_WINDOWS.edges})
        if np.isnan(own):
            return NextSplit(*parts, NO_TEST, own, False, picture)
        return NextSplit(
            *parts, VALLEY, max(own, highest_level), bool(own < highest_level), picture
        )


def _picture(scores: Any, sides: Any, edges: Any) -> dict[str, Any]:
    """Like a valley's evidence. The larger part is at 0; a row in neither has the side 2."""
    return {
        "pair": (0, 1),
        "scores": scores[None].astype(np.float32),
        "labels": sides.astype(np.int32),
        "edges": edges,
    }


def _refused_valleys(count: Count, labels: Ints) -> Iterator[tuple[int, tuple[float, Any, Any]]]:
    """Those whose two parts are still in one cluster after the later stages."""
    for valley, both in count.refused:
        parts = [rows[labels[rows] >= 0] for rows in both]
        homes = {int(np.bincount(labels[rows]).argmax()) for rows in parts if len(rows)}
        if len(homes) > 1 or not all(map(len, parts)):
            continue
        sides, k = np.full(len(labels), 2), homes.pop()
        sides[labels == k] = 0
        sides[parts[1][labels[parts[1]] == k]] = 1
        kept, moved = (np.flatnonzero(sides == side) for side in (0, 1))
        picture = _picture(valley.scores, sides[valley.rows], valley.windows.edges)
        if (len(moved), -moved[0]) > (len(kept), -kept[0]):
            flipped = np.array([1, 0, 2])[sides[valley.rows]]
            picture = _picture(1 - valley.scores, flipped, valley.windows.mirrored().edges)
        yield k, (valley.p_value, sides[labels == k] == 1, picture)


def interior_of(
    count: Count, units: Ints, assigned: Ints, numbering: Ints, alpha: float
) -> Interior:
    """`units` are those of the data's rows, and `assigned` those that have a row in a cluster."""
    places = np.empty(len(count.data.rows) + 1, np.int64)
    places[np.r_[count.data.rows, -1]] = np.r_[: len(count.data.rows), -1]
    labels, assigned = np.full(len(count.data.rows), -1), places[assigned]
    labels[assigned] = numbering[count.last.labels[assigned]]
    refused: dict[int, Any] = {
        int(numbering[test.clusters[0]]): (test.p_value, None, None)
        for test in count.tests
        if test.p_value > alpha
    }
    for k, found in _refused_valleys(count, labels):
        if k not in refused or found[0] <= min(refused[k][0], MAX_P_VALUE):
            refused[k] = found
    return Interior(places[units], labels, own_components(count.last), refused)
