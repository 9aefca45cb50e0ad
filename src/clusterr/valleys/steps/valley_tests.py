"""Testing whether the density has a valley (a dip) between two neighbouring groups of rows.

The rows in and between the two groups are projected on a line. By cross-fitting, each row's line is
estimated without that row. The rows are then counted in three intervals, called windows: one on
each peak and one between the peaks. If the density is unimodal, the middle window is at least as
dense as one of the outer windows.

So the middle window is compared with each outer window by a binomial test, conditional on their
total count. At equal densities, a row falls in the middle window with a probability equal to that
window's fraction of their total width. The larger of the two p-values is the p-value for the
valley.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, expit

from clusterr.arrays import Floats, Ints, Mask, thinned
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.frozen import FrozenTest
from clusterr.valleys.graph import Pair
from clusterr.valleys.steps.partition import TINY, shrinkage
from clusterr.valleys.steps.prepare import Projection
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours, walls_around


class Windows(NamedTuple):
    """The three intervals in which a valley test counts rows, with their counts.

    One interval lies on each of the two density peaks, and one lies between the peaks.
    """

    # The ends of three intervals on the line between two clusters, as a 3 × 2 array. They cover the
    # first density peak, the dip, and the second peak.
    edges: Floats
    counts: Floats  # the number of rows in each of the three intervals

    @property
    def widths(self) -> Floats:
        return self.edges[:, 1] - self.edges[:, 0]

    @property
    def density_ratio(self) -> float:
        """The density in the valley, divided by the density at the lower of the two peaks."""
        left, middle, right = self.counts / self.widths
        return float(middle / min(left, right)) if min(left, right) > 0 else math.nan

    def mirrored(self) -> "Windows":
        """Return these intervals and counts reflected about 0.5, which swaps the two clusters."""
        return Windows(1 - self.edges[::-1, ::-1], self.counts[::-1])

    def is_clear(self, level: float = constants.MIN_P_VALUE) -> bool:
        """Test whether the dip between the two density peaks is both deep and significant.

        It is deep if its density is at most MAX_CLEAR_RATIO times the density at the lower peak. It
        is significant if its p-value is at most `level`.
        """
        return self.p_value() <= level and self.density_ratio <= constants.MAX_CLEAR_RATIO

    def _tails(self, outer: Floats, between: float) -> Floats:
        """Return a binomial p-value for each of two peaks being denser than the dip between them.

        `outer` has the numbers of rows on the two peaks, and `between` has the number in the dip.
        Each p-value is the probability of so few rows in the dip, if it were as dense as that peak.
        """
        if between < 0:
            return np.zeros(2)
        widths = self.widths
        return betainc(outer, between + 1, widths[::2] / (widths[::2] + widths[1]))

    def exact_p_value(self) -> float:
        """Return the exact p-value for a density valley.

        The test compares the numbers of rows in intervals on the two peaks and in the valley. It is
        valid only if those intervals were chosen on independent data.
        """
        if self.counts[::2].min() <= 0:
            return 1.0
        return float(self._tails(self.counts[::2], self.counts[1]).max())

    def p_value(self, fraction: float = 1.0) -> float:
        """Return the p-value for a dip in density that was located and tested on the same data.

        A binomial test compares the number of rows in the dip with that on each peak. We use twice
        its mid-p-value, which is never below the ordinary p-value. The doubling allows for the
        search having tried several places where a dip could arise by chance.

        `fraction` is the share of all rows that belong to the two peaks' clusters. As a weighted
        Bonferroni correction, the p-value is divided by this share.
        """
        # `counts` has the numbers of rows on the first peak, in the dip, and on the second peak. A
        # peak's interval is centred on one of the rows (the median), so that row is not counted as
        # evidence.
        outer, between = self.counts[::2] - 1, self.counts[1]
        if outer.min() <= 0:
            return 1.0
        sides = self._tails(outer, between) + self._tails(outer + 1, between - 1)
        return float(min(1.0, sides.max() / fraction))


NO_WINDOWS = Windows(np.full((3, 2), np.nan), np.zeros(3))


class Valley(NamedTuple):
    """A test for a dip in density between two clusters, with the data that it used."""

    pair: Pair
    rows: Ints  # the indices of the rows in the region between the two clusters
    # The rows' cross-fitted projections on the line between the two clusters. The first cluster
    # lies near 0, and the second near 1.
    scores: Floats
    windows: Windows
    p_value: float
    separation: float
    frozen: FrozenTest
    # True if groups of clusters were compared, as in A against B + C. `pair` then names only one
    # cluster from each group.
    of_groups: bool = False
    # If only a subsample was clustered, the counts of the other rows on the two clusters' density
    # peaks and in the dip between them. They allow an independent retest.
    held_out: Windows | None = None


class Screen(NamedTuple):
    """The result of a quick test for a dip in density, on the line between two cluster centres.

    The line is estimated from the same rows, so the test is biased towards finding a dip. If it
    finds none even so, the slower cross-fitted test is skipped.
    """

    p_value: float
    windows: Windows = NO_WINDOWS
    rows: Ints = np.empty(0, np.int64)
    in_second: Mask = np.empty(0, bool)
    fraction: float = 1.0  # the fraction of all rows that lie in the two groups being tested


@dataclass
class ValleyTests:
    """The tests for a dip in density between neighbouring groups of a partition, run on demand."""

    regions: RegionsBetweenNeighbours
    projection: Projection
    # The size of the whole sample. As a weighted Bonferroni correction, a test of two groups with m
    # rows in total gets the share m / all_rows of alpha.
    all_rows: int

    def screen(self, pair: Pair) -> Screen:
        """Test quickly for a dip in density on the line between the centres of two groups."""
        micro = self.regions.micro
        # This squared distance is computed as |a|² + |b|² − 2 a·b for the centres a and b. If a
        # remote cluster pulls the origin far from both, rounding can make the result zero or
        # negative.
        if micro.apart[pair] <= 0:
            return Screen(1.0)
        rows = self.regions.rows(pair)
        position = self.regions.position(pair, rows)
        smaller_side = np.bincount(position > 0.5, minlength=2).min()
        if smaller_side < constants.MIN_CLUSTER_SIZE:
            return Screen(1.0)
        kept = len(rows) * constants.MAX_SIDE_ROWS // max(smaller_side, constants.MAX_SIDE_ROWS)
        rows, position = rows[:kept], position[:kept]
        windows, fraction = windows_on(position), micro.sizes[list(pair)].sum() / self.all_rows
        return Screen(windows.p_value(fraction), windows, rows, position > 0.5, fraction)

    def cross_fitted(self, pair: Pair, screen: Screen) -> Valley:
        """Test for a dip in density between two groups, on a line estimated by cross-fitting.

        `screen` is the result of a quick preliminary test of the same pair, whose rows are reused.
        """
        walls = self.regions.walls(pair)
        return valley_test(
            self.projection, pair, screen.rows, screen.in_second, screen.fraction, walls
        )


def valley_test(
    projection: Projection,
    pair: Pair,
    rows: Ints,
    in_second: Mask,
    fraction: float = 1.0,
    walls: Floats | None = None,
) -> Valley:
    """Test for a dip in density between two proposed clusters, which together consist of `rows`.

    The rows must be in random order, and `in_second` marks those of the second cluster. `fraction`
    is the fraction of all rows that the two clusters hold. If `rows` were taken from a convex
    region, `walls` has its bounding hyperplanes. They are only stored, for repeating the test on
    new data.
    """
    scores, line = held_out_scores(projection.Z[rows], in_second)
    windows = windows_on(scores)
    walls = np.empty((len(line), 0)) if walls is None else walls
    frozen = FrozenTest(
        projection.ties, projection.mean, projection.axes, walls, line, windows.edges
    )
    apart = separation(scores[~in_second, None], scores[in_second, None])
    return Valley(pair, rows, scores, windows, windows.p_value(fraction), apart, frozen)


def local_test(projection: Projection, pair: Pair, sides: list[Ints], groups: Ints) -> Valley:
    """Test for a dip in density between the two sets of rows in `sides`.

    The result also stores a convex region around the two sets, so that the test can be repeated on
    the new data that fall in it. The region excludes the centres of the other clusters in `groups`.
    """
    Z, rows = projection.Z, np.union1d(*sides)
    rest = np.unique(np.delete(groups, rows), return_inverse=True)[1]
    outside = np.delete(Z, rows, 0)
    others = from_labels(outside, rest, rest.max() + 1).centres if len(rest) else Z[:0]
    walls = walls_around(np.array([Z[side].mean(axis=0) for side in sides]), others)
    return valley_test(projection, pair, rows, np.isin(rows, sides[1]), len(rows) / len(Z), walls)


def separation(first: Floats, second: Floats) -> float:
    """Return the distance between the means of two samples, divided by the sum of their SDs.

    The standard deviations are measured along the line through the two means.
    """
    direction = second.mean(axis=0) - first.mean(axis=0)
    spread = (first @ direction).std() + (second @ direction).std()
    return float(direction @ direction / spread) if spread > 0 else 0.0


def held_out_scores(rows: Floats, in_second: Mask) -> tuple[Floats, Floats]:
    """Project rows on a line between two clusters, with the first near 0 and the second near 1.

    A line that is fitted to noise can show a false dip in density, but not in held-out rows. So the
    rows are divided into folds, and each fold's line is estimated from the other folds. The line is
    the discriminant of a mixture of two normals. The labels `in_second` only initialise that
    mixture.

    Return the projections, and the coefficients that project new rows (weights, then intercept).
    These coefficients are averaged over the folds.
    """
    members = np.flatnonzero(~in_second), np.flatnonzero(in_second)
    sides = [thinned(side, constants.TRAINING_ROWS) for side in members]
    trained, folds = np.concatenate(sides), _folds(len(rows))
    origin = rows[trained].mean(axis=0)
    rows = rows - origin
    P, proposed = rows[trained], in_second[trained]
    # One discriminant is fitted per fold. To fit them together, the arrays below have a row per
    # fold.
    every_fold = np.arange(constants.FOLDS * constants.REPEATS)[:, None]
    training = (folds[:, trained].repeat(constants.FOLDS, axis=0) != every_fold).astype(float)

    scatter = P.T @ P
    eigenvalues, axes = np.linalg.eigh(scatter)
    spanned = eigenvalues[1 - len(P) :]
    # Choose a ridge penalty for inverting the scatter matrix. Ignore that matrix's largest
    # eigenvalue, which reflects the distance between the clusters rather than their spread.
    added = shrinkage(spanned[:-1] if len(spanned) > 1 else spanned, len(P))
    added += 1e-9 * eigenvalues[-1]
    inverses = _inverse_scatters(P, training, scatter + added * np.eye(len(scatter)))
    apart = (P[proposed].mean(axis=0) - P[~proposed].mean(axis=0)) @ axes
    chosen = np.argsort(apart**2 / (eigenvalues + added))[-constants.INITIAL_AXES :]
    on_chosen = (axes[:, chosen] / (eigenvalues[chosen] + added)) @ axes[:, chosen].T

    weights, offsets = _discriminant(P, training, proposed.astype(float), on_chosen)
    memberships = (weights @ P.T - offsets > 0.5).astype(float)
    weights, offsets = _discriminant(P, training, memberships, inverses)
    for _ in range(constants.DIRECTION_EM_STEPS):
        memberships = _memberships(weights @ P.T - offsets, training, memberships)
        weights, offsets = _discriminant(P, training, memberships, inverses)
    scores = (weights @ rows.T - offsets)[folds, np.arange(len(rows))].mean(axis=0)
    mean = weights.mean(axis=0)
    return scores, np.r_[mean, -offsets.mean() - origin @ mean]


def _folds(count: int) -> Ints:
    """Assign the rows to folds for repeated cross-fitting, as an array of repeats × rows.

    Each repeat has its own range of fold numbers. The assignment is deterministic, since the rows
    are already in random order.
    """
    rows, repeats = np.arange(count), np.arange(constants.REPEATS)[:, None]
    n_folds = constants.FOLDS
    return (rows + repeats * (rows // n_folds)) % n_folds + n_folds * repeats


def _inverse_scatters(P: Floats, training: Floats, scatter: Floats) -> Floats:
    """Return the inverse scatter matrix of the training rows of each fold."""
    held_out = np.array([H.T @ H for H in (P[weights == 0] for weights in training)])
    sums = (training @ P)[:, None]
    of_mean = sums.transpose(0, 2, 1) * sums / training.sum(axis=1)[:, None, None]
    return np.linalg.inv(scatter - held_out - of_mean)


def _discriminant(
    P: Floats, training: Floats, in_second: Floats, inverses: Floats
) -> tuple[Floats, Floats]:
    """Return the weights and offset of Fisher's discriminant, for each cross-validation fold.

    The discriminant maps the two group means to 0 and 1. `inverses` has each fold's inverse total
    scatter matrix. This gives the same direction as the within-group scatter, but need not be
    recomputed when the groups change.
    """
    second = training * in_second
    sides = np.array([training - second, second])
    first_mean, second_mean = sides @ P / np.maximum(sides.sum(axis=2, keepdims=True), TINY)
    difference = second_mean - first_mean
    weights = (difference[:, None] @ inverses)[:, 0]
    weights /= np.maximum((weights * difference).sum(axis=1, keepdims=True), TINY)
    return weights, (weights * first_mean).sum(axis=1, keepdims=True)


def _memberships(scores: Floats, training: Floats, in_second: Floats) -> Floats:
    """Run the E-step for a mixture of two normals with the means 0 and 1 and equal variances.

    `scores` has the rows' positions on a line, and `in_second` their current probabilities of
    belonging to the component at 1. Return the updated probabilities.
    """
    count = training.sum(axis=1, keepdims=True)
    proportion = ((training * in_second).sum(axis=1, keepdims=True) / count).clip(1e-6, 1 - 1e-6)
    # This is (1 − w) * x² + w * (x − 1)², where x is a row's score and w is `in_second`. It is the
    # expected squared distance of x from the mean of its mixture component, which is 0 or 1.
    squares = scores * (scores - 2 * in_second) + in_second
    variance = (training * squares).sum(axis=1, keepdims=True) / count
    return expit((scores - 0.5) / (variance + 1e-6) + np.log(proportion / (1 - proportion)))


def windows_on(scores: Floats) -> Windows:
    """Count one-dimensional data in three intervals: on two density peaks, and in the dip between.

    `scores` must be scaled so that the value 0.5 divides the two clusters. A normal curve is fitted
    robustly to each cluster, and the intervals are placed by these curves alone. Moving them to
    where the data happen to be sparse would bias the test towards finding a dip.
    """
    ordered = np.sort(scores)
    cut = int(ordered.searchsorted(0.5))
    if min(cut, len(ordered) - cut) < 2:
        return NO_WINDOWS
    (a, spread_a), (b, spread_b) = map(_median_and_spread, (ordered[:cut], ordered[cut:]))
    spread_a, spread_b = (max(s, 1e-9 * (b - a)) for s in (spread_a, spread_b))
    # The sorted scores form two clusters, below and above the index `cut`. Take the log ratio of
    # their peak densities, each of which is proportional to the cluster's size divided by its
    # spread.
    excess = math.log(cut / spread_a * spread_b / (len(ordered) - cut))
    if excess > 0:
        outer, clear_b, clear_a = _window_extents(b - a, spread_b, spread_a, excess)
    else:
        outer, clear_a, clear_b = _window_extents(b - a, spread_a, spread_b, -excess)
    if outer <= 0:
        return NO_WINDOWS
    edges = np.array(
        [
            (a - outer * spread_a, a + outer * spread_a),
            (a + clear_a * spread_a, b - clear_b * spread_b),
            (b - outer * spread_b, b + outer * spread_b),
        ]
    )
    ranks = ordered.searchsorted(edges)
    return Windows(edges, (ranks[:, 1] - ranks[:, 0]).astype(float))


def _median_and_spread(ordered: Floats) -> tuple[float, float]:
    """Return the median of sorted scores, and their SD as estimated from the mean deviation."""
    median = ordered[len(ordered) // 2]
    mean_deviation = float(np.abs(ordered - median).sum()) / len(ordered)
    return median, math.sqrt(math.pi / 2) * mean_deviation


def _window_extents(
    apart: float, low: float, high: float, excess: float
) -> tuple[float, float, float]:
    """Size the intervals in which rows are counted, on two density peaks and in the dip between.

    The peaks are normal curves whose means are a distance `apart`. `low` is the SD of the lower
    curve, and `high` that of the higher one. `excess` is the log of the ratio of their heights.

    Return three lengths, each in SDs of the peak concerned. The first is the half-width of the
    interval on either peak. The second is the distance from the lower peak to the dip's interval,
    and the third is the same for the higher peak.
    """
    # Find where two normal curves cross, at z SDs from the mean of the lower curve. With `excess`
    # the log ratio of their heights, z solves z * low + √(z² + 2 * excess) * high = apart.
    spare = apart**2 - 2 * excess * high**2
    if spare <= 0:
        return 0, 0, 0
    to_crossing = spare / (apart * low + high * math.sqrt(spare + 2 * excess * low**2))
    clear = min((1 - constants.WINDOW_FRACTION) * to_crossing, constants.MAX_CLEARANCE)
    return (
        min(constants.WINDOW_FRACTION * to_crossing, constants.MAX_HALF_WIDTH),
        clear,
        math.sqrt(clear**2 + 2 * excess),
    )
