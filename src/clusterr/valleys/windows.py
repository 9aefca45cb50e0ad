"""The test for a valley on a line.

A density with one peak has, between any two windows, at least the lower of their mean densities.
So the window in the middle is compared with each of the outer two, and must lose to both. Given
the count of two windows together, that of the middle one is binomial, and at equal densities its
chance is its share of their width. The larger of the two p-values is a p-value for the valley.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from clusterr.arrays import Floats
from clusterr.valleys.options import MIN_P_VALUE

# Think of a normal curve on each cluster, and of the way from the lower peak to where they cross.
# The outer windows reach INNER of that way from their peaks. The middle one starts INNER of the way
# before the crossing, and ends where the other curve has risen to the same height.
INNER = 0.4  # just under half, which leaves out the slopes, where the densities are alike
# In standard deviations, for clusters that lie far apart:
MAX_REACH = 1.2  # a wider outer window adds more width than rows
MAX_CLEARANCE = 3.0  # beyond this a normal cluster has no rows, so the middle window can start
# A clear valley is at most this share as high as its lower peak. With many rows, the uneven pace of
# a continuum and the steps of counts give shallower ones that are significant.
MAX_CLEAR_RATIO = 0.5


class Windows(NamedTuple):
    edges: Floats  # left, middle, right × from, to
    counts: Floats  # of rows in each

    @property
    def widths(self) -> Floats:
        return self.edges[:, 1] - self.edges[:, 0]

    @property
    def density_ratio(self) -> float:
        """The middle window's density over the lower of the outer ones'."""
        left, middle, right = self.counts / self.widths
        return float(middle / min(left, right)) if min(left, right) > 0 else math.nan

    def mirrored(self) -> "Windows":
        """With the clusters at 0 and 1 exchanged."""
        return Windows(1 - self.edges[::-1, ::-1], self.counts[::-1])

    def is_clear(self, level: float = MIN_P_VALUE) -> bool:
        return self.p_value() <= level and self.density_ratio <= MAX_CLEAR_RATIO

    def _tails(self, outer: Floats, between: float) -> Floats:
        """For each side, the chance of at most `between` rows in the middle at equal densities."""
        if between < 0:
            return np.zeros(2)
        widths = self.widths
        return betainc(outer, between + 1, widths[::2] / (widths[::2] + widths[1]))

    def exact_p_value(self) -> float:
        """For rows that had no say in the windows."""
        if self.counts[::2].min() <= 0:
            return 1.0
        return float(self._tails(self.counts[::2], self.counts[1]).max())

    def p_value(self, share: float = 1.0) -> float:
        """For the rows that placed the windows, and a pair that holds `share` of all rows.

        Chance makes valleys where the density is flat, and a search tries several cuts of each
        flat stretch. So this is twice the mid-p-value, which is never below the exact one, and
        equals it for an empty valley. Dividing by the share parts alpha among the stretches.
        """
        # Each outer window is centred on an observed median, so that row is not counted.
        outer, between = self.counts[::2] - 1, self.counts[1]
        if outer.min() <= 0:
            return 1.0
        sides = self._tails(outer, between) + self._tails(outer + 1, between - 1)
        return float(min(1.0, sides.max() / share))


NO_WINDOWS = Windows(np.full((3, 2), np.nan), np.zeros(3))


def _middle_and_spread(ordered: Floats) -> tuple[float, float]:
    median = ordered[len(ordered) // 2]
    mean_deviation = float(np.abs(ordered - median).sum()) / len(ordered)
    return median, math.sqrt(math.pi / 2) * mean_deviation  # a normal distribution's SD


def _reaches(apart: float, low: float, high: float, excess: float) -> tuple[float, float, float]:
    """In spreads: how far the outer windows reach, and where the middle one starts on each side.

    `low` and `high` are the spreads of the curves with the lower and the higher peak. At z spreads
    from its median the first is as high as the second at √(z² + 2 excess). They cross where those
    two distances add up to `apart`, which is a quadratic in z.
    """
    spare = apart**2 - 2 * excess * high**2
    if spare <= 0:
        return 0, 0, 0
    way = spare / (apart * low + high * math.sqrt(spare + 2 * excess * low**2))
    clear = min((1 - INNER) * way, MAX_CLEARANCE)
    return min(INNER * way, MAX_REACH), clear, math.sqrt(clear**2 + 2 * excess)


def windows_on(scores: Floats) -> Windows:
    """`scores` put two clusters about 0 and 1.

    The windows follow the clusters' medians and spreads. They are not moved to where rows are few.
    """
    ordered = np.sort(scores)
    cut = int(ordered.searchsorted(0.5))
    if min(cut, len(ordered) - cut) < 2:
        return NO_WINDOWS
    (a, spread_a), (b, spread_b) = map(_middle_and_spread, (ordered[:cut], ordered[cut:]))
    spread_a, spread_b = (max(s, 1e-9 * (b - a)) for s in (spread_a, spread_b))
    # The log of the ratio of the peaks of two normal curves with these sizes and spreads.
    excess = math.log(cut / spread_a * spread_b / (len(ordered) - cut))
    if excess > 0:
        outer, clear_b, clear_a = _reaches(b - a, spread_b, spread_a, excess)
    else:
        outer, clear_a, clear_b = _reaches(b - a, spread_a, spread_b, -excess)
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
