"""Step 4: test whether the density has a valley between two neighbouring micro-clusters.

The rows of the region are scored along a cross-fitted direction, and counted in three windows: one
on each peak and one between them. Under a unimodal density, the middle window has at least the
lower of the outer windows' mean densities. Given the count of the middle and one outer window
together, the middle count is binomial, and at equal densities its probability is its fraction of
their width. The larger p-value of these two binomial tests is a p-value for the valley.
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
    """Three intervals of scores, one on each peak and one between, with their counts of rows."""

    edges: Floats  # the lower and upper edge of the left, middle and right window, as a 3 × 2 array
    counts: Floats  # the number of rows in each window

    @property
    def widths(self) -> Floats:
        return self.edges[:, 1] - self.edges[:, 0]

    @property
    def density_ratio(self) -> float:
        """The middle window's mean density, divided by the lower one of the outer windows."""
        left, middle, right = self.counts / self.widths
        return float(middle / min(left, right)) if min(left, right) > 0 else math.nan

    def mirrored(self) -> "Windows":
        """Return the windows for the scores 1 − s, which exchange the two clusters."""
        return Windows(1 - self.edges[::-1, ::-1], self.counts[::-1])

    def is_clear(self, level: float = constants.MIN_P_VALUE) -> bool:
        """Test whether the valley is both significant at `level` and deep."""
        return self.p_value() <= level and self.density_ratio <= constants.MAX_CLEAR_RATIO

    def _tails(self, outer: Floats, between: float) -> Floats:
        """Return each side's probability of at most `between` middle rows at equal densities."""
        if between < 0:
            return np.zeros(2)
        widths = self.widths
        return betainc(outer, between + 1, widths[::2] / (widths[::2] + widths[1]))

    def exact_p_value(self) -> float:
        """Return the exact p-value, which is valid for rows that did not place the windows."""
        if self.counts[::2].min() <= 0:
            return 1.0
        return float(self._tails(self.counts[::2], self.counts[1]).max())

    def p_value(self, fraction: float = 1.0) -> float:
        """Return the p-value for rows that placed the windows themselves.

        Chance valleys arise where the density is flat, and a search tries several splits of each
        flat stretch. So this is twice the mid-p-value, which is never below the exact p-value and
        equals it for an empty valley. As a weighted Bonferroni correction, it is divided by the
        pair's `fraction` of all rows.
        """
        # Each outer window is centred on an observed median, so that row is not counted.
        outer, between = self.counts[::2] - 1, self.counts[1]
        if outer.min() <= 0:
            return 1.0
        sides = self._tails(outer, between) + self._tails(outer + 1, between - 1)
        return float(min(1.0, sides.max() / fraction))


NO_WINDOWS = Windows(np.full((3, 2), np.nan), np.zeros(3))


class Valley(NamedTuple):
    """The test for a valley between two clusters, with the rows and scores that it used."""

    pair: Pair
    rows: Ints  # the indices of the rows in the region between the two clusters
    scores: Floats  # the cross-fitted scores of those rows
    windows: Windows
    p_value: float
    separation: float
    frozen: FrozenTest
    # whether the test was between larger groups that contain the two clusters
    of_groups: bool = False
    unread: Windows | None = None  # the windows with the counts of rows that the search did not use


class Screen(NamedTuple):
    """The result of a quick test along the line between two centres, without cross-fitting.

    The quick test favours a valley, so a pair that fails it needs no cross-fitted test.
    """

    p_value: float
    windows: Windows = NO_WINDOWS
    rows: Ints = np.empty(0, np.int64)
    in_second: Mask = np.empty(0, bool)
    fraction: float = 1.0  # the pair's fraction of all rows of the sample


@dataclass
class ValleyTests:
    """The tests between the neighbouring micro-clusters of one partition, each run on demand."""

    regions: RegionsBetweenNeighbours
    projection: Projection
    all_rows: int  # the size of the whole sample, for the weighted Bonferroni correction

    def screen(self, pair: Pair) -> Screen:
        """Run the quick test along the line between the two centres."""
        micro = self.regions.micro
        if micro.apart[pair] <= 0:  # Rounding error can cause this beside a very distant cluster.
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
        """Run the cross-fitted test for a pair that has passed the quick test."""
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
    """Test for a valley among `rows`, which `in_second` divides into two proposed clusters.

    The rows must be in random order. `fraction` is the pair's fraction of all rows. The `walls` of
    the region are only stored, so that the test can be repeated on new rows.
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
    """Test for a valley between two sets of rows.

    `groups` labels all rows of the projection. The centres of the groups outside the two sets bound
    the region in which new rows will be counted.
    """
    Z, rows = projection.Z, np.union1d(*sides)
    rest = np.unique(np.delete(groups, rows), return_inverse=True)[1]
    outside = np.delete(Z, rows, 0)
    others = from_labels(outside, rest, rest.max() + 1).centres if len(rest) else Z[:0]
    walls = walls_around(np.array([Z[side].mean(axis=0) for side in sides]), others)
    return valley_test(projection, pair, rows, np.isin(rows, sides[1]), len(rows) / len(Z), walls)


def separation(first: Floats, second: Floats) -> float:
    """Return the distance between two samples' means, over the sum of their SDs along it."""
    direction = second.mean(axis=0) - first.mean(axis=0)
    spread = (first @ direction).std() + (second @ direction).std()
    return float(direction @ direction / spread) if spread > 0 else 0.0


def held_out_scores(rows: Floats, in_second: Mask) -> tuple[Floats, Floats]:
    """Return cross-fitted scores, which are about 0 in the first cluster and 1 in the second.

    A search can overfit a valley into noise, but other rows will not show that valley. So each fold
    is scored by a mixture of two normal components that is fitted to the other folds. The proposed
    clusters only initialise the mixture, on the few principal components that separate them best.
    All folds are fitted at once, along the first axis of the arrays.

    The second result scores new rows. It holds the mean weights of all folds, and then the
    intercept.
    """
    members = np.flatnonzero(~in_second), np.flatnonzero(in_second)
    sides = [thinned(side, constants.TRAINING_ROWS) for side in members]
    trained, folds = np.concatenate(sides), _folds(len(rows))
    origin = rows[trained].mean(axis=0)
    rows = rows - origin
    P, proposed = rows[trained], in_second[trained]
    every_fold = np.arange(constants.FOLDS * constants.REPEATS)[:, None]
    training = (folds[:, trained].repeat(constants.FOLDS, axis=0) != every_fold).astype(float)

    scatter = P.T @ P
    eigenvalues, axes = np.linalg.eigh(scatter)
    spanned = eigenvalues[1 - len(P) :]
    # The largest eigenvalue is left out, as it reflects the distance between the clusters.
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
    """Return each row's fold in each repeat, as repeats × rows, numbered across all repeats.

    The assignment is deterministic, since the rows are already in random order.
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
    """Return each fold's Fisher discriminant, as weights and offsets that map the means to 0 and 1.

    With two components, the total scatter gives the same direction as the scatter within them. So
    the same `inverses` serve every EM step.
    """
    second = training * in_second
    sides = np.array([training - second, second])
    first_mean, second_mean = sides @ P / np.maximum(sides.sum(axis=2, keepdims=True), TINY)
    difference = second_mean - first_mean
    weights = (difference[:, None] @ inverses)[:, 0]
    weights /= np.maximum((weights * difference).sum(axis=1, keepdims=True), TINY)
    return weights, (weights * first_mean).sum(axis=1, keepdims=True)


def _memberships(scores: Floats, training: Floats, in_second: Floats) -> Floats:
    """Return each row's posterior probability of the component at 1, assuming equal variances."""
    count = training.sum(axis=1, keepdims=True)
    proportion = ((training * in_second).sum(axis=1, keepdims=True) / count).clip(1e-6, 1 - 1e-6)
    # This is the expected squared distance from the row's component mean, which is 0 or 1.
    squares = scores * (scores - 2 * in_second) + in_second
    variance = (training * squares).sum(axis=1, keepdims=True) / count
    return expit((scores - 0.5) / (variance + 1e-6) + np.log(proportion / (1 - proportion)))


def windows_on(scores: Floats) -> Windows:
    """Place the three windows on scores that put two clusters near 0 and 1, and count the rows.

    The windows depend only on the sizes, medians and spreads of the two sides. They are not moved
    to where rows happen to be few.
    """
    ordered = np.sort(scores)
    cut = int(ordered.searchsorted(0.5))
    if min(cut, len(ordered) - cut) < 2:
        return NO_WINDOWS
    (a, spread_a), (b, spread_b) = map(_median_and_spread, (ordered[:cut], ordered[cut:]))
    spread_a, spread_b = (max(s, 1e-9 * (b - a)) for s in (spread_a, spread_b))
    # This is the log ratio of the peak heights of two normal curves with these sizes and spreads.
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
    """Return the outer windows' half-width, and the middle window's distance from each peak.

    All three are in standard deviations, and the distance from the lower peak comes first. `low`
    and `high` are the SDs of the normal curves with the lower and the higher peak, and `excess` is
    the log ratio of their heights. At z SDs from its median, the lower curve is as high as the
    other is at √(z² + 2 excess). The curves cross where those two distances add up to `apart`,
    which is a quadratic equation in z.
    """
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
