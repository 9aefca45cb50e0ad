"""The binomial test for a valley (a dip) in the density of one-dimensional scores.

The rows are counted in three intervals, called windows: one on each peak and one between the peaks.
If the density is unimodal, the middle window is at least as dense as one of the outer windows.

So the middle window is compared with each outer window by a binomial test, conditional on their
total count. At equal densities, a row falls in the middle window with a probability equal to that
window's fraction of their total width. The larger of the two p-values is the p-value for the
valley.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr

from clusterr.arrays import Floats
from clusterr.valleys import constants


def allocation(fraction: float) -> float:
    """Return the part of alpha for a test of two groups that hold this fraction of all rows."""
    return float(min(1.0, fraction) ** constants.ALLOCATION_POWER)


class Windows(NamedTuple):
    """The three intervals in which a valley test counts rows, with their counts.

    One interval lies on each of the two density peaks, and one lies between the peaks.
    """

    # The ends of three intervals on the line between two clusters, as a 3 × 2 array. They cover the
    # first density peak, the dip, and the second peak.
    edges: Floats
    counts: Floats  # the number of rows in each of the three intervals
    # The same counts from intervals with blurred ends, so that a row near an end counts in part.
    # They are None if the intervals were fixed in advance.
    smoothed: Floats | None = None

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
        smoothed = None if self.smoothed is None else self.smoothed[::-1]
        return Windows(1 - self.edges[::-1, ::-1], self.counts[::-1], smoothed)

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
        if between <= -1:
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

        `fraction` is the fraction of all rows that belong to the two peaks' clusters. As a weighted
        Bonferroni correction, the p-value is divided by the `allocation` for this fraction.
        """
        # `counts` has the numbers of rows on the first peak, in the dip, and on the second peak. A
        # peak's interval is centred on the median row, so that row is not counted as evidence.
        counts = self.counts if self.smoothed is None else self.smoothed
        outer, between = counts[::2] - 1, counts[1]
        if outer.min() <= 0:
            return 1.0
        sides = self._tails(outer, between) + self._tails(outer + 1, between - 1)
        return float(min(1.0, sides.max() / allocation(fraction)))


NO_WINDOWS = Windows(np.full((3, 2), np.nan), np.zeros(3))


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
    smoothed = _smoothed_counts(ordered, edges, constants.SMOOTHING * min(spread_a, spread_b))
    return Windows(edges, (ranks[:, 1] - ranks[:, 0]).astype(float), smoothed)


def _smoothed_counts(scores: Floats, edges: Floats, blur: float) -> Floats:
    """Return the expected counts in three intervals if normal noise of SD `blur` were added.

    These change smoothly with the scores, so that a small change in the data cannot make a p-value
    jump. They vary less than whole counts do, and so are scaled up to have the variance of counts.
    """
    below = ndtr((edges[:, :, None] - scores) / blur)
    weights = below[:, 1] - below[:, 0]
    on_peaks = weights[::2].ravel()
    return weights.sum(axis=1) * on_peaks.sum() / (on_peaks @ on_peaks or 1)


def _median_and_spread(ordered: Floats) -> tuple[float, float]:
    """Return the median of sorted scores, and their SD as estimated from the mean deviation."""
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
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
    to_dip = min(to_crossing, constants.MAX_DIP_DISTANCE)
    clear = (1 - constants.WINDOW_FRACTION) * to_dip
    return constants.WINDOW_FRACTION * to_dip, clear, math.sqrt(clear**2 + 2 * excess)
