"""Splitting a fit's clusters further, for users who want more clusters than were estimated."""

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
from clusterr.valleys.count import Estimate, span_of
from clusterr.valleys.steps.cross_fitting import held_out_scores
from clusterr.valleys.steps.windows import NO_WINDOWS, windows_on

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
        """Describe the best way to get one more cluster, and why the data do not support it."""
        why = {
            VALLEY: f"The valley between them is not significant ({self.p_in_words()})",
            NORMAL: f"The cluster may be one normal distribution ({self.p_in_words()})",
            CONTINUUM: "The cluster looks like a continuum, with no clear place to cut",
            NO_TEST: "One of them is too small to test",
        }
        groups = "groups of {:,} and {:,}".format(*self.sizes)
        cluster = cluster_number(self.cluster)
        return f"The best further split divides cluster {cluster} into {groups}. {why[self.test]}."

    def __repr__(self) -> str:
        return f"<NextSplit: {self.in_words()}>"


class NonSignificantSplit(NamedTuple):
    """A cluster's best candidate split, which was tested and was not significant."""

    p_value: float
    # Marks the rows on one side of a proposed split of a cluster. It is None if the p-value is from
    # a test of the cluster's normality, which proposes no split unless it rejects.
    second: Mask | None = None
    # the data for a histogram that shows a proposed split of a cluster, or None if none was
    # proposed
    picture: dict[str, Any] | None = None


class Bisection(NamedTuple):
    """A split of one cluster in two."""

    cluster: int  # the number of the cluster that is split; the larger side keeps this number
    kept: Ints  # the rows or subjects in the larger part of the divided cluster
    # the rows or subjects in the smaller part of the divided cluster, which becomes a new cluster
    moved: Ints
    # the p-value of the fit's test for dividing this cluster, or NaN if no test proposed the
    # division
    p_value: float


class Interior(NamedTuple):
    """The data that a fit stores so that the method `cut` can split its clusters later.

    For each row, it has a cluster label and principal component scores. If there are replicates, it
    has these for each subject instead. The entries are shuffled, so that the first few form a
    random sample.
    """

    # This class stores one record per subject, or per row if there are no replicates. This is the
    # index of each data row's record, or −1 if the row was dropped.
    units: Ints
    labels: Ints  # the cluster of each row or subject, or −1 if the user left it unlabelled
    scores: Singles  # each row's or subject's scores on the principal components of its cluster
    # Maps a cluster to its split that came closest to significance, if any was tested. Each value
    # is a `NonSignificantSplit` as a plain tuple, so that it can be saved.
    non_significant: dict[int, tuple[Any, ...]]

    def _best_tested(self, cluster: int) -> NonSignificantSplit:
        """Return the best of the splits that the fit tested for this cluster but did not make.

        The best has the smallest p-value. If there is none, return a placeholder with a NaN
        p-value.
        """
        return NonSignificantSplit(*self.non_significant.get(cluster, (np.nan,)))

    def bisections(self) -> Iterator[Bisection]:
        """Yield successive two-way splits of the fitted clusters, until no cluster can be divided.

        First come the splits that the fit tested and that had a p-value up to MAX_P_VALUE, smallest
        first. Larger p-values are ignored, since they do not rank splits reliably.

        After those, the next split is always the one that most lowers the sum of squares. Splits
        that separate only a few outliers come last.
        """
        waiting: list[tuple[tuple[float, ...], Bisection]] = []

        def propose(k: int, rows: Ints, tested: NonSignificantSplit | None = None) -> None:
            p_value, second, _ = tested or NonSignificantSplit(np.nan)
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

        n_clusters = int(self.labels.max()) + 1
        for k in range(n_clusters):
            if len(rows := np.flatnonzero(self.labels == k)):
                tested = self._best_tested(k)
                propose(k, rows, tested if tested.p_value <= constants.MAX_P_VALUE else None)
        while waiting:
            split = heapq.heappop(waiting)[-1]
            yield split
            propose(split.cluster, split.kept)
            propose(n_clusters, split.moved)
            n_clusters += 1

    def relabelled(self, labels: Ints, splits: list[Bisection]) -> Ints:
        """Return the rows' labels after dividing clusters in two, as listed in `splits`.

        Rows of the same subject move together. However, user-supplied labels may put a row in a
        different cluster from most of its subject's rows. Such a row stays where it is.
        """
        finer = self.labels.copy()
        for new, split in enumerate(splits, self.labels.max() + 1):
            finer[split.moved] = new
        return np.where(labels == self.labels[self.units], finer[self.units], labels)

    def _picture(self, split: Bisection) -> tuple[dict[str, Any], float]:
        """Project a cluster on the line between the two parts of `split`, and test for a dip.

        Return the data for a histogram of the projections, and the p-value for a dip in density.
        """
        rows = np.union1d(split.kept, split.moved)
        fraction, rows = len(rows) / len(self.labels), rows[: constants.SEARCH_ROWS]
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
        """Summarise the evidence for `split`, a proposed division of one cluster in two.

        The result has the parts' sizes, and a histogram of the rows along the line between the
        parts. Its p-value is for a dip in density or for normality, and is NaN if neither test
        applies.
        """
        where = split.cluster, (len(split.kept), len(split.moved))
        p_value, _, picture = self._best_tested(split.cluster)
        if picture and p_value == split.p_value:
            return NextSplit(*where, VALLEY, p_value, False, picture)
        picture, new_p = self._picture(split)
        if split.cluster in self.non_significant or split.cluster in continua:
            test = NORMAL if split.cluster in self.non_significant else CONTINUUM
            return NextSplit(*where, test, p_value, False, picture | {"edges": NO_WINDOWS.edges})
        if np.isnan(new_p):
            return NextSplit(*where, NO_TEST, new_p, False, picture)
        is_bound = bool(new_p < highest_level)
        return NextSplit(*where, VALLEY, max(new_p, highest_level), is_bound, picture)


def interior_of(
    estimate: Estimate, units: Ints, assigned: Ints, numbering: Ints, alpha: float
) -> Interior:
    """Collect the labels, principal components and test results needed to split clusters later.

    `units` has each row's subject, or the row's own index if there are no replicates. `assigned`
    lists the subjects (or rows) that are not left unlabelled. In the result, cluster k of
    `estimate` has the number `numbering[k]`.
    """
    places = np.empty(len(estimate.data.rows) + 1, np.int64)
    places[np.r_[estimate.data.rows, -1]] = np.r_[: len(estimate.data.rows), -1]
    labels, assigned = np.full(len(estimate.data.rows), -1), places[assigned]
    labels[assigned] = numbering[estimate.last.labels[assigned]]
    untaken = {
        int(numbering[test.clusters[0]]): NonSignificantSplit(test.p_value)
        for test in estimate.tests
        if test.p_value > alpha
    }
    for k, split in _non_significant_valleys(estimate, labels, alpha):
        if k not in untaken or split.p_value <= min(untaken[k].p_value, constants.MAX_P_VALUE):
            untaken[k] = split
    stored = {k: tuple(split) for k, split in untaken.items()}
    return Interior(places[units], labels, own_components(estimate.last), stored)


def _non_significant_valleys(
    estimate: Estimate, labels: Ints, alpha: float
) -> Iterator[tuple[int, NonSignificantSplit]]:
    """Yield (cluster, split) for the clusters that contain a non-significant dip in density.

    The split divides the cluster at that dip. A dip is skipped if the rows on its two sides ended
    up in different clusters for some other reason.
    """
    finest = estimate.finest_labels
    for valley, groups in estimate.finest.next_valleys(alpha, span_of(alpha)[1]):
        finest = estimate.finest.classifier(estimate.data.X) if finest is None else finest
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
        yield k, NonSignificantSplit(valley.p_value, sides[labels == k] == 1, picture)


def _picture(scores: Any, sides: Any, edges: Any) -> dict[str, Any]:
    """Return a dict of the data for a histogram that shows one cluster split into two parts.

    `scores` has each row's position on the line from one part to the other. `sides` is 0 for the
    larger part, 1 for the smaller, and 2 for rows of other clusters. `edges` bounds the intervals
    whose counts were compared to test for a dip in density.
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
    """Centre a matrix, scale its entries into [−1, 1], and return its principal components.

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
    """Improve a division of the rows into two groups, by fitting a mixture of two normals.

    `second` marks one of the starting groups. Unlike 2-means, the mixture allows unequal sizes and
    spreads. Each covariance is shrunk towards the pooled one, which gets the weight of d rows in d
    dimensions.
    """
    P, d = Z[: constants.CUT_MIXTURE_ROWS], Z.shape[1]
    weights = second[: len(P)].astype(float)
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
