"""Splitting a fit's clusters to get more than the estimated number, significant or not."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from clusterr.arrays import Floats, Ints, Mask, Singles, thinned
from clusterr.numerics.linalg import ROWS_PER_COMPONENT, principal_axes
from clusterr.partition.kmeans import Partition, lloyd_with_bounds, nearest
from clusterr.partition.refined import best_split
from clusterr.terms import cluster_number
from clusterr.valleys import constants
from clusterr.valleys.count import Count, span_of
from clusterr.valleys.steps.valley_tests import NO_WINDOWS, held_out_scores, windows_on

VALLEY, NORMAL, CONTINUUM, NO_TEST = "valley", "normal", "continuum", "none"


@dataclass(frozen=True, eq=False, repr=False)
class NextSplit:
    """The split that `cut` makes if it is asked for one cluster more than the fit estimated.

    Parameters
    ----------
    cluster : int
        The cluster that the split divides.
    sizes : tuple of int
        The number of rows, or of subjects, on each side of the split.
    test : {"valley", "normal", "continuum", "none"}
        The source of the p-value: a valley test, or the cluster's test of normality. There is no
        p-value for a split of a continuum, or ("none") if one side has too few rows.
    p_value : float
        The adjusted p-value, which can be compared with alpha directly.
    is_bound : bool
        Whether `p_value` is only a lower bound. That is so if the search found no split at the
        highest significance level that it covers.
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
        """Return the p-value as text, such as "p = 0.12", or an empty string if there is none."""
        sign = ">" if self.is_bound else "="
        return "" if np.isnan(self.p_value) else f"p {sign} {self.p_value:.2g}"

    def in_words(self) -> str:
        """Describe the split, and say why the fit did not make it."""
        why = {
            VALLEY: f"The valley between them is not significant ({self.p_in_words()})",
            NORMAL: f"The cluster may be one normal distribution ({self.p_in_words()})",
            CONTINUUM: "The cluster is a continuum, which has no natural place to cut",
            NO_TEST: "One of them is too small to test",
        }
        groups = "groups of {:,} and {:,}".format(*self.sizes)
        cluster = cluster_number(self.cluster)
        return f"The best further split divides cluster {cluster} into {groups}. {why[self.test]}."

    def __repr__(self) -> str:
        return f"<NextSplit: {self.in_words()}>"


class RejectedSplit(NamedTuple):
    """A cluster's best candidate split, which was tested and was not significant."""

    p_value: float
    # Marks the cluster's members on one side of the split. It is None if normality was tested.
    second: Mask | None = None
    # The projected rows, for plotting the split. It is None if normality was tested.
    picture: dict[str, Any] | None = None


class Bisection(NamedTuple):
    """A split of one cluster in two."""

    cluster: int  # the cluster that is split, whose larger side keeps this number
    kept: Ints  # the indices of the rows or subjects on the larger side
    moved: Ints  # the indices on the smaller side, which gets the next free cluster number
    p_value: float  # the p-value if the split was tested, and NaN otherwise


class Interior(NamedTuple):
    """The data that a fit stores so that `cut` can split its clusters later.

    A unit is a row, or a subject if there are replicates. The units are in random order.
    """

    units: Ints  # for each row, the index of its entry in `labels`, or −1 if it was dropped
    labels: Ints  # the cluster of each row or subject, or −1 if the user left it unlabelled
    scores: Singles  # each row's or subject's scores on the principal components of its cluster
    # The `RejectedSplit` of each cluster that has one, as a plain tuple so that it can be stored.
    refused: dict[int, tuple[Any, ...]]

    def _rejected(self, cluster: int) -> RejectedSplit:
        """Return a cluster's best non-significant split, with a p-value of NaN if it has none."""
        return RejectedSplit(*self.refused.get(cluster, (np.nan,)))

    def bisections(self) -> Iterator[Bisection]:
        """Split the fitted clusters repeatedly, yielding each split, until none can be divided.

        First come the splits that the fit tested and found not significant, by rising p-value. They
        qualify only if p ≤ MAX_P_VALUE, since larger p-values say little about rank. After that,
        the split that most lowers the sum of squares is taken. Splits that separate only a few
        outliers come last.
        """
        waiting: list[tuple[tuple[float, ...], Bisection]] = []

        def propose(k: int, rows: Ints, tested: RejectedSplit | None = None) -> None:
            p_value, second, _ = tested or RejectedSplit(np.nan)
            second = _halves(self.scores[rows]) if second is None else second
            if second is None:
                return
            kept, moved = sorted((rows[~second], rows[second]), key=lambda at: (-len(at), at[0]))
            first, other = (self.scores[side].mean(axis=0, dtype=float) for side in (kept, moved))
            gain = len(kept) * len(moved) / len(rows) * ((first - other) @ (first - other))
            rank = (
                p_value if tested else np.inf,
                len(moved) < constants.MIN_CLUSTER_SIZE,
                -gain,
                k,
            )
            heapq.heappush(waiting, (rank, Bisection(k, kept, moved, p_value)))

        count = int(self.labels.max()) + 1
        for k in range(count):
            if len(rows := np.flatnonzero(self.labels == k)):
                tested = self._rejected(k)
                propose(k, rows, tested if tested.p_value <= constants.MAX_P_VALUE else None)
        while waiting:
            split = heapq.heappop(waiting)[-1]
            yield split
            propose(split.cluster, split.kept)
            propose(count, split.moved)
            count += 1

    def relabelled(self, labels: Ints, splits: list[Bisection]) -> Ints:
        """Return the labels of the data's rows after these splits.

        In `check_clusters`, the user may have put a row in a different cluster from most rows of
        its subject. Such a row keeps its label.
        """
        finer = self.labels.copy()
        for new, split in enumerate(splits, self.labels.max() + 1):
            finer[split.moved] = new
        return np.where(labels == self.labels[self.units], finer[self.units], labels)

    def _picture(self, split: Bisection) -> tuple[dict[str, Any], float]:
        """Project a split's rows on a line. Return the data to plot, and the valley's p-value."""
        rows = np.union1d(split.kept, split.moved)
        fraction, rows = len(rows) / len(self.labels), rows[: 2 * constants.MAX_SIDE_ROWS]
        second = np.isin(rows, split.moved)
        Z = on_own_axes(self.scores[rows])[:, : max(2, len(rows) // ROWS_PER_COMPONENT)]
        if np.bincount(second, minlength=2).min() < constants.MIN_CLUSTER_SIZE:
            first, other = (self.scores[side].mean(axis=0) for side in (split.kept, split.moved))
            step = (other - first).astype(float)
            scores = (self.scores[rows] - first) @ step / (step @ step)
            return _picture(scores, second, NO_WINDOWS.edges), np.nan
        scores = held_out_scores(Z, second)[0]
        windows = windows_on(scores)
        return _picture(scores, second, windows.edges), windows.p_value(fraction)

    def next_split(self, split: Bisection, continua: list[int], highest_level: float) -> NextSplit:
        """Describe the split that would add one cluster to the estimate, with any p-value."""
        where = split.cluster, (len(split.kept), len(split.moved))
        p_value, _, picture = self._rejected(split.cluster)
        if picture and p_value == split.p_value:
            return NextSplit(*where, VALLEY, p_value, False, picture)
        picture, new_p = self._picture(split)
        if split.cluster in self.refused or split.cluster in continua:
            test = NORMAL if split.cluster in self.refused else CONTINUUM
            return NextSplit(*where, test, p_value, False, picture | {"edges": NO_WINDOWS.edges})
        if np.isnan(new_p):
            return NextSplit(*where, NO_TEST, new_p, False, picture)
        is_bound = bool(new_p < highest_level)
        return NextSplit(*where, VALLEY, max(new_p, highest_level), is_bound, picture)


def interior_of(
    count: Count, units: Ints, assigned: Ints, numbering: Ints, alpha: float
) -> Interior:
    """Collect what a fit needs to split its clusters later.

    A unit is a row, or a subject if there are replicates. `units` has each row's unit. `assigned`
    lists the units that have a row in some cluster. `numbering` maps the internal cluster numbers
    to those that users see.
    """
    places = np.empty(len(count.data.rows) + 1, np.int64)
    places[np.r_[count.data.rows, -1]] = np.r_[: len(count.data.rows), -1]
    labels, assigned = np.full(len(count.data.rows), -1), places[assigned]
    labels[assigned] = numbering[count.last.labels[assigned]]
    rejected = {
        int(numbering[test.clusters[0]]): RejectedSplit(test.p_value)
        for test in count.tests
        if test.p_value > alpha
    }
    for k, split in _rejected_valleys(count, labels, alpha):
        if k not in rejected or split.p_value <= min(rejected[k].p_value, constants.MAX_P_VALUE):
            rejected[k] = split
    refused = {k: tuple(split) for k, split in rejected.items()}
    return Interior(places[units], labels, own_components(count.last), refused)


def _rejected_valleys(
    count: Count, labels: Ints, alpha: float
) -> Iterator[tuple[int, RejectedSplit]]:
    """Yield (cluster, split) for each valley that would be significant only at a higher alpha.

    A valley is skipped if its two sides already lie in different final clusters.
    """
    finest = count.finest_labels
    for valley, groups in count.finest.next_valleys(alpha, span_of(alpha)[1]):
        finest = count.finest.classifier(count.data.X) if finest is None else finest
        side_rows = [np.flatnonzero(np.isin(finest, [*group]) & (labels >= 0)) for group in groups]
        clusters = {int(np.bincount(labels[rows]).argmax()) for rows in side_rows if len(rows)}
        if len(clusters) > 1 or not all(map(len, side_rows)):
            continue
        sides, k = np.full(len(labels), 2), clusters.pop()
        sides[labels == k] = 0
        sides[side_rows[1][labels[side_rows[1]] == k]] = 1
        kept, moved = (np.flatnonzero(sides == side) for side in (0, 1))
        picture = _picture(valley.scores, sides[valley.rows], valley.windows.edges)
        if (len(moved), -moved[0]) > (len(kept), -kept[0]):
            flipped = np.array([1, 0, 2])[sides[valley.rows]]
            picture = _picture(1 - valley.scores, flipped, valley.windows.mirrored().edges)
        yield k, RejectedSplit(valley.p_value, sides[labels == k] == 1, picture)


def _picture(scores: Any, sides: Any, edges: Any) -> dict[str, Any]:
    """Return the data for drawing a split, in the form of an entry of `ValleyResult.evidence`.

    `sides` is 0 for a row of the larger side, 1 for the smaller side, and 2 for any other row.
    """
    return {
        "pair": (0, 1),
        "scores": scores[None].astype(np.float32),
        "labels": sides.astype(np.int32),
        "edges": edges,
    }


def own_components(partition: Partition) -> Singles:
    """Return each row's scores on the principal components of its cluster.

    The components are estimated from each cluster's first CUT_AXES_ROWS rows, so the rows must be
    in random order.
    """
    n, p = partition.X.shape
    scores = np.zeros((n, min(constants.CUT_COMPONENTS, p)), np.float32)
    for rows, centre in zip(partition.members(), partition.centres, strict=True):
        if len(rows) > 1:
            centred = partition.X[rows]
            centred -= centre
            axes = principal_axes(centred[: constants.CUT_AXES_ROWS], constants.CUT_COMPONENTS)
            scores[rows, : axes.shape[1]] = centred @ axes
    return scores


def on_own_axes(scores: Singles) -> Floats:
    """Centre the scores, scale them to a maximum of about 1, and rotate to their principal axes.

    The result has no columns if all rows are identical.
    """
    Z = scores - scores.mean(axis=0, dtype=float)
    if not np.ptp(scores, axis=0).any():
        return Z[:, :0]
    Z /= np.abs(Z).max()
    return np.ascontiguousarray(Z @ principal_axes(Z, constants.CUT_COMPONENTS))


def _halves(scores: Singles) -> Mask | None:
    """Split the rows in two by 2-means and a normal mixture. Return None for identical rows."""
    Z = on_own_axes(scores)
    if not Z.size:
        return None
    centres = best_split(Z, thinned(np.arange(len(Z)), constants.CUT_MIXTURE_ROWS)).centres
    second = lloyd_with_bounds(Z, nearest(Z, centres), 2, constants.KMEANS_ITERATIONS).labels == 1
    if len(Z) < 2 * ROWS_PER_COMPONENT:
        return second
    refined = _by_mixture(Z[:, : len(Z) // ROWS_PER_COMPONENT], second)
    return refined if 1 < refined.sum() < len(Z) - 1 else second


def _by_mixture(Z: Floats, second: Mask) -> Mask:
    """Refine a split by a mixture of two normals, which allows for unequal sizes and spreads.

    Each covariance is shrunk towards the pooled one, by one pseudo-row for each dimension.
    """
    P, weights, d = (
        Z[: constants.CUT_MIXTURE_ROWS],
        second[: constants.CUT_MIXTURE_ROWS].astype(float),
        Z.shape[1],
    )
    floor = 1e-9 * np.eye(d)  # This keeps the covariance of identical rows invertible.
    for rows in (*[P] * (constants.CUT_EM_STEPS - 1), Z):
        sides = np.array([1 - weights, weights])
        sizes = sides.sum(axis=1) + 1e-9
        means = sides @ P / sizes[:, None]
        scatters = np.array([(P - m).T * w @ (P - m) for m, w in zip(means, sides, strict=True)])
        covariances = (scatters + d * scatters.sum(axis=0) / len(P)) / (sizes + d)[:, None, None]
        roots = np.linalg.cholesky(covariances + floor)
        whitened = (rows - means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
        offsets = np.log(sizes) - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        first, other = offsets[:, None] - np.square(whitened).sum(axis=2) / 2
        weights = expit(other - first)
    return weights > 0.5
